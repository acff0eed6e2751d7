import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

from grafics_pyg import Grafics, InputError, checkpoint_file
from grafics_pyg.building import checkpoint


@pytest.fixture
def path(model, tmp_path):
    model.save(tmp_path / "model.grafics")
    return tmp_path / "model.grafics"


def forge(path, change):
    """Change a checkpoint and give it a valid checksum."""
    with safe_open(path, "numpy") as file:
        header = json.loads(file.metadata()["grafics_pyg"])
    arrays = load_file(path)
    change(header, arrays)
    header["checksum"] = checkpoint_file._checksum(arrays, header["settings"])
    save_file(arrays, path, {"grafics_pyg": json.dumps(header)})


def test_a_loaded_model_answers_and_learns_as_the_saved_one(model, path, building):
    loaded, test = Grafics.load(path), building[1]
    assert loaded.settings_ == model.settings_ and loaded.get_params() == model.get_params()
    assert loaded.scans_.to_frame().equals(model.scans_.to_frame())
    assert loaded.predict_each(test) == model.predict_each(test)
    assert list(loaded.suggest(3)) == list(model.suggest(3))
    assert loaded.update(test[:80]).predict_each(test) == model.update(test[:80]).predict_each(test)


def test_an_interrupted_save_leaves_the_old_file(paper, building, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    paper.save(path := tmp_path / "model")
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        paper.update(building[1][:5]).save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_truncated_and_corrupted_files(path):
    whole = path.read_bytes()
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 1
    for content in (whole[:60], whole[: len(whole) // 2], whole[:-1], flipped):
        path.write_bytes(content)
        with pytest.raises(InputError, match="truncated or damaged"):
            Grafics.load(path)


def test_foreign_files_are_refused_and_run_no_code(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    (tmp_path / "pickle").write_bytes(pickle.dumps(Trap()))
    save_file({"weights": np.zeros(2)}, tmp_path / "tensors")
    for name in ("pickle", "tensors"):
        with pytest.raises(InputError, match="not a GRAFICS checkpoint"):
            Grafics.load(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_a_newer_format_asks_for_an_upgrade(path):
    forge(path, lambda header, _: header.update(format_version=99))
    with pytest.raises(InputError, match="format 99.*upgrade"):
        Grafics.load(path)


@pytest.mark.parametrize("setting", ["embedding_dim", "num_negative_samples", "samples_per_new_scan"])
def test_huge_claimed_sizes_are_refused(path, setting):
    forge(path, lambda header, _: header["settings"]["embedder"].update({setting: 10**12}))
    with pytest.raises(InputError, match=setting):
        Grafics.load(path)


def test_every_array_is_checked_before_compiled_code_trusts_it(path):
    whole = path.read_bytes()
    for name, array in load_file(path).items():
        for forged in [array[:-1]] + ([np.full_like(array, 10**9)] if array.dtype.kind == "i" else []):
            path.write_bytes(whole)
            forge(path, lambda _, arrays: arrays.update({name: forged}))  # noqa: B023
            with pytest.raises(InputError, match="damaged"):
                Grafics.load(path)


@pytest.mark.parametrize("method", ["default"], indirect=True)
def test_a_stored_scan_cannot_be_used_twice(path):
    forge(path, lambda _, arrays: arrays["classifier.screening.rows"].put(1, 0))
    with pytest.raises(InputError, match="a scan is used twice"):
        Grafics.load(path)


def test_only_the_names_of_networks_that_many_scans_hear_are_saved(tmp_path):
    scans = [{"Atrium 0a:00:00:00:00:01": -50 - n, "Lab 0a:00:00:00:00:02": -70} for n in range(5)]
    scans[0]["Someone's phone 0a:00:00:00:00:03"] = -40
    Grafics().fit(scans).save(tmp_path / "model")
    assert Grafics.load(tmp_path / "model").scans_.ssids.tolist() == ["Atrium", "Lab", None]
    assert b"Someone" not in (tmp_path / "model").read_bytes()


def test_names_come_with_an_update_and_go_with_their_access_point(tmp_path):
    old = [{"Atrium 0a:00:00:00:00:01": -50 - n, "0a:00:00:00:00:02": -70} for n in range(5)]
    new = [{"0a:00:00:00:00:01": -60 - n, "Lab 0a:00:00:00:00:02": -50} for n in range(2)]
    model = Grafics().fit(old).update(new)
    assert model.scans_.ssids.tolist() == ["Atrium", "Lab"]
    model.forget(macs=["0a:00:00:00:00:01"]).save(tmp_path / "model")
    assert Grafics.load(tmp_path / "model").scans_.ssids.tolist() == ["Lab"]
    assert b"Atrium" not in (tmp_path / "model").read_bytes()


def test_spellings_of_one_mac_in_version_1_stay_and_share_the_most_heard_ones_node():
    """The first release fitted this on simulated scans, most of whose MACs had a colon or a name attached."""
    path = Path(__file__).parents[1] / "released/checkpoints" / "spellings-1.grafics"
    saved, fitted = load_file(path), checkpoint.load(path)
    macs = fitted.scans.macs.tolist()
    assert macs == json.loads(saved["scans.macs"].tobytes()) and not fitted.scans.ssids.any()
    rare = [mac for mac in macs if f"{mac}:" in macs]
    assert len(rare) > 1 and len(set(fitted.mac_node)) == len(macs) - len(rare)
    rows = fitted.embedding.table[len(fitted.scans) :][fitted.mac_node]
    saved_rows = saved["embedding.table"][len(fitted.scans) :][saved["mac_node"]]
    heirs = [macs.index(f"{mac}:" if mac in rare else mac) for mac in macs]
    assert np.array_equal(rows, saved_rows[heirs])
