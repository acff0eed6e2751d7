"""`Propagation`, which composes the other modules of this package."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from grafics_pyg._support.threads import in_threads, one_blas_thread
from grafics_pyg.classifiers.base import Answers, Queries, Stored
from grafics_pyg.classifiers.propagation import regions
from grafics_pyg.classifiers.propagation.advice import contradicted, most_informative
from grafics_pyg.classifiers.propagation.anchors import anchor_links, find_anchors
from grafics_pyg.classifiers.propagation.confidence import calibrated
from grafics_pyg.classifiers.propagation.links import Neighbours, find_neighbours, strengths, time_links
from grafics_pyg.classifiers.propagation.matching import Index, match
from grafics_pyg.classifiers.propagation.regions import RegionGraph, find_regions, label_counts
from grafics_pyg.classifiers.propagation.smoothing import smoothed
from grafics_pyg.classifiers.propagation.stacking import region_floors
from grafics_pyg.errors import InputError, require_range
from grafics_pyg.floors import encode
from grafics_pyg.similarity import unit_weights

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_JOINING_SHARE = 0.05
_STORED_COSINE = 0.9
_BATCH = 256


@dataclass
class Propagation:
    """Links similar scans, merges them into regions, and finds the floors that best stack those regions.

    A new scan takes the vote of the stored scans that it resembles most. Memory and time grow about linearly
    with the scans. docs/methods.md explains each step.

    Attributes:
        num_neighbours: How many similar scans each scan links to.
        ego_power: The weight of the E-LINE embeddings in a link's similarity; at 0 they only propose links.
        use_time: Link one phone's successive scans, where scans have a time and a device or trace.
        evenness: The weight of the rule that floors lie above one another.
        chains: How many annealings are averaged; at 0 the harmonic function is the answer.
        refuse_unknown: Give no floor to scans that seem to be from another building.
    """

    num_neighbours: int = 30
    ego_power: float = 2.0
    use_time: bool = True
    evenness: float = 1.0
    chains: int = 16
    refuse_unknown: bool = True

    def __post_init__(self) -> None:
        require_range(self, num_neighbours=(1, 48), ego_power=(0.0, 10), evenness=(0.0, 10), chains=(0, 1000))

    def fit(self, stored: Stored, floors: Sequence[str | None] | np.ndarray) -> Self:
        self._take(stored, floors)
        self._anchors = np.arange(len(floors), dtype=np.int32)
        with one_blas_thread():
            self._link(Neighbours.none(0, self.num_neighbours), np.full(len(floors), -1))
            self._region = find_regions(self._links)
            self._label_regions()
        self._label_scans()
        return self

    def refit(self, stored: Stored, floors: np.ndarray, origin: np.ndarray) -> Self:
        fresh = replace(self)._take(stored, floors)
        with one_blas_thread():
            fresh._link(self._neighbours, origin)
            fresh._anchors = find_anchors(fresh._scans, fresh._unit, stored.ego, self._anchors, origin)
            if not fresh._join(self, origin):
                same_scans = fresh._scans.rss is self._scans.rss
                fresh._region = self._region if same_scans else find_regions(fresh._links)
                fresh._label_regions()
        fresh._label_scans()
        return fresh

    def stored_proba(self) -> np.ndarray:
        proba = self._proba.astype(np.float64)
        proba = calibrated(proba, np.full(len(proba), _STORED_COSINE), self._mean_readings)
        labelled = self._codes >= 0
        proba[labelled] = np.eye(len(self.classes_))[self._codes[labelled]]
        return proba

    def answer(self, queries: Queries) -> Answers:
        offsets, index = queries.offsets, tuple(self._index)
        if offsets is None:
            raise InputError("Propagation needs the readings of new scans, not only their embeddings")

        def batch(start: int) -> tuple[np.ndarray, ...]:
            return match(
                index, self._proba, offsets[start : start + _BATCH + 1], queries.mac_index, queries.rss
            )

        batches = list(in_threads(batch, range(0, max(len(offsets) - 1, 1), _BATCH)))
        votes, cosine, foreign = map(np.concatenate, zip(*batches, strict=True))
        return Answers(calibrated(votes, cosine, self._mean_readings), foreign & self.refuse_unknown)

    def suggest(self, count: int) -> np.ndarray:
        with one_blas_thread():
            centrality = self._links.sum(axis=1)
            return most_informative(self._graph, self._region, self._codes >= 0, centrality, count)

    def doubts(self) -> dict[int, str]:
        doubted = contradicted(self._links, self._graph, self._region, self._region_proba, self._codes)
        return {scan: self.classes_[floor] for scan, floor in doubted.items()}

    def state_dict(self) -> dict[str, np.ndarray]:
        return {
            "neighbours": self._neighbours.scans,
            "similarity": self._neighbours.similarity,
            "anchors": self._anchors,
            "region": self._region,
            "region_proba": self._region_proba,
            "proba": self._proba,
        }

    def load_state_dict(self, state: Mapping[str, np.ndarray], stored: Stored, floors: np.ndarray) -> Self:
        self._take(stored, floors)
        count, width = len(floors), len(self.classes_)
        self._region = _indices(state["region"].reshape(count), min(count, 2 * regions.MOST))
        self._anchors = _indices(state["anchors"].reshape(count), count)
        shape = count, self.num_neighbours
        self._neighbours = Neighbours(
            _indices(state["neighbours"].reshape(shape), count), state["similarity"].reshape(shape)
        )
        self._region_proba: np.ndarray = state["region_proba"].reshape(self._region.max() + 1, width)
        self._proba = state["proba"].reshape(count, width)
        return self

    def _take(self, stored: Stored, floors: Sequence[str | None] | np.ndarray) -> Self:
        if stored.scans is None:
            raise InputError("Propagation needs the scans, not only their embeddings")
        for cached in ("_links", "_graph", "_index"):
            vars(self).pop(cached, None)
        self._stored, self._scans = stored, stored.scans
        self._unit = unit_weights(stored.scans.offsets, stored.scans.rss)
        self._mean_readings = len(stored.scans.rss) / len(stored.scans)
        self.classes_, self._codes = encode(floors)
        return self

    def _link(self, known: Neighbours, origin: np.ndarray) -> None:
        self._neighbours = find_neighbours(
            self._scans, self._unit, self._stored.ego, self.ego_power, known, origin
        )

    def _join(self, earlier: Self, origin: np.ndarray) -> bool:
        """If all that changed is a few more unlabelled scans, put each in the region of its nearest old scan."""
        count, added = len(earlier._region), len(origin) - len(earlier._region)
        if not (
            0 < added <= _JOINING_SHARE * count
            and np.array_equal(origin[:count], np.arange(count))
            and np.array_equal(self.classes_, earlier.classes_)
            and np.array_equal(self._codes, np.append(earlier._codes, np.full(added, -1)))
        ):
            return False
        index, similarity = self._neighbours.scans[count:], self._neighbours.similarity[count:]
        nearest = index[np.arange(added), (similarity * (index < count)).argmax(axis=1)]
        if (nearest >= count).any():
            return False
        self._region = np.append(earlier._region, earlier._region[nearest])
        self._region_proba = earlier._region_proba
        return True

    def _label_regions(self) -> None:
        counts = label_counts(self._region, self._codes, len(self.classes_))
        allowed = np.zeros(counts.shape, bool)
        np.logical_or.at(allowed, self._region, self._reachable_floors())
        self._region_proba = (
            region_floors(self._graph, counts, allowed, self.chains, self.evenness, self._stored.seed)
            if len(self.classes_) > 1
            else np.ones(counts.shape)
        )

    def _label_scans(self) -> None:
        prior = self._region_proba.astype(np.float32)[self._region]
        self._proba = smoothed(self._links, prior, self._codes, self._reachable_floors())

    def _reachable_floors(self) -> np.ndarray:
        """For each scan, the floors with a label that a chain of shared MACs joins it to."""
        part, labelled = self._scans.parts, self._codes >= 0
        floors = np.zeros((part.max() + 1, len(self.classes_)), bool)
        floors[part[labelled], self._codes[labelled]] = True
        return floors[part]

    @cached_property
    def _links(self) -> csr_array:
        links = strengths(self._neighbours)
        extra = anchor_links(self._anchors)
        if self.use_time:
            extra += time_links(self._scans, self._unit)
        return links + links.sum() / links.shape[0] * extra if extra.nnz else links

    @cached_property
    def _graph(self) -> RegionGraph:
        return RegionGraph.of(self._region, self._links, self._scans, self._unit)

    @cached_property
    def _index(self) -> Index:
        return Index.of(self._scans, self._unit, self._region)


def _indices(array: np.ndarray, limit: int) -> np.ndarray:
    if array.dtype.kind != "i" or not 0 <= array.min() <= array.max() < limit:
        raise ValueError("an index is out of range")
    return array
