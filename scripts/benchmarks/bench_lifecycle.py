"""How a model fares over its life: updates, turnover, neighbours and time.

    python scripts/benchmarks/bench_lifecycle.py [updates|unknown|library ...] [--seeds N]
        [--method NAME]

Needs the public data. docs/accuracy.md has the results.
"""

import argparse
from copy import copy
from functools import cache

import numpy as np
import pandas as pd
from markdown_tables import print_frame

from grafics_pyg import Grafics, Scans
from grafics_pyg.datasets import SIX_BUILDINGS, load_building, load_library

ERAS = 5
load_building, load_library = cache(load_building), cache(load_library)


def split(scans, rng):
    """70/30 by scan, in random order, with nothing but readings and floors."""
    scans = scans.with_columns(traces=None, devices=None)[rng.permutation(len(scans))]
    return scans[: int(0.7 * len(scans))], scans[int(0.7 * len(scans)) :]


def pick(floors, count, rng):
    return np.concatenate([rng.permutation(np.flatnonzero(floors == f))[:count] for f in sorted(set(floors))])


def only(scans, positions):
    return scans.with_columns(floors=np.where(np.isin(np.arange(len(scans)), positions), scans.floors, None))


def renamed(scans, replaced):
    macs = [f"new-{mac}" if mac in replaced else mac for mac in scans.macs]
    return Scans.from_readings(
        len(scans), scans.scan_index, scans.mac_index, scans.rss, macs, ids=scans.ids, floors=scans.floors
    )


def updates(blank, rng):
    for name in SIX_BUILDINGS:
        building = load_building(name)
        train, test = split(building, rng)
        train = only(train, pick(train.floors, 4, rng))
        eras = [train[rows] for rows in np.array_split(np.argsort(~train.labelled, kind="stable"), ERAS)]
        steady = copy(blank).fit(eras[0])
        changing, macs = copy(steady), rng.permutation(building.macs)
        row = {"building": name, "one fit": copy(blank).fit(train).score(test), "a fifth": steady.score(test)}
        for era in range(1, ERAS):
            steady.update(eras[era])
            changing.update(renamed(eras[era], set(macs[: len(macs) * era // (ERAS - 1)])))
        yield row | {
            "four updates": steady.score(test),
            "with turnover": changing.score(renamed(test, set(macs))),
        }


def unknown(blank, rng):
    buildings = {name: load_building(name) for name in ("uji0", "uji1", "uji2")}
    for name, building in buildings.items():
        traces = sorted(set(building.traces))
        train = building[np.isin(building.traces, rng.permutation(traces)[: int(0.7 * len(traces))])]
        model = copy(blank).fit(only(train, pick(train.floors, 4, rng)))
        neighbours = Scans.concat([scans for other, scans in buildings.items() if other != name])
        yield {"building": name, "neighbours refused": 1 - model.predict(neighbours).astype(bool).mean()}


def library(blank, rng):
    def month(number):
        # The first few rows of month 1 have a floor that does not exist.
        scans = load_library(number)
        return scans[np.isin(scans.floors, ["3", "5"])]

    first = month(1)
    frozen = copy(blank).fit(only(first, pick(first.floors, 4, rng)))
    living = copy(frozen)
    for number in range(2, 26):
        scans = month(number)
        yield {
            "month": number,
            "month 1 only": frozen.score(scans),
            "updated until then": living.score(scans),
        }
        living.update(only(scans[rng.permutation(len(scans))[:1000]], []))


def main():
    studies = {study.__name__: study for study in (updates, unknown, library)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--method", default="default")
    arguments = parser.parse_args()
    for name in arguments.studies:
        rows = pd.DataFrame(
            row
            for seed in range(arguments.seeds)
            for row in studies[name](Grafics(arguments.method, seed=seed), np.random.default_rng(seed))
        )
        table = rows.groupby(rows.columns[0], sort=False).mean()
        if name == "library":
            table = table.agg(["mean", "min"]).set_axis(["mean over the months", "worst month"])
        else:
            table.loc["**mean**"] = table.mean()
        print_frame(table)


if __name__ == "__main__":
    main()
