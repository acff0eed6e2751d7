"""The `Propagation` classifier, which finds the regions' floors by fixed rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from grafics_pyg._support.threads import one_blas_thread
from grafics_pyg.classifiers import Answers, Classifier, LearntPropagation, Queries, Stored
from grafics_pyg.classifiers.scan_graph.graph import LinkSettings, ScanGraph
from grafics_pyg.classifiers.scan_graph.labelled import LabelledRegions
from grafics_pyg.classifiers.scan_graph.regions import label_counts, num_regions_for
from grafics_pyg.classifiers.scan_graph.smoothing import smooth
from grafics_pyg.errors import InputError, require_range
from grafics_pyg.legacy.propagation.confidence import calibrate, sum_votes
from grafics_pyg.legacy.propagation.search import VoterSearch
from grafics_pyg.legacy.propagation.stacking import anneal_floors, harmonic
from grafics_pyg.scans import Readings
from grafics_pyg.signals.batches import in_batches

_STORED_COSINE = 0.9
_LEAVE_ONE_OUT_SCANS = 500
_PRIOR_WEIGHT = 0.15


@dataclass
class Propagation(LinkSettings, Classifier):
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

    @classmethod
    def if_chosen_by(cls, default: LearntPropagation) -> Classifier:
        """Return `default`, unless it has this classifier's settings, which release 0.1's default took."""
        rules = {"evenness": default.evenness, "chains": default.chains}
        given: dict = {name: value for name, value in rules.items() if value is not None}
        if not given:
            return default
        if default.weights is not None or type(default) is not LearntPropagation:
            lost = "classifier.weights" if default.weights is not None else type(default).__name__
            raise InputError(
                f"classifier.{next(iter(given))} chooses classifier=propagation, which has no network, so "
                f"{lost} would not be used; leave out one of the two"
            )
        links = default.num_neighbours, default.ego_power, default.use_time
        return cls(*links, refuse_unknown=default.refuse_unknown, **given)

    def fit(self, stored: Stored, floors: Sequence[str | None] | np.ndarray) -> Self:
        """Learn from `floors`, which has a name or None for each of the `stored` scans."""
        with one_blas_thread():
            graph = ScanGraph.of(stored, self)
            labels = np.asarray(floors, dtype=object)
            regions = LabelledRegions.of(graph, labels, num_regions_for(len(labels)))
            return self._keep(regions, self._label(regions, stored.seed))

    def refit(self, stored: Stored, floors: np.ndarray, origin: np.ndarray) -> Self:
        """Return a new classifier for `stored` and `floors`, whose scan `i` was `origin[i]`, or is new (-1)."""
        with one_blas_thread():
            graph = self._regions.graph.updated(stored, origin)
            regions = self._regions.updated(graph, floors, origin, num_regions_for(len(floors)))
            is_small = regions.nearest_old is not None
            region_proba = self._region_proba if is_small else self._label(regions, stored.seed)
            return replace(self)._keep(regions, region_proba)

    def answer(self, queries: Queries) -> Answers:
        """Predict the floors of `queries`, as probabilities of shape `[num_scans, len(classes_)]`."""
        return Answers(*in_batches(self._answer, queries.require_readings()))

    def stored_proba(self) -> np.ndarray:
        """Return the stored scans' probabilities, of shape `[num_scans, len(classes_)]`."""
        proba = self._calibrate(self._proba.astype(np.float64), np.full(len(self._proba), _STORED_COSINE))
        codes = self._regions.codes
        proba[codes >= 0] = np.eye(len(self.classes_))[codes[codes >= 0]]
        return proba

    def expected_accuracy(self) -> float:
        """Estimate the accuracy as the mean confidence on a sample of stored scans, each treated as new."""
        scans, chances = self._regions.graph.scans, []
        for scan in np.random.default_rng(0).permutation(len(scans))[:_LEAVE_ONE_OUT_SCANS].tolist():
            proba, unknown = self._answer(scans.readings.take(np.array([scan])), scan)
            chances.append(0.0 if unknown[0] else proba.max(initial=0))
        return float(np.mean(chances))

    def suggest(self, count: int) -> np.ndarray:
        """Return the positions of the `count` unlabelled scans most worth labelling, best first."""
        return self._regions.suggest(count, np.ones(len(self._region_proba)))

    def doubts(self) -> dict[int, str]:
        """Map the position of each labelled scan whose surroundings say another floor to that floor."""
        return self._regions.doubts(self._region_proba)

    def state_dict(self) -> dict[str, np.ndarray]:
        """Return the arrays that `fit` learnt."""
        return self._regions.state_dict() | {"region_proba": self._region_proba, "proba": self._proba}

    def load_state_dict(self, state: Mapping[str, np.ndarray], stored: Stored, floors: np.ndarray) -> Self:
        """Restore the result of `fit(stored, floors)` from its `state`."""
        regions = LabelledRegions.from_state(state, ScanGraph.from_state(state, stored, self), floors)
        width = len(regions.classes)
        region_proba = state["region_proba"].reshape(regions.region.max() + 1, width)
        return self._keep(regions, region_proba, state["proba"].reshape(len(floors), width))

    def _keep(
        self, regions: LabelledRegions, region_proba: np.ndarray, proba: np.ndarray | None = None
    ) -> Self:
        """Keep the regions' floors, and the scans' `proba`. By default that is found by smoothing."""
        if proba is None:
            prior = region_proba.astype(np.float32)[regions.region]
            proba = smooth(regions.graph.links, prior, regions.codes, regions.reachable, _PRIOR_WEIGHT)
        self._regions, self._region_proba, self._proba = regions, region_proba, proba
        self.classes_ = regions.classes
        vars(self).pop("_search", None)
        return self

    def _label(self, regions: LabelledRegions, seed: int) -> np.ndarray:
        counts = label_counts(regions.region, regions.codes, len(regions.classes))
        if len(regions.classes) < 2:
            return np.ones(counts.shape)
        if not self.chains:
            return harmonic(regions.region_graph, counts)
        allowed = np.zeros(counts.shape, bool)
        np.logical_or.at(allowed, regions.region, regions.reachable)
        return anneal_floors(regions.region_graph, counts, allowed, self.chains, self.evenness, seed)

    def _answer(self, readings: Readings, skip: int | None = None) -> Answers:
        voters, cosines, foreign = self._search.find(readings, skip)
        proba = self._calibrate(sum_votes(self._proba, voters, cosines), cosines[:, 0])
        return Answers(proba, foreign & self.refuse_unknown)

    def _calibrate(self, votes: np.ndarray, cosine: np.ndarray) -> np.ndarray:
        scans = self._regions.graph.scans
        return calibrate(votes, cosine, len(scans.rss) / len(scans))

    @cached_property
    def _search(self) -> VoterSearch:
        return VoterSearch(self._regions.graph.scans)
