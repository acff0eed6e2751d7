"""An exported file stands in for its model, and holds no more than it must. All scans are simulated."""

import os
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import pandas as pd
import pytest
import targets

from grafics_pyg import Grafics, InputError
from grafics_pyg.cli import main
from grafics_pyg.datasets import simulate
from grafics_pyg.export import OnnxModel, distillation, exporting, mac_ids
from grafics_pyg.export.refusal import REFUSE_FOREIGN
from grafics_pyg.export.selection import choose_macs
from grafics_pyg.model import buildings_of
from grafics_pyg.readers import as_scans
from grafics_pyg.scans import BeaconSettings

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")

CHECKPOINTS = Path(__file__).parents[1] / "released/checkpoints"


@pytest.fixture
def quick(monkeypatch):
    """Teach with fewer copies."""
    monkeypatch.setattr(distillation, "_MOST_COPIES", 4000)


def tiny_scans():
    return as_scans([{"a": -40 - n, "b": -80 + n} for n in range(6)], ["1"] * 3 + ["2"] * 3)


def tiny_model(scans):
    return Grafics("paper", embedder={"samples_per_node": 20}).fit(scans)


def held_ids(path):
    (ids,) = (array for array in onnx.load(path).graph.initializer if array.name == "ids")
    return set(onnx.numpy_helper.to_array(ids).tolist())


def test_it_answers_new_scans_as_the_model_does_and_is_no_surer(teacher, exported, building):
    expected, answers = (
        model.predict_each(building[1]) for model in (teacher, OnnxModel(exported / "mall.onnx"))
    )
    assert np.mean([one.floor == two.floor for one, two in zip(expected, answers, strict=True)]) > 0.97
    surer = np.mean([two.confidence - one.confidence for one, two in zip(expected, answers, strict=True)])
    assert -0.05 < surer < 0.02


@pytest.mark.slow
def test_the_header_answers_as_the_onnx_file_does_under_a_limit(teacher, building, tmp_path, needs, quick):
    needs("gcc")
    reports = [teacher.export(tmp_path / name, max_kb=5.375) for name in ("model.h", "model.onnx")]
    assert reports[0].size <= 5504 and reports[1].size == (tmp_path / "model.onnx").stat().st_size <= 5504
    assert reports[0].num_left_out > 20 and reports[0].num_macs == len(held_ids(tmp_path / "model.onnx"))
    scans = targets.raw(building[1])
    in_c = targets.run_c(tmp_path / "model.h", teacher.classes_, scans)
    in_onnx = targets.run_onnx(tmp_path / "model.onnx", scans)
    assert in_c.floors.tolist() == in_onnx.floors.tolist()
    np.testing.assert_allclose(in_c.confidence, in_onnx.confidence, atol=1e-5)
    assert np.mean(in_c.floors == building[1].floors) > 0.9


def test_raw_scans_get_what_predict_one_gives_them(teacher, exported, building):
    readings = list(building[1][0].items())
    loudest = max(readings, key=lambda reading: reading[1])[0]
    elsewhere = [(f"other{n}", -40 - 2 * n) for n in range(20)]
    scans = {
        "plain": readings,
        "repeated": readings + [(mac, -95) for mac, _ in readings] + [("other", -30)] * 100,
        "2,000 readings": readings + [(f"other{n}", -60 - n % 40) for n in range(2000)],
        "0 and 127": readings + [(mac, 127 * (n % 2)) for n, mac in enumerate(teacher.scans_.macs)],
        "empty": [],
        "only 0 and 127": [(loudest, 0), (loudest, 127)],
        "elsewhere": elsewhere,
        "elsewhere, with a faint known MAC": [*elsewhere, (loudest, -92)],
    }
    raw = [(mac_ids(mac for mac, _ in scan), [rss for _, rss in scan]) for scan in scans.values()]
    # A dict holds a MAC once, so each keeps its strongest valid reading.
    cleaned = [dict(sorted(scan, key=lambda pair: (pair[1] < 0, pair[1]))) for scan in scans.values()]
    expected = [teacher.predict_one(scan).floor or "" for scan in cleaned]
    assert list(map(bool, expected)) == [True] * 4 + [False] * 4
    assert targets.run_onnx(exported / "mall.onnx", raw).floors.tolist() == expected
    statuses = [OnnxModel(exported / "mall.onnx").predict_one(scan).status for scan in cleaned[4:]]
    assert statuses == ["empty", "empty", "no_known_mac", "unknown"]


def test_a_thin_survey_in_which_most_macs_are_rare_still_gets_its_own_scans_answered():
    def scan(number):
        shared = dict.fromkeys("abc" if number % 2 else "def", -60 + number % 4)
        return shared | {f"rare{number}.{n}": -47 - n for n in range(15)}

    model = Grafics().fit(list(map(scan, range(30))), ["1", "2"] * 15)
    network = exporting.fit_network(buildings_of(model), None)[0]
    (new,) = targets.raw(as_scans([scan(31)]))
    assert network.predict_proba(*new)[1] > 0.5
    assert not network._replace(refusal=REFUSE_FOREIGN).predict_proba(*new).any()


