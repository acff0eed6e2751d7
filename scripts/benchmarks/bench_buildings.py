"""Many buildings in one model, against a model for each.

    python scripts/benchmarks/bench_buildings.py [simulated|shell|real ...] [--buildings 204]

Each process uses one thread. `real` needs the public data. docs/buildings.md has the results.
"""

import argparse
import os
import subprocess
import sys
import warnings
from contextlib import chdir
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from markdown_tables import print_table
from threadpoolctl import threadpool_limits

from grafics_pyg import Grafics, InputWarning, Scans
from grafics_pyg.datasets import CHECKING_BUILDINGS, TRAINING_BUILDINGS, load_building, simulate
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sources import Building

REPEATED = ("hkust_b", "tut1")
TITLES = {
    "simulated": "simulated buildings",
    "shell": "the same, from the shell",
    "real": "nineteen real buildings",
}


def split(name, scans):
    """Training scans with four labels a floor, and test scans with theirs."""
    trial = Protocol(metadata=False).draw(Building(name, scans), seed=0)
    parts = trial.train, trial.test.with_columns(floors=trial.test_floors)
    return [
        part.with_columns(buildings=[name] * len(part), ids=[f"{name}-{k}-{i}" for i in range(len(part))])
        for k, part in enumerate(parts)
    ]


def simulated_building(number):
    """Five floors in a street. Each scan also hears one of the next building's access points, faintly."""
    scans, rng = simulate(1000, 5, seed=number), np.random.default_rng(number)
    own, next_door = (
        [f"02:5e:{k // 256:02x}:{k % 256:02x}{mac[11:]}" for mac in scans.macs] for k in (number, number + 1)
    )
    rows = np.arange(len(scans))
    readings = (
        np.append(scans.scan_index, rows),
        np.append(scans.mac_index, len(own) + rng.integers(10, size=len(rows))),
        np.append(scans.rss, rng.integers(-92, -78, len(rows))),
    )
    return split(
        f"b{number}", Scans.from_readings(len(scans), *readings, own + next_door, floors=scans.floors)
    )


def real_building(name):
    """Data sets that number their access points would otherwise seem to share them."""
    scans, source = load_building(name), "uji" if name.startswith("uji") else name
    macs = [f"{source}.{mac.replace(':', '')}.ap" for mac in scans.macs]
    return split(
        name,
        Scans.from_readings(
            len(scans), scans.scan_index, scans.mac_index, scans.rss, macs, floors=scans.floors
        ),
    )


def timed(work, *arguments):
    start = perf_counter()
    return work(*arguments), perf_counter() - start


def compare(buildings):
    Grafics().fit(buildings[0][0])
    alone, series = timed(lambda: [Grafics().fit(train) for train, _ in buildings])
    everything = Scans.concat([train for train, _ in buildings])
    together, seconds = timed(Grafics().fit, everything)
    each = np.array([model.score(test) for model, (_, test) in zip(alone, buildings, strict=True)])
    joint = np.array([together.score(test) for _, test in buildings])
    rows = [
        ("micro-F", f"{joint.mean():.4f}", f"{each.mean():.4f} with a model for each"),
        ("the largest loss of a building", f"{(each - joint).max():.4f}", ""),
        ("`fit`", f"{seconds:.0f} s", f"{seconds / series:.2f} times the fits in series"),
    ]
    return rows, alone, together, seconds


def simulated(count):
    buildings = [simulated_building(number) for number in range(count)]
    rows, alone, together, seconds = compare(buildings)
    yield from rows
    _, parallel = timed(Grafics(n_jobs=2).fit, Scans.concat([train for train, _ in buildings]))
    yield "`fit` with two jobs", f"{parallel:.0f} s", f"{seconds / parallel:.2f} times as fast as one"
    scans, models = list(buildings[count // 2][1]), (together, alone[count // 2])
    rounds = [
        [timed(list, map(model.predict_one, scans))[1] / len(scans) for model in models] for _ in range(15)
    ]
    among, single = np.median(rounds, axis=0)
    yield "`predict_one`", f"{1e6 * among:.0f} µs", f"{among / single:.2f} times that of one building"


def grafics(*words):
    """The seconds and the peak megabytes of one command."""
    start = perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "grafics_pyg", *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"grafics {' '.join(words)} failed")
    return perf_counter() - start, usage.ru_maxrss / 1024


def shell(count):
    with TemporaryDirectory() as scratch, chdir(scratch):
        Path("scans").mkdir()
        for number in range(count):
            simulated_building(number)[0].to_frame().to_csv(f"scans/b{number}.csv", index=False)
        grafics("fit", "scans/b7.csv", "--out", "alone.grafics")
        _, few = grafics("fit", *(f"scans/b{number}.csv" for number in range(20)), "--out", "few/")
        seconds, many = grafics("fit", "scans", "--out", "all/")
        yield "`grafics fit` into a folder", f"{seconds:.0f} s", ""
        yield "its peak memory", f"{many:.0f} MB", f"{many / few:.2f} times that of 20 buildings"

        new, seconds = simulated_building(7)[1].with_columns(floors=None), {"predict": [], "update": []}
        for turn in range(6):
            new[turn : turn + 1].to_frame().to_csv("one.csv", index=False)
            for command, rounds in seconds.items():
                rounds.append([grafics(command, model, "one.csv")[0] for model in ("all", "alone.grafics")])
        for command, rounds in seconds.items():
            among, single = map(median, zip(*rounds, strict=True))
            yield (
                f"`grafics {command}`, one scan",
                f"{among:.2f} s",
                f"{among / single:.2f} times that of its building alone",
            )


def real(_):
    names = [name for name in (*TRAINING_BUILDINGS, *CHECKING_BUILDINGS) if name not in REPEATED]
    rows, *_ = compare(list(map(real_building, names)))
    return rows


def main():
    studies = {study.__name__: study for study in (shell, simulated, real)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=studies)
    parser.add_argument("--buildings", type=int, default=204)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)
    # torch is not loaded yet, and reads this when it is.
    os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)
    for name in arguments.studies:
        print_table([TITLES[name], "", "against"], studies[name](arguments.buildings))


if __name__ == "__main__":
    main()
