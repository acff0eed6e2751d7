"""Implements `grafics backup`, which copies a model and its waiting scans as they are at one instant."""

import errno
import shutil
import stat
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from grafics_pyg._support.files import draft_of, locked, new_draft, publish, replacing
from grafics_pyg.building import checkpoint
from grafics_pyg.errors import InputError
from grafics_pyg.multibuilding.storage import commits, markers, saving
from grafics_pyg.service.learning import presence
from grafics_pyg.service.learning.inbox import copy_inbox, inbox_path, is_inbox
from grafics_pyg.service.withdrawals import Withdrawals


def back_up(model: Path, out: Path) -> None:
    """Copy a model and its waiting scans to `out`, in place of any earlier copy. A service may be running."""
    _check(model, out)
    _check_replaced(model, out)
    with ExitStack() as stack:
        stack.enter_context(presence.no_service(out))
        _lock_source(model, stack)
        if model.is_dir():
            out.mkdir(mode=0o700, exist_ok=True)
        stack.enter_context(locked(inbox_path(out)))
        stack.enter_context(saving.editing(out))
        (_copy_folder if model.is_dir() else _copy_file)(model, out)
        Withdrawals(out).merge(Withdrawals(model).times)


def _lock_source(model: Path, stack: ExitStack) -> None:
    try:
        # The learner holds this from reading scans until it has saved them, and scans that arrive meanwhile only wait.
        if inbox_path(model).exists():
            stack.enter_context(locked(inbox_path(model)))
        stack.enter_context(saving.editing(model))
    except OSError as error:
        # A copy on read-only media needs no lock. The model of another user's service does.
        is_copy = isinstance(error, PermissionError) and not presence.presence_path(model).exists()
        if not (is_copy or error.errno == errno.EROFS):
            raise


def _check(model: Path, out: Path) -> None:
    if not (saving.exists(model) or inbox_path(model).exists()):
        raise InputError(f"{model}: there is no model, and no scan is waiting")
    if model.is_dir() and saving.exists(model) and not commits.file_stamps(model):
        raise InputError(f"{model} is a folder with no checkpoint in it")
    if out.resolve().is_relative_to(model.resolve()) or out.resolve() == inbox_path(model):
        raise InputError(f"--out {out} would overwrite the model; choose another name")
    if not out.resolve().parent.is_dir():
        raise InputError(f"--out {out}: there is no folder {out.parent}")
    if out.exists() and out.is_dir() != model.is_dir():
        raise InputError(f"--out {out} must be a {'folder' if model.is_dir() else 'file'}, as {model} is")
    if saving.exists(out) and not saving.is_model(out):
        raise InputError(f"--out {out} holds something other than a model; choose another name, or delete it")
    if saving.exists(out) and not saving.exists(model):
        raise InputError(f"{model} is missing, so the model at {out} is left as it is")


def _check_replaced(model: Path, out: Path) -> None:
    """Raise unless all that the copy would delete is known to be of an earlier one, or of the same model."""
    copy = inbox_path(out)
    foreign = [copy] if copy.exists() and not is_inbox(copy) else []
    if out.is_dir():
        names = {path.name for path in commits.files_in(model)}
        present = commits.files_in(out)
        is_same_model = any(path.name in names for path in present)
        own = markers.marked_files(out) if is_same_model else []
        foreign += [path for path in present if path.name not in names and path not in own]
    if foreign:
        raise InputError(
            f"{foreign[0]} is not known to be of {model}, and would be deleted; move it, or choose another --out"
        )


def _copy_file(model: Path, out: Path) -> None:
    """The model is replaced first: with the older waiting scans, it still has all that the older copy had."""
    inbox, copy = inbox_path(model), inbox_path(out)
    try:
        if inbox.exists():
            _copy_inbox(inbox, copy, new_draft(copy))
        if model.exists():
            _copy_checkpoint(model, out)
        if inbox.exists():
            publish(copy)
        else:
            copy.unlink(missing_ok=True)
    finally:
        draft_of(copy).unlink(missing_ok=True)


def _copy_folder(model: Path, out: Path) -> None:
    if message := markers.missing_file_message(model):
        raise InputError(message)
    writers: dict[str, Callable[[Path], None]] = {
        path.name: partial(_copy_checkpoint, path) for path in commits.files_in(model)
    }
    inbox, copy = inbox_path(model), inbox_path(out)
    if inbox.exists():
        writers[inbox.name] = partial(_copy_inbox, inbox, copy)
    earlier = {path.name for path in (*commits.files_in(out), copy)}
    commits.commit(out, writers, sorted(earlier - writers.keys()))
    commits.mark_files(out)


def _copy_checkpoint(source: Path, target: Path) -> None:
    # A damaged model must not replace a good copy.
    checkpoint.read(source)
    with source.open("rb") as original, replacing(target) as copy:
        _copy_mode(source, Path(copy.name))
        shutil.copyfileobj(original, copy)


def _copy_inbox(source: Path, target: Path, draft: Path) -> None:
    _copy_mode(source, draft)
    copy_inbox(source, draft)
    # SQLite would apply to the copy what a killed service left undone in the file that it replaces.
    target.with_name(f"{target.name}-journal").unlink(missing_ok=True)


def _copy_mode(source: Path, target: Path) -> None:
    """What is restored from read-only media must be writable."""
    target.chmod(stat.S_IMODE(source.stat().st_mode) | stat.S_IWUSR)
