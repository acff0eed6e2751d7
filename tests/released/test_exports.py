"""ONNX files that a release exported, from simulated scans. They must keep answering, so never regenerate them.

A name ends in the format's version.
"""

import json
from pathlib import Path

import pytest

from grafics_pyg.export import OnnxModel

pytest.importorskip("onnxruntime", reason="needs the extra `export`")


@pytest.mark.parametrize("name", ["campus-1"])
def test_it_answers_as_it_did(name):
    path = Path(__file__).with_name("exports") / name
    expected = json.loads(path.with_suffix(".json").read_text())
    model = OnnxModel(path.with_suffix(".onnx"))
    assert model.classes_.tolist() == expected["classes"]
    answers = [model.predict_one(scan) for scan in expected["scans"]]
    assert [[answer.building, answer.floor, answer.status] for answer in answers] == expected["answers"]
    assert [answer.confidence for answer in answers] == pytest.approx(expected["confidence"], abs=1e-4)
