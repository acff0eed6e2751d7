"""The members of a `BuildingSet`: buildings in memory, and buildings that are read from disk on first use."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from grafics_pyg import checkpoint_file
from grafics_pyg.building import checkpoint
from grafics_pyg.building.fitted import FittedBuilding
from grafics_pyg.building.levels import Levels
from grafics_pyg.checkpoint_file import Contents, json_array, json_value, reporting_damage
from grafics_pyg.classifiers.custom import CustomClassifier, is_graph_classifier
from grafics_pyg.embedding.history import History, as_history
from grafics_pyg.errors import InputError
from grafics_pyg.legacy import joint_campus
from grafics_pyg.levels.order import order_by_names
from grafics_pyg.multibuilding.storage.file_names import new_file_stem
from grafics_pyg.prediction import Prediction
from grafics_pyg.scans import BeaconSettings
from grafics_pyg.settings import Settings
from grafics_pyg.settings.trust import Trusted
from grafics_pyg.signals.inverted_index import InvertedIndex
from grafics_pyg.signals.mac_nodes import merge_macs_by_node
from grafics_pyg.values import normalize_stored_macs

Place = tuple[str | None, str]


class BuildingInfo(NamedTuple):
    """The names and counts of a building, which can be known without loading it.

    Attributes:
        names: Its name, if it has one.
        places: The building and the floor of each class of its model.
        last: The highest of its `order`.
    """

    names: list[str]
    places: list[Place]
    num_scans: int
    num_labels: int
    num_implied: int
    last: int

    @property
    def num_labelled(self) -> int:
        """The number of scans that have a label: their own, or one from a listed access point."""
        return self.num_labels + self.num_implied


class Member(ABC):
    """A building of a `BuildingSet`, loaded or not. `stem` is the name of its file in a folder, less the suffix."""

    stem: str
    info: BuildingInfo
    beacons: BeaconSettings | None

    @property
    @abstractmethod
    def loaded(self) -> LoadedBuilding: ...

    @property
    def settings(self) -> Settings:
        return self.loaded.fitted.settings

    @property
    def expected_accuracy(self) -> float | None:
        return self.loaded.fitted.expected_accuracy

    @property
    def mac_floors(self) -> dict[str, str]:
        return dict(self.loaded.fitted.mac_labels.floors)

    @property
    def levels(self) -> Levels:
        return self.loaded.fitted.levels

    @property
    def floors_upward(self) -> list[str]:
        return self.loaded.fitted.floors_upward

    def column(self, name: str) -> list[Any]:
        """Return the `macs`, `ids`, `devices`, `times` or `offsets` of its scans."""
        return getattr(self.loaded.scans, name).tolist()

    @cached_property
    def macs(self) -> list[str]:
        return normalize_stored_macs(self.column("macs"))

    @property
    def title(self) -> str:
        return ", ".join(self.info.names) or self.stem

    def place_of(self, floor: str, campus: bool) -> str:
        """Name one of its floors as the model's classes do."""
        return f"{self.title}/{floor}" if campus else floor


class LoadedBuilding(Member):
    """A fitted building in memory. `order` has its scans' places in the order in which all buildings' scans came."""

    def __init__(self, fitted: FittedBuilding, order: np.ndarray, stem: str) -> None:
        self.fitted = fitted
        self.order = order
        self.stem = stem
        self.beacons = fitted.scans.beacons
        names = sorted(set(fitted.scans.buildings) - {None})
        self.scans = fitted.scans
        self.info = BuildingInfo(
            names,
            [(names[0] if names else None, floor) for floor in fitted.classifier.classes_],
            len(order),
            int(fitted.scans.labelled.sum()),
            len(fitted.mac_labels.implied),
            int(order.max()),
        )

    def pack(self, among_others: bool) -> Contents:
        settings, arrays = checkpoint.pack(self.fitted)
        if among_others or (np.diff(self.order) < 0).any():
            arrays["order"] = self.order
        if among_others:
            arrays["outline"] = json_array([self.info, self.expected_accuracy])
        return Contents(settings, arrays)

    @property
    def loaded(self) -> LoadedBuilding:
        return self

    @property
    def history(self) -> History:
        """The loss curve of a `GraphClassifier`, whose samples are the labels, or else that of the embedder."""
        classifier = self.fitted.classifier
        if isinstance(classifier, CustomClassifier) and is_graph_classifier(classifier.template):
            return as_history(classifier.losses(), len(classifier.losses()) * self.info.num_labelled)
        return self.fitted.embedding.history

    def classes(self, campus: bool) -> list[str]:
        return place_names(self.info.places, campus)

    def placed(self, answer: Prediction, campus: bool) -> Prediction:
        """Add the building's name to an answer, if the model is a `campus` of several named buildings."""
        if not campus or answer.floor is None:
            return answer
        return Prediction(answer.floor, answer.confidence, answer.status, self.info.names[0])

    @cached_property
    def inverted_index(self) -> InvertedIndex:
        view = merge_macs_by_node(self.scans, self.fitted.mac_node)
        return InvertedIndex(view.readings, len(view.macs))


