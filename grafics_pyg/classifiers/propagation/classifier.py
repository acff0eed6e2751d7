"""The `Propagation` classifier, which finds the regions' floors by fixed rules."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from grafics_pyg.classifiers.base import Answers, Stored
from grafics_pyg.classifiers.propagation.confidence import calibrate, sum_votes
from grafics_pyg.classifiers.propagation.stacking import anneal_floors, harmonic
from grafics_pyg.classifiers.scan_graph.base import ScanGraphClassifier
from grafics_pyg.classifiers.scan_graph.regions import label_counts
from grafics_pyg.classifiers.scan_graph.search import find_voters
from grafics_pyg.classifiers.scan_graph.smoothing import smooth
from grafics_pyg.errors import require_range

_STORED_COSINE = 0.9
_NUM_VOTERS = 10
_LEAVE_ONE_OUT_SCANS = 500
_REGION_PULL = 0.15


@dataclass
class Propagation(ScanGraphClassifier):
    """A classifier that merges similar scans into regions, and finds the floors that best stack them.

    A new scan takes the vote of the stored scans that it resembles most. Memory and time grow about linearly
    with the scans. docs/methods.md explains each step.

    Attributes:
        num_neighbours, ego_power, use_time: As in `LearntPropagation`.
        evenness: The weight of the rule that floors lie above one another.
        chains: How many annealings are averaged; at 0 the harmonic function is the answer.
        refuse_unknown: Give no floor to scans that seem to be from another building.
    """

    evenness: float = 1.0
    chains: int = 16
    refuse_unknown: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, evenness=(0.0, 10), chains=(0, 1000))

    def stored_proba(self) -> np.ndarray:
        """Return the stored scans' probabilities, of shape `[num_scans, len(classes_)]`."""
        proba = self._calibrate(self._proba.astype(np.float64), np.full(len(self._proba), _STORED_COSINE))
        labelled = self._codes >= 0
        proba[labelled] = np.eye(len(self.classes_))[self._codes[labelled]]
        return proba

    def expected_accuracy(self) -> float:
        """Estimate the accuracy as the mean confidence on a sample of stored scans, each treated as new."""
        scans, chances = self._scans, []
        for scan in np.random.default_rng(0).permutation(len(scans))[:_LEAVE_ONE_OUT_SCANS].tolist():
            proba, unknown = self._answer(scans.offsets[scan : scan + 2], scans.mac_index, scans.rss, scan)
            chances.append(0.0 if unknown[0] else proba.max(initial=0))
        return float(np.mean(chances))

    def state_dict(self) -> dict[str, np.ndarray]:
        """Return the arrays that `fit` learnt."""
        return super().state_dict() | {"region_proba": self._region_proba, "proba": self._proba}

    def load_state_dict(self, state: Mapping[str, np.ndarray], stored: Stored, floors: np.ndarray) -> Self:
        """Restore the result of `fit(stored, floors)` from its `state`."""
        super().load_state_dict(state, stored, floors)
        width = len(self.classes_)
        self._region_proba: np.ndarray = state["region_proba"].reshape(self._region.max() + 1, width)
        self._proba = state["proba"].reshape(len(floors), width)
        return self

    def _answer(self, offsets: np.ndarray, mac_index: np.ndarray, rss: np.ndarray, skip: int = -1) -> Answers:
        voters, cosines, foreign = find_voters(tuple(self._index), offsets, mac_index, rss, _NUM_VOTERS, skip)
        proba = self._calibrate(sum_votes(self._proba, voters, cosines), cosines[:, 0].copy())
        return Answers(proba, foreign & self.refuse_unknown)

    def _label_regions(self) -> None:
        counts = label_counts(self._region, self._codes, len(self.classes_))
        if len(self.classes_) < 2:
            self._region_proba = np.ones(counts.shape)
            return
        if not self.chains:
            self._region_proba = harmonic(self._graph, counts)
            return
        allowed = np.zeros(counts.shape, bool)
        np.logical_or.at(allowed, self._region, self._reachable)
        self._region_proba = anneal_floors(
            self._graph, counts, allowed, self.chains, self.evenness, self._stored.seed
        )

    def _copy_region_floors(self, previous: Self, nearest_old: np.ndarray) -> None:
        self._region_proba = previous._region_proba

    def _label_scans(self) -> None:
        prior = self._region_proba.astype(np.float32)[self._region]
        self._proba = smooth(self._links, prior, self._codes, self._reachable, _REGION_PULL)

    def _region_floors(self) -> np.ndarray:
        return self._region_proba

    def _calibrate(self, votes: np.ndarray, cosine: np.ndarray) -> np.ndarray:
        return calibrate(votes, cosine, len(self._scans.rss) / len(self._scans))
