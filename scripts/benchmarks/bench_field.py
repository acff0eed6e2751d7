"""Accuracy in the field: new walks under each of `protocol.condition`, and how well the model knows its accuracy.

    python scripts/benchmarks/bench_field.py [--seeds 5] [--buildings NAME ...] [--jobs 2]

The held-out buildings, split by trace, from readings only, with four labels a floor. docs/accuracy.md has the results.
"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from command_line import run
from draws import answers, draw
from joblib import Parallel, delayed
from markdown_tables import print_table

from grafics_pyg import Grafics, Scans, read_scans
from grafics_pyg.datasets.public import CHECKING_BUILDINGS, data_folder
from grafics_pyg.experiments.protocol import true_levels
from grafics_pyg.metrics import calibration_error

TEST_CONDITIONS = ("plain", "weak_device", "replaced")
TRAINING_CONDITIONS = ("hotspot", "desk", "homes", "first_day")
REPLACED = {f"replaced {share}": share for share in (0.2, 0.4, 0.6, 0.8, 0.9)}
MORE = data_folder(None) / "more"
SPOTS_PER_FLOOR, SCANS_PER_SPOT = 6, 30


def noisy_copies(scans, count, rng):
    """`count` copies of each scan without its label, with 2 dB of noise and a tenth of the readings missed."""
    copies = scans[np.repeat(np.arange(len(scans)), count)]
    rss = np.minimum((copies.rss + rng.normal(0, 2, len(copies.rss))).round(), -1)
    heard = rng.random(len(rss)) > 0.1
    heard[copies.offsets[:-1]] |= np.add.reduceat(heard, copies.offsets[:-1]) == 0
    return Scans.from_readings(
        len(copies), copies.scan_index[heard], copies.mac_index[heard], rss[heard], copies.macs
    )


def ten_copies(trial, rng):
    train = Scans.concat([trial.train, noisy_copies(trial.train, 9, rng)]).with_columns(ids=None)
    return replace(trial, train=train[rng.permutation(len(train))])


def standing_still(trial, rng):
    """A survey of a few spots on each floor, with a label at each."""
    on_floors = (np.flatnonzero(trial.train_floors == floor) for floor in sorted(set(trial.train_floors)))
    rows = np.concatenate([rng.permutation(own)[:SPOTS_PER_FLOOR] for own in on_floors])
    labels = np.full((len(rows), SCANS_PER_SPOT), None)
    labels[:, 0] = trial.train_floors[rows]
    return replace(
        trial, train=noisy_copies(trial.train[rows], SCANS_PER_SPOT, rng).with_columns(floors=labels.ravel())
    )


def without_floor(trial, floor):
    """A survey that lacks one floor, tested on that floor and on the others."""
    train, is_missing = trial.train[trial.train_floors != floor], trial.test_floors == floor
    return {
        name: replace(trial, train=train, test=trial.test[rows], test_floors=trial.test_floors[rows])
        for name, rows in (("missing floor", is_missing), ("other floors", ~is_missing))
    }


def draws(building, seed):
    """Yield the trials by their condition, in groups that have the same training scans."""
    if building == "uexb2":
        yield {"beacons": draw(read_scans(MORE / "beacons/uexb2.csv.gz"), seed)}
        return
    under = partial(draw, building, seed, "trace")
    trials = {name: under(condition=name) for name in TEST_CONDITIONS}
    trials |= {name: under(condition="replaced", replaced_share=share) for name, share in REPLACED.items()}
    if building == "j1":
        later = read_scans(MORE / "j1_later.csv.gz")
        trials["later"] = replace(trials["plain"], test=later, test_floors=later.floors)
    yield trials
    yield from ({name: under(condition=name)} for name in TRAINING_CONDITIONS)
    yield {"ten copies": ten_copies(trials["plain"], np.random.default_rng(seed))}
    yield {"standing still": standing_still(trials["plain"], np.random.default_rng(seed))}
    yield {"all labelled": under(labels="all")}
    yield {"by scan": draw(building, seed)}
    if len(floors := true_levels(trials["plain"].train_floors)) > 2:
        yield from (without_floor(trials["plain"], floors[place]) for place in (len(floors) // 2, -1))


def scores(model, trial):
    floors, confidence = answers(model, trial.test)
    right, answered, health = floors == trial.test_floors, floors != "", model.check(trial.test)
    low, high = model.expected_accuracy_range_
    return {
        "accuracy": right.mean(),
        "refused": np.mean(~answered),
        "confident": np.mean(confidence > 0.9),
        "confidently_wrong": np.mean(~right & (confidence > 0.9)),
        "calibration": calibration_error(confidence[answered], right[answered]) if answered.any() else np.nan,
        "expected": model.expected_accuracy_,
        "in_range": low <= right.mean() <= high,
        "checked": health.expected_accuracy,
        "stale": health.stale,
    }


def measure(building, seed):
    rows = []
    for trials in draws(building, seed):
        model = Grafics(seed=seed).fit(next(iter(trials.values())).train)
        for condition, trial in trials.items():
            rows.append({"building": building, "seed": seed, "condition": condition} | scores(model, trial))
    return pd.DataFrame(rows)


def print_conditions(runs):
    means, rows = runs.groupby("condition").mean(numeric_only=True), []
    harder, others = (
        [*TEST_CONDITIONS[1:], *TRAINING_CONDITIONS, "ten copies"],
        ["all labelled", "by scan", "beacons"],
    )
    for name, mean in means.loc[["plain", *harder, "standing still", *others]].iterrows():
        lost = f"{means.accuracy.plain - mean.accuracy:.3f}" if name in harder else ""
        shares = f"{mean.confidently_wrong:.1%}", f"{mean.calibration:.3f}", f"{mean.refused:.1%}"
        rows.append([name, f"{mean.accuracy:.3f}", lost, *shares])
    header = ["", "accuracy", "lost", "wrong with a confidence over 0.9", "calibration error", "refused"]
    print_table(header, rows)


def print_buildings(runs):
    plain = runs[runs.condition == "plain"].groupby("building", sort=False).accuracy
    by_scan = runs[runs.condition == "by scan"].groupby("building").accuracy.mean()
    rows = (
        [f"`{name}`", f"{accuracy.mean():.2f}", f"{accuracy.min():.2f}", f"{by_scan[name]:.2f}"]
        for name, accuracy in plain
    )
    print_table(["building", "accuracy, plain", "its worst seed", "by scan"], rows)


def print_self_knowledge(runs):
    def under(*conditions):
        return runs[runs.condition.isin(conditions)]

    def error(column, *conditions):
        chosen = under(*conditions)
        return f"{(chosen[column] - chosen.accuracy).abs().mean():.3f}"

    changed = under(*REPLACED).merge(under("plain"), on=["building", "seed"], suffixes=("", "_plain"))
    fallen = changed[changed.accuracy < changed.accuracy_plain - 0.2]
    in_range = "; ".join(f"{under(name).in_range.mean():.0%}" for name in ("plain", "first_day"))
    checked = error("checked", "plain", *REPLACED)
    standing, missing, others = under("standing still"), under("missing floor"), under("other floors")
    rows = {
        "mean absolute error of `expected_accuracy_`, plain": error("expected", "plain"),
        "mean absolute error of `expected_accuracy_`, first_day": error("expected", "first_day"),
        "expected less true accuracy, standing still": f"{(standing.expected - standing.accuracy).mean():.3f}",
        "runs whose accuracy is in its range: plain; first_day": in_range,
        "mean absolute error of `check`, with 0 to 90% of the MACs replaced": checked,
        "the same on `j1`'s scans of ten weeks later": error("checked", "later"),
        f"stale, in the {len(fallen)} runs where accuracy fell by 0.2": f"{fallen.stale.mean():.0%}",
        "stale, on the scans of a top or middle floor that the survey lacks": f"{missing.stale.mean():.0%}",
        "stale, when nothing changed": f"{under('plain').stale.mean():.0%}",
        "answers over 0.9: on that floor; on the others": "; ".join(
            f"{each.confident.mean():.1%}" for each in (missing, others)
        ),
    }
    print_table(["what the model knows of itself", ""], rows.items())


def main(buildings=CHECKING_BUILDINGS, seeds=5, jobs=2):
    work = (delayed(measure)(*each) for each in product((*buildings, "uexb2"), range(seeds)))
    runs = pd.concat(Parallel(jobs, verbose=5)(work), ignore_index=True).astype({"checked": float})
    print_conditions(runs)
    print_buildings(runs)
    print_self_knowledge(runs)


if __name__ == "__main__":
    run(main)
