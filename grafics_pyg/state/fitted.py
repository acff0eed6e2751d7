"""All that the model of one building has learnt, as one value that never changes."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat

import numpy as np

from grafics_pyg.classifiers import Classifier, Queries, Stored
from grafics_pyg.embedding import Embedding
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.readers.values import respelt
from grafics_pyg.scans import Scans
from grafics_pyg.settings import Settings
from grafics_pyg.state.mac_labels import MacLabels
from grafics_pyg.state.turnover import by_node, find_replacements, renumbered

# Until they are this share of all, new scans are placed with the rest frozen, which is quick and needs no torch.
_UNSETTLED_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Fitted:
    """Learning makes a new `Fitted`, so a failure leaves the old one whole and readers need no lock.

    Attributes:
        mac_node: The node of each of `scans.macs`. A replacement shares the node of the MAC that it replaced.
        settled: How many of the scans the embeddings were trained on. Later ones were only placed among them.
    """

    settings: Settings
    scans: Scans
    mac_node: np.ndarray
    settled: int
    embedding: Embedding
    classifier: Classifier
    mac_labels: MacLabels

    @classmethod
    def fit(cls, settings: Settings, scans: Scans, mac_floors: Mapping[str, str]) -> Fitted:
        from grafics_pyg.graph import to_graph

        mac_labels = MacLabels.of(scans, mac_floors)
        floors = mac_labels.applied(scans).floors
        embedding = settings.embedder.fit(to_graph(scans, settings.weight), settings.trainer, settings.seed)
        classifier = copy(settings.classifier).fit(Stored(embedding.ego, scans, settings.seed), floors)
        mac_node = np.arange(len(scans.macs), dtype=np.int32)
        return cls(settings, scans, mac_node, len(scans), embedding, classifier, mac_labels)

    def relabelled(self, scans: Scans, mac_floors: Mapping[str, str], classifier: Classifier) -> Fitted:
        """The same scans with other labels, or another `classifier`, on the same embeddings."""
        stored = Stored(self.embedding.ego, by_node(scans, self.mac_node), self.settings.seed)
        mac_labels = MacLabels.of(scans, mac_floors)
        floors = mac_labels.applied(scans).floors
        if classifier == self.settings.classifier:
            learnt = self.classifier.refit(stored, floors, np.arange(len(scans)))
        else:
            learnt = copy(classifier).fit(stored, floors)
        settings = replace(self.settings, classifier=classifier)
        return replace(self, settings=settings, scans=scans, classifier=learnt, mac_labels=mac_labels)

    def changed(self, scans: Scans, mac_floors: Mapping[str, str], kept: np.ndarray) -> Fitted:
        """The model of `scans`, which start with this one's scans `kept` and may go on with new ones."""
        mac_labels = MacLabels.of(scans, mac_floors)
        floors = mac_labels.applied(scans).floors
        old_node = self.look_up(scans.macs.tolist())
        settled = int((kept < self.settled).sum())
        if settling := self._must_settle(scans, len(kept), settled):
            # The scans that were only placed are trained on now, as if they were new.
            kept = kept[:settled]
            settled = len(scans)
            old_node = self._inherited_nodes(scans, old_node, kept, replacing=not self._gains_a_floor(floors))

        mac_node, mac_origin = renumbered(old_node)
        view = by_node(scans, mac_node)
        origin = np.append(kept, np.full(len(scans) - len(kept), -1))
        nodes = np.append(origin, np.where(mac_origin < 0, -1, mac_origin + len(self.scans)))
        embedding = self._embedded(view, nodes, settling)
        classifier = self.classifier.refit(Stored(embedding.ego, view, self.settings.seed), floors, origin)
        return Fitted(self.settings, scans, mac_node, settled, embedding, classifier, mac_labels)

    def _must_settle(self, scans: Scans, num_kept: int, num_settled: int) -> bool:
        """Whether the new scans are too many to be only placed, or one of them hears no stored MAC."""
        added = scans[num_kept:]
        known = count_known(added.offsets, self.look_up(added.macs.tolist())[added.mac_index])
        too_many = len(added) > 0 and len(scans) - num_settled > _UNSETTLED_SHARE * len(scans)
        return too_many or not known.all()

    def _gains_a_floor(self, floors: np.ndarray) -> bool:
        """The first labels of a model do not count."""
        known = self.classifier.classes_
        return len(known) > 0 and not set(floors) <= {*known, None}

    def _embedded(self, view: Scans, nodes: np.ndarray, settling: bool) -> Embedding:
        settings = self.settings
        embedding = self.embedding.carried_over(nodes, view, settings.weight(view.rss, view.offsets))
        if not settling:
            return embedding
        from grafics_pyg.graph import to_graph

        graph = to_graph(view, settings.weight)
        return settings.embedder.resume(embedding, graph, settings.trainer, int((nodes < 0).sum()))

    def _inherited_nodes(
        self, scans: Scans, old_node: np.ndarray, settled: np.ndarray, replacing: bool
    ) -> np.ndarray:
        """`old_node` for the MACs of the `settled` scans and for their replacements, and -1 for the others."""
        heard = self.look_up(scans[: len(settled)].macs.tolist())
        mac_node, inherited = renumbered(np.where(np.isin(old_node, heard), old_node, -1))
        if not replacing:
            return inherited[mac_node]
        view = by_node(scans, mac_node)
        offsets = view.offsets[len(settled) :]
        cut = offsets[0]
        new = self.queries(offsets - cut, inherited[view.mac_index[cut:]], view.rss[cut:])
        arrived, gone = find_replacements(
            view, np.vstack([self.embedding.ego[settled], new.ego()]), len(settled)
        )
        inherited[arrived] = inherited[gone]
        return inherited[mac_node]

    def heirs(self, leaving: np.ndarray, staying: np.ndarray) -> dict[int, int]:
        """For labelled scans among `leaving`, the nearest unlabelled one of `staying` on the same floor."""
        names, ego = self.scans.floors, self.embedding.ego
        placed = np.array([answer.floor for answer in self.stored_predictions], dtype=object)
        free = staying & ~self.scans.labelled
        heirs = {}
        for scan in np.flatnonzero(leaving & self.scans.labelled).tolist():
            if len(candidates := np.flatnonzero(free & (placed == names[scan]))):
                heirs[scan] = candidates[np.linalg.norm(ego[candidates] - ego[scan], axis=1).argmin()]
                free[heirs[scan]] = False
        return heirs

    @cached_property
    def stored_predictions(self) -> list[Prediction]:
        statuses = {True: Status.OK, False: Status.NO_LABEL_IN_REACH}
        return [
            self.prediction(row, statuses[row.any()]) for row in _completed(self.classifier.stored_proba())
        ]

    @cached_property
    def taught(self) -> Scans:
        """`scans` with every label that the classifier was given."""
        return self.mac_labels.applied(self.scans)

    @cached_property
    def expected_accuracy(self) -> float | None:
        estimate = getattr(self.classifier, "expected_accuracy", None)
        return estimate and estimate()

    def queries(self, offsets: np.ndarray, mac_index: np.ndarray, rss: np.ndarray) -> Queries:
        """New scans whose `mac_index` comes from `look_up`."""

        def ego() -> np.ndarray:
            return self.embedding.embed(offsets, mac_index, self.settings.weight(rss, offsets))

        return Queries(ego, offsets, mac_index, rss)

    def look_up(self, macs: list[str]) -> np.ndarray:
        """Each MAC's node, or -1."""
        return np.fromiter(map(self._node_of_mac.get, macs, repeat(-1)), np.int32, len(macs))

    def answer(
        self, offsets: np.ndarray, mac_index: np.ndarray, rss: np.ndarray
    ) -> tuple[np.ndarray, list[Status]]:
        """The probability of each floor, all zero where none is given, and a status for each scan."""
        proba, unknown = self.classifier.answer(self.queries(offsets, mac_index, rss))
        deaf = count_known(offsets, mac_index) == 0
        proba[unknown | deaf] = 0
        reasons = np.array([offsets[1:] == offsets[:-1], deaf, unknown, proba.any(axis=1)])
        return _completed(proba), list(map(_status, *reasons.tolist()))

    def prediction(self, proba: np.ndarray, status: Status) -> Prediction:
        if status is not Status.OK:
            return Prediction(None, 0.0, status)
        best = proba.argmax()
        return Prediction(self.classifier.classes_[best], float(proba[best]), status)

    @cached_property
    def _node_of_mac(self) -> dict[str, int]:
        macs, nodes = self.scans.macs.tolist(), self.mac_node.tolist()
        return dict(zip(respelt(macs), nodes, strict=True)) | dict(zip(macs, nodes, strict=True))


def count_known(offsets: np.ndarray, mac_index: np.ndarray) -> np.ndarray:
    """How many stored MACs each scan hears."""
    before = (mac_index >= 0).nonzero()[0].searchsorted(offsets)
    return before[1:] - before[:-1]


def _completed(proba: np.ndarray) -> np.ndarray:
    """The chance of a floor that has no label, shared evenly by the others. A single floor would hide it."""
    if proba.shape[1] < 2:
        return proba
    total = proba.sum(axis=1, keepdims=True)
    return proba + (1 - total) / proba.shape[1] * ((total > 0) & (total < 1 - 1e-12))


def _status(empty: bool, deaf: bool, unknown: bool, reached: bool) -> Status:
    if deaf:
        return Status.EMPTY if empty else Status.NO_KNOWN_MAC
    if unknown:
        return Status.UNKNOWN
    return Status.OK if reached else Status.NO_LABEL_IN_REACH
