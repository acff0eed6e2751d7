"""A model that is a folder of checkpoints, and what is particular to several buildings."""

from dataclasses import asdict

import pytest

from grafics_pyg import Grafics, InputError, checkpoint_file
from grafics_pyg.building import checkpoint
from grafics_pyg.cli import main
from grafics_pyg.service.core import Service
from grafics_pyg.service.learning.learner import Learner

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")


def moved(scan, prefix):
    """The same scan in a building whose MACs start otherwise."""
    return {prefix + mac[2:]: rss for mac, rss in scan.items()}


def ask(running, scan):
    return running.post("/v1/floor", json={"readings": scan}).json()


def test_answers_are_those_of_the_folder_and_outlast_its_files(start, estate, campus_scans):
    estate = start(estate.path, learn=False)
    scans = list(campus_scans[::20])
    expected = list(map(asdict, map(Grafics.load(estate.path).predict_one, scans)))
    (estate.path / "west.grafics").write_bytes(b"damaged")
    assert "west.grafics" in estate.get("/v1/model").json()["problem"]
    assert [ask(estate, scan) for scan in scans] == expected

    (estate.path / "west.grafics").unlink()
    summary = estate.get("/v1/model").json()
    assert (summary["scans"], summary["floors"], summary["problem"]) == (150, ["F1", "F2", "F3"], None)


def test_a_building_whose_file_is_away_is_not_begun_anew(estate, fresh, tmp_path):
    away = (estate.path / "west.grafics").rename(tmp_path / "away")
    assert estate.post("/v1/scans", json={"readings": moved(fresh[0], "0a"), "floor": "west/F1"}).is_success
    for attempt in (estate.learn, lambda: Service(estate.path, learn=True)):
        with pytest.raises(InputError, match="west.grafics is missing: put it back"):
            attempt()
    assert main(["backup", str(estate.path), "--out", str(tmp_path / "copy")]) == 2
    summary = estate.get("/v1/model").json()
    assert (summary["scans"], summary["waiting"]) == (300, 1) and "west.grafics" in summary["problem"]
    away.rename(estate.path / "west.grafics")
    summary = estate.learn()
    assert (summary["scans"], summary["problem"]) == (301, None)


@pytest.mark.parametrize("way", ["forget", "delete the marker", "delete the waiting scans"])
def test_a_building_that_is_removed_on_purpose_is_not_missed(start, estate, fresh, way):
    if way == "forget":
        with Grafics.editing(estate.path) as model:
            model.forget(buildings="west")
    else:
        (estate.path / "west.grafics").unlink()
        assert ".west.grafics.expected" in estate.get("/v1/model").json()["problem"]
        (estate.path / (".west.grafics.expected" if "marker" in way else ".waiting")).unlink()
    running = start(estate.path) if "waiting" in way else estate
    running.post("/v1/scans", json={"readings": fresh[0]})
    summary = running.learn()
    assert (summary["scans"], summary["problem"]) == (151, None)


@pytest.mark.parametrize("is_posted", [False, True])
def test_a_building_that_came_later_is_missed_too(estate, fresh, is_posted):
    if is_posted:
        estate.post("/v1/scans", json={"readings": moved(fresh[0], "0c"), "building": "north"})
        estate.learn()
    else:
        learner = Learner(estate.path, 1000)
        learner.work()
        with Grafics.editing(estate.path) as model:
            model.update(fresh[:1].with_columns(buildings=["north"], ids=None))
        learner.work()
    (estate.path / "north.grafics").unlink()
    assert "north.grafics is missing" in estate.get("/v1/model").json()["problem"]


def test_learning_reads_and_writes_only_the_building_that_a_scan_is_from(estate, fresh, monkeypatch):
    names, read = [], checkpoint.read
    monkeypatch.setattr(checkpoint, "read", lambda path: names.append(path.name) or read(path))
    untouched = (estate.path / "east.grafics").stat().st_ino
    estate.post("/v1/scans", json={"readings": moved(fresh[0], "0a"), "device": "phone"})
    estate.post("/v1/labels", json={"device": "phone", "floor": "attic"})
    summary = estate.learn()
    assert (summary["scans"], summary["labels"]) == (301, 25) and "west/attic" in summary["floors"]
    assert estate.get("/v1/devices").json()[0]["building"] == "west"
    assert set(names) == {"west.grafics"} and (estate.path / "east.grafics").stat().st_ino == untouched


def test_an_empty_folder_grows_buildings_and_holds_its_waiting_scans(start, campus_scans, tmp_path):
    (tmp_path / "estate").mkdir()
    running = start(tmp_path / "estate")
    for part in (campus_scans[:150], campus_scans[150:]):
        labels = zip(part, part.floors, part.buildings, strict=True)
        bodies = [{"readings": scan, "floor": floor, "building": name} for scan, floor, name in labels]
        assert running.post("/v1/scans", json=bodies).status_code == 202
        assert [path.name for path in tmp_path.iterdir() if path.suffix != ".lock"] == ["estate"]
        running.learn()
    assert sorted(path.name for path in running.path.glob("*.grafics")) == ["east.grafics", "west.grafics"]
    assert [ask(running, campus_scans[k])["building"] for k in (0, 150)] == ["east", "west"]
    assert main(["inspect", str(running.path), "--building", "west"]) == 0


def test_a_learner_that_dies_between_two_buildings_doubles_no_scan(estate, fresh, monkeypatch):
    scans = [*fresh[:3], *(moved(scan, "0a") for scan in fresh[:3])]
    ids = estate.post("/v1/scans", json=[{"readings": scan} for scan in scans]).json()["ids"]
    write = checkpoint_file.write

    def die_at_west(contents, path):
        if "west" in path.name:
            raise KeyboardInterrupt
        write(contents, path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoint_file, "write", die_at_west)
        estate.learn()
    assert len(estate.stored()) == 300
    estate.learn()
    assert sorted(estate.stored().ids[300:]) == sorted(ids)


@pytest.mark.parametrize("running", ["campus", "estate"], indirect=True)
def test_a_forgotten_building_takes_the_waiting_scans_that_would_join_it(running, fresh):
    bodies = [
        {"readings": fresh[0]},
        {"readings": moved(fresh[1], "0a")},
        {"readings": moved(fresh[2], "0c"), "building": "WEST"},
        {"readings": moved(fresh[3], "0e"), "building": "annexe"},
    ]
    kept = running.post("/v1/scans", json=bodies).json()["ids"][0]
    assert main(["forget", str(running.path), "--building", "west", "north"]) == 2
    assert running.get("/v1/model").json()["waiting"] == 4
    assert main(["forget", str(running.path), "--building", "west", "annexe"]) == 0
    assert running.learn()["scans"] == 151 and running.stored().ids[-1] == kept


def test_a_label_is_asked_for_in_the_building_that_lacks_one(estate, campus_scans):
    def helps(scan):
        estate.post("/v1/floor", json={"readings": scan, "device": "phone"})
        return estate.get("/v1/devices").json()[0]["label_helps"]

    with Grafics.editing(estate.path) as model:
        model.update(labels=dict.fromkeys(model.building("west").scans_.ids))
    estate.get("/v1/model")
    labelled = campus_scans[campus_scans.labelled][0]
    assert [helps(moved(labelled, prefix)) for prefix in ("02", "0a", "0c")] == [False, True, True]
