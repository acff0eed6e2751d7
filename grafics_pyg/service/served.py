"""The model that answers, and how a changed checkpoint takes its place."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from pathlib import Path

from grafics_pyg.errors import InputError
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.members import LazyBuilding, LoadedBuilding
from grafics_pyg.multibuilding.storage import saving
from grafics_pyg.prediction import Prediction
from grafics_pyg.service.errors import log, log_failure
from grafics_pyg.service.learning.learner import is_there
from grafics_pyg.service.snapshot import ModelSnapshot

# For each file of a model, numbers that differ after each save.
Stamps = dict[Path, tuple[int, ...]]


class ServedModel:
    """`snapshot` is only ever replaced by one that is whole and warm. `problem` says why the file's is not in use.

    Every building is kept in memory, so that no answer waits for a file or fails with it.
    """

    def __init__(self, path: Path, *, may_be_missing: bool) -> None:
        self.path = path
        self.problem: str | None = None
        self._refreshing = threading.Lock()
        self._in_folder: dict[tuple[Path, tuple[int, ...]], LoadedBuilding] = {}
        self._stamps = _stamps(path)
        self.snapshot = ModelSnapshot(None if may_be_missing and not is_there(path) else self._read())

    def predict_one(self, readings: Mapping[str, float]) -> Prediction:
        return self.snapshot.predict_one(readings)

    def refresh(self) -> ModelSnapshot:
        """Take up the checkpoint if it has changed."""
        with self._refreshing:
            stamps = _stamps(self.path)
            if stamps != self._stamps:
                self._stamps = stamps
                self._take_up()
            return self.snapshot

    def _take_up(self) -> None:
        if self.snapshot.building_set is None and not is_there(self.path):
            return
        try:
            snapshot = ModelSnapshot(self._read(), self.snapshot)
            snapshot.warm_up()
        except Exception as error:
            is_ours = not isinstance(error, InputError | OSError)
            if is_ours:
                log_failure("loading the model", error)
            self.problem = f"the model in use is kept: {type(error).__name__ if is_ours else error}"
            log.warning("%s", self.problem)
        else:
            self.snapshot = snapshot
            self.problem = None

    def _read(self) -> BuildingSet:
        """Of a folder, only the files that have changed are read again."""
        if not (self.path.is_dir() and self._stamps):
            return BuildingSet.of(saving.load(self.path).buildings)
        self._in_folder = {
            (file, stamp): self._in_folder.get((file, stamp)) or LazyBuilding(file, file.stem).loaded
            for file, stamp in self._stamps.items()
        }
        return BuildingSet.of(self._in_folder.values())


def _stamps(path: Path) -> Stamps:
    try:
        stats = {file: file.stat() for file in (saving.files_in(path) if path.is_dir() else [path])}
    except OSError:
        return {}
    return {file: (s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for file, s in stats.items()}
