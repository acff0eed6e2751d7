"""The places where a model fails its test.

They are shown by test scans, since the stored scans that sound like those are mostly from the floor that they got.
"""

from typing import Any

import numpy as np

from grafics_pyg.report.clues import whereabouts
from grafics_pyg.scans import Scans
from grafics_pyg.similarity import unit_weights

_MOST_CANDIDATES = 200


def typical_mistakes(wrong: Scans, count: int) -> list[dict[str, Any]]:
    """Choose up to `count` of the `wrong` scans, so that each of the others sounds like one on its floor.

    Returns their `whereabouts`, with the `floor` and the number of scans that are `alike`, the most first.
    """
    candidates = np.arange(0, len(wrong), len(wrong) // _MOST_CANDIDATES + 1)
    unit = wrong.matrix(unit_weights(wrong.offsets, wrong.rss))
    cosines = (unit[candidates] @ unit.T).toarray() * (wrong.floors[candidates, None] == wrong.floors)
    chosen: list[int] = []
    covered = np.zeros(len(wrong), np.float32)
    while len(chosen) < count and (gain := np.maximum(cosines - covered, 0).sum(axis=1)).any():
        chosen.append(int(gain.argmax()))
        covered = np.maximum(covered, cosines[chosen[-1]])
    if not chosen:
        return []
    alike = np.bincount(cosines[chosen].argmax(axis=0)[covered > 0], minlength=len(chosen))
    where = whereabouts(wrong, candidates[chosen])
    rows = [where[i] | {"floor": wrong.floors[i], "alike": int(n)} for i, n in zip(where, alike, strict=True)]
    return sorted(rows, key=lambda row: -row["alike"])
