import csv
import io
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

from grafics_pyg import Grafics, InputError, Scans
from grafics_pyg.building import checkpoint
from grafics_pyg.cli import main
from grafics_pyg.multibuilding.storage import folder_fit
from grafics_pyg.readers import batches

CHECKPOINTS = Path(__file__).parents[1] / "released/checkpoints"


@pytest.fixture
def reads(monkeypatch):
    """The stems of the checkpoints that have been read whole."""
    stems, read = [], checkpoint.read
    monkeypatch.setattr(checkpoint, "read", lambda path: stems.append(Path(path).stem) or read(path))
    return stems


@pytest.fixture
def grafics(capsys, tmp_path, monkeypatch, train, new):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(batches, "_BATCH_BYTES", 1)
    Path("scans").mkdir()
    for name, scans in train.items():
        scans.to_frame().to_csv(f"scans/{name}.csv", index=False)
    Scans.concat(list(new.values())).to_frame().to_csv("test.csv", index=False)

    def run(line, status=0):
        code = main(line.split())
        out, err = capsys.readouterr()
        assert code == status, err
        return out + err if status or not out else out

    return run


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one.grafics", "folder/"])
def test_a_saved_estate_answers_and_learns_as_it_did(campus, new, tmp_path, name):
    campus.save(f"{tmp_path}/{name}")
    loaded, test = pickle.loads(pickle.dumps(Grafics.load(tmp_path / name))), Scans.concat(list(new.values()))
    assert loaded.expected_accuracy_ == campus.expected_accuracy_
    assert list(loaded.classes_) == list(campus.classes_)
    assert loaded.update(test[:9]).predict_each(test) == campus.update(test[:9]).predict_each(test)
    assert loaded.scans_.to_frame().equals(campus.scans_.to_frame())


def test_a_building_is_read_when_a_scan_needs_it(folder, new, reads):
    model = Grafics.load(folder)
    assert len(model.classes_) == 9 and model.expected_accuracy_ > 0.5 and not reads
    assert model.predict_one(new["B"][0]).building == "B" and reads == ["B"]


@pytest.mark.slow
def test_a_change_reads_and_writes_only_its_buildings(grafics, folder, new, reads, versions):
    before = versions(folder)
    new["B"].to_frame().drop(columns="building").to_csv("new.csv", index=False)
    assert "720 scans (+90)" in grafics("update estate new.csv")
    assert "719 scans (-1)" in grafics("forget estate --scan B7")
    assert set(reads) == {"B"} and all(versions(folder)[name] == before[name] for name in "AC")
    grafics("forget estate --building C")
    assert set(versions(folder)) == {"A", "B"} and set(reads) == {"B"}


@pytest.mark.slow
def test_its_files_are_ordinary_checkpoints(folder, campus, site, few_labels, new):
    assert Grafics.load(folder / "A.grafics").predict_each(new["A"]) == campus.building("A").predict_each(
        new["A"]
    )
    with Grafics.editing(folder / "A.grafics") as alone:
        alone.update(labels={"A1": "F9"})
    Grafics("paper").fit(few_labels(site("D"))).save(folder / "another.grafics")
    (folder / "B.grafics").unlink()
    model = Grafics.load(folder)
    assert model.buildings_ == ["A", "C", "D"] and "A/F9" in model.classes_
    assert model.predict_one(site("D")[0]).building == "D"
    shutil.copy(folder / "A.grafics", folder / "copy.grafics")
    with pytest.raises(InputError, match="both hold the building A"):
        Grafics.load(folder)


@pytest.mark.slow
def test_a_folder_that_changes_under_an_open_model_is_not_misread(folder, new):
    opened = Grafics.load(folder)
    with Grafics.editing(folder) as model:
        model.update(labels={"A1": "F0"}).forget(buildings="B").update(new["C"])
    classes = list(opened.classes_)
    assert opened.predict_each(new["C"]) == model.predict_each(new["C"])
    for name in "AB":
        for ask in (opened.predict, opened.predict_each, opened.predict_proba, opened.evaluate):
            with pytest.raises(InputError, match="load the model again"):
                ask(new[name])
    with pytest.raises(InputError, match="load the model again"):
        list(opened.labels_)
    assert list(opened.classes_) == classes and "A/F0" not in classes


def test_a_save_leaves_another_models_files_alone(folder, campus, versions):
    before = versions(folder)
    with pytest.raises(InputError, match="B.grafics is not of this model"):
        campus.building("A").save(folder)
    assert versions(folder) == before


