"""Decides whether to ask for a label at a device's present position.

The model's confidence cannot say: on a floor that has no label yet, it is often sure of the floor below. Nor can
`suggest`, which always has a best scan, however little that would add. So this goes by how similar the present scan
is to the labelled ones.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from grafics_pyg.prediction import Prediction
from grafics_pyg.scans import Scans

# Similarity is the cosine of two scans. Under this they share almost nothing, which asks for about four labels on
# each floor of a mall. The constants were chosen on simulated walks and on the training buildings.
_FAR = 0.08
_SAME_SPOT = 0.8
# In a house all scans are alike. There a label is far if this share of the scans around are nearer, and this many.
_NEARER_SHARE = 0.35
_NEARER_SCANS = 50
# Where the model is unsure although it has scans, a label must be nearer to count.
_UNSURE = 0.6
_FAR_WHERE_UNSURE = 0.4
_SAMPLE_SIZE = 2000


def is_far_from(readings: Mapping[str, float], labelled: Iterable[Mapping[str, float]]) -> bool:
    """Return whether a scan shares almost nothing with any labelled one: the only test if the model has no scans."""
    return _max_cosine(_unit_vector(readings), labelled) < _FAR


class LabelAdvisor:
    """Judges whether a new label would help in one building, given its scans and labels."""

    def __init__(self, scans: Scans) -> None:
        self._has_several_floors = len(set(scans.floors[scans.labelled])) > 1
        self._stride = math.ceil(len(scans) / _SAMPLE_SIZE)
        self._labelled = _UnitVectors(scans[scans.labelled])
        self._sample = _UnitVectors(scans[:: self._stride])

    def label_helps(
        self, readings: Mapping[str, float], answer: Prediction, waiting_labels: Iterable[Mapping[str, float]]
    ) -> bool:
        """Return whether a scan is far enough from every label, stored or waiting, to be worth labelling."""
        query = _unit_vector(readings)
        nearest = self._labelled.cosines(query).max(initial=_max_cosine(query, waiting_labels))
        if not _FAR <= nearest < _SAME_SPOT:
            return bool(nearest < _FAR)

        cosines = self._sample.cosines(query)
        nearer = np.count_nonzero(cosines > nearest)
        if nearer * self._stride < _NEARER_SCANS:
            return False
        is_unsure = self._has_several_floors and answer.confidence < _UNSURE and nearest < _FAR_WHERE_UNSURE
        return bool(is_unsure or nearer > _NEARER_SHARE * np.count_nonzero(cosines))


class _UnitVectors:
    """A sparse matrix with a row of length 1 for each scan."""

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
    """Return the weight of each reading, as the model uses it to match scans."""
    return np.maximum(rss + 100.0, 1.0) ** 2


def _unit_vector(readings: Mapping[str, float]) -> dict[str, float]:
    weights = _weights(np.array(list(readings.values())))
    return dict(zip(readings, (weights / np.linalg.norm(weights)).tolist(), strict=True))


def _max_cosine(query: Mapping[str, float], others: Iterable[Mapping[str, float]]) -> float:
    return max((_cosine(query, _unit_vector(other)) for other in others), default=0.0)


def _cosine(one: Mapping[str, float], other: Mapping[str, float]) -> float:
    return sum(one[mac] * other[mac] for mac in one.keys() & other.keys())
