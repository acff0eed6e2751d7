import os
import shutil
import sys
import tempfile
import threading
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from grafics_pyg import Grafics
from grafics_pyg._support.files import holds_lock
from grafics_pyg.cli import main
from grafics_pyg.service.learning import backup, inbox
from grafics_pyg.service.learning.inbox import inbox_path

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")


def send(running, scans):
    return running.post("/v1/scans", json=[{"readings": scan} for scan in scans]).json()["ids"]


def back_up(source, target):
    return main(["backup", str(source), "--out", str(target)])


@pytest.mark.parametrize("running", ["mall", "estate"], indirect=True)
def test_a_backup_has_every_scan_though_the_learner_wants_to_move_them(running, start, fresh, monkeypatch):
    expected = sorted([*running.stored().ids, *send(running, fresh[:5])])
    learning = threading.Thread(target=running.learn)

    def before_the_second_part(copy):
        def delayed(*paths):
            copy(*paths)
            assert holds_lock(inbox_path(running.path))
            if learning.ident is None:
                learning.start()
                learning.join(0.3)

        return delayed

    for name in ("_copy_checkpoint", "_copy_inbox"):
        monkeypatch.setattr(backup, name, before_the_second_part(getattr(backup, name)))
    copy = running.path.with_name("copy")
    assert back_up(running.path, copy) == 0
    learning.join()
    assert len(Grafics.load(copy).scans_) == len(expected) - 5
    assert sys.platform == "win32" or inbox_path(copy).stat().st_mode & 0o077 == 0

    send(running, fresh[5:7]), running.learn(), send(running, fresh[7:9])
    assert back_up(copy, running.path) == 0
    restored = start(running.path)
    restored.learn()
    assert sorted(restored.stored().ids) == expected


def test_a_restored_folder_loses_the_buildings_that_the_backup_lacks(estate, tmp_path):
    Grafics.load(estate.path).building("east").save(f"{tmp_path}/small/")
    assert back_up(tmp_path / "small", estate.path) == 0
    assert {path.name for path in estate.path.iterdir()} == {"east.grafics", ".east.grafics.expected"}


def test_scans_that_wait_for_a_first_model_are_copied(start, empty, fresh, tmp_path):
    send(empty, fresh[:3])
    assert back_up(empty.path, tmp_path / "copy") == 0
    assert start(tmp_path / "copy").learn()["scans"] == 3


def test_a_backup_overwrites_only_an_earlier_one_and_only_with_a_whole_model(mall, tmp_path, capsys):
    copy, notes = tmp_path / "copy", tmp_path / "notes.txt"
    notes.write_text("mine")
    assert back_up(mall.path, copy) == 0
    whole = mall.path.read_bytes()
    mall.path.write_bytes(whole[:-1] + bytes([whole[-1] ^ 1]))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for source, target, cause in (
        (mall.path, copy, "damaged"),
        (copy, notes, "other than a model"),
        (copy, copy, "overwrite the model"),
        (copy, tmp_path, "must be a file"),
        (tmp_path / "none", copy, "no model"),
    ):
        assert back_up(source, target) == 2 and cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_copy_is_not_replaced_from_a_source_that_is_missing_or_unreadable(mall, tmp_path, capsys):
    copy = tmp_path / "copy"
    assert back_up(mall.path, copy) == 0
    before = copy.read_bytes(), inbox_path(copy).read_bytes()
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes/a.txt").touch()
    assert back_up(tmp_path / "notes", tmp_path / "other") == 2 and "no checkpoint" in capsys.readouterr().err
    away = mall.path.rename(tmp_path / "away")
    assert back_up(mall.path, copy) == 2 and "left as it is" in capsys.readouterr().err
    away.rename(mall.path)
    inbox_path(mall.path).write_bytes(b"not a database" * 100)
    assert back_up(mall.path, copy) == 2 and "cannot be copied" in capsys.readouterr().err
    assert (copy.read_bytes(), inbox_path(copy).read_bytes()) == before


def test_a_restore_removes_the_journal_of_the_waiting_scans_that_it_replaces(mall, tmp_path):
    journal = tmp_path / "copy.waiting-journal"
    journal.write_bytes(b"of a killed service")
    assert back_up(mall.path, tmp_path / "copy") == 0 and not journal.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="a real share would be looked for on the network")
def test_waiting_scans_open_on_a_windows_share_and_are_flushed_fully(tmp_path):
    # A share's URI has a host. Outside Windows, a path that starts with two slashes is the path with one.
    share = SimpleNamespace(
        as_uri=lambda: (tmp_path / "a #1?.waiting").as_uri().replace("file:///", "file://")
    )
    with closing(inbox._connect(share, "rwc")) as database:
        database.execute("CREATE TABLE scans (number)")
        assert database.execute("PRAGMA fullfsync").fetchone() == (1,)
    assert (tmp_path / "a #1?.waiting").stat().st_size


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_backup_deletes_no_file_that_is_not_of_an_earlier_copy(estate, path, tmp_path, capsys):
    backups = tmp_path / "backups"
    backups.mkdir()
    (backups / ".notes.draft").write_text("mine")
    assert back_up(estate.path, backups) == 0 and (backups / ".notes.draft").exists()
    assert main(["forget", str(estate.path), "--building", "west"]) == 0
    assert back_up(estate.path, backups) == 0 and not (backups / "west.grafics").exists()

    shutil.copy(path, backups / "monday.grafics")
    (tmp_path / "copy.waiting").write_text("mine")
    Grafics.load(path).save(f"{tmp_path}/other/")
    before = contents(tmp_path)
    for source, target, cause in (
        (estate.path, backups, "monday.grafics"),
        (tmp_path / "other", estate.path, "east.grafics"),
        (path, tmp_path / "copy", "copy.waiting"),
    ):
        assert back_up(source, target) == 2 and cause in capsys.readouterr().err
    assert contents(tmp_path) == before


@pytest.mark.parametrize("running", ["mall", "estate"], indirect=True)
def test_a_restore_is_refused_while_a_service_learns(running, fresh, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(running.service.learner, "start", lambda: None)
    running.service.start()
    assert back_up(running.path, tmp_path / "copy") == 0
    send(running, fresh[:2])
    assert back_up(tmp_path / "copy", running.path) == 2 and "stop it" in capsys.readouterr().err
    assert running.service.backlog().waiting == 2
    running.service.stop()
    assert back_up(tmp_path / "copy", running.path) == 0 and running.service.backlog().waiting == 0


@pytest.mark.skipif(sys.platform == "win32", reason="its folders have no such modes")
@pytest.mark.parametrize("running", ["mall", "estate"], indirect=True)
def test_a_copy_that_cannot_be_written_to_is_restored(running, start, fresh):
    user = os.geteuid()
    send(running, fresh[:2])
    with tempfile.TemporaryDirectory() as name:
        folder, disc = Path(name), Path(name, "disc")
        disc.mkdir()
        assert back_up(running.path, disc / "copy") == 0
        for path in (disc, *disc.rglob("*")):
            path.chmod(0o555 if path.is_dir() else 0o444)
        folder.chmod(0o777)
        # Modes do not bind root.
        os.seteuid(user or 65534)
        try:
            assert back_up(disc / "copy", folder / "restored") == 0
        finally:
            os.seteuid(user)
        assert inbox_path(folder / "restored").stat().st_mode & 0o200
        assert start(folder / "restored").learn()["scans"] == len(running.stored()) + 2
