"""Time, peak memory and accuracy of `fit` as the scans grow.

    python scripts/benchmarks/bench_scale.py simulated 10000 100000 [--method paper]
    python scripts/benchmarks/bench_scale.py uji2 1 10        # a public building, repeated with noise

Each size has a process of its own, whose peak is the memory reported. The sizes take turns, so that a slow
spell of the machine hits them alike, and each round draws other labels. The scans have no times.
"""

import argparse
import json
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np
from bench_lifecycle import only, pick, split
from markdown_tables import print_table

from grafics_pyg import Grafics, Scans
from grafics_pyg.datasets import load_building, simulate

TEST_SCANS = 3000


@cache
def scans_for(data, size):
    if data == "simulated":
        scans = simulate(size + TEST_SCANS).with_columns(traces=None, devices=None)
        return scans[:size], scans[size:]
    rng = np.random.default_rng(0)
    train, test = split(load_building(data), rng)

    def noisy():
        kept = rng.random(len(train.rss)) > 0.05
        rss = np.minimum(train.rss + rng.normal(0, 2, len(kept)).round(), -1)
        readings = train.scan_index[kept], train.mac_index[kept], rss[kept]
        return Scans.from_readings(len(train), *readings, train.macs, floors=train.floors)

    return Scans.concat([noisy() for _ in range(size)]).with_columns(ids=None), test


def measure(arguments, size, seed):
    rng, warm_up = np.random.default_rng(seed), simulate(1000)
    model = Grafics(arguments.method, seed=seed, classifier=arguments.classifier)
    train, test = scans_for(arguments.data, size)
    train = only(train, pick(train.floors, arguments.labels, rng))
    model.fit(only(warm_up, pick(warm_up.floors, 4, rng)))
    start = time.perf_counter()
    model.fit(train)
    seconds = time.perf_counter() - start
    return len(train), seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, model.score(test)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("sizes", type=int, nargs="+")
    parser.add_argument("--method", default="default")
    parser.add_argument("--labels", type=int, default=4, help="for each floor")
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--classifier", type=json.loads, help='settings, such as {"max_exact": 3000}')
    arguments = parser.parse_args()
    pools = {size: ProcessPoolExecutor(1, get_context("spawn")) for size in arguments.sizes}
    rounds = [
        [pool.submit(measure, arguments, size, seed).result() for size, pool in pools.items()]
        for seed in range(arguments.rounds)
    ]
    counts, seconds, memory, scores = np.transpose(rounds)
    rows = (
        [
            f"{counts[i, 0]:,.0f}",
            f"{np.median(seconds[i]):.2f} s",
            f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})" if i else "",
            f"{memory[i].max():.2f} GiB",
            f"{scores[i].mean():.3f} ({scores[i].min():.3f})",
        ]
        for i, ratios in enumerate(seconds / seconds[0])
    )
    print_table(["scans", "fit", "times the first (range)", "memory", "micro-F, mean (lowest)"], rows)


if __name__ == "__main__":
    main()
