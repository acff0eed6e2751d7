"""The floor of a moving phone, from its present scan and those before it.

The constants were chosen with scripts/benchmarks/bench_tracking.py, on training buildings alone.
"""

from __future__ import annotations

import math
import time as clock
from collections import defaultdict
from collections.abc import Callable, Mapping
from numbers import Real
from typing import NamedTuple

import numpy as np

from grafics_pyg.errors import InputError, warn
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.scans import Scans

# The seconds in which the odds of earlier scans fade to 1/e, since the phone may have changed floor.
_MEMORY = 600.0
# Scans that are only this many seconds apart share much of their noise, and count for less.
_SHARED_NOISE = 1.0
# Clocks that count whole seconds give successive scans the same time.
_SHORTEST_GAP = 1.0
# Another floor must be twice as likely to take over, or else the answer would flicker at even odds.
_LEAD = 1.0
# The seconds over which the scans' confidences are averaged. The filter's own odds would be far too sure, because
# the scans of one spot are all wrong together.
_CONFIDENCE_MEMORY = 10.0
_SUREST = 0.9999
# The seconds between scans that have no time, as when a scanner runs in a loop.
USUAL_GAP = 3.0


class Tracker:
    """Follows one phone. Get one from `Grafics.tracker`, and give it the phone's scans in order.

    It is a forward filter whose memory fades with the time between scans, so the first scan, and one after a long
    pause, get the answer of `predict_one`. It keeps only the last scan.
    """

    def __init__(self, predict_one: Callable[[Mapping[str, float]], Prediction]) -> None:
        self._predict_one = predict_one
        self._belief = _Belief()
        self._belief_before = _Belief()
        self._last_scan: dict[str, float] | None = None

    def step(self, scan: Mapping[str, float], time: float | None = None) -> Prediction:
        """Take the phone's next scan.

        A scan that repeats the last one, as Android's cached results do, is not counted again. A scan that gets no
        floor on its own gets none here.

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
            return single
        if time < self._belief.time:
            self._belief = _Belief()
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


class _Belief(NamedTuple):
    """The state of the filter after some scans.

    `odds` holds the places that scans have named, relative to the likeliest. Any other place has `other_odds`.
    """

    time: float = -math.inf
    answer: Prediction = Prediction(None, 0.0, Status.EMPTY)
    odds: Mapping[tuple[str | None, str | None], float] = {}
    other_odds: float = 1.0

    def after(self, single: Prediction, time: float) -> _Belief:
        gap = max(time - self.time, _SHORTEST_GAP)
        kept = math.exp(-gap / _MEMORY)
        other_odds = kept * self.other_odds + 1 - kept
        odds = {place: kept * value + 1 - kept for place, value in self.odds.items()}

        named = single.building, single.floor
        evidence = 1 / (1 - min(single.confidence, _SUREST))
        odds[named] = odds.get(named, other_odds) * evidence ** (1 - math.exp(-gap / _SHARED_NOISE))

        held = self.answer.building, self.answer.floor
        if held not in odds or odds[named] > (1 + _LEAD * kept) * odds[held]:
            answer = single
        else:
            support = single.confidence if named == held else 1 - single.confidence
            confidence = support + math.exp(-gap / _CONFIDENCE_MEMORY) * (self.answer.confidence - support)
            answer = Prediction(self.answer.floor, confidence, Status.OK, self.answer.building)

        best = max(odds.values())
        return _Belief(
            time, answer, {place: value / best for place, value in odds.items()}, other_odds / best
        )


def track(scans: Scans, new_tracker: Callable[[], Tracker]) -> list[Prediction]:
    """Predict each scan's floor, in the order given, with a tracker for each device and trace."""
    walks = defaultdict(list)
    for position, phone in enumerate(zip(scans.devices, scans.traces, strict=True)):
        walks[phone].append(position)
    if len(nameless := walks.get((None, None), [])) > 1:
        warn(f"{len(nameless):,} scans name no device or trace, and are tracked as one phone's")

    answers, untimed = {}, 0
    for positions in walks.values():
        times = scans.times[positions]
        if np.isnan(times).any():
            untimed += len(positions)
            times = USUAL_GAP * np.arange(len(positions))
        tracker = new_tracker()
        for step in np.argsort(times, kind="stable"):
            answers[positions[step]] = tracker.step(scans[positions[step]], times[step])
    if untimed:
        warn(f"for want of times, {untimed:,} scans are tracked in the order given, {USUAL_GAP:g} s apart")
    return [answers[position] for position in range(len(scans))]
