"""Checkpoints that a release saved. They must open in every later one, so never regenerate them.

A name ends in the format's version, or in the commit that saved it. All hold simulated scans. Those of one building
were updated with a few scans; `-1` also has replaced access points, and `-2` a listed one.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file

from grafics_pyg import Grafics


@pytest.mark.parametrize("name", ["default-1", "paper-1"])
def test_it_opens_whole_answers_as_it_did_and_goes_on_learning(name):
    path = Path(__file__).with_name("checkpoints") / name
    expected = json.loads(path.with_suffix(".json").read_text())
    model = Grafics.load(path.with_suffix(".grafics"))
    assert repr(model.scans_) == expected["stored"]
    assert model.scans_.to_frame().iloc[0].tolist() == expected["first reading"]
    assert model.settings_["method"] == name.split("-")[0]
    assert list(model.predict(expected["scans"])) == expected["floors"]
    np.testing.assert_allclose(
        model.predict_proba(expected["scans"]).max(axis=1), expected["confidence"], atol=0.02
    )
    assert (
        model.update(expected["scans"], expected["floors"]).score(expected["scans"], expected["floors"]) == 1
    )


LATER_VERSIONS = sorted(
    path.name
    for pattern in ("*-2*", "*-b57759b*", "*-3*", "*-4*")
    for path in Path(__file__).with_name("checkpoints").glob(pattern)
    if path.suffix != ".json"
)


@pytest.mark.parametrize("name", LATER_VERSIONS)
def test_a_later_version_opens_whole_answers_as_it_did_and_goes_on_learning(name):
    path = Path(__file__).with_name("checkpoints") / name
    expected = json.loads(path.with_suffix(".json").read_text())
    model = Grafics.load(path, trusted=["sklearn.linear_model.LogisticRegression"])
    stored = model.scans_
    assert (repr(stored), stored[0]) == (expected["stored"], expected["first scan"])
    assert (stored.ids.tolist(), stored.times.tolist()) == (expected["ids"], expected["times"])
    assert (list(model.labels_), stored.ssids.tolist()) == (expected["labels"], expected["networks"])
    if "levels" in expected:
        assert (model.levels_, model.inferred_floors_) == (expected["levels"], expected["inferred"])
    answers = model.predict_each(expected["scans"])
    assert [answer.place for answer in answers] == expected["places"]
    # A default model before format 4 gets today's predictor. Its floors stay, and its confidences may change.
    is_migrated = model.settings_["classifier"]["kind"] == "LearntPropagation" and "-4" not in name
    if not is_migrated:
        np.testing.assert_allclose(
            [answer.confidence for answer in answers], expected["confidence"], atol=0.02
        )
    model.update(expected["scans"])
    assert list(model.scans_) == [*stored, *expected["scans"]]


@pytest.mark.parametrize("name", ["default-2", "default-b57759b", "default-3"])
def test_a_migrated_model_keeps_its_embeddings_and_stored_floors_when_saved_again(name, tmp_path):
    path = Path(__file__).with_name("checkpoints") / f"{name}.grafics"
    model = Grafics.load(path)
    model.save(tmp_path / "again")
    before, after = load_file(path), load_file(tmp_path / "again")
    for key in ("embedding.table", "classifier.proba", "classifier.region", "scans.rss", "scans.floors"):
        np.testing.assert_array_equal(after[key], before[key])
    assert Grafics.load(tmp_path / "again").predict_each(model.scans_) == model.predict_each(model.scans_)


def test_a_joint_campus_of_the_papers_method_with_unnamed_scans_is_divided():
    path = Path(__file__).with_name("checkpoints") / "campus-paper-1.grafics"
    expected, model = json.loads(path.with_suffix(".json").read_text()), Grafics.load(path)
    assert (repr(model.scans_), list(model.scans_.buildings)) == (expected["stored"], expected["buildings"])
    assert [answer.place for answer in model.predictions_] == expected["stored places"]
    assert list(model.predict(expected["scans"])) == expected["places"]
    assert [len(model.building(name).scans_) for name in model.buildings_] == [45, 45]
