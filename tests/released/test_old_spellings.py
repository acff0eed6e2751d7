"""The first release kept a MAC with a colon or a name attached as it was. Its models must go on working."""

import json
from pathlib import Path

import pytest

from grafics_pyg import Grafics, InputWarning

PATH = Path(__file__).with_name("checkpoints") / "spellings-1.grafics"
EXPECTED = json.loads(PATH.with_suffix(".json").read_text())


def test_it_opens_whole_and_matches_its_users_scans():
    model = Grafics.load(PATH)
    assert repr(model.scans_) == EXPECTED["stored"]
    assert list(model.predict(EXPECTED["scans"])) == EXPECTED["floors"]
    for mac in EXPECTED["scans"][0]:
        assert model.predict_one({mac: -50}).status != "no_known_mac"


def test_its_own_scans_are_not_added_again_and_new_ones_join_its_access_points():
    model = Grafics.load(PATH)
    nodes = len(model._building_set.buildings[0].fitted.embedding.table) - len(model.scans_)
    with pytest.warns(InputWarning, match="placeholder"):
        assert repr(model.update(model.scans_.to_frame()).scans_) == EXPECTED["stored"]
    model.update(EXPECTED["scans"])
    assert len(model._building_set.buildings[0].fitted.embedding.table) - len(model.scans_) == nodes
    assert list(model.predict(EXPECTED["scans"])) == EXPECTED["floors"]


@pytest.mark.parametrize("mac", ["02:5e:00:00:00:00", "02:5E:00:00:00:01", "Net 1 02:5e:00:00:00:01"])
def test_a_mac_is_forgotten_in_all_its_spellings(mac, tmp_path):
    Grafics.load(PATH).forget(macs=[mac, "<redacted>"]).save(tmp_path / "model")
    content = (tmp_path / "model").read_bytes()
    assert mac[-17:].lower().encode() not in content and b"redacted" not in content
