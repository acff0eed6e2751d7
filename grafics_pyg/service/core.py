"""`Service`: all that the routes do, without HTTP."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from grafics_pyg.errors import InputError
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.readers import clean_scan
from grafics_pyg.service import limits
from grafics_pyg.service.devices import Devices, Sighting
from grafics_pyg.service.errors import Conflict, NotFound, Unavailable
from grafics_pyg.service.intake import STALE_SECONDS, Intake
from grafics_pyg.service.learning.inbox import Backlog
from grafics_pyg.service.learning.process import LearnerProcess
from grafics_pyg.service.scan import Scan
from grafics_pyg.service.served import ServedModel

_WATCH_SECONDS = 0.25
_NO_BACKLOG = Backlog(0, False, None, 0, None)


@dataclass(frozen=True)
class Summary:
    """What the model has learnt, and what it has yet to."""

    scans: int
    labels: int
    floors: list[str]
    expected_accuracy: float | None
    waiting: int
    refused: int
    learning: bool
    problem: str | None


class Service:
    """Any thread may call its methods. Only `answer` is sure to be quick.

    Attributes:
        devices: Those of the owner's clients, which the page shows and labels.
        listeners: Each is called with every new sighting of these, in the thread that brought it.
    """

    def __init__(self, path: Path, *, learn: bool = False, max_scans: int | None = None) -> None:
        self.served = ServedModel(path, may_be_missing=learn)
        self.devices = Devices(self.served.predict_one)
        self.listeners: list[Callable[[Sighting], None]] = []
        self.warm = threading.Event()
        # Whoever may only ask must not learn where a device of the same name is, nor have a scan labelled as its.
        self._guests = Devices(self.served.predict_one)
        self._stopped = threading.Event()
        self._intake: Intake | None = None
        self._learner: LearnerProcess | None = None
        if learn:
            max_scans = max_scans or _default_limit(self.served)
            self._intake = Intake(self.served, max_scans)
            self._learner = LearnerProcess(path, max_scans)
            self._forgettings = self._intake.inbox.forgettings()

    @property
    def learns(self) -> bool:
        return self._intake is not None

    @property
    def is_ready(self) -> bool:
        return self.warm.is_set() and (self._learner is None or self._learner.warm.is_set())

    def start(self) -> None:
        """Warm up, and from then on follow the checkpoint and learn, all in the background."""
        threading.Thread(target=self._watch, daemon=True).start()
        if self._learner:
            self._learner.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._learner:
            self._learner.stop()

    def warm_up(self) -> None:
        self.served.snapshot.warm_up()
        self.warm.set()

    def answer(self, scan: Scan, *, is_guest: bool = False) -> Prediction:
        if scan.device is None:
            return self.served.predict_one(scan.readings)
        if is_guest:
            return self._guests.follow(scan.device, scan).answer
        sighting = self.devices.follow(scan.device, scan)
        for listener in tuple(self.listeners):
            listener(sighting)
        return sighting.answer

    def store(self, scans: Sequence[Scan]) -> list[Scan]:
        """As `Intake.store`; and the devices are followed."""
        stored = self._learning().store(scans)
        for scan in stored:
            if scan.device is not None:
                self.answer(scan)
        return stored

    def sighting(self, device: str) -> Sighting:
        self._heed_forgetting()
        if (sighting := self.devices.latest(device)) is None:
            raise NotFound("no scan has come from that device lately")
        return sighting

    def sightings(self, most: int) -> list[Sighting]:
        self._heed_forgetting()
        return list(filter(None, map(self.devices.latest, self.devices.names()[:most])))

    def label(self, device: str, floor: str, building: str | None = None) -> Scan:
        labelled = self._learning().label(self.sighting(device), floor, building)
        self.devices.relabel(labelled)
        return labelled

    def undo(self, scan_id: str) -> None:
        self._heed_forgetting()
        self.devices.relabel(self._learning().undo(scan_id))

    def can_label(self, sighting: Sighting) -> bool:
        return self.learns and sighting.age <= STALE_SECONDS and sighting.answer.status is not Status.EMPTY

    def label_helps(self, sighting: Sighting) -> bool:
        if not self.can_label(sighting) or sighting.scan.floor is not None:
            return False
        tapped = [scan.readings for scan in self._learning().recent_labels()]
        return self.served.snapshot.label_helps(clean_scan(sighting.scan.readings), sighting.answer, tapped)

    def backlog(self) -> Backlog:
        return self._intake.inbox.backlog() if self._intake else _NO_BACKLOG

    def summary(self) -> Summary:
        # In this order, a scan that no longer waits is in the model that answers.
        backlog = self.backlog()
        snapshot = self.served.refresh()
        return Summary(
            scans=snapshot.outline.scans,
            labels=snapshot.outline.labels,
            floors=list(snapshot.outline.floors),
            expected_accuracy=snapshot.expected_accuracy,
            waiting=backlog.waiting,
            refused=backlog.refused,
            learning=self.learns,
            problem=backlog.problem or self.served.problem,
        )

    def _learning(self) -> Intake:
        if self._intake is None:
            raise Conflict("this service does not learn: start it with --learn")
        return self._intake

    def _watch(self) -> None:
        self.warm_up()
        while not self._stopped.wait(_WATCH_SECONDS):
            self.served.refresh()

    def _heed_forgetting(self) -> None:
        """After `grafics forget`, no scan in memory may be shown, or be stored again by a label."""
        if self._intake is None:
            return
        try:
            forgettings = self._intake.inbox.forgettings()
        except Unavailable:
            return
        if forgettings != self._forgettings:
            self._forgettings = forgettings
            self.devices.clear()
            self._intake.drop_recent_labels()


def _default_limit(served: ServedModel) -> int:
    """A limit that nobody asked for must not cut down a model that somebody has built."""
    scans = served.snapshot.outline.scans
    if scans > limits.MODEL_SCANS:
        raise InputError(
            f"{served.path} has {scans:,} scans, and learning would cut it to {limits.MODEL_SCANS:,}: "
            "say how many it may keep with --max-scans"
        )
    return limits.MODEL_SCANS
