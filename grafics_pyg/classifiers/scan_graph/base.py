"""The base class of the classifiers that link similar scans and merge them into regions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from grafics_pyg._support.threads import one_blas_thread, thread_map
from grafics_pyg.classifiers.base import Answers, Queries, Stored
from grafics_pyg.classifiers.scan_graph.anchors import anchor_links, find_anchors
from grafics_pyg.classifiers.scan_graph.links import Neighbours, adjacency, find_neighbours, time_links
from grafics_pyg.classifiers.scan_graph.regions import MAX_REGIONS, RegionGraph, find_regions, num_regions_for
from grafics_pyg.classifiers.scan_graph.search import SearchIndex
from grafics_pyg.classifiers.scan_graph.suggest import doubtful_labels, most_informative
from grafics_pyg.errors import InputError, require_range
from grafics_pyg.floors import encode
from grafics_pyg.scans import Scans
from grafics_pyg.similarity import unit_weights

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# An update that adds at most this share of unlabelled scans keeps the regions and their floors.
MAX_ADDED_SHARE = 0.05
_BATCH = 128


@dataclass
class ScanGraphClassifier(ABC):
    """A base class that links similar scans and merges them into regions. A subclass predicts their floors.

    Attributes:
        num_neighbours: How many similar scans each scan links to.
        ego_power: The weight of the E-LINE embeddings in a link's similarity; at 0 they only propose links.
        use_time: Link one phone's successive scans, where scans have a time and a device or trace.
    """

    num_neighbours: int = 30
    ego_power: float = 2.0
    use_time: bool = True

    def __post_init__(self) -> None:
        require_range(self, num_neighbours=(1, 48), ego_power=(0.0, 10))

    def fit(self, stored: Stored, floors: Sequence[str | None] | np.ndarray) -> Self:
        """Learn from `floors`, which has a name or None for each of the `stored` scans."""
        self._set_data(stored, floors)
        self._anchors = np.arange(len(floors), dtype=np.int32)
        with one_blas_thread():
            self._link(Neighbours.empty(0, self.num_neighbours), np.full(len(floors), -1))
            self._region = find_regions(self._links, self._num_regions())
            self._label_regions()
        self._label_scans()
        self._fit_predictor(None)
        return self

    def refit(self, stored: Stored, floors: np.ndarray, origin: np.ndarray) -> Self:
        """Return a new classifier for `stored` and `floors`, whose scan `i` was `origin[i]`, or is new (-1)."""
        fresh = replace(self)._set_data(stored, floors)
        with one_blas_thread():
            fresh._link(self._neighbours, origin)
            fresh._anchors = find_anchors(fresh._scans, fresh._unit, stored.ego, self._anchors, origin)
            if (nearest_old := fresh._nearest_old_scans(self, origin)) is not None:
                fresh._region = self._region[nearest_old]
                fresh._copy_region_floors(self, nearest_old)
            else:
                same_scans = fresh._scans.rss is self._scans.rss
                wanted = fresh._num_regions()
                fresh._region = self._region if same_scans else find_regions(fresh._links, wanted)
                fresh._label_regions()
        fresh._label_scans()
        fresh._fit_predictor(None if nearest_old is None else self)
        return fresh

    def answer(self, queries: Queries) -> Answers:
        """Predict the floors of `queries`, as probabilities of shape `[num_scans, len(classes_)]`."""
        offsets, mac_index, rss = queries.offsets, queries.mac_index, queries.rss
        if offsets is None or mac_index is None or rss is None:
            raise InputError(
                f"{type(self).__name__} needs the readings of new scans, not only their embeddings"
            )
        if len(offsets) <= _BATCH + 1:
            return self._answer(offsets, mac_index, rss)
        runs = [offsets[start : start + _BATCH + 1] for start in range(0, len(offsets) - 1, _BATCH)]
        batches = thread_map(lambda run: self._answer(run, mac_index, rss), runs)
        return Answers(*map(np.concatenate, zip(*batches, strict=True)))

    def suggest(self, count: int) -> np.ndarray:
        """Return the positions of the `count` unlabelled scans most worth labelling, best first."""
        first, doubt = self._suggestion_basis()
        first, labelled = first[:count], self._codes >= 0
        labelled[first] = True
        with one_blas_thread():
            centrality = self._links.sum(axis=1)
            rest = most_informative(
                self._graph, self._region, labelled, centrality, count - len(first), doubt
            )
        return np.array([*first, *rest], int)

    def doubts(self) -> dict[int, str]:
        """Map the position of each labelled scan whose surroundings say another floor to that floor."""
        doubted = doubtful_labels(self._links, self._graph, self._region, self._region_floors(), self._codes)
        return {scan: self.classes_[floor] for scan, floor in doubted.items()}

    def state_dict(self) -> dict[str, np.ndarray]:
        """Return the arrays that `fit` learnt."""
        return {
            "neighbours": self._neighbours.scans,
            "similarity": self._neighbours.similarity,
            "anchors": self._anchors,
            "region": self._region,
        }

    def load_state_dict(self, state: Mapping[str, np.ndarray], stored: Stored, floors: np.ndarray) -> Self:
        """Restore the result of `fit(stored, floors)` from its `state`."""
        self._set_data(stored, floors)
        count = len(floors)
        self._region = checked_indices(state["region"].reshape(count), min(count, 2 * MAX_REGIONS))
        self._anchors = checked_indices(state["anchors"].reshape(count), count)
        shape = count, self.num_neighbours
        self._neighbours = Neighbours(
            checked_indices(state["neighbours"].reshape(shape), count), state["similarity"].reshape(shape)
        )
        return self

    @abstractmethod
    def _answer(self, offsets: np.ndarray, mac_index: np.ndarray, rss: np.ndarray) -> Answers:
        """Predict the floors of new scans."""

    @abstractmethod
    def _label_regions(self) -> None:
        """Find the regions' floors from the labels."""

    @abstractmethod
    def _copy_region_floors(self, previous: Self, nearest_old: np.ndarray) -> None:
        """Give scan `i` the region's floors that `previous` found for its scan `nearest_old[i]`.

        A small update calls this in place of `_label_regions`.
        """

    @abstractmethod
    def _label_scans(self) -> None:
        """Find each scan's floor probabilities from those of the regions."""

    @abstractmethod
    def _region_floors(self) -> np.ndarray:
        """Return each region's probability of each of `classes_`."""

    def _suggestion_basis(self) -> tuple[list[int], np.ndarray]:
        """Return the scans to suggest before all others, and how unsure this classifier is of each region."""
        return [], np.ones(self._region.max() + 1)

    def _num_regions(self) -> int:
        return num_regions_for(len(self._codes))

    def _fit_predictor(self, previous: Self | None) -> None:  # noqa: B027
        """Learn whatever else answering needs. After a small update, that of `previous` is still good."""

    def _set_data(self, stored: Stored, floors: Sequence[str | None] | np.ndarray) -> Self:
        """Keep the scans and their labels, and clear what was cached for earlier ones."""
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(self, name)
        self._stored, self._scans = stored, self._scans_of(stored)
        self._unit = unit_weights(self._scans.offsets, self._scans.rss)
        self.classes_, self._codes = encode(floors)
        return self

    def _scans_of(self, stored: Stored) -> Scans:
        if stored.scans is None:
            raise InputError(f"{type(self).__name__} needs the scans, not only their embeddings")
        return stored.scans

    def _link(self, known: Neighbours, origin: np.ndarray) -> None:
        self._neighbours = find_neighbours(
            self._scans, self._unit, self._stored.ego, self.ego_power, known, origin
        )

    def _nearest_old_scans(self, previous: Self, origin: np.ndarray) -> np.ndarray | None:
        """Return each scan's nearest old scan if only a few unlabelled ones were added, or else None."""
        count, added = len(previous._region), len(origin) - len(previous._region)
        if not (
            0 < added <= MAX_ADDED_SHARE * count
            and np.array_equal(origin[:count], np.arange(count))
            and np.array_equal(self.classes_, previous.classes_)
            and np.array_equal(self._codes, np.append(previous._codes, np.full(added, -1)))
        ):
            return None
        index, similarity = self._neighbours.scans[count:], self._neighbours.similarity[count:]
        nearest = index[np.arange(added), (similarity * (index < count)).argmax(axis=1)]
        return np.append(np.arange(count), nearest) if (nearest < count).all() else None

    @cached_property
    def _reachable(self) -> np.ndarray:
        """A mask of the labelled floors that a chain of shared MACs joins each scan to."""
        part, labelled = self._scans.parts, self._codes >= 0
        floors = np.zeros((part.max() + 1, len(self.classes_)), bool)
        floors[part[labelled], self._codes[labelled]] = True
        return floors[part]

    @cached_property
    def _extra_links(self) -> csr_array:
        """The links to anchors and in time, as a share of a typical scan's total strength."""
        links = anchor_links(self._anchors)
        return links + time_links(self._scans, self._unit) if self.use_time else links

    @cached_property
    def _links(self) -> csr_array:
        links = adjacency(self._neighbours)
        extra_links = self._extra_links
        return links + links.sum() / links.shape[0] * extra_links if extra_links.nnz else links

    @cached_property
    def _graph(self) -> RegionGraph:
        return RegionGraph.of(self._region, self._links, self._scans, self._unit)

    @cached_property
    def _index(self) -> SearchIndex:
        return SearchIndex.of(self._scans, self._unit, self._region)


def checked_indices(array: np.ndarray, limit: int) -> np.ndarray:
    """Return a loaded `array` if it holds whole numbers below `limit`, which the compiled loops trust."""
    if array.dtype.kind != "i" or not 0 <= array.min() <= array.max() < limit:
        raise ValueError("an index is out of range")
    return array
