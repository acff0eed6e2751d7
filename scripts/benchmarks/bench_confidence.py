"""Whether the model knows what it does not know, and how it does with access points for labels.

    python scripts/benchmarks/bench_confidence.py [neighbours|access_points ...] [--seeds N] [key=value ...]

The keys are those of `grafics fit`. Needs the public data. docs/accuracy.md has the results.
"""

import argparse
import warnings
from copy import copy
from functools import cache

import numpy as np
import pandas as pd
from markdown_tables import print_frame

from grafics_pyg import Grafics, InputWarning, Scans
from grafics_pyg.datasets import load_building
from grafics_pyg.datasets.simulation import random_site
from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sources import Building
from grafics_pyg.settings.overrides import compose_arguments

UJI = ("uji0", "uji1", "uji2")


@cache
def trial(name, seed):
    return Protocol(metadata=False).draw(Building(name, building(name)), seed)


@cache
def building(name):
    return load_building(name)


def answers(model, scans):
    found = model.predict_each(scans)
    return np.array([each.floor for each in found], object), np.array([each.confidence for each in found])


def neighbours(blank, seed):
    for name in UJI:
        drawn, count = trial(name, seed), len(trial(name, seed).train) // 3
        others = Scans.concat([trial(other, seed).test for other in UJI if other != name])
        others = others[np.random.default_rng(seed).permutation(len(others))].with_columns(ids=None)
        mixed = copy(blank).fit(Scans.concat([drawn.train, others[:count]]).with_columns(ids=None))
        alone = copy(blank).fit(drawn.train).score(drawn.test, drawn.test_floors)
        yield {
            "building": name,
            "alone": alone,
            "accuracy lost": alone - mixed.score(drawn.test, drawn.test_floors),
            "neighbours refused or under 0.5": np.mean(answers(mixed, others[count:])[1] < 0.5),
        }


def access_points(blank, seed):
    """On simulated buildings, which know where their access points hang."""
    for number in range(10):
        rng = Generator(seed, number, 2**31)
        scans, listed = random_site(rng)
        scans = scans[~scans.buildings.astype(bool)]
        drawn = Protocol(metadata=False).draw(Building("simulated", scans), seed)
        model = copy(blank).fit(drawn.train)
        row = {"building": "simulated", "four labels a floor": model.score(drawn.test, drawn.test_floors)}
        few = pd.Series(listed).sample(frac=1, random_state=seed).groupby(listed).head(4)
        model.relabel([None] * len(drawn.train))
        for column, mac_floors in {"four MACs a floor": few, "every MAC": listed}.items():
            row[column] = model.update(mac_floors=mac_floors).score(drawn.test, drawn.test_floors)
        yield row


def main():
    studies = {study.__name__: study for study in (neighbours, access_points)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_intermixed_args()
    overrides = [word for word in arguments.words if "=" in word]
    warnings.simplefilter("ignore", InputWarning)
    for name in [word for word in arguments.words if "=" not in word] or studies:
        rows = pd.DataFrame(
            row
            for seed in range(arguments.seeds)
            for row in studies[name](Grafics(**compose_arguments([*overrides, f"seed={seed}"])), seed)
        )
        table = rows.groupby("building", sort=False).mean()
        if len(table) > 1:
            table.loc["**mean**"] = table.mean()
        print_frame(table)


if __name__ == "__main__":
    main()
