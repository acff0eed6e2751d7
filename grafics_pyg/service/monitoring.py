"""Counts the service's answers, and tells from the latest scans whether the model is stale, as `check` does."""

import threading
from bisect import bisect_left
from collections import Counter, deque

from grafics_pyg.multibuilding.inference import health
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.service.scan import Scan, to_scans
from grafics_pyg.service.snapshot import ModelSnapshot

CONFIDENCE_BOUNDS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0)
_CHECKED_SCANS = 500
# Of the scans that arrive between two measurements, only this many of the latest are measured.
_UNMEASURED_SCANS = 100


class AnswerMonitor:
    """Keeps the figures on answers that /metrics gives.

    Attributes:
        statuses: The number of answers with each status.
        confidences: Of those with a floor, how many fall under each of `CONFIDENCE_BOUNDS` and no lower one.
    """

    def __init__(self) -> None:
        self.statuses = Counter(dict.fromkeys(Status, 0))
        self.confidences = [0] * len(CONFIDENCE_BOUNDS)
        self.total_confidence = 0.0
        self._unmeasured: deque[Scan] = deque(maxlen=_UNMEASURED_SCANS)
        self._observations: deque[health.Observation] = deque(maxlen=_CHECKED_SCANS)
        self._lock = threading.Lock()

    def count(self, scan: Scan, answer: Prediction) -> None:
        with self._lock:
            self.statuses[answer.status] += 1
            if answer.status is Status.OK:
                self.confidences[bisect_left(CONFIDENCE_BOUNDS, min(answer.confidence, 1.0))] += 1
                self.total_confidence += answer.confidence
            # A model that learns soon knows people's homes, where it rightly has no floor.
            if scan.readings and answer.status is not Status.NO_LABEL_IN_REACH:
                self._unmeasured.append(scan)

    def drop(self, device: str) -> None:
        with self._lock:
            others = [scan for scan in self._unmeasured if scan.device != device]
            self._unmeasured = deque(others, _UNMEASURED_SCANS)

    def measure(self, snapshot: ModelSnapshot) -> None:
        """Observe the new scans. This must come before they are learnt, as a model is too sure of stored scans."""
        with self._lock:
            scans = list(self._unmeasured)
            self._unmeasured.clear()
        if scans and snapshot.floors:
            table = to_scans([Scan(snapshot.readings_to_ask(scan), scan.time) for scan in scans])
            observations = health.observe(snapshot.building_set, table)
            with self._lock:
                self._observations.extend(observations)

    def check(self, snapshot: ModelSnapshot) -> health.Health | None:
        """Return how the model has done on the latest scans, or None until there are enough."""
        self.measure(snapshot)
        with self._lock:
            observations = list(self._observations)
        is_enough = len(observations) >= health.ENOUGH_SCANS
        return health.judge(observations, snapshot.building_set.campus) if is_enough else None
