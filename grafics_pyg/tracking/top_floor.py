"""The filter for a model that gives only its best floor, as an exported file does. The examples in C and JavaScript
have the same one.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from grafics_pyg.prediction import Prediction, Status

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


class TopFloorBelief(NamedTuple):
    """The state of the filter after some scans.

    `odds` holds the places that scans have named, relative to the likeliest. Any other place has `other_odds`.
    """

    time: float = -math.inf
    answer: Prediction = Prediction(None, 0.0, Status.EMPTY)
    odds: Mapping[tuple[str | None, str | None], float] = {}
    other_odds: float = 1.0

    def after(self, single: Prediction, time: float) -> TopFloorBelief:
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
        return TopFloorBelief(
            time, answer, {place: value / best for place, value in odds.items()}, other_odds / best
        )

    def without_floor(self, single: Prediction, time: float) -> Prediction:
        return single
