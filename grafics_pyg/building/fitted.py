"""The fitted model of one building, and how it answers new scans."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from grafics_pyg._support.messages import listed
from grafics_pyg.building.levels import Levels
from grafics_pyg.building.mac_labels import MacLabels
from grafics_pyg.classifiers import Classifier, LearntPropagation, Queries
from grafics_pyg.embedding import Embedding
from grafics_pyg.levels.order import best_order, contradicting_order, order_by_names
from grafics_pyg.levels.signals import floor_distances
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.scans import Readings, Scans
from grafics_pyg.settings import Settings
from grafics_pyg.values import normalize_stored_macs
from grafics_pyg.weights import edge_weights

if TYPE_CHECKING:
    from grafics_pyg.embedding.module_embedding import ModuleEmbedding

# Where the names and the signals put a floor in different places, either may be right.
_CERTAINTY_IF_SWAPPED = 0.5


@dataclass(frozen=True, eq=False)
class FittedBuilding:
    """All that was learnt of one building. It never changes: an update makes a new one, so threads need no lock.

    Attributes:
        mac_node: The node of each of `scans.macs`. A replacement shares the node of the MAC that it replaced.
        num_trained: How many of the scans E-LINE was trained on. Later ones were embedded with all else frozen.
    """

    settings: Settings
    scans: Scans
    mac_node: np.ndarray
    num_trained: int
    embedding: Embedding | ModuleEmbedding
    classifier: Classifier
    mac_labels: MacLabels
    levels: Levels

    @cached_property
    def stored_predictions(self) -> list[Prediction]:
        """The floor that the model gives each stored scan."""
        proba = self._as_reported(self.classifier.stored_proba())
        return [self.prediction(row, Status.OK if row.any() else Status.NO_LABEL_IN_REACH) for row in proba]

    @cached_property
    def stored_floors(self) -> np.ndarray:
        return np.array([answer.floor for answer in self.stored_predictions], dtype=object)

    @cached_property
    def labelled_scans(self) -> Scans:
        """The stored scans with their own labels and those from access points, but no inferred ones."""
        return self.mac_labels.applied(self.scans)

    @cached_property
    def expected_accuracy(self) -> float | None:
        estimate = self.classifier.expected_accuracy()
        if estimate is None:
            return None
        certainty = 1.0 if self._certainty_of_names is None else float(self._certainty_of_names.mean())
        return estimate * self.levels.mean_certainty * certainty

    @cached_property
    def floors_upward(self) -> list[str]:
        """The classifier's floors from the bottom up: as declared or inferred, else by their names or signals."""
        floors = list(self.classifier.classes_)
        if self.levels.certainty:
            return list(self.levels.certainty)
        if isinstance(self.levels.declared, tuple):
            return [floor for floor in self.levels.declared if floor in floors]
        if (by_names := order_by_names(floors)) is not None:
            return by_names
        return [floors[k] for k in best_order(self._floor_distances, floors)]

    def order_warning(self) -> str | None:
        """Say so if the signals contradict the order that the floors' names give."""
        if self._order_of_signals is None:
            return None
        return (
            f"the floors are named {listed(self.floors_upward, 20)} from the bottom up, but the signals put them in "
            f"the order {listed(self._order_of_signals, 20)}; labels may be swapped"
        )

    def suggest(self, count: int) -> list[int]:
        """Choose `count` stored scans to label, starting with a typical one of each inferred floor."""
        typical = list(self.levels.typical_scans().values())[:count]
        num_free = int((~self.labelled_scans.labelled).sum()) - len(self.levels.labels)
        wanted = min(count - len(typical), num_free)
        chosen = self.classifier.suggest(wanted).tolist() if wanted else []
        return list(dict.fromkeys([*typical, *chosen, *self.levels.labels]))[:count]

    def queries(self, readings: Readings) -> Queries:
        """Wrap new scans for the classifier. Their `mac_index` comes from `mac_nodes`."""
        offsets, mac_index, rss = readings

        def ego() -> np.ndarray:
            return self.embedding.embed(offsets, mac_index, edge_weights(self.settings.weight, rss, offsets))

        return Queries(ego, *readings)

    def readings_of(self, scans: Scans) -> Readings:
        """Return the readings of new `scans`, with each MAC's node in the graph."""
        return scans.readings.renumbered(self.mac_nodes(scans.macs.tolist()))

    def mac_nodes(self, macs: list[str]) -> np.ndarray:
        """Look up each MAC's node in the graph, which is -1 for an unknown one."""
        return np.fromiter(map(self._node_of_mac.get, macs, repeat(-1)), np.int32, len(macs))

    def answer(self, readings: Readings) -> tuple[np.ndarray, list[Status]]:
        """Return new scans' probabilities of each floor, all zero where none is given, and their statuses."""
        proba, unknown = self.classifier.answer(self.queries(readings))
        no_known_mac = readings.count_known() == 0
        proba[unknown | no_known_mac] = 0
        reasons = np.array([np.diff(readings.offsets) == 0, no_known_mac, unknown, proba.any(axis=1)])
        return self._as_reported(proba), list(map(_status, *reasons.tolist()))

    def answer_one(self, macs: list[str], rss: np.ndarray) -> tuple[np.ndarray, Status]:
        """Answer one scan as `answer` does, without the array operations that only pay for a batch."""
        mac_index = self.mac_nodes(macs)
        readings = Readings(np.array([0, len(macs)]), mac_index, rss)
        proba, unknown = self.classifier.answer(self.queries(readings))
        no_known_mac = not macs or mac_index[mac_index.argmax()] < 0
        status = _status(not macs, no_known_mac, unknown[0], bool(np.count_nonzero(proba)))
        return self._as_reported(proba)[0], status

    def answer_walk(self, readings: Readings, times: np.ndarray) -> np.ndarray | None:
        """Return the probabilities of one phone's scans, if the classifier can answer them together."""
        proba = self.classifier.answer_walk(self.queries(readings), times)
        return None if proba is None else self._as_reported(proba)

    def prediction(self, proba: np.ndarray, status: Status) -> Prediction:
        if status is not Status.OK:
            return Prediction(None, 0.0, status)
        best = proba.argmax()
        return Prediction(self.classifier.classes_[best], float(proba[best]), status)

    def _as_reported(self, proba: np.ndarray) -> np.ndarray:
        """Allow for the chance that a name is wrong, or that the scan is on a floor with no label."""
        if self.levels.certainty:
            proba = proba * [self.levels.certainty[floor] for floor in self.classifier.classes_]
        if self._certainty_of_names is not None:
            proba = proba * self._certainty_of_names[proba.argmax(axis=1), None]
        return _spread_remainder(proba)

    @cached_property
    def _order_of_signals(self) -> list[str] | None:
        """The floors from the bottom up by the signals, if that contradicts `floors_upward`."""
        if len(self.classifier.classes_) < 3 or self.levels.provisional:
            return None
        columns = [list(self.classifier.classes_).index(floor) for floor in self.floors_upward]
        return contradicting_order(self.floors_upward, self._floor_distances[np.ix_(columns, columns)])

    @cached_property
    def _certainty_of_names(self) -> np.ndarray | None:
        """If labels may be swapped, the chance that each class has the right name. Other methods keep their own."""
        if not isinstance(self.classifier, LearntPropagation) or self._order_of_signals is None:
            return None
        pairs = zip(self.floors_upward, self._order_of_signals, strict=True)
        agreed = [named for named, heard in pairs if named == heard]
        return np.where(np.isin(self.classifier.classes_, agreed), 1.0, _CERTAINTY_IF_SWAPPED)

    @cached_property
    def _floor_distances(self) -> np.ndarray:
        proba = self.classifier.stored_proba()
        codes = np.where(proba.max(axis=1) > 0.5, proba.argmax(axis=1), -1)
        return floor_distances(self.scans, codes, proba.shape[1])

    @cached_property
    def _node_of_mac(self) -> dict[str, int]:
        macs, nodes = self.scans.macs.tolist(), self.mac_node.tolist()
        normalized = dict(zip(normalize_stored_macs(macs), nodes, strict=True))
        return normalized | dict(zip(macs, nodes, strict=True))


def _spread_remainder(proba: np.ndarray) -> np.ndarray:
    """Share the chance of an unlabelled floor evenly among the labelled ones, unless there is only one."""
    if proba.shape[1] < 2:
        return proba
    total = proba.sum(axis=1, keepdims=True)
    return proba + (1 - total) / proba.shape[1] * ((total > 0) & (total < 1 - 1e-12))


def _status(empty: bool, no_known_mac: bool, unknown: bool, reached: bool) -> Status:
    if no_known_mac:
        return Status.EMPTY if empty else Status.NO_KNOWN_MAC
    if unknown:
        return Status.UNKNOWN
    return Status.OK if reached else Status.NO_LABEL_IN_REACH
