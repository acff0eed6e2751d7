"""Whether a label would help where a device is.

The model's confidence cannot say: on a floor that has no label yet, it is often sure of the floor below. Nor can
`suggest`, which always has a best scan, however little that would add. So this goes by how like the labelled scans
the present one is.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np

from grafics_pyg.prediction import Prediction
from grafics_pyg.scans import Scans

# Likeness is the cosine of two scans. Under this they share almost nothing, which asks for about four labels on
# each floor of a mall. The constants were chosen on simulated walks and on the nine.
_FAR = 0.08
_SAME_SPOT = 0.8
# In a house all scans are alike. There a label is far if this share of the scans around are nearer, and this many.
_NEARER_SHARE = 0.35
_NEARER_SCANS = 50
# Where the model is unsure although it has scans, a label must be nearer to count.
_UNSURE = 0.6
_FAR_WHERE_UNSURE = 0.4
_SAMPLE = 2000


def is_far_from(readings: Mapping[str, float], labelled: Iterable[Mapping[str, float]]) -> bool:
    """All that can be said where the model has no scans."""
    return _nearest(_unit(readings), labelled) < _FAR


class Adviser:
    """For the building that has these scans and labels."""

    def __init__(self, scans: Scans) -> None:
        self._has_a_choice = len(set(scans.floors[scans.labelled])) > 1
        self._stride = math.ceil(len(scans) / _SAMPLE)
        self._labelled = _Vectors(scans[scans.labelled])
        self._sample = _Vectors(scans[:: self._stride])

    def label_helps(
        self, readings: Mapping[str, float], answer: Prediction, waiting_labels: Iterable[Mapping[str, float]]
    ) -> bool:
        here = _unit(readings)
        nearest = self._labelled.cosines(here).max(initial=_nearest(here, waiting_labels))
        if not _FAR <= nearest < _SAME_SPOT:
            return bool(nearest < _FAR)

        around = self._sample.cosines(here)
        nearer = np.count_nonzero(around > nearest)
        if nearer * self._stride < _NEARER_SCANS:
            return False
        is_unsure = self._has_a_choice and answer.confidence < _UNSURE and nearest < _FAR_WHERE_UNSURE
        return bool(is_unsure or nearer > _NEARER_SHARE * np.count_nonzero(around))


class _Vectors:
    """Scans as rows of length 1."""

    def __init__(self, scans: Scans) -> None:
        weights = _weights(scans.rss)
        lengths = np.sqrt(np.bincount(scans.scan_index, weights**2, len(scans)))
        self._rows = scans.matrix(weights / lengths[scans.scan_index])
        self._column = {mac: column for column, mac in enumerate(scans.macs)}

    def cosines(self, unit: Mapping[str, float]) -> np.ndarray:
        dense = np.zeros(len(self._column))
        for mac in unit.keys() & self._column.keys():
            dense[self._column[mac]] = unit[mac]
        return self._rows @ dense


def _weights(rss: np.ndarray) -> np.ndarray:
    """Those by which the model matches scans."""
    return np.maximum(rss + 100.0, 1.0) ** 2


def _unit(readings: Mapping[str, float]) -> dict[str, float]:
    weights = _weights(np.array(list(readings.values())))
    return dict(zip(readings, (weights / np.linalg.norm(weights)).tolist(), strict=True))


def _nearest(here: Mapping[str, float], others: Iterable[Mapping[str, float]]) -> float:
    return max((_cosine(here, _unit(other)) for other in others), default=0.0)


def _cosine(one: Mapping[str, float], other: Mapping[str, float]) -> float:
    return sum(one[mac] * other[mac] for mac in one.keys() & other.keys())
