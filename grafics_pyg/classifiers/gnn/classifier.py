"""The default classifier, `LearntPropagation`, which composes the steps."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from grafics_pyg._support.threads import one_blas_thread
from grafics_pyg.classifiers.base import Answers, Classifier, Queries, Stored
from grafics_pyg.classifiers.gnn.screening import Screening
from grafics_pyg.classifiers.gnn.stored_floors import StoredFloors
from grafics_pyg.classifiers.gnn.weights_file import load_predictor
from grafics_pyg.classifiers.scan_graph.graph import LinkSettings, ScanGraph
from grafics_pyg.classifiers.scan_graph.labelled import LabelledRegions
from grafics_pyg.classifiers.scan_graph.regions import find_regions, partition_sizes
from grafics_pyg.errors import InputError
from grafics_pyg.levels.partitions import Partitions
from grafics_pyg.predictor import Predictor, estimate_accuracy
from grafics_pyg.scans import Readings
from grafics_pyg.screening.repeats import spots

# A scan gets no floor once it is this likely to be on none that has a label.
_SURELY_UNLABELLED = 0.95
_LEAST_DOUBT = 0.002
# The estimate of the accuracy holds out neighbourhoods: this many on a floor, but each of at least two spots.
_NEIGHBOURHOODS_PER_FLOOR = 6


@dataclass
class LearntPropagation(LinkSettings, Classifier):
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

    def fit(self, stored: Stored, floors: Sequence[str | None] | np.ndarray) -> Self:
        """Learn from `floors`, which has a name or None for each of the `stored` scans."""
        floors = np.asarray(floors, dtype=object)
        # 1. Set aside repeats of one spot, and MACs that travel.
        screening = Screening.of(stored, floors.astype(bool))
        with one_blas_thread():
            # 2. Link similar scans, and merge them into regions.
            graph = ScanGraph.of(screening.used, self)
            regions = LabelledRegions.of(graph, floors[screening.rows], partition_sizes(len(graph.scans))[0])
            # 3. Give the regions their floors by the pretrained network, and smooth those along the links.
            self._keep(screening, regions, StoredFloors.of(regions, self.weights))
        # 4. Make the predictor, which answers new scans from these.
        self._predictor = self._new_predictor(stored.seed)
        return self

    def refit(self, stored: Stored, floors: np.ndarray, origin: np.ndarray) -> Self:
        """Return a new classifier for `stored` and `floors`, whose scan `i` was `origin[i]`, or is new (-1)."""
        fresh, floors = replace(self), np.asarray(floors, dtype=object)
        screening, origin = self._screening.updated(stored, floors.astype(bool), origin)
        with one_blas_thread():
            graph = self._regions.graph.updated(screening.used, origin)
            regions = self._regions.updated(
                graph, floors[screening.rows], origin, partition_sizes(len(origin))[0]
            )
            if regions.nearest_old is None:
                fresh._keep(screening, regions, StoredFloors.of(regions, self.weights))
                fresh._predictor = fresh._new_predictor(stored.seed)
            else:
                prior = self._floors.prior[regions.nearest_old]
                fresh._keep(screening, regions, StoredFloors.smoothed(regions, prior))
                fresh._predictor = self._predictor.updated(graph.scans, fresh._floors.proba)
        return fresh

    def answer(self, queries: Queries) -> Answers:
        """Predict the floors of `queries`, as probabilities of shape `[num_scans, len(classes_)]`."""
        proba, foreign = self._predictor.predict(self._readings_of(queries))
        return Answers(self._without_unlabelled(proba), foreign & self.refuse_unknown)

    def answer_walk(self, queries: Queries, times: np.ndarray) -> np.ndarray:
        """Add one phone's scans to a copy of the graph, and return their probabilities there, as in `answer`."""
        from grafics_pyg.classifiers.gnn.walks import walk_proba

        readings = self._readings_of(queries)
        proba, rows = np.zeros((len(times), len(self.classes_))), np.flatnonzero(readings.count_known())
        if len(rows) and len(self.classes_):
            walk = readings.take(rows), queries.ego()[rows], times[rows]
            proba[rows] = walk_proba(self._regions, self.weights, *walk)[:, :-1]
        return proba

    def chance_unsurveyed(self, queries: Queries) -> np.ndarray:
        """Return the chance that each scan is from a place that the survey lacks. It is 0 for a foreign one."""
        proba, foreign = self._predictor.predict(self._readings_of(queries))
        return (1 - proba.sum(axis=1)) * ~foreign

    def stored_proba(self) -> np.ndarray:
        """Return the stored scans' probabilities, of shape `[num_scans, len(classes_)]`."""
        return self._without_unlabelled(self._floors.proba[self._screening.stand_in].astype(np.float64))

    def expected_accuracy(self) -> float:
        """Estimate the share of the scans of new walks that get the right floor."""
        graph = self._regions.graph
        num_spots = len(np.unique(spots(graph.scans)))
        count = min(_NEIGHBOURHOODS_PER_FLOOR * len(self.classes_), num_spots // 2)
        return estimate_accuracy(
            self._predictor, self._floors.prior, find_regions(graph.links, count), num_spots
        )

    def suggest(self, count: int) -> np.ndarray:
        """Return the positions of the `count` unlabelled scans most worth labelling, best first."""
        regions = self._regions
        first, proba = (
            ([], self._floors.by_region(regions.region)) if len(self.classes_) else self._guessed_floors
        )
        doubt = 1 - np.square(proba).sum(axis=1) + _LEAST_DOUBT
        best = self._screening.rows[regions.suggest(min(count, int((regions.codes < 0).sum())), doubt, first)]
        return np.append(best, self._screening.repeats()[: count - len(best)])

    def doubts(self) -> dict[int, str]:
        """Map the position of each labelled scan whose surroundings say another floor to that floor."""
        doubted = self._regions.doubts(self._floors.by_region(self._regions.region))
        return {int(self._screening.rows[scan]): floor for scan, floor in doubted.items()}

    def discover(self, num_floors: int | None) -> Partitions:
        """Guess how the scans divide into `num_floors` floors, labelled or not. With None, guess the number too."""
        from grafics_pyg.classifiers.gnn.discovery import discover

        found = discover(self._regions, self.weights, num_floors, self._screening.stored.seed)
        return replace(found, central=np.where(found.central < 0, -1, self._screening.rows[found.central]))

    def regions_of(self, positions: Sequence[int]) -> np.ndarray:
        """Return the region of the stored scan at each of `positions`."""
        return self._regions.region[self._screening.stand_in[np.array(positions, int)]]

    def travelling_macs(self) -> list[str]:
        """Return the MACs that were found to travel, and are not used."""
        return self._screening.travelling_macs()

    def num_repeats(self) -> int:
        """Return how many stored scans only repeat a spot, and are not used."""
        return len(self._screening.repeats())

    def input_files(self) -> list[Path]:
        """Return the file of `weights`, if there is one."""
        return [] if self.weights is None else [Path(self.weights)]

    def state_dict(self) -> dict[str, np.ndarray]:
        """Return the arrays that `fit` learnt."""
        steps = self._screening.state_dict() | self._regions.state_dict()
        return steps | self._floors._asdict() | self._predictor.state_dict()

    def load_state_dict(self, state: Mapping[str, np.ndarray], stored: Stored, floors: np.ndarray) -> Self:
        """Restore the result of `fit(stored, floors)` from its `state`."""
        screening = Screening.from_state(state, stored)
        graph = ScanGraph.from_state(state, screening.used, self)
        regions = LabelledRegions.from_state(state, graph, np.asarray(floors, dtype=object)[screening.rows])
        self._keep(screening, regions, StoredFloors.from_state(state, regions))
        self._predictor = Predictor.from_state(
            state, graph.scans, self._floors.proba, regions.region, stored.seed
        )
        return self

    def chosen(self) -> Classifier:
        """Return the classifier that these settings select: a `Propagation` if they are its own, or else self."""
        from grafics_pyg.classifiers import Propagation

        return Propagation.if_chosen_by(self)

    def _keep(self, screening: Screening, regions: LabelledRegions, floors: StoredFloors) -> None:
        self._screening, self._regions, self._floors = screening, regions, floors
        self.classes_ = regions.classes
        vars(self).pop("_guessed_floors", None)

    def _readings_of(self, queries: Queries) -> Readings:
        return queries.require_readings().renumbered(self._screening.mac_numbers)

    def _new_predictor(self, seed: int) -> Predictor:
        regions, network = self._regions, load_predictor(self.weights)
        return Predictor.fit(regions.graph.scans, self._floors.proba, regions.region, network, seed)

    def _without_unlabelled(self, proba: np.ndarray) -> np.ndarray:
        """Drop the column for floors with no label. With `refuse_unknown`, zero the rows surely on one."""
        if self.refuse_unknown:
            return proba[:, :-1] * (proba[:, -1:] < _SURELY_UNLABELLED * proba.sum(axis=1, keepdims=True))
        return proba[:, :-1]

    @cached_property
    def _guessed_floors(self) -> tuple[list[int], np.ndarray]:
        """With no label: a typical scan of each floor found, the largest first, and the regions' probabilities."""
        from grafics_pyg.classifiers.gnn.discovery import discover

        partitions = discover(self._regions, self.weights, None, self._screening.stored.seed)
        with one_blas_thread():
            proba = partitions.consensus()[0]
            proba = proba[:, np.argsort(-partitions.share @ proba, kind="stable")]
        typical = partitions.typical_scans(proba, 1, np.random.default_rng(0))
        return [scan for scans in typical for scan in scans], proba
