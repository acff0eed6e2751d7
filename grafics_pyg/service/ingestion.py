"""Validates incoming scans and labels and stores them in the inbox.

What the model would refuse later is refused here, while the client can still be told.
"""

import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from grafics_pyg._support.messages import listed, quoted
from grafics_pyg.errors import InputError
from grafics_pyg.floors import floor_names
from grafics_pyg.levels.declared import Declared, matching_labels
from grafics_pyg.multibuilding.editing.updating import surrounding_building
from grafics_pyg.service import limits
from grafics_pyg.service.devices import DeviceRegistry, DeviceState
from grafics_pyg.service.errors import Conflict
from grafics_pyg.service.learning.inbox import Inbox
from grafics_pyg.service.scan import Scan, map_scans, to_scans
from grafics_pyg.service.served_model import ServedModel
from grafics_pyg.service.snapshot import ModelSnapshot

# Android lets an app scan four times in two minutes. After a longer silence, the person is probably elsewhere.
STALE_SECONDS = 120.0


class Accepted(NamedTuple):
    """A scan as it is stored, and whether the one that was sent only repeated it."""

    scan: Scan
    is_repeat: bool = False


class ScanIngestor:
    """Writes validated scans to the inbox, and keeps the devices in step with it."""

    def __init__(
        self, served: ServedModel, devices: DeviceRegistry, max_scans: int, first_levels: Declared | None
    ) -> None:
        self._first_levels = first_levels
        self.inbox = Inbox(served.path)
        self._has_model = self.inbox.model_exists()
        self._served = served
        self._devices = devices
        self._max_scans = max_scans
        # The limits and the repeats depend on what was stored just before.
        self.lock = threading.RLock()

    def store(self, scans: Sequence[Scan]) -> tuple[list[Accepted], list[DeviceState]]:
        """Write all of some cleaned scans to disk or none. A scan with no reading is not stored.

        Returns what became of each, and the devices' new states.
        """
        with self.lock:
            scans = list(map(self._without_old_label, map_scans(self._validate, scans)))
            accepted, new = self._merge_repeats(scans)
            self._write(new)
            states, written = [], {scan.id for scan in new}
            for sent, (scan, is_repeat) in zip(scans, accepted, strict=True):
                if is_repeat and scan.floor is not None and scan.id in written:
                    self._devices.relabel(scan)
                if sent.device is not None:
                    is_stored = bool(sent.readings) and not is_repeat
                    states.append(self._devices.update(sent.device, sent, is_stored=is_stored))
        return accepted, list(filter(None, states))

    def relabel(self, scan: Scan, floor: str | None, building: str | None, new_building: bool) -> None:
        """Store a scan with another label, or with none. On a campus, the building defaults to the scan's own."""
        snapshot = self._served.snapshot
        building = building or scan.building or snapshot.predict_one(snapshot.readings_to_ask(scan)).building
        changed = self._validate(replace(scan, floor=floor, building=building, new_building=new_building))
        with self.lock:
            self._write([changed], removes_label=floor is None, earlier=[scan])
            self._devices.relabel(changed)

    def _without_old_label(self, scan: Scan) -> Scan:
        """Take off a label that has come before, as from a buffer, so that it undoes no later change."""
        return replace(scan, floor=None) if scan.floor and self.inbox.has_given(scan) else scan

    def _merge_repeats(self, scans: Sequence[Scan]) -> tuple[list[Accepted], list[Scan]]:
        """Put its original in the place of each scan that repeats its device's last. Also return the scans to write.

        The phone may have moved since, so a repeat's label counts only if the original is recent and never had one.
        """
        last: dict[str, tuple[Scan, bool]] = {}
        for device in filter(None, {scan.device for scan in scans}):
            if state := self._devices.last_stored(device):
                last[device] = state.scan, state.was_labelled
        accepted, new = [], []
        for scan in scans:
            original, was_labelled = last.get(scan.device or "", (scan, False))
            is_repeat = scan.time != original.time and scan.repeats(original)
            if is_repeat:
                is_too_late = was_labelled or abs(scan.time - original.time) > STALE_SECONDS
                labelled = replace(original, floor=scan.floor)
                if is_too_late or scan.floor is None or self.inbox.has_given(labelled):
                    accepted.append(Accepted(original, True))
                    continue
                building = scan.building or original.building
                scan = replace(labelled, building=building, new_building=scan.new_building)
            accepted.append(Accepted(scan, is_repeat))
            if scan.readings:
                new.append(scan)
                if scan.device is not None:
                    last[scan.device] = scan, scan.floor is not None
        return accepted, new

    def _write(
        self, scans: Sequence[Scan], removes_label: bool = False, earlier: Sequence[Scan] = ()
    ) -> None:
        if not scans:
            return
        if any(scan.floor or scan.building for scan in scans):
            waiting = [entry.scan for entry in self.inbox.label_changes() if entry.scan.floor]
            # A label that has just stopped waiting is in the model on disk.
            self._served.refresh()
            self._check_buildings(scans, waiting)
            self._check_label_counts([scan for scan in scans if scan.floor], waiting)
        if not self._has_model and self._served.snapshot.members:
            self.inbox.note_model()
            self._has_model = True
        self.inbox.add(scans, removes_label=removes_label, earlier=earlier)

    def _validate(self, scan: Scan) -> Scan:
        """Return the scan with its building apart from its floor, or raise if the model could not take its label."""
        if scan.floor is None:
            return scan
        scan = _split_building(scan, self._served.snapshot)
        if not scan.readings:
            raise InputError(
                "the scan has no usable reading of Wi-Fi or of a beacon, so its label would be lost"
            )
        if self._served.snapshot.buildings and scan.building is None:
            raise InputError("the model has several buildings, so a label needs one: give building/floor")
        self._check_declared(scan)
        return scan

    def _check_declared(self, scan: Scan) -> None:
        """Raise if the scan's building was fitted with `levels` that leave no place for its floor."""
        snapshot = self._served.snapshot
        if self._first_levels and not snapshot.members:
            matching_labels(self._first_levels, [scan.floor or ""], scan.building)
        for member in snapshot.members:
            names = [name.casefold() for name in member.info.names]
            is_its_own = not (scan.building and names) or (scan.building or "").casefold() in names
            if is_its_own and (declared := member.levels.declared):
                inferred = member.levels.inferred
                floors = [floor for _, floor in member.info.places if floor not in inferred]
                with_new = sorted({*floors, *floor_names([scan.floor], known=floors)})
                matching_labels(declared, with_new, scan.building)

    def _check_buildings(self, scans: Sequence[Scan], waiting: Sequence[Scan]) -> None:
        """Raise `Conflict` if scans from within a known building name a new one, which is more likely a slip."""
        building_set = self._served.snapshot.building_set
        if not building_set.members:
            return
        meant = [*waiting, *(scan for scan in scans if scan.new_building)]
        known = {name.casefold() for name in (*building_set.names, *(scan.building or "" for scan in meant))}
        for name in sorted({scan.building for scan in scans if scan.building}):
            if name.casefold() not in known:
                own = to_scans([scan for scan in scans if scan.building == name])
                if around := surrounding_building(building_set, own):
                    raise Conflict(
                        f"there is no building {quoted(name)}, and the scan seems to be from {quoted(around)}. "
                        "If it is a new building, send new_building: true"
                    )

    def _check_label_counts(self, scans: Sequence[Scan], waiting: Sequence[Scan]) -> None:
        """Raise `Conflict` if labelled scans, with the `waiting` ones, would give too many floors or labels.

        A client that puts a time or a room number in the floor would make the model grow quadratically.
        """
        snapshot = self._served.snapshot

        def place(building: str | None, floor: str | None) -> tuple[str, str]:
            return (building or "").casefold() if snapshot.buildings else "", (floor or "").casefold()

        known = {place(*level) for level in snapshot.levels} | {place(s.building, s.floor) for s in waiting}
        new = {place(scan.building, scan.floor) for scan in scans} - known
        floors = Counter(building for building, _ in known | new)
        if any(floors[building] > limits.FLOORS_PER_BUILDING for building, _ in new):
            raise Conflict(f"a building of the model would have over {limits.FLOORS_PER_BUILDING} floors")

        waiting_ids = {scan.id for scan in waiting if scan.id not in snapshot.labels}
        added = {scan.id for scan in scans if scan.id not in snapshot.labels} - waiting_ids
        if added and snapshot.num_labels + len(waiting_ids) + len(added) > self._max_scans:
            raise Conflict(
                f"the model's limit of {self._max_scans:,} scans is taken up by labels: raise --max-scans, or "
                "forget some"
            )


def _split_building(scan: Scan, snapshot: ModelSnapshot) -> Scan:
    """On a campus, split a label of the form `building/floor` into the scan's two fields."""
    building, _, floor = (scan.floor or "").rpartition("/")
    if not (snapshot.buildings and building and floor):
        return scan
    for known in snapshot.buildings:
        if known.casefold() == building.casefold():
            return replace(scan, building=known, floor=floor)
    if f"{scan.building}/{scan.floor}" in snapshot.floors:
        return scan
    raise InputError(
        f"the label {quoted(scan.floor)} names none of the buildings {listed(snapshot.buildings)}. "
        "A new building goes in the field `building`"
    )
