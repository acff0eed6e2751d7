"""The default classifier, `LearntPropagation`, which composes the other modules of this package."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pkgutil import resolve_name
from typing import Self

import numpy as np

from grafics_pyg.classifiers.base import Answers, Classifier, Stored
from grafics_pyg.classifiers.gnn.vote_features import NUM_VOTERS, MacFloorStats, query_features
from grafics_pyg.classifiers.gnn.voting import SHAPES, vote
from grafics_pyg.classifiers.scan_graph.base import ScanGraphClassifier
from grafics_pyg.classifiers.scan_graph.links import ScanGraph
from grafics_pyg.classifiers.scan_graph.search import find_voters
from grafics_pyg.classifiers.scan_graph.smoothing import smooth
from grafics_pyg.errors import InputError

REGION_PULL = 0.5
# A scan gets no floor once it is this likely to be on none that has a label.
_SURELY_UNLABELLED = 0.95


@dataclass
class LearntPropagation(ScanGraphClassifier):
    """A classifier that merges similar scans into regions, whose floors a pretrained graph network predicts.

    The network also says how likely a region is to be on a floor that has no label. A row of probabilities
    falls short of 1 by that much. docs/methods.md explains each step.

    Attributes:
        num_neighbours: How many similar scans each scan links to.
        ego_power: The weight of the E-LINE embeddings in a link's similarity; at 0 they only propose links.
        use_time: Link one phone's successive scans, where scans have a time and a device or trace.
        refuse_unknown: Give no floor to scans that seem to be from another building, or from a floor with no label.
        weights: A file from `grafics train`, in place of the weights that ship with the package.
        evenness, chains: Setting either chooses `Propagation`, with that setting, as a model's classifier.
    """

    refuse_unknown: bool = True
    weights: str | None = None
    evenness: float | None = None
    chains: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.weights, os.PathLike):
            self.weights = os.fspath(self.weights)
        if not isinstance(self.weights, str | None):
            raise InputError(f"weights must be the path of a file, not {self.weights!r}")

    def chosen(self) -> Classifier:
        """Return the classifier that these settings select: a `Propagation` if they are its own, or else self."""
        rules = {name: value for name in ("evenness", "chains") if (value := getattr(self, name)) is not None}
        if not rules:
            return self
        if self.weights is not None:
            raise InputError(
                f"classifier.{next(iter(rules))} chooses classifier=propagation, which has no network, so "
                "classifier.weights would not be used; leave out one of the two"
            )
        # Found by name, as a config would find it: this classifier uses nothing of that one.
        return resolve_name("grafics_pyg.classifiers:Propagation")(
            self.num_neighbours, self.ego_power, self.use_time, refuse_unknown=self.refuse_unknown, **rules
        )

    def stored_proba(self) -> np.ndarray:
        """Return the stored scans' probabilities, of shape `[num_scans, len(classes_)]`."""
        return self._without_unlabelled(self._proba.astype(np.float64))

    def state_dict(self) -> dict[str, np.ndarray]:
        """Return the arrays that `fit` learnt."""
        # The voting weights are kept, so that a checkpoint answers the same whatever a later release ships.
        voting = {f"voting.{name}": array for name, array in zip(SHAPES, self._voting, strict=True)}
        return super().state_dict() | {"prior": self._prior, "proba": self._proba} | voting

    def load_state_dict(self, state: Mapping[str, np.ndarray], stored: Stored, floors: np.ndarray) -> Self:
        """Restore the result of `fit(stored, floors)` from its `state`."""
        super().load_state_dict(state, stored, floors)
        shape = len(floors), len(self.classes_) + 1
        self._prior: np.ndarray = state["prior"].reshape(shape)
        self._proba = state["proba"].reshape(shape)
        self._voting = tuple(state[f"voting.{name}"].reshape(size) for name, size in SHAPES.items())
        return self

    def _answer(self, offsets: np.ndarray, mac_index: np.ndarray, rss: np.ndarray, skip: int = -1) -> Answers:
        voters, cosines, foreign = find_voters(tuple(self._index), offsets, mac_index, rss, NUM_VOTERS, skip)
        features = query_features(tuple(self._mac_stats), offsets, mac_index, rss, voters, cosines)
        proba = vote(self._voting, self._proba, voters, cosines, *features)
        return Answers(self._without_unlabelled(proba), foreign & self.refuse_unknown)

    def _label_regions(self) -> None:
        from grafics_pyg.classifiers.gnn.ensemble import ensemble_proba, load_weights

        weights = load_weights(self.weights)
        self._voting = weights.voting
        self._prior = np.ones((len(self._codes), 1), np.float32)
        if len(self.classes_):
            self._prior = ensemble_proba(weights.networks, self._scan_graph(), self._region, self._codes)

    def _copy_region_floors(self, previous: Self, nearest_old: np.ndarray) -> None:
        self._prior, self._voting = previous._prior[nearest_old], previous._voting

    def _label_scans(self) -> None:
        allowed = np.pad(self._reachable, ((0, 0), (0, 1)), constant_values=True)
        self._proba = smooth(self._links, self._prior, self._codes, allowed, REGION_PULL)

    def _region_floors(self) -> np.ndarray:
        totals = np.zeros((self._region.max() + 1, len(self.classes_)))
        np.add.at(totals, self._region, self._prior[:, :-1])
        return totals / np.bincount(self._region)[:, None]

    def _without_unlabelled(self, proba: np.ndarray) -> np.ndarray:
        """Drop the column for floors with no label. With `refuse_unknown`, zero the rows surely on one."""
        if self.refuse_unknown:
            return proba[:, :-1] * (proba[:, -1:] < _SURELY_UNLABELLED)
        return proba[:, :-1]

    def _scan_graph(self) -> ScanGraph:
        return ScanGraph(
            self._scans, self._unit, self._stored.ego, self._neighbours, self._links, self._extra_links
        )

    @cached_property
    def _mac_stats(self) -> MacFloorStats:
        return MacFloorStats.of(self._scans, self._unit, self._proba, self._codes >= 0)