def test_without_refuse_unknown_the_file_answers_a_scan_from_elsewhere(tmp_path):
    scans = [{"a": -40 - 8 * n, "b": -80 + 8 * n} for n in range(6)]
    Grafics(classifier={"refuse_unknown": False}).fit(scans, ["1"] * 3 + ["2"] * 3).export(
        tmp_path / "m.onnx"
    )
    assert OnnxModel(tmp_path / "m.onnx").predict_one({"a": -92, "x": -40, "y": -40}).floor == "1"


@pytest.mark.slow
def test_the_same_model_gives_the_same_file(exported, tmp_path):
    Grafics.load(exported / "mall.grafics").export(tmp_path / "mall.h")
    assert (tmp_path / "mall.h").read_bytes() == (exported / "mall.h").read_bytes()


@pytest.mark.slow
def test_it_holds_no_private_mac_id_device_or_time(method, building, few_labels, tmp_path, quick):
    labelled = few_labels(building[0])
    scans = list(labelled)
    for scan in scans[::8]:
        scan["hotspot"] = -35
    for scan in scans[1:5]:
        scan["passer-by"] = -35
    scans += [{"home": -40 - n % 5, "next door": -70} for n in range(20)]
    table = as_scans(scans, [*labelled.floors, *[None] * 20]).with_columns(
        ids=[f"secret{n}" for n in range(520)], devices=["secret"] * 520, times=1_700_000_000 + np.arange(520)
    )
    Grafics(method).fit(table).export(tmp_path / "mall.onnx")
    held = held_ids(tmp_path / "mall.onnx")
    assert len(held) > 60 and held <= set(mac_ids(labelled.macs).tolist())
    assert b"secret" not in (tmp_path / "mall.onnx").read_bytes()
    assert OnnxModel(tmp_path / "mall.onnx").evaluate(building[1]).micro_f > 0.8


def test_the_agreement_is_that_of_the_file_on_scans_that_it_never_saw(teacher, tmp_path, monkeypatch, quick):
    taught, compared = [], []
    distil, agreement = exporting.distil, exporting._agreement
    monkeypatch.setattr(exporting, "distil", lambda *args: taught.append(args[2]) or distil(*args))
    monkeypatch.setattr(exporting, "_agreement", lambda *args: compared.append(args[2]) or agreement(*args))
    # So few MACs fit that the file is often wrong.
    report = teacher.export(tmp_path / "mall.onnx", max_kb=4.95)
    same = OnnxModel(tmp_path / "mall.onnx").predict(compared[0]) == teacher.predict(compared[0])
    assert (report.agreement, report.num_compared) == (same.mean(), 50) and same.mean() < 1
    assert len(taught[0].sizes) <= 450


def test_a_limit_keeps_a_mac_for_every_place_rather_than_the_twins_of_a_busy_one():
    busy, quiet = {"a1": -40, "a2": -40, "a3": -40, "faint": -95}, {"b": -60, "faint": -95}
    scans = as_scans([busy] * 30 + [quiet] * 10)
    assert sorted(scans.macs[choose_macs(scans, 2)]) == ["a1", "b"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["default-1", "paper-1", "campus-1", "spellings-1", "estate-2"])
def test_released_checkpoints_are_exported(name, tmp_path, quick):
    model = Grafics.load(CHECKPOINTS / f"{name}.grafics")
    model.export(tmp_path / "old.onnx")
    exported, scans = OnnxModel(tmp_path / "old.onnx"), model.scans_
    assert exported.classes_.tolist() == model.classes_.tolist()
    pairs = zip(exported.predict_each(scans), model.predict_each(scans), strict=True)
    assert np.mean([(one.building, one.floor) == (two.building, two.floor) for one, two in pairs]) > 0.9


def test_one_building_of_a_campus_refuses_the_others(tmp_path, quick):
    assert (
        main(["export", str(CHECKPOINTS / "folder-2"), "--building", "east", "--out", f"{tmp_path}/e.onnx"])
        == 0
    )
    campus, east = Grafics.load(CHECKPOINTS / "folder-2"), OnnxModel(tmp_path / "e.onnx")
    own = campus.building("east")
    assert np.mean(east.predict(own.scans_) == own.predict(own.scans_)) > 0.9
    assert not east.predict(campus.building("west").scans_).any()


@pytest.mark.slow
def test_a_model_with_one_labelled_floor_is_as_unsure_as_it_was(tmp_path):
    scans = simulate(300, 2, floor_loss=15, seed=3)
    floors = np.full(300, None)
    floors[np.flatnonzero(scans.floors == "F1")[:4]] = "F1"
    model = Grafics().fit(scans, floors)
    model.export(tmp_path / "one.onnx")
    expected, confidence = (
        np.array([answer.confidence for answer in each.predict_each(scans)])
        for each in (model, OnnxModel(tmp_path / "one.onnx"))
    )
    assert expected.min() < 0.5 and np.abs(confidence - expected).mean() < 0.1


