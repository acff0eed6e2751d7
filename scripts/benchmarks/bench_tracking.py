"""Tracked answers against those of single scans, on the public buildings that have traces.

    python scripts/benchmarks/bench_tracking.py [BUILDING...]

A building's traces are dealt into three folds. Each is answered by a model of the other two, which has four labels a
floor. docs/service.md defines the columns.
"""

import sys
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from markdown_tables import print_table

from grafics_pyg import Grafics, InputWarning, Prediction
from grafics_pyg.datasets import load_building
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sources import Building
from grafics_pyg.tracking import USUAL_GAP, Tracker

CHOSEN_ON = ("site1", "site2", "uji0", "uji1", "uji2", "tampere", "wifine")
HELD_OUT = ("ipin2023", "j1", "ict", "ms_8694", "ms_8544", "ms_03af", "ms_aa46", "ms_e33f")
FOLDS = 3
ANDROID_SECONDS = 30


@dataclass
class Walk:
    """At each step: the time, the true floor, a number that equal scans share, and that scan's own answer."""

    times: list[float]
    floors: list[str]
    numbers: list[int]
    singles: list[Prediction]

    def throttled(self):
        """As Android gives it to an app, which gets its last scan again until it may take another."""
        taken = [0]
        for step, time in enumerate(self.times[1:], 1):
            taken.append(step if time - self.times[taken[-1]] >= ANDROID_SECONDS else taken[-1])
        numbers = [self.numbers[step] for step in taken]
        singles = [self.singles[step] for step in taken]
        return Walk(self.times, self.floors, numbers, singles)

    def tracked(self):
        answer_to = dict(zip(self.numbers, self.singles, strict=True))
        tracker = Tracker(lambda scan: answer_to[scan["number"]])
        steps = zip(self.numbers, self.times, strict=True)
        return [tracker.step({"number": number}, time) for number, time in steps]


def traces_of(scans):
    """The positions of each trace's scans, in walking order. Traces of one floor are together."""
    traces = defaultdict(list)
    for position in np.argsort(scans.times, kind="stable"):
        traces[scans.traces[position]].append(position)
    return sorted(traces.values(), key=lambda trace: Counter(scans.floors[trace]).most_common(1)[0][0])


def walks_of(name):
    scans = load_building(name)
    traces = traces_of(scans)
    for fold in range(FOLDS):
        tested = traces[fold::FOLDS]
        is_tested = np.isin(np.arange(len(scans)), np.concatenate(tested))
        trial = Protocol().draw(Building(name, scans[~is_tested], scans[is_tested]), seed=fold)
        model = Grafics().fit(trial.train)
        for trace in tested:
            yield answered(model, scans[trace])


def answered(model, scans):
    times = USUAL_GAP * np.arange(len(scans)) if np.isnan(scans.times).any() else scans.times
    numbers = [hash(frozenset(scan.items())) for scan in scans]
    return Walk(times.tolist(), scans.floors.tolist(), numbers, model.predict_each(scans))


def changes(floors):
    return sum(one != other for one, other in pairwise(filter(None, floors)))


def delays(walk, floors):
    """For each true change, the new scans that come after the first on the new floor until that is the answer."""
    starts = [step for step in range(1, len(floors)) if walk.floors[step] != walk.floors[step - 1]]
    for start, stop in pairwise([*starts, len(floors)]):
        right = [step for step in range(start, stop) if floors[step] == walk.floors[step]]
        if right:
            new_scans = sum(one != other for one, other in pairwise(walk.numbers[start - 1 : right[0] + 1]))
            yield max(new_scans - 1, 0)
        else:
            yield np.inf


@dataclass
class Result:
    accuracy: float
    false_changes: int
    delays: list[float]

    @classmethod
    def of(cls, walks, answers):
        right, false_changes, waits = [], 0, []
        for walk, predictions in zip(walks, answers, strict=True):
            floors = [prediction.floor for prediction in predictions]
            right += [given == true for given, true in zip(floors, walk.floors, strict=True)]
            false_changes += max(changes(floors) - changes(walk.floors), 0)
            waits += delays(walk, floors)
        return cls(np.mean(right), false_changes, waits)

    @classmethod
    def joined(cls, results):
        accuracy = np.mean([result.accuracy for result in results])
        false_changes = sum(result.false_changes for result in results)
        return cls(accuracy, false_changes, [wait for result in results for wait in result.delays])


def compared(walks):
    single = Result.of(walks, [walk.singles for walk in walks])
    tracked = Result.of(walks, [walk.tracked() for walk in walks])
    return single, tracked


def row(name, single, tracked):
    share = f" ({tracked.false_changes / single.false_changes:.2f})" if single.false_changes else ""
    waits = f"{np.median(single.delays):g} → {np.median(tracked.delays):g}" if single.delays else ""
    return [
        name,
        f"{single.accuracy:.4f} → {tracked.accuracy:.4f}",
        f"{single.false_changes:,} → {tracked.false_changes:,}{share}",
        len(single.delays),
        waits,
    ]


def joint_row(title, results):
    singles, tracked = zip(*results, strict=True)
    return row(f"**{title}**", Result.joined(singles), Result.joined(tracked))


def rows(walks, apart):
    """A row for each of the buildings `apart`, for each group, and for all."""
    results = {name: compared(own) for name, own in walks.items()}
    for title, group in (("training", CHOSEN_ON), ("held-out", HELD_OUT)):
        names = [name for name in group if name in results]
        for name in names:
            if name in apart:
                yield row(f"`{name}`", *results[name])
        if names:
            yield joint_row(f"{len(names)} {title} buildings", [results[name] for name in names])
    yield joint_row(f"all {len(results)}", results.values())


def main(names):
    warnings.simplefilter("ignore", InputWarning)
    walks = {name: list(walks_of(name)) for name in names}
    columns = ["accuracy", "false changes (share)", "true changes", "median delay, scans"]
    print_table(["every scan", *columns], rows(walks, names))
    throttled = {name: [walk.throttled() for walk in own] for name, own in walks.items()}
    print_table([f"a scan in {ANDROID_SECONDS} s", *columns], rows(throttled, ("wifine", "ipin2023")))


if __name__ == "__main__":
    main(sys.argv[1:] or (*CHOSEN_ON, *HELD_OUT))
