"""Where each device was last, within a bounded memory."""

from __future__ import annotations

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
class Sighting:
    """A device's latest scan and the answer to it.

    Attributes:
        received, fresh: When the scan arrived, and when these readings first did, on the monotonic clock. Android
            repeats its last scan until it may take another.
    """

    device: str
    scan: Scan
    answer: Prediction
    received: float
    fresh: float

    @property
    def age(self) -> float:
        return time.monotonic() - self.fresh


class Devices:
    """A tracker and a `Sighting` for each. Those that have been silent longest make room for others."""

    def __init__(self, predict_one: Callable[[Mapping[str, float]], Prediction]) -> None:
        self._predict_one = predict_one
        self._known: OrderedDict[str, tuple[Tracker, Sighting]] = OrderedDict()
        self._readings = 0
        self._lock = threading.Lock()

    def follow(self, device: str, scan: Scan) -> Sighting:
        with self._lock:
            tracker, last = self._known.get(device) or (Tracker(self._predict_one), None)
            answer = tracker.step(scan.readings, scan.time)
            now = time.monotonic()
            fresh = last.fresh if last and last.scan.readings == scan.readings else now
            sighting = Sighting(device, scan, answer, now, fresh)
            self._known[device] = tracker, sighting
            self._known.move_to_end(device)
            self._readings += len(scan.readings) - (len(last.scan.readings) if last else 0)
            self._make_room()
            return sighting

    def latest(self, device: str) -> Sighting | None:
        """With the answer of the present model."""
        with self._lock:
            self._make_room()
            if device not in self._known:
                return None
            tracker, sighting = self._known[device]
            return replace(sighting, answer=tracker.step(sighting.scan.readings, sighting.scan.time))

    def names(self) -> list[str]:
        """The most recent first."""
        with self._lock:
            self._make_room()
            return list(reversed(self._known))

    def relabel(self, labelled: Scan) -> None:
        """Note a changed label, and let no earlier scan argue with it."""
        with self._lock:
            if labelled.device is not None and labelled.device in self._known:
                _, sighting = self._known[labelled.device]
                if sighting.scan.time == labelled.time:
                    scan = replace(sighting.scan, floor=labelled.floor, building=labelled.building)
                    sighting = replace(sighting, scan=scan)
                self._known[labelled.device] = Tracker(self._predict_one), sighting

    def clear(self) -> None:
        with self._lock:
            self._known.clear()
            self._readings = 0

    def _make_room(self) -> None:
        while self._known:
            _, oldest = next(iter(self._known.values()))
            is_crowded = len(self._known) > limits.DEVICES or self._readings > limits.DEVICE_READINGS
            if not is_crowded and time.monotonic() - oldest.received < limits.DEVICE_SECONDS:
                return
            del self._known[oldest.device]
            self._readings -= len(oldest.scan.readings)