def test_a_damaged_building_is_named_and_can_be_removed(folder, new):
    content = bytearray((folder / "B.grafics").read_bytes())
    content[len(content) // 2] ^= 1
    (folder / "B.grafics").write_bytes(content)
    with Grafics.editing(folder) as model:
        with pytest.raises(InputError, match="B.grafics is a truncated or damaged"):
            model.predict(new["B"])
        model.forget(buildings="B")
    assert Grafics.load(folder).buildings_ == ["A", "C"]


@pytest.mark.slow
def test_a_fit_into_a_folder_is_the_fit_into_a_file(grafics):
    Path("labels.csv").write_text("scan_id,floor\nA1,C/F1\nB2,F3\n")
    for out in ("estate/", "one.grafics"):
        assert "9 floors, 3 buildings" in grafics(f"fit scans --labels labels.csv --out {out}")
    assert grafics("predict estate test.csv") == grafics("predict one.grafics test.csv")
    assert Grafics.load("estate").scans_.to_frame().equals(Grafics.load("one.grafics").scans_.to_frame())


@pytest.mark.slow
def test_a_fit_that_fails_in_part_keeps_the_rest_and_goes_on(grafics, train, monkeypatch, versions):
    for name, scans in train.items():
        scans.with_columns(ids=None).to_frame().to_csv(f"scans/{name}.csv", index=False)
    whole, fit = Path("scans/A.csv").read_text(), folder_fit.fit_building
    Path("scans/A.csv").write_text(whole + "1,aa,loud\n")
    with monkeypatch.context() as patch:
        patch.setattr(
            folder_fit, "fit_building", lambda *given: 1 / 0 if given[1].buildings[0] == "B" else fit(*given)
        )
        said = grafics("fit scans --out estate/ method=paper", status=2)
    assert "A.csv" in said and "B: ZeroDivisionError" in said
    before = versions(Path("estate"))
    Path("scans/A.csv").write_text(whole)
    assert "1 of the buildings were done already" in grafics("fit scans --out estate/ method=paper")
    assert before == {"C": versions(Path("estate"))["C"]}
    assert len(set(Grafics.load("estate").scans_.ids)) == 630
    assert "done already" not in grafics("fit scans/C.csv --out estate/ method=paper seed=1")


@pytest.mark.slow
def test_the_commands_give_a_line_for_each_building_worst_first(grafics, folder, mixed, new):
    with Grafics.editing(folder) as model:
        model.relabel(np.where(mixed.buildings == "B", None, mixed.floors))
    assert grafics("inspect estate").split("expected accuracy\n")[1].split()[:4] == ["B", "210", "0", "0"]
    lines = grafics("evaluate estate test.csv").split("no answer\n")[1].splitlines()
    assert lines[0].split() == ["B", "90", "0.0000", "0.0000", "1.0000"]
    assert {line.split()[0]: line.split()[2] for line in lines[1:3]} == {
        name: f"{model.score(new[name]):.4f}" for name in "AC"
    }
    assert next(csv.DictReader(io.StringIO(grafics("suggest estate"))))["in_building"] == "B"
    assert {
        row["in_building"] for row in csv.DictReader(io.StringIO(grafics("suggest estate --building C")))
    } == {"C"}
    assert "F2: 4 labels" in grafics("inspect estate --building C")


@pytest.mark.parametrize("form", ["file", "folder", "saved again"])
def test_a_released_joint_campus_opens_whole_with_a_model_for_each_building(tmp_path, form):
    expected, path = json.loads((CHECKPOINTS / "campus-1.json").read_text()), CHECKPOINTS / "campus-1.grafics"
    joint = checkpoint.read(path).arrays
    if form == "folder":
        shutil.copy(path, tmp_path)
        path = tmp_path
    elif form == "saved again":
        Grafics.load(path).save(path := tmp_path / "again")
    model = Grafics.load(path)
    assert repr(model.scans_) == expected["stored"] and list(model.classes_) == expected["classes"]
    assert [list(model.scans_.floors), list(model.scans_.buildings)] == [
        expected["labels"],
        expected["buildings"],
    ]
    np.testing.assert_array_equal(model.embedding_, joint["embedding.table"][: len(model.scans_), 0])
    stored_places = model.classes_[joint["classifier.proba"].argmax(axis=1)]
    assert [answer.place for answer in model.predictions_] == list(stored_places)
    assert [model.predict_one(scan).place for scan in expected["scans"]] == expected["floors"]
    ids = list(model.scans_.ids)
    assert len(model.building("east").scans_) == 74
    model.update(labels={"east1": "F1"})
    assert list(model.predict(expected["scans"])) == expected["floors"]
    if form == "folder":
        model.save(path)
        assert sorted(file.name for file in path.glob("*.grafics")) == ["east.grafics", "west.grafics"]
        assert list(Grafics.load(path).scans_.ids) == ids


def test_levels_need_a_known_building(campus):
    with pytest.raises(InputError, match="levels: there is no building 'D': the buildings are A, B"):
        campus.update(levels={"D": 3})
