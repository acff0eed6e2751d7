"""Tracked answers and whole walks against single scans, and whole walks as labels.

    python scripts/benchmarks/bench_tracking.py held_out|changes|labels [--seeds 5] [--jobs 2]

Models have four labels a floor, and see only the readings of their training scans. docs/accuracy.md has the results.
"""

from itertools import pairwise, product

import numpy as np
import pandas as pd
from command_line import run
from draws import answers, draw, public
from joblib import Parallel, delayed
from markdown_tables import print_table

from grafics_pyg import Grafics, Scans
from grafics_pyg.datasets.public import CHECKING_BUILDINGS
from grafics_pyg.datasets.simulation import random_site
from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.metrics import calibration_error
from grafics_pyg.tracking import USUAL_GAP, walk_times

WAYS = ("single", "tracked", "walk")
WITH_TRACES = ("j1", "ict", "ipin2023", "ms_8694", "ms_8544", "ms_03af", "ms_aa46", "ms_e33f")


def joined(one, other):
    """Two walks end to end, with the usual gap between them."""
    times = np.append(
        walk_times(one), walk_times(one)[-1] + USUAL_GAP + walk_times(other) - walk_times(other)[0]
    )
    return Scans.concat([one, other]).with_columns(times=times)


def num_changes(floors):
    return sum(one != other for one, other in pairwise(filter(None, floors)))


def num_missed(truth, floors):
    """The true changes of floor after which the answer is never right before the next."""
    starts = np.flatnonzero(truth[1:] != truth[:-1]) + 1
    return sum(not (floors[a:b] == truth[a:b]).any() for a, b in pairwise([*starts, len(truth)]))


def scores(model, walks):
    """A row for each way of answering. The `walks` have their true floors, which the model does not get."""
    truths, asked = [walk.floors for walk in walks], [walk.with_columns(floors=None) for walk in walks]
    ways = {
        "single": model.predict_each,
        "tracked": lambda walk: list(map(model.tracker().step, walk, walk_times(walk))),
        "walk": model.predict_walk,
    }
    for way, answer in ways.items():
        found = list(map(answer, asked))
        floors = [np.array([each.floor for each in walk], object) for walk in found]
        confidence = np.array([each.confidence for walk in found for each in walk])
        right, pairs = (
            np.concatenate(floors) == np.concatenate(truths),
            list(zip(truths, floors, strict=True)),
        )
        yield {
            "way": way,
            "accuracy": right.mean(),
            "calibration": calibration_error(confidence[confidence > 0], right[confidence > 0]),
            "changes": sum(map(num_changes, truths)),
            "missed": sum(num_missed(*pair) for pair in pairs),
            "false": sum(max(num_changes(given) - num_changes(truth), 0) for truth, given in pairs),
        }


def on_new_walks(name, seed):
    trial = draw(name, seed, "trace")
    model = Grafics(seed=seed).fit(trial.train)
    walks = [
        walk.with_columns(floors=trial.test_floors[rows])
        for walk, rows in zip(trial.walks(), trial.test_walks, strict=True)
    ]
    cases = {"walks": walks, "pairs": list(map(joined, walks[::2], walks[1::2]))}
    return [{"building": name, "case": case} | row for case in cases for row in scores(model, cases[case])]


def on_whole_traces(name, seed):
    """The protocol splits each floor by itself, and so cuts a trace where it changes floor. This keeps it whole."""
    scans = simulated_site(seed) if name == "simulated" else public(name).scans
    scans = scans[np.argsort(scans.times, kind="stable")]
    scans, traces = scans[scans.sizes > 0], np.random.default_rng(seed).permutation(sorted(set(scans.traces)))
    tested = traces[: round(0.3 * len(traces))]
    is_test = np.isin(scans.traces.astype(str), tested)
    model = Grafics(seed=seed).fit(draw(scans[~is_test], seed, test=scans[is_test]).train)
    walks = [scans[scans.traces == trace] for trace in tested]
    return [{"building": name} | row for row in scores(model, list(filter(len, walks)))]


def on_the_hard_trace(name, seed):
    """A trace of `ipin2023` with many changes of floor, answered by a model of the others."""
    scans = public("ipin2023").scans
    is_test = np.array([name in trace for trace in scans.traces])
    model = Grafics(seed=seed).fit(draw(scans[~is_test], seed, test=scans[is_test]).train)
    return [{"building": name} | row for row in scores(model, [scans[is_test]])]


def simulated_site(seed):
    sites = (random_site(Generator(2026, seed, attempt))[0] for attempt in range(100))
    return next(site for site in sites if len(set(site.floors)) > 1 and not site.buildings.any())


def with_labelled_walks(name, seed):
    row = {"building": name}
    for case, label_walks in (("scans", False), ("walks", True)):
        trial = draw(name, seed, "trace", label_walks=label_walks)
        floors = answers(Grafics(seed=seed).fit(trial.train), trial.test)[0]
        row |= {case: np.mean(floors == trial.test_floors), "refused": np.mean(floors == "")}
    return [row]


def measure(function, buildings, seeds, jobs):
    work = (delayed(function)(*each) for each in product(buildings, range(seeds)))
    return pd.DataFrame(row for rows in Parallel(jobs, verbose=5)(work) for row in rows)


def print_ways(groups):
    rows = []
    for title, runs in groups.items():
        means, sums = (
            runs.groupby("way").agg(dict.fromkeys(runs.columns[-5:], how)) for how in ("mean", "sum")
        )
        columns = (means.accuracy, ".3f"), (means.calibration, ".3f"), (sums.false, ","), (sums.missed, ",")
        cells = (" / ".join(format(column[way], style) for way in WAYS) for column, style in columns)
        rows.append([title, *cells, f"{sums.changes.iloc[0]:,}"])
    header = ["accuracy", "calibration error", "false changes", "missed changes", "true changes"]
    print_table(["single / tracked / whole walk", *header], rows)


def held_out(seeds=5, jobs=2):
    runs = measure(on_new_walks, CHECKING_BUILDINGS, seeds, jobs)
    walks = runs[runs.case == "walks"]
    groups = {
        "**the twelve surveys**": walks,
        "the eight that have traces": walks[walks.building.isin(WITH_TRACES)],
        "the twelve, in joined pairs of walks": runs[runs.case == "pairs"],
    }
    print_ways(groups | {f"`{name}`": own for name, own in walks.groupby("building", sort=False)})


def changes(seeds=5, jobs=2):
    runs = measure(on_whole_traces, ("wifine", "ipin2023", "simulated"), seeds, jobs)
    runs = pd.concat([runs, measure(on_the_hard_trace, ["Trial52_repetition01"], seeds, jobs)])
    print_ways({f"`{name}`": own for name, own in runs.groupby("building", sort=False)})


def labels(seeds=5, jobs=2):
    runs, rows = measure(with_labelled_walks, CHECKING_BUILDINGS, seeds, jobs), []
    groups = {"the twelve surveys": runs, "the eight that have traces": runs[runs.building.isin(WITH_TRACES)]}
    for title, own in groups.items():
        shares = np.mean(own.walks < own.scans - 0.05), own.refused.mean()
        rows.append(
            [title, f"{own.scans.mean():.3f}", f"{own.walks.mean():.3f}", *(f"{each:.1%}" for each in shares)]
        )
    print_table(["", "four scans a floor", "their whole walks", "runs that lose 0.05", "refused"], rows)


if __name__ == "__main__":
    run(held_out, changes, labels)
