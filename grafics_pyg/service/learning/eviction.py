"""Chooses the scans to forget when a model has more than its limit."""

from collections import Counter

import numpy as np

from grafics_pyg.model import Grafics, buildings_of

# Forgetting is slower than adding, so it makes some room.
_TARGET_FILL = 0.95


def scans_to_evict(model: Grafics, max_scans: int) -> list[str]:
    """Return the ids of unlabelled scans to forget: the oldest of the devices that have most on one floor.

    By age alone, one phone left on a desk would in time push out the rest of the building.
    """
    # Counting `scans_` would read every building of a folder.
    if buildings_of(model).total("num_scans") <= max_scans:
        return []
    scans = model.scans_
    answers = model.predictions_
    unlabelled = np.flatnonzero(~model.labels_.astype(bool))
    # Stored order is that of arrival, which a wrong clock cannot upset.
    newer: Counter[tuple[str | None, str | None]] = Counter()
    rank = {}
    for position in reversed(unlabelled.tolist()):
        group = scans.devices[position], answers[position].place
        rank[position] = newer[group]
        newer[group] += 1
    eviction_order = sorted(rank, key=lambda position: (-rank[position], position))
    count = len(scans) - max(int(_TARGET_FILL * max_scans), 1)
    return scans.ids[eviction_order[:count]].tolist()
