"""Takes scans and labels in: checks what the model would refuse, while the client can still be told."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace

from grafics_pyg.errors import InputError
from grafics_pyg.service import limits
from grafics_pyg.service.devices import Sighting
from grafics_pyg.service.errors import Conflict, NotFound
from grafics_pyg.service.learning.inbox import Inbox
from grafics_pyg.service.scan import Scan
from grafics_pyg.service.served import ServedModel
from grafics_pyg.service.snapshot import Outline

# Android lets an app scan four times in two minutes. After a longer silence, the person is probably elsewhere.
STALE_SECONDS = 120.0
_RECENT_LABELS = 8


class Intake:
    def __init__(self, served: ServedModel, max_scans: int) -> None:
        self.inbox = Inbox(served.path)
        self._served = served
        self._max_scans = max_scans
        # For the labels that can be undone, the scan as it was before and as it is now.
        self._undoable: OrderedDict[str, tuple[Scan, Scan]] = OrderedDict()
        self._labelling = threading.Lock()

    def store(self, scans: Sequence[Scan]) -> list[Scan]:
        """Put all on disk or none, and return them as stored. A scan with no reading is not stored."""
        checked = []
        for position, scan in enumerate(scans):
            try:
                checked.append(self._checked(scan.cleaned()))
            except InputError as error:
                raise (type(error)(f"scan {position}: {error}") if len(scans) > 1 else error) from None
        _check_floors(checked, self._served.snapshot.outline)
        self.inbox.add([scan for scan in checked if scan.readings])
        return checked

    def label(self, sighting: Sighting, floor: str, building: str | None) -> Scan:
        """Store a device's latest scan with a floor. On a campus it is by default in the building that it seems in."""
        if sighting.age > STALE_SECONDS:
            raise Conflict(f"the device's last new scan is {sighting.age:.0f} s old; wait for another")
        scan = replace(sighting.scan, floor=floor, building=building or sighting.scan.building)
        scan = _with_building(scan, self._served.snapshot.outline)
        scan = replace(scan, building=scan.building or sighting.answer.building)
        with self._labelling:
            (stored,) = self.store([scan])
            before, _ = self._undoable.pop(stored.id, (sighting.scan.cleaned(), None))
            self._undoable[stored.id] = before, stored
            if len(self._undoable) > limits.UNDOABLE_LABELS:
                self._undoable.popitem(last=False)
        return stored

    def undo(self, scan_id: str) -> Scan:
        """Give a scan back the label that it arrived with, or none."""
        with self._labelling:
            if scan_id not in self._undoable:
                raise NotFound("that label is not among the recent ones; use `grafics update --labels`")
            before, labelled = self._undoable[scan_id]
            before = _with_building(before, self._served.snapshot.outline)
            before = replace(before, building=before.building or labelled.building)
            self.inbox.add([before], unlabels=before.floor is None)
            del self._undoable[scan_id]
        return before

    def recent_labels(self) -> list[Scan]:
        """The last few, which the model may not have yet."""
        with self._labelling:
            return [labelled for _, labelled in self._undoable.values()][-_RECENT_LABELS:]

    def drop_recent_labels(self) -> None:
        with self._labelling:
            self._undoable.clear()

    def _checked(self, scan: Scan) -> Scan:
        if scan.floor is None:
            return scan
        outline = self._served.snapshot.outline
        scan = _with_building(scan, outline)
        if not scan.readings:
            raise InputError("the scan has no usable Wi-Fi reading, so its label would be lost")
        if outline.buildings and scan.building is None:
            raise InputError("the model has several buildings, so a label needs one: give building/floor")
        if outline.labels >= self._max_scans:
            raise Conflict(
                f"the model's limit of {self._max_scans:,} scans is taken up by labels: raise --max-scans, or "
                "forget some"
            )
        return scan


def _with_building(scan: Scan, outline: Outline) -> Scan:
    """On a campus, a floor may read `building/floor`."""
    building, _, floor = (scan.floor or "").rpartition("/")
    for known in outline.buildings if building and floor else ():
        if known.casefold() == building.casefold():
            return replace(scan, building=known, floor=floor)
    return scan


def _check_floors(scans: Sequence[Scan], outline: Outline) -> None:
    """A client that puts a time or a room number in the floor would make the model grow with the square of that."""
    named = {
        f"{scan.building}/{scan.floor}" if outline.buildings else scan.floor for scan in scans if scan.floor
    }
    known = {floor.casefold() for floor in outline.floors} if named else set()
    new = {floor.casefold() for floor in named} - known
    buildings = {scan.building for scan in scans}.union(outline.buildings) - {None}
    if new and len(known) + len(new) > limits.FLOORS_OF_A_BUILDING * max(len(buildings), 1):
        raise Conflict(f"the model would have over {limits.FLOORS_OF_A_BUILDING} floors for each building")
