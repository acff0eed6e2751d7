"""Implements `grafics backup`, which copies a model and its waiting scans as they are at one instant."""

import shutil
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from grafics_pyg._support.files import draft_of, locked, new_draft, publish, replacing
from grafics_pyg.building import checkpoint
from grafics_pyg.errors import InputError
from grafics_pyg.multibuilding.storage import commits, markers, saving
from grafics_pyg.service.learning.inbox import copy_inbox, inbox_path


def back_up(model: Path, out: Path) -> None:
    """Copy a model and its waiting scans to `out`, in place of any earlier copy. A service may be running."""
    inbox = inbox_path(model)
    _check(model, out)
    with ExitStack() as stack:
        # The learner holds this from reading scans until it has saved them, and scans that arrive meanwhile only wait.
        if inbox.exists():
            stack.enter_context(locked(inbox))
        stack.enter_context(saving.editing(model))
        if model.is_dir():
            out.mkdir(mode=0o700, exist_ok=True)
        stack.enter_context(locked(inbox_path(out)))
        stack.enter_context(saving.editing(out))
        (_copy_folder if model.is_dir() else _copy_file)(model, out)


def _check(model: Path, out: Path) -> None:
    if not (saving.exists(model) or inbox_path(model).exists()):
        raise InputError(f"{model}: there is no model, and no scan is waiting")
    if model.is_dir() and saving.exists(model) and not (commits.file_stamps(model)):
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


def _copy_checkpoint(source: Path, target: Path) -> None:
    # A damaged model must not replace a good copy.
    checkpoint.read(source)
    with source.open("rb") as original, replacing(target) as copy:
        shutil.copymode(source, copy.name)
        shutil.copyfileobj(original, copy)


def _copy_inbox(source: Path, target: Path, draft: Path) -> None:
    shutil.copymode(source, draft)
    copy_inbox(source, draft)
    # SQLite would apply to the copy what a killed service left undone in the file that it replaces.
    target.with_name(f"{target.name}-journal").unlink(missing_ok=True)
