"""Validates incoming scans and labels and stores them in the inbox.

What the model would refuse later is refused here, while the client can still be told.
"""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace

from grafics_pyg.errors import InputError
from grafics_pyg.service import limits
from grafics_pyg.service.devices import DeviceState
from grafics_pyg.service.errors import Conflict, NotFound
from grafics_pyg.service.learning.inbox import Inbox
from grafics_pyg.service.scan import Scan, map_scans
from grafics_pyg.service.served_model import ServedModel
from grafics_pyg.service.snapshot import ModelInfo

# Android lets an app scan four times in two minutes. After a longer silence, the person is probably elsewhere.
STALE_SECONDS = 120.0
_RECENT_LABELS = 8


class ScanIngestor:
    """Writes validated scans to the inbox, and remembers recent labels so that they can be undone."""

    def __init__(self, served: ServedModel, max_scans: int) -> None:
        self.inbox = Inbox(served.path)
        self._served = served
        self._max_scans = max_scans
        # For the labels that can be undone, the scan as it was before and as it is now.
        self._undoable: OrderedDict[str, tuple[Scan, Scan]] = OrderedDict()
        self._labelling = threading.Lock()

    def store(self, scans: Sequence[Scan]) -> list[Scan]:
        """Write all scans to disk or none, and return them as stored. A scan with no reading is not stored."""
        checked = map_scans(self._validate, scans)
        _check_floor_count(checked, self._served.snapshot.info)
        self.inbox.add([scan for scan in checked if scan.readings])
        return checked

    def label(self, state: DeviceState, floor: str, building: str | None) -> Scan:
        """Store a device's latest scan with a floor. On a campus, the building defaults to the predicted one."""
        if state.age > STALE_SECONDS:
            raise Conflict(f"the device's last new scan is {state.age:.0f} s old; wait for another")
        scan = replace(state.scan, floor=floor, building=building or state.scan.building)
        scan = _split_building(scan, self._served.snapshot.info)
        scan = replace(scan, building=scan.building or state.answer.building)
        with self._labelling:
            (stored,) = self.store([scan])
            before, _ = self._undoable.pop(stored.id, (state.scan.cleaned(), None))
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
            before = _split_building(before, self._served.snapshot.info)
            before = replace(before, building=before.building or labelled.building)
            self.inbox.add([before], removes_label=before.floor is None)
            del self._undoable[scan_id]
        return before

    def recent_labels(self) -> list[Scan]:
        """Return the last few labelled scans, which the model may not have yet."""
        with self._labelling:
            return [labelled for _, labelled in self._undoable.values()][-_RECENT_LABELS:]

    def drop_recent_labels(self) -> None:
        with self._labelling:
            self._undoable.clear()

    def _validate(self, scan: Scan) -> Scan:
        """Return the scan cleaned, or raise if the model could not take its label."""
        scan = scan.cleaned()
        if scan.floor is None:
            return scan
        info = self._served.snapshot.info
        scan = _split_building(scan, info)
        if not scan.readings:
            raise InputError("the scan has no usable Wi-Fi reading, so its label would be lost")
        if info.buildings and scan.building is None:
            raise InputError("the model has several buildings, so a label needs one: give building/floor")
        if info.labels >= self._max_scans:
            raise Conflict(
                f"the model's limit of {self._max_scans:,} scans is taken up by labels: raise --max-scans, or "
                "forget some"
            )
        return scan


def _split_building(scan: Scan, info: ModelInfo) -> Scan:
    """Split a label of the form `building/floor` into the scan's two fields, if the model has that building."""
    building, _, floor = (scan.floor or "").rpartition("/")
    for known in info.buildings if building and floor else ():
        if known.casefold() == building.casefold():
            return replace(scan, building=known, floor=floor)
    return scan


def _check_floor_count(scans: Sequence[Scan], info: ModelInfo) -> None:
    """Raise `Conflict` if the scans' labels would give the model too many floors.

    A client that puts a time or a room number in the floor would make the model grow with the square of their count.
    """
    named = {
        f"{scan.building}/{scan.floor}" if info.buildings else scan.floor for scan in scans if scan.floor
    }
    known = {floor.casefold() for floor in info.floors} if named else set()
    new = {floor.casefold() for floor in named} - known
    buildings = {scan.building for scan in scans}.union(info.buildings) - {None}
    if new and len(known) + len(new) > limits.FLOORS_PER_BUILDING * max(len(buildings), 1):
        raise Conflict(f"the model would have over {limits.FLOORS_PER_BUILDING} floors for each building")
