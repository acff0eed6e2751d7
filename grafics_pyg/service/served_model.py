"""Holds the model that is being served, and reloads it when its checkpoint changes."""

import threading
from collections.abc import Mapping
from pathlib import Path

from grafics_pyg.errors import InputError
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.members import LazyBuilding, LoadedBuilding
from grafics_pyg.multibuilding.storage import saving
from grafics_pyg.prediction import Prediction
from grafics_pyg.service.errors import log, log_failure
from grafics_pyg.service.learning.learner import model_exists
from grafics_pyg.service.snapshot import ModelSnapshot

# For each file of a model, numbers that differ after each save.
Stamps = dict[Path, tuple[int, ...]]


class ServedModel:
    """The model at `path`, with every building in memory, so that no answer waits for a file or fails with it.

    Attributes:
        snapshot: The version in use. It is only ever replaced by one that is wholly loaded and warm.
        problem: Why the version on disk is not in use, or None.
    """

    def __init__(self, path: Path, *, may_be_missing: bool, trusted: tuple[str, ...] = ()) -> None:
        self.path = path
        self._trusted = trusted
        self.problem: str | None = None
        self._refreshing = threading.Lock()
        self._loaded_files: dict[tuple[Path, tuple[int, ...]], LoadedBuilding] = {}
        self._file_stamps = _file_stamps(path)
        self.snapshot = ModelSnapshot(None if may_be_missing and not model_exists(path) else self._read())

    def predict_one(self, readings: Mapping[str, float]) -> Prediction:
        return self.snapshot.predict_one(readings)

    def refresh(self) -> ModelSnapshot:
        """Reload the checkpoint if it has changed, and return the snapshot in use."""
        with self._refreshing:
            stamps = _file_stamps(self.path)
            if stamps != self._file_stamps:
                self._file_stamps = stamps
                self._reload()
            return self.snapshot

    def _reload(self) -> None:
        """Load and warm up a new snapshot. If that fails, keep the old one and set `problem`."""
        if self.snapshot.building_set is None and not model_exists(self.path):
            return
        try:
            snapshot = ModelSnapshot(self._read(), self.snapshot)
            snapshot.warm_up()
        except Exception as error:
            is_bug = not isinstance(error, InputError | OSError)
            if is_bug:
                log_failure("loading the model", error)
            self.problem = f"the model in use is kept: {type(error).__name__ if is_bug else error}"
            log.warning("%s", self.problem)
        else:
            self.snapshot = snapshot
            self.problem = None

    def _read(self) -> BuildingSet:
        """Load the model's buildings. Of a folder, only the files that have changed are read again."""
        if not (self.path.is_dir() and self._file_stamps):
            return BuildingSet.of(saving.load(self.path, self._trusted).buildings)
        self._loaded_files = {
            (file, stamp): self._loaded_files.get((file, stamp))
            or LazyBuilding(file, file.stem, trusted=self._trusted).loaded
            for file, stamp in self._file_stamps.items()
        }
        return BuildingSet.of(self._loaded_files.values())


def _file_stamps(path: Path) -> Stamps:
    try:
        stats = {file: file.stat() for file in (saving.files_in(path) if path.is_dir() else [path])}
    except OSError:
        return {}
    return {file: (s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for file, s in stats.items()}
