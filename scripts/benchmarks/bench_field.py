"""Accuracy in the field: new walks under each of `protocol.condition`, and how well the model knows its accuracy.

    python scripts/benchmarks/bench_field.py [--seeds 5] [--checkout FOLDER] [--rows FILE]

The held-out buildings, split by trace, from readings only, with four labels a floor. With `--checkout`, the models
are those of another release, on the same draws. docs/accuracy.md has the results.
"""

import argparse
import json
import multiprocessing
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from markdown_tables import print_table
from tqdm import tqdm

from grafics_pyg import Grafics, read_scans
from grafics_pyg.metrics import calibration_error

TRAINING_CONDITIONS = ("hotspot", "desk", "homes", "first_day")
REPLACED_SHARES = (0.2, 0.4, 0.6, 0.8, 0.9)


def draws(buildings, seeds):
    """Yield each training set, with the test sets that its model answers."""
    # Imported here, since the workers may run a release that lacks them.
    from grafics_pyg.datasets.public import data_folder
    from grafics_pyg.experiments.protocol import Protocol
    from grafics_pyg.experiments.sources import Building, public

    def draw(building, seed, split="trace", **keys):
        return Protocol(split, metadata=False, **keys).draw(building, seed)

    def scored(trial):
        return trial.test, trial.test_floors

    more = data_folder(None) / "more"
    beacons = Building("uexb2", read_scans(more / "beacons/uexb2.csv.gz"))
    for seed in seeds:
        trial = draw(beacons, seed, "scan")
        yield "uexb2", seed, trial.train, {"beacons": scored(trial)}
        for building in map(public, buildings):
            trial = draw(building, seed)
            tests = {"plain": scored(trial)}
            for condition in ("weak_device", "replaced"):
                tests[condition] = scored(draw(building, seed, condition=condition))
            for share in REPLACED_SHARES:
                tests[f"replaced {share}"] = scored(
                    draw(building, seed, condition="replaced", replaced_share=share)
                )
            if building.name == "j1":
                later = read_scans(more / "j1_later.csv.gz")
                tests["later"] = later, later.floors
            yield building.name, seed, trial.train, tests
            others = {
                condition: draw(building, seed, condition=condition) for condition in TRAINING_CONDITIONS
            }
            for condition, trial in (others | {"by scan": draw(building, seed, "scan")}).items():
                yield building.name, seed, trial.train, {condition: scored(trial)}


def measure(job):
    building, seed, train, tests = job
    warnings.simplefilter("ignore")
    model = Grafics(seed=seed).fit(train)
    low, high = getattr(model, "expected_accuracy_range_", (np.nan, np.nan))
    rows = []
    for condition, (scans, truth) in tests.items():
        answers = model.predict_each(scans)
        floors = np.array([answer.floor for answer in answers], dtype=object)
        confidence = np.array([answer.confidence for answer in answers])
        right, answered = floors == truth, floors.astype(bool)
        row = {"building": building, "seed": seed, "condition": condition, "accuracy": right.mean()}
        row |= {"refused": np.mean(~answered), "confidently_wrong": np.mean(~right & (confidence > 0.9))}
        row["calibration"] = (
            calibration_error(confidence[answered], right[answered]) if answered.any() else np.nan
        )
        row |= {"expected": model.expected_accuracy_, "low": low, "high": high}
        health = model.check(scans) if hasattr(model, "check") else None
        row |= {"checked": health and health.expected_accuracy, "stale": health and float(health.stale)}
        rows.append(row)
    return rows


def print_conditions(runs):
    plain = runs[runs.condition == "plain"].accuracy.mean()
    rows = []
    for condition in ("plain", "weak_device", "replaced", *TRAINING_CONDITIONS, "by scan", "beacons"):
        mean = runs[runs.condition == condition].mean(numeric_only=True)
        lost = "" if condition in ("plain", "by scan", "beacons") else f"{plain - mean.accuracy:.3f}"
        shares = f"{mean.confidently_wrong:.1%}", f"{mean.calibration:.3f}", f"{mean.refused:.1%}"
        rows.append([condition, f"{mean.accuracy:.3f}", lost, *shares])
    print_table(
        ["", "accuracy", "lost", "wrong with a confidence over 0.9", "calibration error", "refused"], rows
    )


def print_buildings(runs):
    plain = runs[runs.condition == "plain"].groupby("building", sort=False).accuracy
    by_scan = runs[runs.condition == "by scan"].groupby("building").accuracy.mean()
    rows = (
        [f"`{name}`", f"{accuracy.mean():.2f}", f"{accuracy.min():.2f}", f"{by_scan[name]:.2f}"]
        for name, accuracy in plain
    )
    print_table(["building", "accuracy, plain", "its worst seed", "by scan"], rows)


def print_self_knowledge(runs):
    def error(column, *conditions):
        chosen = runs[runs.condition.isin(conditions)]
        return f"{(chosen[column] - chosen.accuracy).abs().mean():.3f}"

    def in_range(condition):
        chosen = runs[runs.condition == condition]
        return f"{chosen.accuracy.between(chosen.low, chosen.high).mean():.0%}"

    rows = [
        [f"mean absolute error of `expected_accuracy_`, {name}", error("expected", name)]
        for name in ("plain", "first_day")
    ]
    if runs.stale.notna().any():
        replaced = [f"replaced {share}" for share in REPLACED_SHARES]
        plain = runs[runs.condition == "plain"]
        changed = runs[runs.condition.isin(replaced)].merge(
            plain, on=["building", "seed"], suffixes=("", "_plain")
        )
        fallen = changed[changed.accuracy < changed.accuracy_plain - 0.2]
        rows += [
            [
                "runs whose accuracy is in its range: plain; first_day",
                f"{in_range('plain')}; {in_range('first_day')}",
            ],
            [
                "mean absolute error of `check`, with 0 to 90% of the MACs replaced",
                error("checked", "plain", *replaced),
            ],
            ["the same on `j1`'s scans of ten weeks later", error("checked", "later")],
            [f"stale, in the {len(fallen)} runs where accuracy fell by 0.2", f"{fallen.stale.mean():.0%}"],
            ["stale, when nothing changed", f"{plain.stale.mean():.0%}"],
        ]
    print_table(["what the model knows of itself", ""], rows)


def main():
    from grafics_pyg.datasets.public import CHECKING_BUILDINGS

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=2, help="how many models are fitted at once")
    parser.add_argument("--checkout", help="the folder of another release")
    parser.add_argument(
        "--rows", type=Path, help="keeps each run as a line of JSON; the seeds in it are not run again"
    )
    arguments = parser.parse_args()

    kept = arguments.rows.read_text().splitlines() if arguments.rows and arguments.rows.exists() else []
    rows = [json.loads(line) for line in kept]
    for seed in sorted(set(range(arguments.seeds)) - {row["seed"] for row in rows}):
        jobs = list(draws(CHECKING_BUILDINGS, [seed]))
        own_path = sys.path
        # The workers start with this path, and so import the other release.
        sys.path = [arguments.checkout, *own_path] if arguments.checkout else own_path
        with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
            sys.path = own_path
            for found in tqdm(pool.imap(measure, jobs), f"Seed {seed}", len(jobs)):
                rows += found
        if arguments.rows:
            arguments.rows.write_text("".join(json.dumps(row) + "\n" for row in rows))
    runs = pd.DataFrame(rows).astype({"checked": float, "stale": float})
    print_conditions(runs)
    print_buildings(runs)
    print_self_knowledge(runs)


if __name__ == "__main__":
    main()
