"""The model that answers, and how a changed checkpoint takes its place."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.model import Grafics
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.readers import clean_scan
from grafics_pyg.service.advice import Adviser
from grafics_pyg.service.errors import log, log_failure
from grafics_pyg.service.learning.learner import is_there


class Outline(NamedTuple):
    """What a model holds. `floors` are its classes, and `labels` counts those of each."""

    scans: int = 0
    labels: Mapping[str, int] = {}
    floors: tuple[str, ...] = ()
    buildings: tuple[str, ...] = ()


class Edition:
    """One state of the checkpoint, or of there being none yet."""

    def __init__(self, model: Grafics | None) -> None:
        self.model = model
        self.outline = Outline() if model is None else _outline(model)

    def predict_one(self, readings: Mapping[str, float]) -> Prediction:
        if self.model is None:
            return Prediction(None, 0.0, Status.NO_LABEL_IN_REACH if clean_scan(readings) else Status.EMPTY)
        return self.model.predict_one(readings)

    def warm_up(self) -> None:
        """Answer a scan of each building, which compiles the loops and builds the indices."""
        if self.model is not None:
            scans = self.model.scans_
            for position in dict(zip(scans.buildings, range(len(scans)), strict=True)).values():
                self.model.predict_one(scans[position])

    @cached_property
    def expected_accuracy(self) -> float | None:
        return self.model.expected_accuracy_ if self.model is not None and self.outline.floors else None

    @cached_property
    def adviser(self) -> Adviser:
        return Adviser(self.model)


class ServedModel:
    """`edition` is only ever replaced by one that is whole and warm. `problem` says why the file's is not in use."""

    def __init__(self, path: Path, *, may_be_missing: bool) -> None:
        self.path = path
        self.problem: str | None = None
        self._refreshing = threading.Lock()
        self._stamp = _stamp(path)
        self.edition = Edition(None if may_be_missing and not is_there(path) else Grafics.load(path))

    def predict_one(self, readings: Mapping[str, float]) -> Prediction:
        return self.edition.predict_one(readings)

    def refresh(self) -> Edition:
        """Take up the checkpoint if it has changed."""
        with self._refreshing:
            stamp = _stamp(self.path)
            if stamp != self._stamp:
                self._stamp = stamp
                self._load()
            return self.edition

    def _load(self) -> None:
        if self.edition.model is None and not is_there(self.path):
            return
        try:
            edition = Edition(Grafics.load(self.path))
            edition.warm_up()
        except Exception as error:
            is_ours = not isinstance(error, InputError | OSError)
            if is_ours:
                log_failure("loading the model", error)
            self.problem = f"the model in use is kept: {type(error).__name__ if is_ours else error}"
            log.warning("%s", self.problem)
        else:
            self.edition = edition
            self.problem = None


def _outline(model: Grafics) -> Outline:
    labels = model.labels_
    return Outline(
        len(model.scans_),
        Counter(labels[np.flatnonzero(labels)]),
        tuple(model.classes_),
        tuple(sorted(set(model.scans_.buildings) - {None})) if model.is_campus_ else (),
    )


def _stamp(path: Path) -> list[tuple[int, ...]] | None:
    """It differs after each save, of the file or of any file in the folder."""
    try:
        files = [file for file in path.iterdir() if file.name[0] != "."] if path.is_dir() else [path]
        return sorted((s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in map(Path.stat, files))
    except OSError:
        return None
