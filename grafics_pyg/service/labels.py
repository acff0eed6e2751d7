"""The labels of a model as they will be once the waiting ones are learnt, and the scans that a label may name."""

import threading
import time
from collections import Counter, OrderedDict
from dataclasses import dataclass
from typing import Literal

from grafics_pyg.levels.names import heights
from grafics_pyg.multibuilding.members import Member, Place
from grafics_pyg.service import limits
from grafics_pyg.service.errors import NotFound
from grafics_pyg.service.learning.inbox import Inbox
from grafics_pyg.service.scan import Scan
from grafics_pyg.service.served_model import ServedModel
from grafics_pyg.service.snapshot import Label


@dataclass(frozen=True)
class Level:
    """A floor, and how many scans have it as their label. `building` is given in a model of several.

    An `inferred` floor was found without a label, and an `unnamed` one has a made-up name too. Unless it is
    `oriented`, its building may be listed upside down.
    """

    floor: str
    building: str | None
    labels: int
    inferred: bool = False
    unnamed: bool = False
    oriented: bool = True


class LabelIndex:
    """Looks up labels and scans in the inbox and then in the model, so that none is missed on its way between them."""

    def __init__(self, served: ServedModel, inbox: Inbox | None) -> None:
        self._served = served
        self._inbox = inbox
        self._shown: OrderedDict[str, tuple[Scan, float]] = OrderedDict()
        self._lock = threading.Lock()

    def labels(self) -> dict[str, Label]:
        """Return every label by its scan's id."""
        changes = self._inbox.label_changes() if self._inbox else []
        snapshot = self._served.refresh()
        labels = dict(snapshot.labels)
        spelling = {floor.casefold(): floor for _, floor in snapshot.levels}
        for scan in (entry.scan for entry in changes):
            labels.pop(scan.id, None)
            if scan.floor is not None:
                floor = spelling.setdefault(scan.floor.casefold(), scan.floor)
                labels[scan.id] = Label(scan.id, floor, scan.building, scan.device, scan.time)
        return labels

    def levels(self) -> list[Level]:
        """Return the model's floors from the bottom up, and after them those that only waiting labels name."""
        labels = self.labels().values()
        snapshot = self._served.snapshot
        spelling = {name.casefold(): name for name in snapshot.buildings}

        def place(building: str | None, floor: str) -> Place:
            return spelling.get((building or "").casefold(), building) if spelling else None, floor

        counts = Counter({place(*level): 0 for level in snapshot.levels})
        counts.update(place(label.building, label.floor) for label in labels)
        counts.update(place(*level) for level in snapshot.implied_labels)
        levels = {key: Level(key[1], key[0], count) for key, count in counts.items()}
        for member in snapshot.members:
            for key in (place(*level) for level in member.info.places):
                inferred = key[1] in member.levels.inferred and not counts[key]
                unnamed = inferred and member.levels.provisional
                levels[key] = Level(key[1], key[0], counts[key], inferred, unnamed, _is_oriented(member))
        return list(levels.values())

    def stored_with(self, column: Literal["ids", "devices"], value: str) -> dict[str, Scan]:
        """Return by id the scans on disk that have an id, or are from a device, with their present labels."""
        entries = self._inbox.entries_with(column, value) if self._inbox else []
        scans = {scan.id: scan for scan in self._served.refresh().scans_with(column, value)}
        for entry in entries:
            if entry.changes_label or entry.scan.id not in scans:
                scans[entry.scan.id] = entry.scan
        return scans

    def find(self, scan_id: str) -> Scan:
        """Return a scan that waits, is stored or was shown lately, with its present label. Raises `NotFound`."""
        if scan := self.stored_with("ids", scan_id).get(scan_id):
            return scan
        with self._lock:
            if scan_id in self._shown:
                return self._shown[scan_id][0]
        raise NotFound("no scan has that id: it was never stored, or it has been dropped")

    def remember(self, scan: Scan) -> None:
        """Keep for a while a scan whose id a client has been given, since it may never have been stored."""
        with self._lock:
            self._shown[scan.id] = scan, time.monotonic()
            self._shown.move_to_end(scan.id)
            if len(self._shown) > limits.SHOWN_SCANS:
                self._shown.popitem(last=False)

    def shown_of(self, device: str) -> list[Scan]:
        with self._lock:
            return [scan for scan, _ in self._shown.values() if scan.device == device]

    def drop_shown_of(self, device: str) -> None:
        with self._lock:
            self._shown = OrderedDict(item for item in self._shown.items() if item[1][0].device != device)

    def drop_shown(self, seconds: float = limits.SHOWN_SECONDS) -> None:
        """Drop the scans that have not been shown for so many seconds."""
        with self._lock:
            while self._shown and time.monotonic() - next(iter(self._shown.values()))[1] >= seconds:
                self._shown.popitem(last=False)


def _is_oriented(member: Member) -> bool:
    """Tell whether anything says which end is the bottom. The signals do not."""
    levels, floors = member.levels, [floor for _, floor in member.info.places]
    if len(floors) < 2 or (isinstance(levels.declared, tuple) and not levels.provisional):
        return True
    return len(heights(floor for floor in floors if floor not in levels.inferred)) >= 2
