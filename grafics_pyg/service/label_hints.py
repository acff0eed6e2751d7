"""Decides whether to ask for a label at a device's present position.

The model's confidence cannot say: on a floor that has no label yet, it is often sure of the floor below. Nor can
`suggest`, which always has a best scan, however little that would add. So this goes by how similar the present scan
is to the labelled ones.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from grafics_pyg.prediction import Prediction
from grafics_pyg.scans import Readings, Scans
from grafics_pyg.signals.inverted_index import InvertedIndex
from grafics_pyg.tracking.filtering import unit_vector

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
    return _max_cosine(readings, labelled) < _FAR


class LabelAdvisor:
    """Judges whether a new label would help in one building, given its scans and labels."""

    def __init__(self, scans: Scans) -> None:
        self._has_several_floors = len(set(scans.floors[scans.labelled])) > 1
        self._stride = math.ceil(len(scans) / _SAMPLE_SIZE)
        self._labelled = InvertedIndex(scans.readings.take(np.flatnonzero(scans.labelled)), len(scans.macs))
        sample = np.arange(0, len(scans), self._stride)
        self._sample = InvertedIndex(scans.readings.take(sample), len(scans.macs))
        self._column = {mac: column for column, mac in enumerate(scans.macs)}

    def label_helps(
        self, readings: Mapping[str, float], answer: Prediction, waiting_labels: Iterable[Mapping[str, float]]
    ) -> bool:
        """Return whether a scan is far enough from every label, stored or waiting, to be worth labelling."""
        columns = np.array([self._column.get(mac, -1) for mac in readings], np.int32)
        query = Readings(np.array([0, len(columns)]), columns, np.array(list(readings.values()), np.float32))
        nearest = self._labelled.cosines(query).max(initial=_max_cosine(readings, waiting_labels))
        if not _FAR <= nearest < _SAME_SPOT:
            return bool(nearest < _FAR)

        cosines = self._sample.cosines(query)
        nearer = np.count_nonzero(cosines > nearest)
        if nearer * self._stride < _NEARER_SCANS:
            return False
        is_unsure = self._has_several_floors and answer.confidence < _UNSURE and nearest < _FAR_WHERE_UNSURE
        return bool(is_unsure or nearer > _NEARER_SHARE * np.count_nonzero(cosines))


def _max_cosine(readings: Mapping[str, float], others: Iterable[Mapping[str, float]]) -> float:
    own, units = unit_vector(readings), map(unit_vector, others)
    return max((sum(own[mac] * unit[mac] for mac in own.keys() & unit.keys()) for unit in units), default=0.0)
