"""The logic behind the service's routes, without HTTP."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from grafics_pyg.errors import InputError
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.readers import clean_scan
from grafics_pyg.service import limits
from grafics_pyg.service.devices import DeviceRegistry, DeviceState
from grafics_pyg.service.errors import Conflict, NotFound, Unavailable
from grafics_pyg.service.ingestion import STALE_SECONDS, ScanIngestor
from grafics_pyg.service.learning.inbox import Backlog
from grafics_pyg.service.learning.process import LearnerProcess
from grafics_pyg.service.scan import Scan
from grafics_pyg.service.served_model import ServedModel

_WATCH_SECONDS = 0.25


@dataclass(frozen=True)
class Summary:
    """What the model has learnt, and what it has yet to."""

    scans: int
    labels: int
    floors: list[str]
    expected_accuracy: float | None
    expected_accuracy_range: list[float] | None
    waiting: int
    refused: int
    learning: bool
    problem: str | None


class Service:
    """Predicts floors, tracks devices and, with `learn`, stores scans and labels to learn from.

    Any thread may call its methods. Only `predict` is sure to be quick.

    Attributes:
        devices: The devices of the owner's clients, which the page shows and labels.
        listeners: Each is called with every new state of these devices, in the thread that brought the scan.
    """

    def __init__(
        self, path: Path, *, learn: bool = False, max_scans: int | None = None, trusted: tuple[str, ...] = ()
    ) -> None:
        self.served = ServedModel(path, may_be_missing=learn, trusted=trusted)
        self.devices = DeviceRegistry(self.served.predict_one)
        self.listeners: list[Callable[[DeviceState], None]] = []
        self.warm = threading.Event()
        # Whoever may only ask must not learn where a device of the same name is, nor have a scan labelled as its.
        self._guests = DeviceRegistry(self.served.predict_one)
        self._stopped = threading.Event()
        self._ingestor: ScanIngestor | None = None
        self._learner: LearnerProcess | None = None
        if learn:
            max_scans = max_scans or _default_max_scans(self.served)
            self._ingestor = ScanIngestor(self.served, max_scans)
            self._learner = LearnerProcess(path, max_scans, trusted)
            self._forget_count = self._ingestor.inbox.forget_count()

    @property
    def learns(self) -> bool:
        return self._ingestor is not None

    @property
    def is_ready(self) -> bool:
        return self.warm.is_set() and (self._learner is None or self._learner.warm.is_set())

    def start(self) -> None:
        """Start to warm up, to watch the checkpoint for changes and to learn, all in the background."""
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

    def predict(self, scan: Scan, *, is_guest: bool = False) -> Prediction:
        """Return the floor of a scan. If it names a device, that device's earlier scans are weighed in."""
        if scan.device is None:
            return self.served.predict_one(scan.readings)
        if is_guest:
            return self._guests.update(scan.device, scan).answer
        state = self.devices.update(scan.device, scan)
        for listener in tuple(self.listeners):
            listener(state)
        return state.answer

    def store(self, scans: Sequence[Scan]) -> list[Scan]:
        """Store scans to learn from, track their devices, and return the scans as stored."""
        stored = self._require_ingestor().store(scans)
        for scan in stored:
            if scan.device is not None:
                self.predict(scan)
        return stored

    def device_state(self, device: str) -> DeviceState:
        """Return the latest state of a device, or raise `NotFound`."""
        self._clear_if_forgotten()
        if (state := self.devices.latest(device)) is None:
            raise NotFound("no scan has come from that device lately")
        return state

    def device_states(self, limit: int) -> list[DeviceState]:
        """Return the states of at most `limit` devices, the most recently seen first."""
        self._clear_if_forgotten()
        return list(filter(None, map(self.devices.latest, self.devices.names()[:limit])))

    def label(self, device: str, floor: str, building: str | None = None) -> Scan:
        """Label a device's latest scan with a floor, and return the scan as stored."""
        labelled = self._require_ingestor().label(self.device_state(device), floor, building)
        self.devices.relabel(labelled)
        return labelled

    def undo(self, scan_id: str) -> None:
        """Take back the label that `label` recently gave to a scan."""
        self._clear_if_forgotten()
        self.devices.relabel(self._require_ingestor().undo(scan_id))

    def can_label(self, state: DeviceState) -> bool:
        return self.learns and state.age <= STALE_SECONDS and state.answer.status is not Status.EMPTY

    def label_helps(self, state: DeviceState) -> bool:
        """Return whether a label at a device's present position would improve the model."""
        if not self.can_label(state) or state.scan.floor is not None:
            return False
        recent = [scan.readings for scan in self._require_ingestor().recent_labels()]
        return self.served.snapshot.label_helps(clean_scan(state.scan.readings), state.answer, recent)

    def backlog(self) -> Backlog:
        return self._ingestor.inbox.backlog() if self._ingestor else Backlog()

    def summary(self) -> Summary:
        # In this order, a scan that no longer waits is in the model that answers.
        backlog = self.backlog()
        snapshot = self.served.refresh()
        return Summary(
            scans=snapshot.info.scans,
            labels=snapshot.info.labels,
            floors=list(snapshot.info.floors),
            expected_accuracy=snapshot.expected_accuracy,
            expected_accuracy_range=list(snapshot.expected_accuracy_range or ()) or None,
            waiting=backlog.waiting,
            refused=backlog.refused,
            learning=self.learns,
            problem=backlog.problem or self.served.problem,
        )

    def _require_ingestor(self) -> ScanIngestor:
        if self._ingestor is None:
            raise Conflict("this service does not learn: start it with --learn")
        return self._ingestor

    def _watch(self) -> None:
        self.warm_up()
        while not self._stopped.wait(_WATCH_SECONDS):
            self.served.refresh()

    def _clear_if_forgotten(self) -> None:
        """Drop the scans in memory if `grafics forget` has run, so that none is shown or stored again by a label."""
        if self._ingestor is None:
            return
        try:
            forget_count = self._ingestor.inbox.forget_count()
        except Unavailable:
            return
        if forget_count != self._forget_count:
            self._forget_count = forget_count
            self.devices.clear()
            self._ingestor.drop_recent_labels()


def _default_max_scans(served: ServedModel) -> int:
    """Return the default of --max-scans, or raise if it would cut down the model that somebody has built."""
    scans = served.snapshot.info.scans
    if scans > limits.MODEL_SCANS:
        raise InputError(
            f"{served.path} has {scans:,} scans, and learning would cut it to {limits.MODEL_SCANS:,}: "
            "say how many it may keep with --max-scans"
        )
    return limits.MODEL_SCANS
