"""The logic behind the service's routes, without HTTP."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from grafics_pyg.errors import InputError
from grafics_pyg.levels.declared import Declared
from grafics_pyg.model import Grafics
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.service import limits
from grafics_pyg.service.beacons import BeaconFilter
from grafics_pyg.service.devices import DeviceRegistry, DeviceState, Position
from grafics_pyg.service.errors import NOT_LEARNING, Conflict, NotFound, Unavailable
from grafics_pyg.service.events import EventLog
from grafics_pyg.service.ingestion import STALE_SECONDS, Accepted, ScanIngestor
from grafics_pyg.service.labels import LabelIndex
from grafics_pyg.service.learning import forgetting, presence
from grafics_pyg.service.learning.inbox import Backlog, Inbox, inbox_path
from grafics_pyg.service.learning.process import LearnerProcess
from grafics_pyg.service.monitoring import AnswerMonitor
from grafics_pyg.service.scan import Scan, cleaned, map_scans
from grafics_pyg.service.served_model import ServedModel
from grafics_pyg.service.withdrawals import Withdrawals
from grafics_pyg.values import parse_floor

_WATCH_SECONDS = 0.25
_RECENT_LABELS = 8


@dataclass(frozen=True)
class Summary:
    """What the model has learnt, and what it has yet to."""

    scans: int
    labels: int
    floors: list[str]
    declared_floors: list[str]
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
        devices: The devices that the page shows and labels.
        listeners: Each is called with every new state of these devices, in the thread that brought the scan.
        num_erasures: How often `erase` has changed the model, which `forget_count` leaves out.
    """

    def __init__(
        self,
        path: Path,
        *,
        learn: bool = False,
        max_scans: int | None = None,
        trusted: tuple[str, ...] = (),
        expiry_days: float = limits.EXPIRY_DAYS,
        levels: Declared | None = None,
        away_seconds: float = limits.AWAY_SECONDS,
    ) -> None:
        self.monitor = AnswerMonitor()
        self.served = ServedModel(path, learn, trusted, on_retire=self.monitor.measure)
        self.events = EventLog(away_seconds)
        self.devices = DeviceRegistry(self.served, self.events.observe)
        self.listeners: list[Callable[[DeviceState], None]] = []
        self.warm = threading.Event()
        self.learner: LearnerProcess | None = None
        self.num_erasures = 0
        self.withdrawals = Withdrawals(path)
        self._editing = partial(Grafics.editing, trusted=trusted)
        self._beacons = BeaconFilter()
        self._first_floors = list(levels) if isinstance(levels, tuple) else []
        self.stopped = threading.Event()
        self._held = ExitStack()
        self._ingestor: ScanIngestor | None = None
        if learn:
            max_scans = max_scans or _default_max_scans(self.served)
            self._ingestor = ScanIngestor(self.served, self.devices, max_scans, levels)
            self.learner = LearnerProcess(
                path, max_scans=max_scans, trusted=trusted, expiry_days=expiry_days, levels=levels
            )
        self._forget_count = self.forget_count()
        self.labels = LabelIndex(self.served, self._ingestor.inbox if self._ingestor else None)

    @property
    def learns(self) -> bool:
        return self._ingestor is not None

    @property
    def is_ready(self) -> bool:
        return self.warm.is_set() and (self.learner is None or self.learner.is_up)

    def start(self) -> None:
        """Start to warm up, to watch the checkpoint for changes and to learn, all in the background."""
        threading.Thread(target=self._watch, daemon=True).start()
        if self.learner:
            self._held.callback(presence.announce(self.served.path).close)
            self.learner.start()

    def stop(self) -> None:
        self.stopped.set()
        if self.learner:
            self.learner.stop()
        self._held.close()

    def warm_up(self) -> None:
        self.served.snapshot.warm_up()
        self.served.snapshot.rehearse()
        self._restore_devices()
        self.warm.set()

    def predict(self, scan: Scan, *, is_guest: bool = False) -> Prediction:
        """Return the floor of a scan. If it names a device, that device's earlier scans are weighed in.

        Guests share one token, so any could pass for another. Nothing is kept under the names that they give.
        """
        if is_guest:
            scan = replace(scan, device=None)
        if scan.floor is not None:
            # It is not stored, so the page must not show it as a label.
            scan = replace(scan, floor=None)
        scan, snapshot, state = self._cleaned(scan, is_guest), self.served.snapshot, None
        if scan.device is not None:
            state = self.devices.update(scan.device, scan)
        answer = state.answer if state else snapshot.predict_one(snapshot.readings_to_ask(scan))
        self.monitor.count(scan, answer)
        if state:
            self._tell_listeners(state)
        return answer

    def store(self, scans: Sequence[Scan]) -> list[Accepted]:
        """Store scans to learn from, track their devices, and return the scans as stored."""
        ingestor = self._require_ingestor()
        self._clear_if_forgotten()
        accepted, states = ingestor.store(map_scans(self._cleaned, scans))
        for state in states:
            self.monitor.count(state.scan, state.answer)
            self._tell_listeners(state)
        return accepted

    def device_state(self, device: str) -> DeviceState:
        """Return the latest state of a device, or raise `NotFound`."""
        self._clear_if_forgotten()
        if (state := self.devices.latest(device)) is None:
            raise NotFound("no scan has come from that device lately")
        return state

    def device_states(self, wanted: Callable[[Position], bool] | None = None) -> Iterator[DeviceState]:
        """Yield the devices' states, the most recently seen first. `wanted` chooses among `devices.positions`."""
        self._clear_if_forgotten()
        names = (name for _, name in filter(wanted, self.devices.positions()))
        return filter(None, map(self.devices.latest, names))

    def scans_of(self, device: str) -> list[Scan]:
        """Return a device's scans in memory and on disk, with their present labels, the oldest first."""
        self._clear_if_forgotten()
        in_memory = self.labels.shown_of(device)
        if state := self.devices.latest(device):
            in_memory.append(state.scan)
        scans = {scan.id: scan for scan in in_memory} | self._scans_on_disk(device)
        return sorted(scans.values(), key=lambda scan: scan.time)

    def erase(self, device: str) -> int:
        """Forget a device everywhere, and no other. Returns how many scans it had."""
        count = len(self.scans_of(device))
        # From memory first, or a label could store one of its scans again.
        self.devices.drop(device)
        self.labels.drop_shown_of(device)
        self.monitor.drop(device)
        self.events.erase(device)
        if self._scans_on_disk(device):
            if not self.learns:
                raise Conflict("scans of that device are stored: use `grafics forget --device`, or --learn")
            forgetting.forget(str(self.served.path), self._editing, None, announce=False, devices=[device])
            self.num_erasures += 1
            self.served.refresh()
        return count

    def label(
        self,
        floor: str | None,
        scan: str | None = None,
        device: str | None = None,
        building: str | None = None,
        new_building: bool = False,
        replaces: str | None = None,
    ) -> Scan:
        """Give a label, or none, to the `scan` with an id or else to a device's latest. Returns it as it was."""
        ingestor = self._require_ingestor()
        with ingestor.lock:
            self._clear_if_forgotten()
            found = self._latest_scan(device or "") if scan is None else self.labels.find(scan)
            if device not in (None, found.device):
                raise Conflict("that scan is from another device")
            if floor is not None or found.floor is not None:
                _check_label(found, replaces, floor)
                ingestor.relabel(found, floor, building, new_building)
        return found

    def can_label(self, state: DeviceState) -> bool:
        return self.learns and state.age <= STALE_SECONDS and state.answer.status is not Status.EMPTY

    def labels_help(self, states: Sequence[DeviceState]) -> list[bool]:
        """Return for each device whether a label at its present position would improve the model."""
        waiting: list[Mapping[str, float]] = []
        if self._ingestor and any(map(self.can_label, states)):
            waiting = [entry.scan.readings for entry in self._ingestor.inbox.latest_labelled(_RECENT_LABELS)]
        snapshot = self.served.refresh()
        return [
            self.can_label(state)
            and state.scan.floor is None
            and snapshot.label_helps(state.scan.readings, state.answer, waiting)
            for state in states
        ]

    def forget_count(self) -> int:
        return self._ingestor.inbox.forget_count() if self._ingestor else 0

    def backlog(self) -> Backlog:
        try:
            return self._ingestor.inbox.backlog() if self._ingestor else Backlog()
        except Unavailable as error:
            return Backlog(problem=str(error))

    def problem(self, backlog: Backlog) -> str | None:
        """Return what keeps the service from learning, or from using the model on disk."""
        return (self.learner and self.learner.problem) or backlog.problem or self.served.problem

    def summary(self) -> Summary:
        # In this order, a scan that no longer waits is in the model that answers.
        backlog = self.backlog()
        snapshot = self.served.refresh()
        return Summary(
            scans=snapshot.num_scans,
            labels=snapshot.num_labels,
            floors=snapshot.floors,
            declared_floors=snapshot.declared_floors if snapshot.members else self._first_floors,
            expected_accuracy=snapshot.expected_accuracy,
            expected_accuracy_range=list(snapshot.expected_accuracy_range or ()) or None,
            waiting=backlog.waiting,
            refused=backlog.refused,
            learning=self.learns,
            problem=self.problem(backlog),
        )

    def _cleaned(self, scan: Scan, is_guest: bool = False) -> Scan:
        scan = cleaned(scan)
        if not scan.beacons:
            return scan
        return (BeaconFilter() if is_guest else self._beacons).merge(scan, self.served.snapshot)

    def _scans_on_disk(self, device: str) -> dict[str, Scan]:
        labels, path = self.labels, self.served.path
        # An earlier run with --learn may have left scans waiting.
        if not self.learns and inbox_path(path).exists():
            labels = LabelIndex(self.served, Inbox(path, create=False))
        return labels.stored_with("devices", device)

    def _tell_listeners(self, state: DeviceState) -> None:
        for listener in tuple(self.listeners):
            listener(state)

    def _latest_scan(self, device: str) -> Scan:
        state = self.device_state(device)
        if state.age > STALE_SECONDS:
            raise Conflict(
                f"the device's last new scan is {state.age:.0f} s old; wait for another, or name the scan"
            )
        return replace(state.scan, building=state.scan.building or state.answer.building)

    def _require_ingestor(self) -> ScanIngestor:
        if self._ingestor is None:
            raise Conflict(NOT_LEARNING)
        return self._ingestor

    def _watch(self) -> None:
        self.warm_up()
        while not self.stopped.wait(_WATCH_SECONDS):
            self.served.refresh()
            self.labels.drop_shown()
            self.events.note_silence()

    def _restore_devices(self) -> None:
        """Follow again the devices that stored a scan lately, so that a restart hides no device and no repeat."""
        if self._ingestor is None:
            return
        now = time.time()
        try:
            waiting = [entry.scan for entry in self._ingestor.inbox.latest_of_devices()]
        except Unavailable:
            waiting = []
        scans = [*self.served.refresh().latest_of_devices(now - limits.DEVICE_SECONDS), *waiting]
        latest = {scan.device: scan for scan in sorted(scans, key=lambda scan: scan.time)}
        for scan in sorted(latest.values(), key=lambda scan: scan.time):
            # A clock that is far ahead would make an old scan pass for a new one.
            if scan.device is not None and -STALE_SECONDS < now - scan.time < limits.DEVICE_SECONDS:
                self.devices.update(scan.device, scan, is_stored=True, silence=max(now - scan.time, 0))

    def _clear_if_forgotten(self) -> None:
        """Drop the scans in memory if `grafics forget` has run, so that none is shown or stored again by a label."""
        try:
            forget_count = self.forget_count()
        except Unavailable:
            return
        if forget_count != self._forget_count:
            self._forget_count = forget_count
            self.devices.clear()
            self.labels.drop_shown(0)


def _check_label(scan: Scan, replaces: str | None, floor: str | None) -> None:
    """Raise unless a scan has the label that a client `replaces`, which is "" for none, or already the new `floor`."""
    present = {scan.floor.casefold(), f"{scan.building}/{scan.floor}".casefold()} if scan.floor else {""}
    allowed = {(parse_floor(one) or "").casefold() for one in (replaces, floor)}
    if replaces is not None and present.isdisjoint(allowed):
        raise Conflict("the label has been changed since")


def _default_max_scans(served: ServedModel) -> int:
    """Return the default of --max-scans, or raise if it would cut down the model that somebody has built."""
    scans = served.snapshot.num_scans
    if scans > limits.MODEL_SCANS:
        raise InputError(
            f"{served.path} has {scans:,} scans, and learning would cut it to {limits.MODEL_SCANS:,}: "
            "say how many it may keep with --max-scans"
        )
    return limits.MODEL_SCANS
