"""The forward filter of the `markov` model, which answers a scan from itself and those before it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.tracking import markov

Place = tuple[str | None, str | None]

# After a pause of this many seconds, the earlier scans are forgotten.
_MEMORY = 600.0
# A place is dropped under this probability, which bounds the memory.
_NEGLIGIBLE = 1e-4
# A scan's probability of a floor in a building that did not answer it.
_OTHER_BUILDING = 1e-6
# Another floor must be this many times as likely to take over, or else the answer would flicker at even odds.
_LEAD = 2.0
# A scan counts for hardly more than its own probabilities, or else one that is sure and wrong would flip the floor.
_MOST_POWER = 1.15
# The weights of the filter's probability and the scan's own in the confidence.
_CALIBRATION = (-0.15, 0.19, 0.55)


@dataclass(frozen=True)
class Evidence(Prediction):
    """The answer for one scan, with its cleaned `readings` and its probability of each building and floor."""

    readings: Mapping[str, float] = field(default_factory=dict)
    proba: Mapping[Place, float] = field(default_factory=dict)

    def alone(self) -> Prediction:
        return Prediction(self.floor, self.confidence, self.status, self.building)


class Belief(NamedTuple):
    """The state of the filter after some scans, of which the last had these `unit` weights."""

    time: float = -math.inf
    answer: Prediction = Prediction(None, 0.0, Status.EMPTY)
    proba: Mapping[Place, float] = {}
    unit: Mapping[str, float] = {}

    def after(self, scan: Evidence, time: float) -> Belief:
        is_first = time - self.time > _MEMORY
        unit = unit_vector(scan.readings)
        distance = markov.distance(
            0.0 if is_first else sum(unit[mac] * self.unit[mac] for mac in unit if mac in self.unit)
        )
        change = 1.0 if is_first else float(markov.change_chance(distance, time - self.time))
        power = min(float(markov.scan_power(distance, scan.confidence)), _MOST_POWER)
        prior = {place: (1 - change) * chance for place, chance in self.proba.items() if chance > _NEGLIGIBLE}
        for place in scan.proba:
            prior[place] = prior.get(place, 0.0) + change / len(scan.proba)
        likelihood = {place: chance + markov.LEAST_PROBABILITY for place, chance in scan.proba.items()}
        odds = {
            place: chance * likelihood.get(place, _OTHER_BUILDING) ** power for place, chance in prior.items()
        }
        total = sum(odds.values())
        proba = {place: value / total for place, value in odds.items()}
        if is_first:
            return Belief(time, scan.alone(), proba, unit)
        held = self.answer.building, self.answer.floor
        best = max(proba, key=lambda place: proba[place] * (_LEAD if place == held else 1))
        confidence = float(markov.calibrated(_CALIBRATION, proba[best], scan.proba.get(best, 0.0)))
        return Belief(time, Prediction(best[1], confidence, Status.OK, best[0]), proba, unit)

    def without_floor(self, scan: Evidence, time: float) -> Prediction:
        """Answer a scan that gets no floor alone. An empty one keeps the last floor for a while, ever less surely."""
        if scan.status is not Status.EMPTY or not 0 <= time - self.time <= markov.NEAR_SECONDS:
            return scan.alone()
        kept = math.exp((self.time - time) / markov.NEAR_SECONDS)
        return replace(self.answer, confidence=self.answer.confidence * kept)


def unit_vector(readings: Mapping[str, float]) -> dict[str, float]:
    """Do as `similarity.unit_weights`, for one scan."""
    weights = np.maximum(np.fromiter(readings.values(), float) + 100, 1) ** 2
    return dict(zip(readings, (weights / math.sqrt(weights @ weights)).tolist(), strict=True))
