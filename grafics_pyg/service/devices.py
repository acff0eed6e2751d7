"""Tracks the latest scan and floor of each device, in bounded memory."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from grafics_pyg.prediction import Prediction
from grafics_pyg.service import limits
from grafics_pyg.service.scan import Scan
from grafics_pyg.tracking import Tracker


@dataclass(frozen=True)
class DeviceState:
    """A device's latest scan and the floor predicted for it.

    Attributes:
        received: When the scan arrived, on the monotonic clock.
        first_received: When these readings first arrived. Android repeats its last scan until it may take another.
    """

    device: str
    scan: Scan
    answer: Prediction
    received: float
    first_received: float

    @property
    def age(self) -> float:
        return time.monotonic() - self.first_received


class DeviceRegistry:
    """Keeps a tracker and a `DeviceState` for each device. When full, it drops those silent longest."""

    def __init__(self, predict_one: Callable[[Mapping[str, float]], Prediction]) -> None:
        self._predict_one = predict_one
        self._devices: OrderedDict[str, tuple[Tracker, DeviceState]] = OrderedDict()
        self._num_readings = 0
        self._lock = threading.Lock()

    def update(self, device: str, scan: Scan) -> DeviceState:
        """Give a device's tracker its next scan, and return the device's new state."""
        with self._lock:
            tracker, last = self._devices.get(device) or (Tracker(self._predict_one), None)
            answer = tracker.step(scan.readings, scan.time)
            now = time.monotonic()
            first_received = last.first_received if last and last.scan.readings == scan.readings else now
            state = DeviceState(device, scan, answer, now, first_received)
            self._devices[device] = tracker, state
            self._devices.move_to_end(device)
            self._num_readings += len(scan.readings) - (len(last.scan.readings) if last else 0)
            self._evict()
            return state

    def latest(self, device: str) -> DeviceState | None:
        """Return a device's state, with the present model's prediction, or None for an unknown device."""
        with self._lock:
            self._evict()
            if device not in self._devices:
                return None
            tracker, state = self._devices[device]
            return replace(state, answer=tracker.step(state.scan.readings, state.scan.time))

    def names(self) -> list[str]:
        """Return the names of the devices, the most recently seen first."""
        with self._lock:
            self._evict()
            return list(reversed(self._devices))

    def relabel(self, labelled: Scan) -> None:
        """Record a scan's changed label, and reset its device's tracker so that no earlier scan outweighs it."""
        with self._lock:
            if labelled.device is not None and labelled.device in self._devices:
                _, state = self._devices[labelled.device]
                if state.scan.time == labelled.time:
                    scan = replace(state.scan, floor=labelled.floor, building=labelled.building)
                    state = replace(state, scan=scan)
                self._devices[labelled.device] = Tracker(self._predict_one), state

    def clear(self) -> None:
        with self._lock:
            self._devices.clear()
            self._num_readings = 0

    def _evict(self) -> None:
        while self._devices:
            _, oldest = next(iter(self._devices.values()))
            is_full = len(self._devices) > limits.DEVICES or self._num_readings > limits.DEVICE_READINGS
            if not is_full and time.monotonic() - oldest.received < limits.DEVICE_SECONDS:
                return
            del self._devices[oldest.device]
            self._num_readings -= len(oldest.scan.readings)
