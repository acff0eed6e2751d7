"""Holds the model that is being served, and reloads it when its checkpoint changes."""

import threading
from collections.abc import Callable, Mapping
from pathlib import Path

from grafics_pyg.errors import InputError
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.inference import walks
from grafics_pyg.multibuilding.members import LazyBuilding, LoadedBuilding
from grafics_pyg.multibuilding.storage import commits, markers, saving
from grafics_pyg.multibuilding.storage.commits import Stamp
from grafics_pyg.service.errors import describe, is_bug, log, log_failure
from grafics_pyg.service.snapshot import ModelSnapshot
from grafics_pyg.tracking.filtering import Evidence


class ServedModel:
    """The model at `path`, with every building in memory, so that no answer waits for a file or fails with it.

    `on_retire` is called with the snapshot in use, just before a new one takes its place. If the service `learns`,
    there need be no model yet, and a folder that lacks one of its marked files is not loaded.

    Attributes:
        snapshot: The version in use. It is only ever replaced by one that is wholly loaded and warm.
        problem: Why the version on disk is not in use, or None.
    """

    def __init__(
        self, path: Path, learns: bool, trusted: tuple[str, ...], on_retire: Callable[[ModelSnapshot], None]
    ) -> None:
        self._on_retire = on_retire
        self._learns = learns
        self._missing: str | None = None
        self.path = path
        self._trusted = trusted
        self.problem: str | None = None
        self._refreshing = threading.Lock()
        self._loaded_files: dict[Stamp, list[LoadedBuilding]] = {}
        self._file_stamps = _file_stamps(path)
        self.snapshot = ModelSnapshot(BuildingSet(()) if learns and not saving.exists(path) else self._read())

    def evidence(self, readings: Mapping[str, float]) -> Evidence:
        """Answer cleaned readings for a tracker, by the model that is now in use."""
        snapshot = self.snapshot
        if not snapshot.members:
            return Evidence(None, 0.0, snapshot.predict_one(readings).status)
        return walks.evidence(snapshot.building_set, readings)

    def refresh(self) -> ModelSnapshot:
        """Reload the checkpoint if it has changed, and return the snapshot in use."""
        with self._refreshing:
            stamps = _file_stamps(self.path)
            missing = markers.missing_file_message(self.path) if self._learns else None
            if (stamps, missing) != (self._file_stamps, self._missing):
                self._file_stamps, self._missing = stamps, missing
                self._reload()
            return self.snapshot

    def _reload(self) -> None:
        """Load and warm up a new snapshot. If that fails, keep the old one and set `problem`."""
        if not (self.snapshot.members or saving.exists(self.path)):
            return
        try:
            snapshot = ModelSnapshot(self._read(), self.snapshot)
            snapshot.warm_up()
            self._on_retire(self.snapshot)
        except Exception as error:
            if is_bug(error):
                log_failure("loading the model", error)
            self.problem = f"the model in use is kept: {describe(error)}"
            log.warning("%s", self.problem)
        else:
            self.snapshot = snapshot
            self.problem = None

    def _read(self) -> BuildingSet:
        """Load the model's buildings. Of a folder, only the files that have changed are read again."""
        if self._missing:
            raise InputError(self._missing)
        while self.path.is_dir() and (stamps := self._file_stamps):
            try:
                self._loaded_files = {stamp: self._load_file(stem, stamp) for stem, stamp in stamps.items()}
            except (InputError, OSError):
                if _file_stamps(self.path) == stamps:
                    raise
            # Files that were read before and after a change do not make one model.
            self._file_stamps = _file_stamps(self.path)
            if self._file_stamps == stamps:
                return BuildingSet.of(one for file in self._loaded_files.values() for one in file)
        return BuildingSet.of(saving.load(self.path, self._trusted).buildings)

    def _load_file(self, stem: str, stamp: Stamp) -> list[LoadedBuilding]:
        if stamp in self._loaded_files:
            return self._loaded_files[stamp]
        return [one.loaded for one in LazyBuilding(stamp.path, stem, trusted=self._trusted).each_building()]


def _file_stamps(path: Path) -> dict[str, Stamp]:
    try:
        return commits.file_stamps(path) if path.is_dir() else {path.stem: Stamp.of(path)}
    except (OSError, InputError):
        return {}
