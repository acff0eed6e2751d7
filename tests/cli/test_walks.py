"""`--walks` and `--track`, for `predict` and `evaluate`."""

import csv
from pathlib import Path

import numpy as np
import pytest

from grafics_pyg import Grafics
from grafics_pyg.datasets import simulate


@pytest.fixture(scope="module")
def walked(few_labels):
    """A model that gets some single scans wrong, and two phones' shuffled scans, of which half have a floor."""
    scans = simulate(460, 3, floor_loss=2, seed=2)
    test = scans[400:].with_columns(
        devices=["=ann"] * 30 + ["bob"] * 30,
        traces=None,
        times=1_772_442_000.25 + 3 * (np.arange(60) % 30),
        floors=np.where(np.arange(60) % 2, scans.floors[400:], None),
    )
    return Grafics().fit(few_labels(scans[:400])), test


@pytest.fixture
def order(walked, grafics):
    order = np.random.default_rng(0).permutation(60)
    walked[0].save("m")
    walked[1][order].to_frame().to_csv("log.csv", index=False)
    return order


def together(model, walk):
    return model.predict_walk(walk)


def tracked(model, walk):
    tracker = model.tracker()
    return [tracker.step(scan, time) for scan, time in zip(walk, walk.times, strict=True)]


@pytest.mark.slow
def test_predict_answers_each_phones_walk_and_writes_its_device_and_time(grafics, walked, order):
    model, test = walked
    answers = together(model, test[:30]) + together(model, test[30:])
    header, *rows = csv.reader(grafics("predict", "m", "log.csv", "--walks")[0].splitlines())
    assert header == ["scan_id", "floor", "confidence", "status", "device", "time"]
    assert answers != model.predict_each(test)
    assert rows == [
        [
            *(test.ids[i], answers[i].floor or "", f"{answers[i].confidence:.4f}", answers[i].status),
            *("'=ann" if i < 30 else "bob", str(test.times[i])),
        ]
        for i in order
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("flag", "answer"), [("--walks", together), ("--track", tracked)])
def test_evaluate_answers_from_all_scans_and_scores_the_labelled(grafics, walked, order, flag, answer):
    model, test = walked
    floors = np.array([each.floor for walk in (test[:30], test[30:]) for each in answer(model, walk)])
    out = grafics("evaluate", "m", "log.csv", flag)[0]
    assert f"scans    30\nmicro-F  {np.mean((floors == test.floors)[test.labelled]):.4f}" in out
    assert out != grafics("evaluate", "m", "log.csv")[0]


def test_track_keeps_its_columns_and_excludes_walks(grafics, order):
    assert grafics("predict", "m", "log.csv", "--track")[0].startswith("scan_id,floor,confidence,status\n")
    assert "not allowed with" in grafics("predict", "m", "log.csv", "--track", "--walks", status=2)[1]


def test_an_onnx_file_cannot_answer_walks(grafics, order):
    Path("m.onnx").touch()
    assert "ONNX file lacks" in grafics("predict", "m.onnx", "log.csv", "--walks", status=2)[1]