class LazyBuilding(Member):
    """A building that is unpacked on first use, from a file of its own or from `contents` that were read.

    Until then it answers what it can from single arrays of the file. `described` has its settings as plain values.
    """

    def __init__(
        self, path: Path, stem: str, contents: Contents | None = None, trusted: Trusted = ()
    ) -> None:
        self.path = path
        self.stem = stem
        self._contents = contents
        self._trusted = trusted
        peeked = "outline", "scans.macs", "scans.beacons", "settings"
        self.described, arrays = contents or checkpoint_file.peek(path, *peeked)
        if "settings" in arrays:
            raise InputError(f"{path} holds several buildings; in a folder, each has a file of its own")
        with reporting_damage(path):
            self.beacons = checkpoint_file.beacon_settings(arrays)
            if "outline" in arrays:
                (names, places, *counts), self._expected_accuracy = json_value(arrays["outline"])
                places = [(building, str(floor)) for building, floor in places]
                self.info = BuildingInfo(list(map(str, names)), places, *map(int, counts))
                self.macs = normalize_stored_macs(json_value(arrays["scans.macs"]))
        if "outline" not in arrays:
            self.info = self.loaded.info

    @cached_property
    def loaded(self) -> LoadedBuilding:
        if self._contents is None and not self.path.exists():
            raise InputError(f"{self.path} has been removed since the model was opened; load the model again")
        contents = self._contents or checkpoint.read(self.path)
        with reporting_damage(self.path):
            fitted = checkpoint.unpack(contents, self._trusted, self.path)
            order = contents.arrays.get("order", np.arange(len(fitted.scans)))
            order = order.astype(np.int64, casting="same_kind").reshape(len(fitted.scans))
            building = LoadedBuilding(fitted, order, self.stem)
        # The model has already told its classes, which must not change under the program that reads them.
        known = getattr(self, "info", building.info)
        if (known.names, known.places) != (building.info.names, building.info.places):
            raise InputError(f"{self.path} has other floors since the model was opened; load the model again")
        self.info = building.info
        return building

    @property
    def settings(self) -> Settings:
        return checkpoint.unpack_settings(self.described, self._trusted, self.path)

    @property
    def expected_accuracy(self) -> float | None:
        return self.loaded.expected_accuracy if "loaded" in vars(self) else self._expected_accuracy

    @cached_property
    def mac_floors(self) -> dict[str, str]:
        if "loaded" in vars(self):
            return self.loaded.mac_floors
        arrays = self._arrays("mac_labels")
        with reporting_damage(self.path):
            return dict(json_value(arrays["mac_labels"])["floors"])

    @cached_property
    def levels(self) -> Levels:
        if "loaded" in vars(self):
            return self.loaded.levels
        arrays = self._arrays("levels")
        with reporting_damage(self.path):
            return checkpoint.unpack_levels(arrays)

    @cached_property
    def floors_upward(self) -> list[str]:
        if "loaded" not in vars(self):
            floors = [floor for _, floor in self.info.places]
            saved = self._arrays("floors_upward").get("floors_upward")
            with reporting_damage(self.path):
                upward = (order_by_names(floors) if saved is None else json_value(saved)) or []
                if sorted(upward) == sorted(floors):
                    return upward
        return self.loaded.fitted.floors_upward

    def column(self, name: str) -> list[Any]:
        if "loaded" in vars(self):
            return self.loaded.column(name)
        arrays = self._arrays(f"scans.{name}")
        with reporting_damage(self.path):
            array = arrays[f"scans.{name}"]
            return array.tolist() if name in ("times", "offsets") else json_value(array)

    def each_building(self) -> list[LazyBuilding]:
        """Return just this one, unless it is several buildings that release 0.1 fitted as one."""
        if len(self.info.names) < 2:
            return [self]
        with reporting_damage(self.path):
            parts = joint_campus.split(self._contents or checkpoint.read(self.path))
        buildings = [LazyBuilding(self.path, "", part, self._trusted) for part in parts]
        taken = {self.stem.casefold()}
        for building in buildings:
            building.stem = new_file_stem(building.title, "", taken)
        return buildings

    def is_saved_at(self, path: Path) -> bool:
        return self._contents is None and path.exists() and self.path.exists() and path.samefile(self.path)

    def _arrays(self, name: str) -> dict[str, np.ndarray]:
        return (self._contents or checkpoint_file.peek(self.path, name)).arrays


def place_names(places: list[Place], campus: bool) -> list[str]:
    return [f"{building}/{floor}" if campus else floor for building, floor in places]
