"""Floors without labels, their order, and the labels that `suggest` chooses.

    python scripts/benchmarks/bench_levels.py [found|named|order|suggest|unlabelled ...] [--seeds 5] [--training]

The held-out buildings, or with `--training` the others, split by scan and from readings only. docs/floors.md has
the results.
"""

import argparse
import warnings
from copy import copy
from time import process_time

import numpy as np
import pandas as pd
from markdown_tables import print_frame
from sklearn.cluster import KMeans
from tqdm import tqdm

from grafics_pyg import Grafics
from grafics_pyg.datasets.public import CHECKING_BUILDINGS, TRAINING_BUILDINGS
from grafics_pyg.experiments.accuracy import with_matched_floors
from grafics_pyg.experiments.protocol import Protocol, true_levels
from grafics_pyg.experiments.sources import public
from grafics_pyg.model import buildings_of


class Run:
    """One draw of a building, and a model of it with four labels a floor. Other models reuse its embeddings."""

    def __init__(self, building, seed):
        self.building, self.seed = building, seed
        self.trial = self.draw(4)
        self.truth, self.levels = self.trial.train_floors, true_levels(self.trial.train_floors)
        self.rng = np.random.default_rng(seed)
        start = process_time()
        self.model = Grafics(seed=seed).fit(self.trial.train)
        self.seconds = process_time() - start

    def draw(self, labels):
        return Protocol(labels=labels, metadata=False).draw(self.building, self.seed)

    def relabelled(self, floors):
        return copy(self.model).relabel(floors)

    def with_labels_at(self, positions):
        return self.relabelled(np.where(np.isin(np.arange(len(self.truth)), positions), self.truth, None))

    def errors(self, model):
        return 1 - model.score(self.trial.test, self.trial.test_floors)

    def matched_accuracy(self, answers):
        return np.mean(with_matched_floors(np.asarray(answers, object), self.trial) == self.trial.test_floors)


def found(run):
    """No label: the accuracy once each found floor is matched to a true one."""
    test, number = run.trial.test, len(run.levels)
    start = process_time()
    auto = Grafics(seed=run.seed).fit(run.draw(0).train, levels="auto")
    seconds = process_time() - start
    means = KMeans(number, n_init=10, random_state=run.seed).fit(auto.embedding_)
    return {
        "k-means": run.matched_accuracy([f"cluster {k}" for k in means.predict(auto.transform(test))]),
        "number given": run.matched_accuracy(copy(auto).update(levels=number).predict(test)),
        "auto": run.matched_accuracy(auto.predict(test)),
        "number right": len(auto.levels_) == number,
        "time of auto against a fit with labels": seconds / run.seconds,
    }


def named(run):
    """The floors' names, and one label on the lowest."""
    model = run.relabelled(run.draw("lowest").train.floors).update(levels=run.levels)
    answers = model.predict_each(run.trial.test)
    right = np.array([answer.floor for answer in answers], object) == run.trial.test_floors
    confidence = np.array([answer.confidence for answer in answers])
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
    first = list(np.flatnonzero(run.draw(1).train.labelled))
    chosen = list(first)
    for _ in range(3):
        chosen += list(run.with_labels_at(chosen).suggest(number))
    drawn = run.rng.choice(np.setdiff1d(everything, first), 3 * number, replace=False)
    return {
        "from none: suggested": run.errors(run.with_labels_at(run.with_labels_at([]).suggest(2 * number))),
        "from none: random": run.errors(
            run.with_labels_at(run.rng.choice(everything, 2 * number, replace=False))
        ),
        "from one a floor: suggested": run.errors(run.with_labels_at(chosen)),
        "from one a floor: random": run.errors(run.with_labels_at([*first, *drawn])),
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


def main():
    studies = {study.__name__: study for study in (found, named, order, suggest, unlabelled)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--training", action="store_true", help="the training buildings, on which to choose")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")

    # The first fit also loads libraries, which must not be timed.
    Run(public("tut1"), 0)
    rows = {name: [] for name in arguments.studies}
    for building in map(public, tqdm(TRAINING_BUILDINGS if arguments.training else CHECKING_BUILDINGS)):
        for seed in range(arguments.seeds):
            run = Run(building, seed)
            for name, own in rows.items():
                run.rng = np.random.default_rng(seed)
                own.append({"building": building.name} | studies[name](run))
    for name, own in rows.items():
        table = pd.DataFrame(own).groupby("building", sort=False).mean()
        table.loc["mean"] = table.mean()
        print(studies[name].__doc__, end="\n\n")
        print_frame(table)


if __name__ == "__main__":
    main()
