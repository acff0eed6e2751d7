"""Changing several files of a folder all at once or not at all.

The new files are first written as hidden drafts. Then a journal is written, which names them and the files to remove.
From that instant the change counts, and whoever next opens the folder finishes it if its writer was killed.
"""

import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from grafics_pyg._support import files
from grafics_pyg._support.files import draft_of, is_locked, locked
from grafics_pyg.checkpoint_file import reporting_damage
from grafics_pyg.multibuilding.storage.file_names import SUFFIX
from grafics_pyg.multibuilding.storage.markers import marker_of

JOURNAL = ".grafics-journal"

# Its lock is held while the whole folder is edited. There is no such file.
_WHOLE_FOLDER = "grafics-folder"
# The draft of a checkpoint, of the waiting scans, or of a file whose long name has been cut.
_OWN_DRAFT = re.compile(r".*(\.grafics|\.waiting|~[0-9a-f]{8})\.draft")


class Stamp(NamedTuple):
    """A file, and numbers that differ after each save of it. They are empty if it is missing."""

    path: Path
    numbers: tuple[int, ...]

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        try:
            found = path.stat()
        except FileNotFoundError:
            return cls(path, ())
        return cls(path, (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns))


def files_in(folder: str | os.PathLike[str]) -> list[Path]:
    return sorted(path for path in Path(folder).iterdir() if path.suffix == SUFFIX and path.name[0] != ".")


def file_stamps(folder: Path) -> dict[str, Stamp]:
    """Return the checkpoints of a folder by their stems, as its last change left them."""
    with suppress(OSError):
        _finish(folder)
    # A reader who may not write to the folder reads the drafts where they are.
    written, removed = _read_journal(folder)
    current = {path.stem: path for path in files_in(folder) if path not in removed}
    for path in written:
        if path.suffix == SUFFIX and draft_of(path).exists():
            current[path.stem] = draft_of(path)
    return {stem: Stamp.of(path) for stem, path in current.items()}


def commit(
    folder: Path, writers: Mapping[str, Callable[[Path], object]], removed: Iterable[str] = ()
) -> None:
    """Write some files and remove others, by name. Each writer is given the path to write to."""
    with editing_folder(folder):
        removed = [name for name in removed if (folder / name).exists()]
        if not (writers or removed):
            return
        try:
            for name, write in writers.items():
                write(files.new_draft(folder / name))
            with files.replacing(folder / JOURNAL) as file:
                file.write(json.dumps({"written": list(writers), "removed": removed}).encode())
        finally:
            _finish(folder)
            _remove_drafts(folder)


@contextmanager
def editing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Wait for the other editors of a file or folder. Those of a folder and of a file in it wait for each other."""
    if Path(path).is_dir():
        with editing_folder(Path(path)):
            yield
        return
    folder, is_nested = Path(path).parent, files.holds_lock(path)
    # Each kind of editor takes its own lock before it looks for the other's, so they cannot both go ahead.
    with locked(path):
        if is_nested or not (is_locked(folder / _WHOLE_FOLDER) or (folder / JOURNAL).exists()):
            yield
            return
    with editing_folder(folder), locked(path):
        yield


@contextmanager
def editing_folder(folder: Path) -> Iterator[None]:
    with locked(folder), locked(folder / _WHOLE_FOLDER):
        for path in filter(is_locked, files_in(folder)):
            with locked(path):
                pass
        _finish(folder)
        _remove_drafts(folder)
        yield


def mark_files(folder: Path) -> None:
    """Give each checkpoint of a folder its marker. A path that is no folder is left as it is."""
    if folder.is_dir() and not all(marker_of(path).exists() for path in files_in(folder)):
        with editing_folder(folder):
            for path in files_in(folder):
                marker_of(path).touch()


def _finish(folder: Path) -> None:
    """Carry out the journal, if there is one. Any step may have been done before."""
    if not (folder / JOURNAL).exists():
        return
    with locked(folder / JOURNAL):
        written, removed = _read_journal(folder)
        for path in written:
            if draft_of(path).exists():
                files.publish(path)
        for path in removed:
            marker_of(path).unlink(missing_ok=True)
            path.unlink(missing_ok=True)
        files.sync_folder(folder)
        (folder / JOURNAL).unlink(missing_ok=True)
        files.sync_folder(folder)


def _read_journal(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the files that an unfinished change writes, and those that it removes."""
    try:
        content = (folder / JOURNAL).read_bytes()
    except FileNotFoundError:
        return [], []
    with reporting_damage(folder / JOURNAL):
        journal = json.loads(content)
        written = [folder / Path(name).name for name in journal["written"]]
        removed = [folder / Path(name).name for name in journal["removed"]]
    return written, removed


def _remove_drafts(folder: Path) -> None:
    """Delete the drafts of a change that never counted, which would keep scans that are later forgotten."""
    linked = (draft_of(path) for path in files_in(folder) if path.is_symlink())
    drafts = (path for path in folder.glob(draft_of(folder / "*").name) if _OWN_DRAFT.fullmatch(path.name))
    for draft in [*drafts, *linked]:
        draft.unlink(missing_ok=True)