def test_beacons_are_read_for_the_file_as_for_its_model(tmp_path):
    macs = np.array(["0a:1b:2c:03:4e:5f", "0a:1b:2c:03:4e:60"], dtype=object)
    model = tiny_model(replace(tiny_scans(), macs=macs, beacons=BeaconSettings("mac", 3.0)))
    model.export(tmp_path / "mall.onnx")
    assert OnnxModel(tmp_path / "mall.onnx").reading_options_ == model.reading_options_
    assert model.reading_options_["known_ids"] == set(macs)


@pytest.mark.parametrize(
    ("name", "max_kb", "message"),
    [("mall.c", None, "must end in .onnx"), ("mall.h", 3, r"needs at least \d KB")]
    + [("mall.h", limit, "positive number") for limit in (0, -1, np.nan, np.inf, "32", True)],
)
def test_a_mistake_leaves_the_old_file(name, max_kb, message, teacher, tmp_path):
    (tmp_path / name).write_text("old")
    with pytest.raises(InputError, match=message):
        teacher.export(tmp_path / name, max_kb=max_kb)
    assert (tmp_path / name).read_text() == "old"


def test_an_interrupted_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("the disk is full")

    (tmp_path / "mall.h").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="full"):
        tiny_model(tiny_scans()).export(tmp_path / "mall.h")
    assert (tmp_path / "mall.h").read_text() == "old"


def test_tiny_models(tmp_path):
    scans = [{"a": -40 - n, "b": -80 + n} for n in range(6)]
    with pytest.raises(InputError, match="no label"):
        Grafics().fit(scans).export(tmp_path / "m.h")
    with pytest.raises(InputError, match="no MAC is heard by 5"):
        Grafics().fit(scans[:4], ["1", None, None, "2"]).export(tmp_path / "m.h")
    assert Grafics().fit(scans, ["1"] * 3 + ["2"] * 3).export(tmp_path / "m.h").agreement is None


@pytest.mark.parametrize("macs", [["02:00:00:00:00:00", "b"], ["0a-1b-2c-03-4e-5f", "0a:1b:2c:03:4e:5f"]])
def test_a_stored_placeholder_or_second_spelling_gets_no_row(macs, tmp_path):
    scans = replace(tiny_scans(), macs=np.array(macs, dtype=object))
    assert tiny_model(scans).export(tmp_path / "m.h").num_macs == 1


def test_only_onnx_needs_the_extra_and_says_so_before_the_work(tmp_path, monkeypatch):
    model = tiny_model(tiny_scans())
    monkeypatch.setitem(sys.modules, "onnx", None)
    assert model.export(tmp_path / "mall.h").num_macs == 2
    monkeypatch.delattr(exporting, "fit_network")
    with pytest.raises(InputError, match=re.escape("pip install '.[export]'")):
        model.export(tmp_path / "mall.onnx")


@pytest.mark.slow
def test_the_commands_print_the_size_and_test_the_file(
    exported, building, tmp_path, monkeypatch, capsys, quick
):
    monkeypatch.chdir(tmp_path)
    building[1].to_frame().to_csv("test.csv", index=False)
    assert main(["export", str(exported / "mall.grafics"), "--out", "small.onnx", "--max-kb", "5.375"]) == 0
    size = Path("small.onnx").stat().st_size / 1024
    assert re.search(
        rf"{size:.1f} KB.*left out \d+ MACs.*% of 50 stored scans", capsys.readouterr().out, re.DOTALL
    )

    expected = targets.run_onnx("small.onnx", targets.raw(building[1]))
    assert main(["predict", "small.onnx", "test.csv", "--out", "floors.csv"]) == 0
    table = pd.read_csv("floors.csv", keep_default_na=False)
    assert table.floor.tolist() == expected.floors.tolist()
    np.testing.assert_allclose(table.confidence, expected.confidence, atol=1e-4)
    assert main(["evaluate", "small.onnx", "test.csv"]) == 0
    assert f"micro-F  {np.mean(expected.floors == building[1].floors):.4f}" in capsys.readouterr().out


def test_evaluating_a_header_points_to_the_onnx_file(exported, capsys):
    assert main(["evaluate", str(exported / "mall.h"), __file__]) == 2
    assert "mall.h is a C header; export the model as an .onnx file" in capsys.readouterr().err


def test_a_damaged_foreign_or_newer_file_gets_one_message(exported, tmp_path):
    whole, path = (exported / "mall.onnx").read_bytes(), tmp_path / "bad.onnx"
    foreign, newer, broken = (onnx.load_from_string(whole) for _ in range(3))
    del foreign.metadata_props[:]
    del broken.graph.node[3]
    onnx.helper.set_model_props(newer, {"format_version": "2"})
    for content in (b"", b"text", whole[:5000], foreign.SerializeToString(), broken.SerializeToString()):
        path.write_bytes(content)
        with pytest.raises(InputError, match="bad.onnx is damaged, or is not from"):
            OnnxModel(path)
    onnx.save(newer, path)
    with pytest.raises(InputError, match="format 2"):
        OnnxModel(path)
