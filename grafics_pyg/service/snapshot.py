"""One version of the served model, with what is cached for it."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from grafics_pyg.multibuilding import expectations
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.inference import answering, health
from grafics_pyg.multibuilding.members import Member, Place, place_names
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.scans import Scans
from grafics_pyg.service.label_hints import LabelAdvisor, is_far_from
from grafics_pyg.service.scan import Scan


@dataclass(frozen=True)
class Label:
    """A scan's label. `id` is the scan's, and `time` is when that was taken, in Unix seconds."""

    id: str
    floor: str
    building: str | None
    device: str | None
    time: float | None


class ModelSnapshot:
    """One version of the model, which may be empty yet. Reuses the caches of `previous` for unchanged buildings.

    Attributes:
        floors: The model's classes.
        buildings: The names of its buildings, if it has several.
    """

    def __init__(self, building_set: BuildingSet, previous: ModelSnapshot | None = None) -> None:
        self.building_set = building_set
        self.members = building_set.members
        self.num_scans = building_set.total("num_scans")
        self.num_labels = building_set.total("num_labelled")
        self.floors = list(building_set.classes)
        self.buildings = building_set.names if building_set.campus else []
        self._tables = [member.loaded.scans for member in self.members]
        cached = previous._advisors if previous else {}
        self._advisors: dict[Member, LabelAdvisor] = {m: cached[m] for m in self.members if m in cached}

    def predict_one(self, readings: Mapping[str, float]) -> Prediction:
        """Predict the floor of readings that are already cleaned."""
        if not self.members:
            return Prediction(None, 0.0, Status.NO_LABEL_IN_REACH if readings else Status.EMPTY)
        return answering.prediction(self.building_set, readings)

    def warm_up(self) -> None:
        """Predict one scan of each building, which compiles the loops and builds the indices."""
        for scans in self._tables:
            self.predict_one(scans[0])

    def rehearse(self) -> None:
        """Do once what the page and /metrics need, since loading their code would hold up answers later."""
        if not self.members:
            return
        scans = self._tables[0][:2]
        self.label_helps(scans[0], self.predict_one(scans[0]), [])
        if self.floors:
            health.observe(self.building_set, scans)
            _ = self.expected_accuracy_range, self.levels

    def knows(self, mac: str) -> bool:
        return self.building_set.router.knows(mac)

    def readings_to_ask(self, scan: Scan) -> Mapping[str, float]:
        """Leave out the beacons that the model lacks, or Wi-Fi of which it knows none.

        Either would make a scan seem to be from elsewhere.
        """
        if not scan.beacon_ids:
            return scan.readings
        wifi = {mac: rss for mac, rss in scan.readings.items() if mac not in scan.beacon_ids}
        known = {name: scan.readings[name] for name in scan.beacon_ids if self.knows(name)}
        return (wifi | known if any(map(self.knows, wifi)) else known) or scan.readings

    def scans_with(self, column: Literal["ids", "devices"], value: str) -> list[Scan]:
        """Return the stored scans that have an id, or are from a device."""
        return [
            _stored_scan(scans, row)
            for scans in self._tables
            for row in np.flatnonzero(getattr(scans, column) == value).tolist()
        ]

    def latest_of_devices(self, since: float) -> list[Scan]:
        """Return the last stored scan of each device in each building, if it was taken after a Unix time."""
        found = []
        for scans in self._tables:
            rows = np.flatnonzero((scans.times > since) & scans.devices.astype(bool))
            latest = {scans.devices[row]: row for row in rows[np.argsort(scans.times[rows], kind="stable")]}
            found += [_stored_scan(scans, row) for row in latest.values()]
        return found

    @cached_property
    def labels(self) -> dict[str, Label]:
        """The stored scans' own labels, by the scans' ids."""
        labels = {}
        for scans in self._tables:
            for row in np.flatnonzero(scans.labelled).tolist():
                taken = None if np.isnan(scans.times[row]) else float(scans.times[row])
                name = scans.ids[row]
                labels[name] = Label(name, scans.floors[row], scans.buildings[row], scans.devices[row], taken)
        return labels

    @cached_property
    def implied_labels(self) -> list[Place]:
        """The place of each label that follows from a listed access point."""
        return [
            (member.loaded.scans.buildings[row], floor)
            for member in self.members
            for row, floor in member.loaded.fitted.mac_labels.implied.items()
        ]

    @cached_property
    def levels(self) -> list[Place]:
        """The building and name of each floor, from the bottom up."""
        places = [place for member in self.members for place in member.info.places]
        place_of = dict(zip(place_names(places, self.building_set.campus), places, strict=True))
        return [place_of[name] for name in self.building_set.levels]

    @cached_property
    def declared_floors(self) -> list[str]:
        """The names that were given as `levels`, as a label would give them."""
        places: list[Place] = [
            (member.title, floor)
            for member in self.members
            if isinstance(member.levels.declared, tuple)
            for floor in member.levels.declared
        ]
        return list(dict.fromkeys(place_names(places, self.building_set.campus)))

    @cached_property
    def expected_accuracy(self) -> float | None:
        return self.building_set.expected_accuracy if self.floors else None

    @cached_property
    def expected_accuracy_range(self) -> tuple[float, float] | None:
        return expectations.accuracy_range(self.building_set) if self.floors else None

    def label_helps(
        self, readings: Mapping[str, float], answer: Prediction, waiting_labels: Sequence[Mapping[str, float]]
    ) -> bool:
        """Return whether labelling a scan would help in every building that it may be in.

        `waiting_labels` has the readings of labelled scans that the model may lack.
        """
        members = self._candidate_members(readings, answer)
        if not members:
            return is_far_from(readings, waiting_labels)
        return all(self._advisor(member).label_helps(readings, answer, waiting_labels) for member in members)

    def _candidate_members(self, readings: Mapping[str, float], answer: Prediction) -> list[Member]:
        if len(self.members) < 2:
            return list(self.members)
        if answer.building is not None:
            return [member for member in self.members if answer.building in member.info.names]
        return [self.members[k] for k in self.building_set.router.hearers(readings)]

    def _advisor(self, member: Member) -> LabelAdvisor:
        if member not in self._advisors:
            self._advisors[member] = LabelAdvisor(member.loaded.fitted.labelled_scans)
        return self._advisors[member]


def _stored_scan(scans: Scans, row: int) -> Scan:
    taken = time.time() if np.isnan(scans.times[row]) else float(scans.times[row])
    names = scans.devices[row], scans.buildings[row], scans.floors[row]
    return Scan(scans[row], taken, *names, known_as=scans.ids[row])
