"""Floors without labels, their order, and the labels that `suggest` chooses.

    python scripts/benchmarks/bench_levels.py [--studies found named order suggest unlabelled] [--seeds 5]

The held-out buildings, split by scan and from readings only. To choose a change, name training buildings after
`--buildings`. docs/floors.md has the results.
"""

from copy import copy
from functools import partial
from time import process_time

import command_line
import numpy as np
import pandas as pd
from draws import answers, draw
from markdown_tables import print_table
from sklearn.cluster import KMeans
from timing import seconds
from tqdm.contrib.itertools import product

from grafics_pyg import Grafics
from grafics_pyg.datasets import CHECKING_BUILDINGS
from grafics_pyg.experiments.accuracy import with_matched_floors
from grafics_pyg.experiments.protocol import true_levels
from grafics_pyg.model import buildings_of


class Run:
    """One draw of a building, and a model of it with four labels a floor. Other models reuse its embeddings."""

    def __init__(self, building, seed):
        self.draw = partial(draw, building, seed)
        self.trial, self.model = self.draw(), Grafics(seed=seed)
        self.truth, self.levels = self.trial.train_floors, true_levels(self.trial.train_floors)
        self.seconds = seconds(self.model.fit, self.trial.train, clock=process_time)

    def relabelled(self, floors):
        return copy(self.model).relabel(floors)

    def with_labels_at(self, positions):
        return self.relabelled(np.where(np.isin(np.arange(len(self.truth)), positions), self.truth, None))

    def errors(self, labelled):
        return 1 - self.with_labels_at(labelled).score(self.trial.test, self.trial.test_floors)

    def matched_accuracy(self, floors):
        return np.mean(with_matched_floors(np.asarray(floors, object), self.trial) == self.trial.test_floors)


def found(run):
    """No label: the accuracy once each found floor is matched to a true one."""
    test, number, auto = run.trial.test, len(run.levels), Grafics(seed=run.trial.seed)
    fitting = seconds(auto.fit, run.draw(labels=0).train, levels="auto", clock=process_time)
    means = KMeans(number, n_init=10, random_state=run.trial.seed).fit(auto.embedding_)
    return {
        "k-means": run.matched_accuracy([f"cluster {k}" for k in means.predict(auto.transform(test))]),
        "number given": run.matched_accuracy(copy(auto).update(levels=number).predict(test)),
        "auto": run.matched_accuracy(auto.predict(test)),
        "number right": len(auto.levels_) == number,
        "time of auto against a fit with labels": fitting / run.seconds,
    }


def named(run):
    """The floors' names, and one label on the lowest."""
    model = run.relabelled(run.draw(labels="lowest").train.floors).update(levels=run.levels)
    floors, confidence = answers(model, run.trial.test)
    right = floors == run.trial.test_floors
    return {
        "accuracy": right.mean(),
        "confidence": confidence.mean(),
        "wrong with a confidence over 0.9": np.mean(~right & (confidence > 0.9)),
    }


def order(run):
    """Four labels a floor: the order under names that tell nothing, and the warning of swapped labels."""
    floors = run.trial.train.floors
    names = [f"zone {'z' * (1 + k)}" for k in run.rng.permutation(len(run.levels))]
    disguise = dict(zip(run.levels, names, strict=True))
    levels = run.relabelled([disguise.get(floor) for floor in floors]).levels_
    lower = int(run.rng.integers(len(names) - 1))
    swap = dict(zip(run.levels[lower : lower + 2], run.levels[lower : lower + 2][::-1], strict=True))
    swapped = run.relabelled([swap.get(floor, floor) for floor in floors])

    def warns(model):
        return any(one.fitted.order_warning() for one in buildings_of(model).buildings)

    return {
        "right or reversed": levels in (names, names[::-1]),
        "swap noticed": warns(swapped),
        "false alarm": warns(run.model),
    }


def suggest(run):
    """The errors left after labels that `suggest` chose, and after as many drawn evenly from all scans."""
    number, everything = len(run.levels), np.arange(len(run.truth))
    first = list(np.flatnonzero(run.draw(labels=1).train.labelled))
    chosen = list(first)
    for _ in range(3):
        chosen += list(run.with_labels_at(chosen).suggest(number))
    drawn = run.rng.choice(np.setdiff1d(everything, first), 3 * number, replace=False)
    return {
        "from none: suggested": run.errors(run.with_labels_at([]).suggest(2 * number)),
        "from none: random": run.errors(run.rng.choice(everything, 2 * number, replace=False)),
        "from one a floor: suggested": run.errors(chosen),
        "from one a floor: random": run.errors([*first, *drawn]),
    }


def unlabelled(run):
    """Without `levels`: the warning when one floor has no label, and when all have."""
    floors = run.trial.train.floors
    forgotten = run.levels[run.rng.integers(len(run.levels))]
    part = run.relabelled(np.where(floors == forgotten, None, floors)).unlabelled_part()
    return {
        "noticed": part is not None,
        "names a scan there": part is not None and run.truth[part.position] == forgotten,
        "false alarm": run.model.unlabelled_part() is not None,
    }


STUDIES = {study.__name__: study for study in (found, named, order, suggest, unlabelled)}


def main(studies=tuple(STUDIES), buildings=CHECKING_BUILDINGS, seeds=5):
    # The first fit also loads libraries, which must not be timed.
    Run("tut1", 0)
    rows = []
    for building, seed in product(buildings, range(seeds)):
        run = Run(building, seed)
        for name in studies:
            run.rng = np.random.default_rng(seed)
            rows += [(name, key, building, float(value)) for key, value in STUDIES[name](run).items()]
    runs = pd.DataFrame(rows, columns=["study", "measure", "building", "value"])
    by_building = runs.groupby(["study", "measure", "building"], sort=False).value.mean()
    summary = by_building.groupby(["study", "measure"], sort=False).agg(["mean", "min", "max"])
    lines = (
        [study, measure, f"{mean:.3f}", f"{low:.2f} to {high:.2f}"]
        for (study, measure), mean, low, high in summary.itertuples()
    )
    print_table(["study", "", "mean", "over the buildings"], lines)


if __name__ == "__main__":
    command_line.run(main)
