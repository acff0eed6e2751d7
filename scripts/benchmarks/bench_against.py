"""The CPU time of fitting, predicting and updating, in this checkout and in another, taking turns.

    python scripts/benchmarks/bench_against.py OTHER_CHECKOUT [BUILDING]

Needs the public data. Each checkout runs in a process of its own, on one thread.
"""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from markdown_tables import print_table

ROUNDS = 9
STEPS = (
    "`fit`",
    "`predict_one`",
    "`predict` of a fifth of the scans",
    "`update` with a label",
    "`update` with 20 scans",
)
WORKER = """
import sys, time, warnings
from copy import copy
from grafics_pyg import Grafics
from grafics_pyg.datasets import load_building

warnings.simplefilter("ignore")
scans = load_building(sys.argv[1])
train = scans.with_columns(floors=[None if k % 200 else floor for k, floor in enumerate(scans.floors)])
train, new, batch = train[:-20], train[-20:].with_columns(floors=None), scans[::5]
singles = list(batch)


def timed(work):
    start = time.process_time()
    work()
    return time.process_time() - start


for _ in sys.stdin:
    model = Grafics()
    fitting = timed(lambda: model.fit(train))
    model.predict_one(singles[0])
    one = timed(lambda: list(map(model.predict_one, singles))) / len(singles)
    many = timed(lambda: model.predict(batch))
    label = timed(lambda: copy(model).update(labels={train.ids[1]: scans.floors[1]}))
    print(fitting, one, many, label, timed(lambda: copy(model).update(new)), flush=True)
"""


def start(checkout, building):
    environment = os.environ | {"PYTHONPATH": str(Path(checkout).resolve()), "OMP_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", WORKER, building], env=environment, text=True, **pipes
    )


def one_round(worker):
    print(file=worker.stdin, flush=True)
    return list(map(float, worker.stdout.readline().split()))


def main(other, building="uji0"):
    with ExitStack() as stack:
        workers = [stack.enter_context(start(each, building)) for each in (Path(__file__).parents[2], other)]
        rounds = np.array([list(map(one_round, workers)) for _ in range(1 + ROUNDS)])[1:]
    here, there = 1e3 * np.median(rounds, axis=0)
    ratios = np.median(rounds[:, 0] / rounds[:, 1], axis=0)
    rows = zip(STEPS, here, there, ratios, strict=True)
    print_table(
        ["", "here", "there", "ratio"], ([n, f"{a:.4g} ms", f"{b:.4g} ms", f"{r:.3f}"] for n, a, b, r in rows)
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
