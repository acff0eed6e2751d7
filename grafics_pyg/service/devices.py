"""Tracks the latest scan and floor of each device, in bounded memory."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, replace

from grafics_pyg.prediction import Prediction
from grafics_pyg.service import limits
from grafics_pyg.service.scan import Scan
from grafics_pyg.service.served_model import ServedModel
from grafics_pyg.tracking.tracker import EvidenceTracker, Tracker

# A scanner without a clock sends 0, or the time since it was switched on.
EARLIEST_TIME = 1e9
# While a device's last scan is younger than this, an older one is taken to be from its buffer, and not a new start.
_LIVE_SECONDS = 600.0

# A place in a list that is sorted by time, and then by name.
Position = tuple[float, str]


@dataclass(frozen=True)
class DeviceState:
    """A device's latest scan and the floor predicted for it.

    Attributes:
        received: When the device was last heard from, on the monotonic clock.
        taken: When the scan was taken, on that clock: by its own time, or else when its readings first arrived.
        seen: The same for the device's last scan, even if that only repeated this one.
        was_labelled: Whether the scan has ever had a label.
        first_seen: The Unix time of the device's first scan since it was last dropped.
    """

    device: str
    scan: Scan
    answer: Prediction
    received: float
    taken: float
    seen: float
    was_labelled: bool
    first_seen: float

    @property
    def age(self) -> float:
        return time.monotonic() - self.taken


@dataclass
class _Device:
    """`tracked` is the last scan that the `tracker` got, and `stored` the state of the last that was stored."""

    tracker: Tracker
    tracked: Scan
    state: DeviceState
    stored: DeviceState | None


class DeviceRegistry:
    """Keeps a tracker and a `DeviceState` for each device. When full, it drops those silent longest.

    `on_state` is called with each new state, under the lock, so that it gets those of a device in their order.
    """

    def __init__(self, served: ServedModel, on_state: Callable[[DeviceState], None]) -> None:
        self._on_state = on_state
        self._served = served
        self._devices: OrderedDict[str, _Device] = OrderedDict()
        self._num_readings = 0
        self._lock = threading.Lock()

    def update(
        self, name: str, scan: Scan, *, is_stored: bool = False, silence: float = 0.0
    ) -> DeviceState | None:
        """Give a device's tracker its next scan, which arrived `silence` seconds ago.

        Returns the device's new state, or None if the scan has come late and changes nothing.
        """
        with self._lock:
            device = self._devices.get(name)
            if device and _is_late(scan, device.state):
                return None
            tracker, answer = self._step(device.tracker if device else None, scan)
            received = time.monotonic() - silence
            delay = max(time.time() - scan.time, 0.0) if scan.time >= EARLIEST_TIME else 0.0
            seen = time.monotonic() - delay
            candidates = filter(None, (device.state, device.stored) if device else ())
            if same := next((state for state in candidates if scan.repeats(state.scan)), None):
                state = replace(same, answer=answer, received=received, seen=seen)
                state = _with_stored_scan(state, scan) if is_stored else state
            else:
                first_seen = device.state.first_seen if device else scan.time
                has_label = scan.floor is not None
                state = DeviceState(name, scan, answer, received, seen, seen, has_label, first_seen)
            stored = state if is_stored else device and device.stored
            self._num_readings += len(scan.readings) - (len(device.tracked.readings) if device else 0)
            self._devices[name] = _Device(tracker, scan, state, stored or None)
            self._devices.move_to_end(name)
            self._evict()
            self._on_state(state)
            return state

    def latest(self, name: str) -> DeviceState | None:
        """Return a device's state, with the present model's prediction, or None for an unknown device."""
        with self._lock:
            self._evict()
            if (device := self._devices.get(name)) is None:
                return None
            device.tracker, answer = self._step(device.tracker, device.tracked)
            return replace(device.state, answer=answer)

    def last_stored(self, name: str) -> DeviceState | None:
        """Return a device's state as of its last scan that was stored."""
        with self._lock:
            return self._devices[name].stored if name in self._devices else None

    def positions(self) -> list[Position]:
        """Return when each device was last heard from, and its name, the latest first."""
        with self._lock:
            self._evict()
            return sorted(((one.state.received, name) for name, one in self._devices.items()), reverse=True)

    def drop(self, name: str) -> None:
        with self._lock:
            if device := self._devices.pop(name, None):
                self._num_readings -= len(device.tracked.readings)

    def relabel(self, scan: Scan) -> None:
        """Record a stored scan's changed label, and reset its device's tracker so that no earlier scan outweighs it."""
        with self._lock:
            if device := self._devices.get(scan.device or ""):
                device.tracker = EvidenceTracker(self._served.evidence)
                if device.state.scan.id == scan.id:
                    device.state = device.stored = _relabelled(device.state, scan)
                elif device.stored and device.stored.scan.id == scan.id:
                    device.stored = _relabelled(device.stored, scan)

    def clear(self) -> None:
        with self._lock:
            self._devices.clear()
            self._num_readings = 0

    def _step(self, tracker: Tracker | None, scan: Scan) -> tuple[Tracker, Prediction]:
        """Track a scan. A new tracker takes the place of one that holds on to a floor that the model has lost."""
        snapshot = self._served.snapshot
        readings = snapshot.readings_to_ask(scan)
        if tracker is not None:
            answer = tracker.step(readings, scan.time)
            if answer.floor is None or answer.place in snapshot.building_set.columns:
                return tracker, answer
        tracker = EvidenceTracker(self._served.evidence)
        return tracker, tracker.step(readings, scan.time)

    def _evict(self) -> None:
        while self._devices:
            oldest = next(iter(self._devices.values()))
            is_full = len(self._devices) > limits.DEVICES or self._num_readings > limits.DEVICE_READINGS
            if not is_full and time.monotonic() - oldest.state.received < limits.DEVICE_SECONDS:
                return
            del self._devices[oldest.state.device]
            self._num_readings -= len(oldest.tracked.readings)


def _is_late(scan: Scan, last: DeviceState) -> bool:
    """Tell whether a scan is older than the device's last, which by a believable clock was taken a moment ago."""
    return scan.time < last.scan.time and abs(time.time() - last.scan.time) < _LIVE_SECONDS


def _with_stored_scan(state: DeviceState, scan: Scan) -> DeviceState:
    """Put a scan in the place of one with the same readings. One that is only sent again keeps its label."""
    if scan.floor is None and scan.id == state.scan.id:
        return state
    return replace(state, scan=scan, was_labelled=scan.floor is not None)


def _relabelled(state: DeviceState, scan: Scan) -> DeviceState:
    relabelled = replace(state.scan, floor=scan.floor, building=scan.building)
    return replace(state, scan=relabelled, was_labelled=True)
