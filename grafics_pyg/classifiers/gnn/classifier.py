"""The default classifier, `LearntPropagation`, which composes the other modules of this package."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pkgutil import resolve_name
from typing import Self

import numpy as np

from grafics_pyg._support.threads import one_blas_thread
from grafics_pyg.classifiers.base import Answers, Classifier, Stored
from grafics_pyg.classifiers.gnn import format2
from grafics_pyg.classifiers.gnn.accuracy import estimate_accuracy
from grafics_pyg.classifiers.gnn.foreign import refusal_limit
from grafics_pyg.classifiers.gnn.format2.vote_features import MacFloorStats
from grafics_pyg.classifiers.gnn.predictor import Predictor
from grafics_pyg.classifiers.gnn.student import NUM_READINGS, Student
from grafics_pyg.classifiers.scan_graph.links import ScanGraph
from grafics_pyg.classifiers.scan_graph.regions import central_scans, label_counts, partition_sizes
from grafics_pyg.classifiers.scan_graph.screened import ScreenedClassifier
from grafics_pyg.classifiers.scan_graph.smoothing import smooth
from grafics_pyg.errors import InputError
from grafics_pyg.levels.partitions import Partitions
from grafics_pyg.loudest import Loudest

REGION_PULL = 0.5
# A scan gets no floor once it is this likely to be on none that has a label.
_SURELY_UNLABELLED = 0.95
_LEAST_PART = 0.1
_LEAST_DOUBT = 0.002


@dataclass
class LearntPropagation(ScreenedClassifier):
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
        return self._without_unlabelled(self._proba[self._screening.stand_in].astype(np.float64))

    def expected_accuracy(self) -> float:
        """Estimate the share of the scans of new walks that get the right floor."""
        return estimate_accuracy(self._predictor, self._scans, self._region, self._prior, self._proba)

    def discover(self, num_floors: int | None) -> Partitions:
        """Guess how the scans divide into `num_floors` floors, labelled or not. With None, guess the number too."""
        partitions = self._discover(num_floors)
        central = partitions.central
        return replace(partitions, central=np.where(central < 0, -1, self._screening.rows[central]))

    def regions_of(self, positions: Sequence[int]) -> np.ndarray:
        """Return the region of the stored scan at each of `positions`."""
        return self._region[self._screening.stand_in[np.array(positions, int)]]

    def state_dict(self) -> dict[str, np.ndarray]:
        """Return the arrays that `fit` learnt."""
        student = {f"student.{name}": array for name, array in self._student._asdict().items()}
        student["refusal_limit"] = np.array([self._refusal_limit])
        return super().state_dict() | {"prior": self._prior, "proba": self._proba} | (self._voting or student)

    def load_state_dict(self, state: Mapping[str, np.ndarray], stored: Stored, floors: np.ndarray) -> Self:
        """Restore the result of `fit(stored, floors)` from its `state`."""
        super().load_state_dict(state, stored, floors)
        shape = len(self._scans), len(self.classes_) + 1
        self._prior: np.ndarray = state["prior"].reshape(shape)
        self._proba = state["proba"].reshape(shape)
        self._voting = format2.voting_weights(state)
        self._student = Student.untrained(len(self._scans.macs), shape[1])
        self._refusal_limit = 0.0
        if not self._voting:
            self._refusal_limit = float(state["refusal_limit"].item())
            arrays = self._student._asdict().items()
            self._student = Student(*(state[f"student.{name}"].reshape(like.shape) for name, like in arrays))
        return self

    def _answer(self, offsets: np.ndarray, mac_index: np.ndarray, rss: np.ndarray) -> Answers:
        readings = offsets, mac_index, rss
        if self._voting:
            proba, foreign = format2.predict(
                self._voting, self._index, self._mac_stats, self._proba, *readings
            )
        else:
            proba, log_odds = self._predictor.predict(*readings)
            foreign = log_odds > self._refusal_limit
            # A scan that is nearly refused gets its floor with less confidence.
            proba[:, :-1] *= 0.75 - 0.25 * np.tanh((log_odds - self._refusal_limit) / 2)[:, None]
        return Answers(self._without_unlabelled(proba), foreign & self.refuse_unknown)

    def _discover(self, num_floors: int | None) -> Partitions:
        from grafics_pyg.classifiers.gnn.discovery import FloorSearch, discover
        from grafics_pyg.classifiers.gnn.ensemble import load_weights

        share = np.bincount(self._region, self._in_building) / self._in_building.sum()
        rng = np.random.default_rng(self._stored.seed)
        num_labelled = len(self.classes_)
        # Attempts that all start from the same few labels make the same mistakes, so those are applied afterwards.
        labels_last = num_labelled < (num_floors or 3) / 2
        codes = np.full_like(self._codes, -1) if labels_last else self._codes
        with one_blas_thread():
            search = FloorSearch(
                load_weights(self.weights), self._scan_graph(), self._region, codes, share, rng
            )
            guesses, lead = discover(search, num_floors)
        if labels_last:
            counts = label_counts(self._region, self._codes, num_labelled)
            guesses = [guess.with_labels(counts) for guess in guesses]
        central = central_scans(self._region, self._links.sum(axis=1), self._in_building & (self._codes < 0))
        return Partitions(guesses, lead, share, central, num_labelled)

    def _suggestion_basis(self) -> tuple[list[int], np.ndarray]:
        first, proba = ([], self._region_floors()) if len(self.classes_) else self._floors_without_labels
        return first, 1 - np.square(proba).sum(axis=1) + _LEAST_DOUBT

    def _num_regions(self) -> int:
        return partition_sizes(len(self._codes))[0]

    def _label_regions(self) -> None:
        from grafics_pyg.classifiers.gnn.ensemble import ensemble_proba, load_weights

        networks = load_weights(self.weights)
        self._prior = np.ones((len(self._codes), 1), np.float32)
        if len(self.classes_):
            self._prior = ensemble_proba(networks, self._scan_graph(), self._region, self._codes)

    def _copy_region_floors(self, previous: Self, nearest_old: np.ndarray) -> None:
        self._prior = previous._prior[nearest_old]

    def _label_scans(self) -> None:
        allowed = np.pad(self._reachable, ((0, 0), (0, 1)), constant_values=True)
        self._proba = smooth(self._links, self._prior, self._codes, allowed, REGION_PULL)

    def _fit_predictor(self, previous: Self | None) -> None:
        scans, self._voting = self._scans, {}
        if previous is None or previous._voting:
            loudest = Loudest.of(scans.offsets, scans.mac_index, scans.rss, NUM_READINGS)
            self._student = Student.fit(loudest, len(scans.macs), self._proba, self._stored.seed)
            in_building = np.flatnonzero(self._reachable.any(axis=1))
            self._refusal_limit = refusal_limit(scans, self._region, self._predictor.stored, in_building)
        else:
            self._refusal_limit = previous._refusal_limit
            self._student = previous._student.with_macs(previous._scans.macs, scans.macs)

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
    def _floors_without_labels(self) -> tuple[list[int], np.ndarray]:
        """A typical scan of each floor that can be found, the largest first, and the regions' probabilities."""
        partitions = self._discover(None)
        with one_blas_thread():
            proba = partitions.consensus()[0]
            proba = proba[:, np.argsort(-partitions.share @ proba, kind="stable")]
        typical = partitions.typical_scans(proba, 1, np.random.default_rng(0))
        return [scan for scans in typical for scan in scans], proba

    @cached_property
    def _in_building(self) -> np.ndarray:
        """A mask of the scans that shared MACs join to a label or to many others. The rest may be from homes."""
        part = self._scans.parts
        sizes = np.bincount(part)
        return (sizes[part] >= _LEAST_PART * sizes.max()) | self._reachable.any(axis=1)

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor.of(self._scans, self._region, self._proba, self._student)

    @cached_property
    def _mac_stats(self) -> MacFloorStats:
        return MacFloorStats.of(self._scans, self._unit, self._proba, self._codes >= 0)
