"""The tracker, which takes a moving phone's scans one by one."""

import math
import time as clock
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from grafics_pyg.errors import InputError
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.tracking.filtering import Belief
from grafics_pyg.tracking.top_floor import TopFloorBelief


class Tracker:
    """Follows one phone. Get one from `Grafics.tracker`, and give it the phone's scans in order.

    It is a forward filter, so the first scan, and one after a long pause, get the answer of `predict_one`. It keeps
    only the last two scans.
    """

    _START: Any = TopFloorBelief()

    def __init__(self, predict_one: Callable[[Mapping[str, float]], Prediction]) -> None:
        self._predict_one = predict_one
        self._belief = self._belief_before = self._START
        self._last_scan: dict[str, float] | None = None

    def step(self, scan: Mapping[str, float], time: float | None = None) -> Prediction:
        """Take the phone's next scan.

        A scan that repeats the last one, as Android's cached results do, is not counted again. A scan that is
        refused on its own gets no floor here. An empty one, as in a lift, keeps the last floor for up to a minute,
        except with an exported model.

        Args:
            scan: `{mac: dBm}`.
            time: In seconds; by default now. If it runs backwards, tracking starts anew.

        Returns:
            The phone's floor at that time.

        Raises:
            InputError: If `time` is not a finite number.
        """
        if time is None:
            time = clock.time()
        elif isinstance(time, bool) or not isinstance(time, (float, Real)) or not math.isfinite(time):
            raise InputError(f"time must be a number of seconds, not {time!r}")
        single = self._predict_one(scan)
        if single.status is not Status.OK:
            return self._belief.without_floor(single, time)
        if time < self._belief.time:
            self._belief = self._START
            self._last_scan = None
        readings = scan.copy() if isinstance(scan, dict) else dict(scan.items())
        if self._repeats_last(readings):
            # It is weighed afresh in its old place, since the model may have learnt something since.
            time = self._belief.time
        else:
            self._belief_before = self._belief
            self._last_scan = readings
        self._belief = self._belief_before.after(single, float(time))
        return self._belief.answer

    def _repeats_last(self, readings: dict[str, float]) -> bool:
        try:
            return readings == self._last_scan
        except TypeError:
            # One has a number where the other has pandas' NA.
            return False


class EvidenceTracker(Tracker):
    """A tracker whose `predict_one` gives `Evidence`, so that it can weigh every floor."""

    _START = Belief()
