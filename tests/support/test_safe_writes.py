import errno
import os
import stat
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path

import pytest

from grafics_pyg import InputWarning
from grafics_pyg._support import files
from grafics_pyg._support.files import locked, replacing

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")
as_root = pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can act as others")
OWNER, COLLEAGUE, TEAM = 41_001, 41_002, 41_003


def write(path, content=b"new"):
    with replacing(path) as file:
        file.write(content)


@contextmanager
def acting_as(user, groups=()):
    group, others = os.getegid(), os.getgroups()
    os.setgroups(groups)
    os.setegid(user)
    os.seteuid(user)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(group)
        os.setgroups(others)


@pytest.fixture
def owned():
    """A user's file, in a folder of their team."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model")
        path.write_bytes(b"old")
        for each, mode in ((path.parent, 0o770), (path, 0o640)):
            os.chown(each, OWNER, TEAM)
            each.chmod(mode)
        yield path


@as_root
def test_after_root_the_file_is_still_its_owners(owned):
    with locked(owned):
        write(owned)
    after = owned.stat()
    assert (after.st_uid, after.st_gid, stat.S_IMODE(after.st_mode)) == (OWNER, TEAM, 0o640)
    with acting_as(OWNER), locked(owned):
        write(owned, b"mine")
    assert owned.read_bytes() == b"mine"


@as_root
def test_after_a_colleague_the_file_is_still_the_teams(owned):
    with acting_as(COLLEAGUE, [TEAM]):
        write(owned)
    assert (owned.stat().st_gid, owned.read_bytes()) == (TEAM, b"new")


@as_root
def test_a_lock_that_root_left_behind_can_be_taken(owned):
    owned.with_name(".model.lock").touch(0o644)
    with acting_as(OWNER), locked(owned):
        write(owned)
    assert list(owned.parent.iterdir()) == [owned]


@pytest.mark.slow
@posix
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "link"])
@pytest.mark.parametrize("mode", ["ab", "wb"])
def test_standard_output_that_goes_to_a_file_is_added_to(tmp_path, name, mode):
    (tmp_path / "link").symlink_to("/dev/stdout")
    program = f"""
from grafics_pyg._support.files import locked, replacing
print("before")
with locked({name!r}), replacing({name!r}) as file:
    file.write(b"within\\n")
print("after")
"""
    with (tmp_path / "log").open(mode, buffering=0) as log:
        log.write(b"earlier\n")
        subprocess.run([sys.executable, "-c", program], stdout=log, cwd=tmp_path, check=True)
    assert (tmp_path / "log").read_text().split() == ["earlier", "before", "within", "after"]


@pytest.mark.parametrize("exists", [True, False])
def test_an_editor_waits_for_a_writer_and_spares_its_draft(tmp_path, exists):
    path, entered = tmp_path / "model", threading.Event()
    if exists:
        path.write_bytes(b"old")

    def edit():
        with locked(path):
            entered.set()
            return path.read_bytes()

    with ThreadPoolExecutor(1) as pool:
        with replacing(path) as file:
            file.write(b"new")
            seen = pool.submit(edit)
            assert not entered.wait(0.2)
        assert seen.result() == b"new"


@pytest.mark.slow
def test_processes_and_threads_that_count_in_one_file_lose_nothing(tmp_path):
    path = tmp_path / "count"
    path.write_text("0")
    program = """
import pathlib, sys, threading
from grafics_pyg._support.files import locked, replacing
def count():
    for _ in range(25):
        with locked(sys.argv[1]):
            number = int(pathlib.Path(sys.argv[1]).read_text())
            with replacing(sys.argv[1]) as file:
                file.write(b"%d" % (number + 1))
for _ in range(2):
    threading.Thread(target=count).start()
