"""A change to a folder is all or nothing, wherever it is cut short and whoever else is editing."""

import os
import shutil
import threading
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

from grafics_pyg import Grafics, InputWarning, Scans
from grafics_pyg.cli import main
from grafics_pyg.multibuilding.storage import commits

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")


class Killed(BaseException):
    pass


@pytest.fixture
def _campus(_paper_campus):
    return _paper_campus


def contents(model):
    scans = model.scans_
    return sorted(zip(scans.ids, map(str, scans.buildings), map(str, scans.floors), strict=True))


def killed_saves(folder, change, monkeypatch):
    """Yield the folder as a kill before each rename or removal of the save would leave it."""
    model = Grafics.load(folder)
    change(model)
    copies, numbers = [], count()

    def copy_first(method):
        def step(path, *arguments, **options):
            copies.append(shutil.copytree(folder, folder.with_name(f"killed{next(numbers)}")))
            return method(path, *arguments, **options)

        return step

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, copy_first(getattr(Path, name)))
        model.save(folder)
    return copies


@pytest.fixture
def nameless(site, few_labels, tmp_path):
    scans = Scans.concat(
        [few_labels(site("A")[:60]), site("B")[:60].with_columns(floors=None, buildings=None)]
    )
    Grafics("paper").fit(scans).save(f"{tmp_path}/nameless/")
    return tmp_path / "nameless"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["move", "name", "forget"])
def test_a_killed_save_leaves_the_old_model_or_the_new(kind, site, request, monkeypatch):
    folder = request.getfixturevalue("nameless" if kind == "name" else "folder")
    change = {
        "move": lambda model: model.update(labels={"A1": "C/F1"}),
        "name": lambda model: model.update(site("B")[:1]),
        "forget": lambda model: model.forget(buildings="A", ids=["B1", "C1"]),
    }[kind]
    old = contents(Grafics.load(folder))
    copies = killed_saves(folder, change, monkeypatch)
    new = contents(Grafics.load(folder))
    states = [contents(Grafics.load(copy)) for copy in copies]
    assert old != new and states == [old] * states.count(old) + [new] * states.count(new)
    assert old in states and new in states
    for copy in copies:
        with Grafics.editing(copy):
            pass
        assert [path.name for path in copy.glob(".*") if path.stat().st_size] == []


def half_published(folder, monkeypatch):
    copies = killed_saves(folder, lambda model: model.update(labels={"A1": "C/F1"}), monkeypatch)
    return next(
        copy for copy in copies if (copy / commits.JOURNAL).exists() and len([*copy.glob(".*.draft")]) == 1
    )


def test_a_killed_save_is_whole_for_a_reader_who_cannot_write(folder, monkeypatch):
    def refuse(*arguments):
        raise PermissionError

    killed = half_published(folder, monkeypatch)
    monkeypatch.setattr(Path, "replace", refuse)
    assert contents(Grafics.load(killed)) == contents(Grafics.load(folder))


@pytest.mark.parametrize("are_locks_left", [True, False])
def test_an_edit_of_one_file_after_a_kill_is_kept(folder, monkeypatch, are_locks_left):
    killed = half_published(folder, monkeypatch)
    for lock in [] if are_locks_left else list(killed.glob("*.lock")):
        lock.unlink()
    for path in (killed, folder):
        with Grafics.editing(path / "C.grafics") as alone:
            alone.update(labels={"C1": "F9"})
    assert contents(Grafics.load(killed)) == contents(Grafics.load(folder))


@pytest.mark.parametrize("paths", [("", "A.grafics"), ("A.grafics", "")])
def test_editors_of_the_folder_and_of_one_file_wait_for_each_other(folder, paths):
    def edit_second():
        with Grafics.editing(folder / paths[1]) as model:
            model.update(labels={"A2": "second"})

    second = threading.Thread(target=edit_second)
    with Grafics.editing(folder / paths[0]) as model:
        model.update(labels={"A1": "first"})
        second.start()
        second.join(0.3)
    second.join()
    assert {"A/first", "A/second"} < set(Grafics.load(folder).classes_)


@pytest.mark.skipif(os.name != "posix", reason="needs modes and links")
def test_a_save_of_several_files_keeps_their_modes_and_links(folder, tmp_path):
    (folder / "A.grafics").chmod(0o640)
    (folder / "C.grafics").rename(tmp_path / "elsewhere")
    (folder / "C.grafics").symlink_to(tmp_path / "elsewhere")
    with Grafics.editing(folder) as model:
        model.update(labels={"A1": "C/F1"})
    assert (folder / "A.grafics").stat().st_mode & 0o777 == 0o640 and (folder / "C.grafics").is_symlink()
    assert "A1" in Grafics.load(tmp_path / "elsewhere").scans_.ids


def test_a_failed_save_leaves_nothing_behind(folder, monkeypatch):
    before, publish = sorted(folder.iterdir()), Path.replace

    def fill_the_disk(path, target):
        if "C.grafics" in path.name:
            raise Killed
        return publish(path, target)

    monkeypatch.setattr(Path, "replace", fill_the_disk)
    with suppress(Killed), Grafics.editing(folder) as model:
        model.update(labels={"A1": "C/F1"})
    assert sorted(folder.iterdir()) == before and "A1" in Grafics.load(folder / "A.grafics").scans_.ids


def test_a_journal_cannot_remove_a_file_outside_its_folder(folder, tmp_path):
    (tmp_path / "mine").touch()
    (folder / commits.JOURNAL).write_text('{"written": [], "removed": ["../mine"]}')
    Grafics.load(folder)
    assert (tmp_path / "mine").exists() and not (folder / commits.JOURNAL).exists()


def test_what_a_system_puts_in_a_folder_is_passed_over(folder, capsys):
    (folder / "lost+found").mkdir()
    (folder / "Thumbs.db").write_bytes(b"\0")
    assert main(["inspect", str(folder)]) == 0 and "630 scans" in capsys.readouterr().out


def test_a_new_building_inside_a_known_one_is_warned_of(campus, new, site, recwarn):
    campus.update(site("D")[:1])
    assert not [warning for warning in recwarn if "new building" in str(warning.message)]
    with pytest.warns(InputWarning, match="new building a1 .* that B hears"):
        campus.update(new["B"][:1].with_columns(buildings=["a1"]))
