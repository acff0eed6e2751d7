"""The buildings of a model, and their stored scans as one table."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from grafics_pyg._support.messages import listed
from grafics_pyg.errors import InputError
from grafics_pyg.floors import encode, listing_order
from grafics_pyg.levels.order import order_by_names
from grafics_pyg.multibuilding.inference.router import Router
from grafics_pyg.multibuilding.members import LoadedBuilding, Member, place_names
from grafics_pyg.prediction import Prediction
from grafics_pyg.scans import BeaconSettings, Scans
from grafics_pyg.values import IBEACON


@dataclass(frozen=True, eq=False)
class BuildingSet:
    """A set of buildings, each loaded on first use. It never changes: an update makes a new one.

    Attributes:
        removed_stems: The file stems of buildings that it once had, whose files a save to a folder removes.
    """

    members: tuple[Member, ...]
    removed_stems: frozenset[str] = frozenset()

    @classmethod
    def of(cls, members: Iterable[Member], removed_stems: Iterable[str] = ()) -> BuildingSet:
        """Check and sort `members`, in an order that does not depend on how the model was saved."""
        ordered = sorted(members, key=lambda one: (list(map(listing_order, one.info.names)), one.info.last))
        stems = {member.stem for member in ordered}
        building_set = cls(tuple(ordered), frozenset(removed_stems) - stems)
        seen: dict[str, Member] = {}
        for member in ordered:
            for name in member.info.names:
                if seen.setdefault(name, member) is not member:
                    raise InputError(f"{seen[name].stem} and {member.stem} both hold the building {name}")
            if building_set.campus and member.info.places and not member.info.names:
                raise InputError(f"{member.stem} has floors but no building, and there are several buildings")
        return building_set

    def replacing(self, old: Collection[Member], new: Iterable[Member]) -> BuildingSet:
        """Return the set that has the members `new` in place of `old`."""
        staying = [member for member in self.members if member not in old]
        return BuildingSet.of([*staying, *new], {*self.removed_stems, *(member.stem for member in old)})

    def only(self, name: str) -> BuildingSet:
        """Return the set that holds only the building `name`."""
        self.require(name)
        return BuildingSet(tuple(member for member in self.members if member.info.names == [name]))

    def require(self, name: str) -> None:
        if name not in self.names:
            raise InputError(no_such_building(name, self.names))

    def changed_since(self, earlier: BuildingSet) -> list[Member]:
        unchanged = set(earlier.members)
        return [member for member in self.members if member not in unchanged]

    def floors_lost_since(self, earlier: BuildingSet) -> list[str]:
        """List the floors that had a label in `earlier` and have none now, in buildings that are still here."""
        if self.campus != earlier.campus:
            return []
        places = (
            member.place_of(floor, self.campus)
            for member in earlier.changed_since(self)
            for building, floor in member.info.places
            if floor not in member.levels.inferred and (not self.campus or building in self.names)
        )
        return [place for place in dict.fromkeys(places) if place not in self.columns]

    @cached_property
    def names(self) -> list[str]:
        return [name for member in self.members for name in member.info.names]

    def total(self, count: str) -> int:
        """Sum one `count` of `BuildingInfo`, such as `"num_scans"`, over the buildings."""
        return sum(getattr(member.info, count) for member in self.members)

    @cached_property
    def num_readings(self) -> int:
        return sum(member.column("offsets")[-1] for member in self.members)

    @cached_property
    def campus(self) -> bool:
        return len(self.names) > 1

    @cached_property
    def classes(self) -> np.ndarray:
        places = [place for member in self.members for place in member.info.places]
        return encode(place_names(places, self.campus))[0]

    @cached_property
    def levels(self) -> list[str]:
        """`classes` from the bottom up, one building after another."""
        names = [one.place_of(floor, self.campus) for one in self.members for floor in one.floors_upward]
        names = list(dict.fromkeys(names))
        if self.campus or sum(bool(member.info.places) for member in self.members) < 2:
            return names
        # Parts of one building that share no access point have a model each.
        declared = next((one.levels.declared for one in self.members if one.levels.declared), None)
        if isinstance(declared, tuple) and set(names) <= set(declared):
            return sorted(names, key=declared.index)
        return order_by_names(names) or names

    @cached_property
    def inferred_floors(self) -> list[str]:
        """The `levels` that no label names."""
        names = (one.place_of(floor, self.campus) for one in self.members for floor in one.levels.inferred)
        return list(dict.fromkeys(names))

    @cached_property
    def columns(self) -> dict[str, int]:
        return {place: column for column, place in enumerate(self.classes)}

    @cached_property
    def router(self) -> Router:
        return Router(self.members)

    @cached_property
    def mac_floors(self) -> dict[str, str]:
        return known_mac_floors(self.members, self.campus)

    @cached_property
    def reading_options(self) -> dict[str, Any]:
        """The arguments of `read_scans` that read beacons as those of the stored scans were read, if there are any."""
        macs = [member.macs for member in self.members]
        settings = BeaconSettings.of_all(member.beacons for member in self.members)
        # Scans from Python or from a phone record no settings, but these ids show how they were read.
        if settings is None and any(mac.startswith(IBEACON) for mac in chain(*macs)):
            settings = BeaconSettings("ibeacon", alone=all(mac.startswith(IBEACON) for mac in chain(*macs)))
        if settings is None:
            return {}
        # Another building may have been fitted on Wi-Fi alone.
        is_alone = settings.alone and len({member.beacons is None for member in self.members}) == 1
        return {
            "beacons": "only" if is_alone else True,
            "beacon_ids": settings.ids,
            "beacon_window": settings.window,
            "known_ids": frozenset(chain(*macs)),
        }

    @cached_property
    def with_estimates(self) -> list[Member]:
        """The buildings that count in the expected accuracy. A place with no name and no label may be a home."""
        known = [member for member in self.members if member.expected_accuracy is not None]
        return [member for member in known if member.info.names or member.info.places] or known

    @cached_property
    def expected_accuracy(self) -> float | None:
        known = self.with_estimates
        if not known:
            return None
        sizes = np.array([member.info.num_scans for member in known])
        return float(sizes / sizes.sum() @ np.array([member.expected_accuracy for member in known]))

    @cached_property
    def buildings(self) -> list[LoadedBuilding]:
        return [member.loaded for member in self.members]

    @cached_property
    def positions(self) -> list[np.ndarray]:
        """For each building, the positions of its scans in `scans`."""
        sizes = [len(building.order) for building in self.buildings]
        return np.split(np.argsort(self._arrival_order), np.cumsum(sizes)[:-1])

    def position(self, member: Member, scan: int) -> int:
        """Convert a position among one building's scans to one in `scans`."""
        return int(self.positions[self.members.index(member)][scan])

    @cached_property
    def scans(self) -> Scans:
        table = Scans.concat([building.scans for building in self.buildings])
        return table if (np.diff(self._arrival_order) > 0).all() else table[self._arrival_order]

    @cached_property
    def embedding(self) -> np.ndarray:
        tables = [building.fitted.embedding.ego for building in self.buildings]
        if len({table.shape[1] for table in tables}) > 1:
            raise InputError("the buildings were fitted with embeddings of different lengths")
        return np.concatenate(tables)[self._arrival_order]

    @cached_property
    def mac_embedding(self) -> np.ndarray:
        """A row for each of `scans.macs`, from the building in which most scans hear it."""
        table = np.zeros((len(self.scans.macs), self.embedding.shape[1]), np.float32)
        most_hearers = np.zeros(len(table), int)
        for building in self.buildings:
            fitted = building.fitted
            rows = self.scans.macs.searchsorted(fitted.scans.macs)
            hearers = np.bincount(fitted.scans.mac_index)
            better = hearers > most_hearers[rows]
            table[rows[better]] = fitted.embedding.mac_ego[fitted.mac_node[better]]
            most_hearers[rows[better]] = hearers[better]
        return table

    @property
    def history(self) -> dict[str, list[Any]]:
        """The loss curves, one building after another. If there are several, `building` names each point's."""
        curves = [building.history for building in self.buildings]
        history: dict[str, list[Any]] = {
            key: [value for curve in curves for value in curve[key]] for key in ("samples", "loss")
        }
        if len(curves) > 1:
            pairs = zip(self.buildings, curves, strict=True)
            history["building"] = [building.title for building, curve in pairs for _ in curve["loss"]]
        return history

    @cached_property
    def predictions(self) -> list[Prediction]:
        answers = [
            building.placed(answer, self.campus)
            for building in self.buildings
            for answer in building.fitted.stored_predictions
        ]
        return [answers[row] for row in self._arrival_order.tolist()]

    @cached_property
    def labels(self) -> np.ndarray:
        labels = [
            floor and building.place_of(floor, self.campus)
            for building in self.buildings
            for floor in building.fitted.labelled_scans.floors
        ]
        return np.array(labels, dtype=object)[self._arrival_order]

    @cached_property
    def _arrival_order(self) -> np.ndarray:
        """The rows of all buildings' scans, one building after another, in the order in which they came."""
        return np.argsort(np.concatenate([building.order for building in self.buildings]), kind="stable")


def no_such_building(name: str, names: list[str]) -> str:
    known = f"the buildings are {listed(names, 20)}" if names else "the scans name none"
    return f"there is no building {name!r}: {known}"


def known_mac_floors(members: Iterable[Member], campus: bool) -> dict[str, str]:
    """Collect the access points whose floors were given. On a campus, a floor reads `building/floor`."""
    floors = {}
    for member in members:
        heard = set(member.macs) if campus and member.info.names and member.mac_floors else set()
        for mac, floor in member.mac_floors.items():
            floors[mac] = member.place_of(floor, campus=mac in heard)
    return dict(sorted(floors.items()))