"""
    for counter in [subprocess.Popen([sys.executable, "-c", program, path]) for _ in range(3)]:
        counter.wait(60)
    assert path.read_text() == "150"


@pytest.mark.slow
@posix
def test_a_killed_writer_leaves_nothing_for_long(tmp_path):
    program = (
        "import os\nfrom grafics_pyg._support.files import replacing\nwith replacing('model'): os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert list(tmp_path.glob(".*.part"))
    write(tmp_path / "model")
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


@posix
def test_the_folder_is_synced_after_the_rename(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file).st_ino, path.exists())))
    path = tmp_path / "model"
    write(path)
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


@pytest.mark.parametrize("name", ["楼" * 81 + ".grafics", "m" * 255, "a" + "🛜" * 63], ids=len)
def test_any_legal_name_can_be_written(tmp_path, name):
    if sys.platform == "win32" and len(str(tmp_path / name)) >= 260:
        pytest.skip("Windows allows a path 260 characters")
    for content in (b"old", b"new"):
        with locked(tmp_path / name):
            write(tmp_path / name, content)
    assert (tmp_path / name).read_bytes() == b"new"


@pytest.mark.parametrize("refusals", [2, 10**6])
def test_on_windows_a_reader_is_waited_for_but_not_for_ever(tmp_path, monkeypatch, refusals):
    path, rename, tries = tmp_path / "model", Path.replace, iter(range(refusals, -1, -1))
    path.write_bytes(b"old")

    def as_on_windows(draft, target):
        if next(tries):
            error = PermissionError(errno.EACCES, "Access is denied", str(draft))
            error.winerror = 5
            raise error
        return rename(draft, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    if refusals == 2:
        write(path)
    else:
        monkeypatch.setattr(files, "_PATIENCE_SECONDS", 0.1)
        with pytest.raises(PermissionError) as error:
            write(path)
        assert error.value.filename == str(path)
    assert path.read_bytes() == (b"new" if refusals == 2 else b"old")
    assert not list(tmp_path.glob(".*.part"))


@posix
def test_a_file_system_without_locks_is_still_written_to(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(InputWarning, match="allows no locks"):
        write(tmp_path / "model")
    assert (tmp_path / "model").read_bytes() == b"new"


def test_an_error_names_the_users_path(tmp_path):
    with pytest.raises(FileNotFoundError) as error:
        write(tmp_path / "nowhere/model")
    assert error.value.filename == str(tmp_path / "nowhere/model")


@pytest.mark.parametrize("exists", [True, False])
@pytest.mark.parametrize("first, second", [("model", "model/"), ("model/", "model")])
def test_editors_of_a_folder_wait_their_turn(tmp_path, exists, first, second):
    folder, entered = tmp_path / "model", threading.Event()
    if exists:
        folder.mkdir()

    def edit():
        with locked(f"{tmp_path}/{second}"):
            entered.set()

    with ThreadPoolExecutor(1) as pool, locked(f"{tmp_path}/{first}"):
        folder.mkdir(exist_ok=True)
        with locked(folder):
            write(folder / "A")
        pool.submit(edit)
        assert not entered.wait(0.1)
    assert entered.is_set() and sorted(tmp_path.rglob("*")) == [folder, folder / "A"]


@as_root
def test_a_folder_is_locked_where_nothing_can_be_written_beside_it(owned):
    folder, entered = owned.with_name("mounted"), threading.Event()
    folder.mkdir()
    os.chown(folder, OWNER, TEAM)
    owned.parent.chmod(0o550)

    def edit():
        with locked(folder):
            entered.set()

    with acting_as(OWNER), ThreadPoolExecutor(1) as pool, locked(folder):
        pool.submit(edit)
        assert not entered.wait(0.1)
    assert entered.is_set()


def test_locking_a_folder_clears_dead_drafts_and_spares_live_ones(tmp_path):
    (tmp_path / ".A.grafics.0123abcd.part").touch()

    def edit():
        with locked(tmp_path):
            return [path.name for path in tmp_path.glob("*.grafics*")]

    with ThreadPoolExecutor(1) as pool:
        with replacing(tmp_path / "B.grafics"):
            seen = pool.submit(edit)
            assert not wait([seen], 0.1).done
        assert seen.result() == ["B.grafics"]


def test_on_macos_a_file_and_its_folder_are_flushed_past_the_drives_cache(tmp_path, monkeypatch):
    fcntl, calls = pytest.importorskip("fcntl"), []
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: calls.append(command))
    with replacing(tmp_path / "file") as file:
        file.write(b"text")
    assert calls == [51, 51]
