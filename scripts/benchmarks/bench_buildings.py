"""Many buildings in one model, against a model for each.

    python scripts/benchmarks/bench_buildings.py [--buildings 204]

Each process uses one thread. docs/buildings.md has the results.
"""

import os

import numpy as np
from command_line import run
from draws import draw
from markdown_tables import print_table
from threadpoolctl import threadpool_limits
from timing import in_turns, seconds

from grafics_pyg import Grafics, Scans
from grafics_pyg.datasets import simulate


def split(name, scans):
    """Training scans with four labels a floor, and test scans with theirs."""
    trial = draw(scans)
    parts = trial.train, trial.test.with_columns(floors=trial.test_floors)
    return [
        part.with_columns(buildings=[name] * len(part), ids=[f"{name}-{k}-{i}" for i in range(len(part))])
        for k, part in enumerate(parts)
    ]


def simulated_building(number):
    """Five floors in a street. Each scan also hears one of the next building's access points, faintly."""
    scans, rng = simulate(1000, 5, seed=number), np.random.default_rng(number)
    prefixes = (f"02:5e:{k // 256:02x}:{k % 256:02x}" for k in (number, number + 1))
    macs = [prefix + mac[11:] for prefix in prefixes for mac in scans.macs]
    readings = (
        np.append(scans.scan_index, np.arange(len(scans))),
        np.append(scans.mac_index, len(scans.macs) + rng.integers(10, size=len(scans))),
        np.append(scans.rss, rng.integers(-92, -78, len(scans))),
    )
    return split(f"b{number}", Scans.from_readings(len(scans), *readings, macs, floors=scans.floors))


def main(buildings=204):
    trains, tests = zip(*map(simulated_building, range(buildings)), strict=True)
    together, alone = Grafics().fit(trains[0]), [Grafics() for _ in trains]
    series = sum(seconds(model.fit, train) for model, train in zip(alone, trains, strict=True))
    fitting = seconds(together.fit, Scans.concat(trains))
    each = np.array(list(map(Grafics.score, alone, tests)))
    joint = np.array(list(map(together.score, tests)))
    parallel = seconds(Grafics(n_jobs=2).fit, Scans.concat(trains))
    scans, models = list(tests[buildings // 2]), (together, alone[buildings // 2])
    rounds = in_turns(lambda model: seconds(list, map(model.predict_one, scans)), models, 15)
    among, single = np.median(rounds, axis=0) / len(scans)
    rows = [
        ("micro-F", f"{joint.mean():.4f}", f"{each.mean():.4f} with a model for each"),
        ("the largest loss of a building", f"{(each - joint).max():.4f}", ""),
        ("`fit`", f"{fitting:.0f} s", f"{fitting / series:.2f} times the fits in series"),
        ("`fit` with two jobs", f"{parallel:.0f} s", f"{fitting / parallel:.2f} times as fast as one"),
        ("`predict_one`", f"{1e6 * among:.0f} µs", f"{among / single:.2f} times that of one building"),
    ]
    print_table(["simulated buildings", "", "against"], rows)


if __name__ == "__main__":
    # torch is not loaded yet, and reads this when it is.
    os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)
    run(main)
