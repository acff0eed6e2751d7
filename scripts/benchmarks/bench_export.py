"""What an exported file loses against its model, and what it costs on a device.

    python scripts/benchmarks/bench_export.py accuracy|site1 [--seeds 3]

Buildings are split by trace, and fitted from readings only with four labels a floor. Needs the public data and the
tools that .ci/run installs. docs/export.md has the results.
"""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from markdown_tables import print_table
from tqdm import tqdm

from grafics_pyg import Grafics, InputWarning, Scans
from grafics_pyg.datasets.public import CHECKING_BUILDINGS, TRAINING_BUILDINGS
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sources import public

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests/export"))
import targets  # noqa: E402

PROTOCOL = Protocol("trace", metadata=False)
UJI = ("uji0", "uji1", "uji2")
# The rule for refusals was chosen on the draws of lower seeds.
FIRST_UNUSED_SEED = 100


def scored(floors, confidence, truth):
    accuracy = np.mean(floors == truth)
    return {"accuracy": accuracy, "excess": np.mean(confidence) - accuracy, "refused": np.mean(floors == "")}


def model_answers(model, scans):
    answers = model.predict_each(scans)
    floors = np.array([answer.floor or "" for answer in answers], dtype=object)
    return floors, np.array([answer.confidence for answer in answers])


def compare(name, trial, folder):
    model = Grafics(seed=trial.seed).fit(trial.train)
    header, onnx, scans = folder / "model.h", folder / "model.onnx", targets.raw(trial.test)
    report = model.export(onnx)
    floors, confidence = model_answers(model, trial.test)
    answers = targets.run_onnx(onnx, scans)
    row = {"building": name, "KB": report.size / 1024, "printed": report.agreement}
    row |= {f"model {key}": value for key, value in scored(floors, confidence, trial.test_floors).items()}
    row |= scored(answers.floors, answers.confidence, trial.test_floors)
    row["agreement"] = np.mean(answers.floors == floors)
    if name in CHECKING_BUILDINGS and trial.seed == 0:
        model.export(header)
        others = [targets.run_web(onnx, scans), targets.run_c(header, model.classes_, scans)]
        others += [targets.run_cortex_m(header, model.classes_, scans, core) for core in targets.CORTEX_M]
        row["compared"] = len(scans)
        row["same"] = np.all([other.floors == answers.floors for other in others], axis=0).sum()
    return row


def neighbours_refused(seeds, folder):
    """Return the shares of the other UJI buildings' scans that the model of one, and its file, refuse."""
    buildings, onnx, shares = [public(name) for name in UJI], folder / "model.onnx", []
    for seed in range(FIRST_UNUSED_SEED, FIRST_UNUSED_SEED + seeds):
        trials = [PROTOCOL.draw(building, seed) for building in buildings]
        for trial in trials:
            model = Grafics(seed=seed).fit(trial.train)
            model.export(onnx)
            scans = Scans.concat([other.test for other in trials if other is not trial])
            answers = model_answers(model, scans)[0], targets.run_onnx(onnx, targets.raw(scans)).floors
            shares.append([np.mean(floors == "") for floors in answers])
    return np.mean(shares, axis=0)


def accuracy(seeds, folder):
    rows = []
    for name in tqdm([*CHECKING_BUILDINGS, *TRAINING_BUILDINGS]):
        building = public(name)
        rows += [compare(name, PROTOCOL.draw(building, seed), folder) for seed in range(seeds)]
    runs = pd.DataFrame(rows)
    runs["lost"] = runs["model accuracy"] - runs.accuracy
    means = runs.groupby("building").mean()

    print(means.to_string(), file=sys.stderr)

    def column(names):
        part = means.loc[list(names)]
        mean = part.mean()
        return {
            "accuracy: model; file": f"{mean['model accuracy']:.3f}; {mean.accuracy:.3f}",
            "lost in the worst building": f"{part.lost.max():.3f} (`{part.lost.idxmax()}`)",
            "confidence less accuracy: model; file": f"{mean['model excess']:+.3f}; {mean.excess:+.3f}",
            "own scans refused: model; file": f"{mean['model refused']:.2%}; {mean.refused:.2%}",
            "the same in the median building": f"{part['model refused'].median():.2%}; {part.refused.median():.2%}",
            "agreement with the model: as printed; on new walks": f"{mean.printed:.1%}; {mean.agreement:.1%}",
            "size of the ONNX file": f"{part.KB.min():.0f} to {part.KB.max():.0f} KB",
        }

    held_out, training = column(CHECKING_BUILDINGS), column(TRAINING_BUILDINGS)
    table = [[key, held_out[key], training[key]] for key in held_out]
    refused = "; ".join(f"{share:.1%}" for share in neighbours_refused(seeds, folder))
    table.append(["scans of a UJI building's neighbours refused: model; file", "", refused])
    same = f"{runs.same.sum():,.0f} of {runs.compared.sum():,.0f} scans"
    table.append(["the same floor from onnxruntime, onnxruntime-web, C, a Cortex-M3 and an M4F", same, ""])
    print_table(["", "held-out buildings", "training buildings"], table)


def cpu_seconds(function, *arguments, **keywords):
    start = time.process_time()
    function(*arguments, **keywords)
    return time.process_time() - start


def median_seconds_of_predict_one(model, scans):
    seconds = []
    for scan in list(scans):
        start = time.perf_counter()
        model.predict_one(scan)
        seconds.append(time.perf_counter() - start)
    return np.median(seconds)


def site1(seeds, folder):
    building, header, rows = public("site1"), folder / "model.h", []
    # The first fit and the first export also import and compile.
    Grafics().fit(PROTOCOL.draw(building, 0).train).export(header)
    for seed in tqdm(range(seeds)):
        trial, model = PROTOCOL.draw(building, seed), Grafics(seed=seed)
        fit_seconds, scans = cpu_seconds(model.fit, trial.train), targets.raw(trial.test)
        for max_kb in (None, 64, 32, 16):
            export_seconds = cpu_seconds(model.export, header, max_kb=max_kb)
            in_c = targets.run_c(header, model.classes_, scans, ["-O2"])
            on_devices = [
                targets.run_cortex_m(header, model.classes_, scans, core) for core in targets.CORTEX_M
            ]
            rows.append(
                {
                    "limit": max_kb or "none",
                    "flash": targets.cortex_m_sections(header, "m4f")[0] / 1024,
                    "lost": model.score(trial.test, trial.test_floors)
                    - np.mean(in_c.floors == trial.test_floors),
                    "stack": max(answers.cost.max() for answers in on_devices),
                    "speed": median_seconds_of_predict_one(model, trial.test) / np.median(in_c.cost),
                    "export": export_seconds / fit_seconds,
                }
            )
    header_row = [
        "`--max-kb`",
        "flash",
        "accuracy lost",
        "stack",
        "C against `predict_one`",
        "export against `fit`",
    ]
    print_table(
        header_row,
        (
            [
                limit,
                f"{runs.flash.max():.1f} KB",
                f"{runs.lost.mean():z.3f}",
                f"{runs['stack'].max():.0f} bytes",
            ]
            + [f"{runs.speed.median():.0f}× as fast", f"{runs.export.median():.1f}× as long"]
            for limit, runs in pd.DataFrame(rows).groupby("limit", sort=False)
        ),
    )


def main():
    studies = {study.__name__: study for study in (accuracy, site1)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)
    with tempfile.TemporaryDirectory() as folder:
        studies[arguments.study](arguments.seeds, Path(folder))


if __name__ == "__main__":
    main()
