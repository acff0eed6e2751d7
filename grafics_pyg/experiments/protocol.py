"""Splits a building's scans into training and test sets, and hides most labels. Nothing here knows the method."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from grafics_pyg.errors import InputError, require_range
from grafics_pyg.experiments.conditions import CONDITIONS, replaced
from grafics_pyg.experiments.digests import digest
from grafics_pyg.experiments.sources import Building
from grafics_pyg.floors import encode
from grafics_pyg.levels.order import order_by_names
from grafics_pyg.multibuilding.places import is_campus, places
from grafics_pyg.scans import Scans
from grafics_pyg.similarity import unit_weights

_THINNED_SIZE = 2000
_BLOCK_SIZE = 20


@dataclass(frozen=True)
class Trial:
    """One draw of training and test scans. A method gets `train`, and `test` or `walks()`. The rest is for scoring.

    Attributes:
        test_walks: For each walk, the positions of its scans in `test`, in walking order. The walks are shuffled.
        test_times: Each test scan's seconds since the start of its walk, or NaN if the walk lacks any time.
    """

    train: Scans
    test: Scans
    train_floors: np.ndarray
    test_floors: np.ndarray
    seed: int
    test_ids: np.ndarray
    test_walks: list[np.ndarray]
    test_times: np.ndarray
    answer: str = "scan"

    def walks(self) -> list[Scans]:
        """Return the scans of each of `test_walks`, with only their readings and `test_times`."""
        return [
            self.test[rows].with_columns(ids=None, times=self.test_times[rows]) for rows in self.test_walks
        ]

    def with_test(self, kept: np.ndarray) -> "Trial":
        """Keep the test scans of the mask `kept`."""
        position = kept.cumsum() - 1
        return replace(
            self,
            test=self.test[kept],
            test_floors=self.test_floors[kept],
            test_ids=self.test_ids[kept],
            test_walks=[position[rows[kept[rows]]] for rows in self.test_walks if kept[rows].any()],
            test_times=self.test_times[kept],
        )

    def digest(self) -> str:
        """Hash the readings, the labels and the truth. It is kept with results, so it must not change by release."""
        readings = hashlib.sha256()
        for scans in (self.train, self.test):
            for column in scans.readings:
                readings.update(column.astype("<f8").tobytes())
        return digest(readings.hexdigest(), self.train.floors.tolist(), self.test_floors.tolist())[:12]


@dataclass
class Protocol:
    """How scans are split and labelled. The defaults are the paper's, and docs/experiments.md explains each key."""

    split: str = "scan"
    labels: int | str = 4
    train_ratio: float = 0.7
    thinned: bool = False
    mac_fraction: float = 1.0
    metadata: bool = True
    one_spot: bool = False
    buildings: bool = False
    condition: str = "plain"
    replaced_share: float = 0.5
    label_walks: bool = False
    answer: str = "scan"
    validation: bool = False

    def __post_init__(self) -> None:
        require_range(self, train_ratio=(0.01, 0.99), mac_fraction=(0.001, 1), replaced_share=(0.0, 1))
        if self.condition not in CONDITIONS:
            raise InputError(
                f"protocol.condition must be one of {', '.join(CONDITIONS)}, not {self.condition!r}"
            )
        if self.split not in ("scan", "trace"):
            raise InputError(f"protocol.split must be scan or trace, not {self.split!r}")
        if self.answer not in ("scan", "tracked", "walk"):
            raise InputError(f"protocol.answer must be scan, tracked or walk, not {self.answer!r}")
        if self.labels not in ("all", "lowest") and not (isinstance(self.labels, int) and self.labels >= 0):
            raise InputError(
                f"protocol.labels must be a whole number from 0, all or lowest, not {self.labels!r}"
            )

    def draw(self, building: Building, seed: int) -> Trial:
        """Draw the training scans, their labels and the test scans of a building."""
        # A stream for each choice, so that changing one setting leaves the other choices as they were.
        thinning, splitting, removal, shuffling, labelling, field = np.random.default_rng(seed).spawn(6)
        scans = building.scans if building.test is None else Scans.concat([building.scans, building.test])
        campus = is_campus(scans)
        scans = scans.with_columns(floors=places(scans, campus))
        if not scans.labelled.any():
            raise InputError(f"no scan of {building.name} has a floor, so there is nothing to score")
        if self.thinned:
            if building.test is not None:
                raise InputError(f"{building.name} comes with its own test scans, so it cannot be thinned")
            scans = _thin(scans, thinning)
        walks = _trace_numbers(scans) if scans.traces.astype(bool).any() else _block_numbers(scans)
        if building.test is None:
            training = self._split(scans, walks, splitting)
        else:
            training = np.arange(len(scans)) < len(building.scans)
        if self.validation:
            scans, walks = scans[training], walks[training]
            training = self._split(scans, walks, splitting)
        # Until the end a scan's id is its position here, by which its walk is found.
        ids, scans = scans.ids, scans.with_columns(ids=None)
        if self.mac_fraction < 1:
            kept = max(round(self.mac_fraction * len(scans.macs)), 1)
            scans = scans.without_macs(removal.permutation(scans.macs)[kept:])

        train, test = scans[training & (scans.sizes > 0)], scans[~training & scans.labelled]
        if not (train.labelled.any() and len(test)):
            raise InputError(f"{building.name} has too few labelled scans or traces to both train and test")
        num_surveyed = len(train)
        train, test = self._apply_condition(train, test, field)

        # Files list their scans floor by floor, so even the order would give floors away.
        order = shuffling.permutation(min(num_surveyed, len(train)))
        train, test = (
            train[np.append(order, np.arange(len(order), len(train)))],
            test[shuffling.permutation(len(test))],
        )
        labels = self._sample_labels(train, labelling)
        if self.label_walks:
            labels = _label_walks(train, labels, walks)
        if len(train) > num_surveyed:
            # Added scans are mixed in last, so that the same scans have labels with and without them.
            order = field.permutation(len(train))
            train, labels = train[order], labels[order]
        visible = _readings_only(train).with_columns(floors=labels)
        if self.metadata:
            visible = visible.with_columns(
                traces=_anonymize(train.traces), devices=_anonymize(train.devices), times=train.times
            )
        if self.buildings and campus:
            visible = visible.with_columns(buildings=train.buildings)
        rows = test.ids.astype(int)
        test_walks, times = _test_walks(test, walks[rows], shuffling)
        return Trial(
            visible,
            _readings_only(test),
            train.floors,
            test.floors,
            seed,
            ids[rows],
            test_walks,
            times,
            self.answer,
        )

    def _apply_condition(self, train: Scans, test: Scans, rng: np.random.Generator) -> tuple[Scans, Scans]:
        if self.condition == "replaced":
            return replaced(train, test, rng, self.replaced_share)
        return CONDITIONS[self.condition](train, test, rng)

    def _split(self, scans: Scans, walks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return a mask of the training scans."""
        groups = np.unique(walks, return_inverse=True)[1] if self.split == "trace" else np.arange(len(scans))
        return _sample_groups(groups, scans.floors, self.train_ratio, rng, at_least=1, spare=1)

    def _sample_labels(self, scans: Scans, rng: np.random.Generator) -> np.ndarray:
        """Return the floors with all but `labels` of each hidden. A larger count keeps a smaller one's labels."""
        if self.labels == "all":
            return scans.floors
        codes = encode(scans.floors)[1]
        order = rng.random(len(scans))
        if self.one_spot:
            order = _distance_to_first(scans, codes, order)
        rank = pd.Series(order).groupby(codes).rank(method="first").to_numpy()
        if self.labels == "lowest":
            return np.where(
                (rank == 1) & (scans.floors == true_levels(scans.floors)[0]), scans.floors, np.array(None)
            )
        return np.where(rank <= self.labels, scans.floors, np.array(None))


def true_levels(floors: np.ndarray) -> list[str]:
    """List the distinct `floors` from the bottom up, as far as their names tell."""
    names = list(encode(floors)[0])
    return order_by_names(names) or names


def _label_walks(train: Scans, labels: np.ndarray, walks: np.ndarray) -> np.ndarray:
    """Return the true floors of the walks in which a scan has a label."""
    # The scans that a condition added have neither a floor nor a position.
    known = np.flatnonzero(train.labelled)
    walk = walks[train.ids[known].astype(int)]
    shown = known[np.isin(walk, walk[labels[known].astype(bool)])]
    return np.where(np.isin(np.arange(len(train)), shown), train.floors, np.array(None))


def _test_walks(
    test: Scans, walk: np.ndarray, rng: np.random.Generator
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return `Trial.test_walks` and `test_times`. A walk that lacks a time is in the order of the files."""
    frame = pd.DataFrame({"walk": walk, "device": pd.factorize(test.devices)[0]})
    position, times, walks = test.ids.astype(int), np.full(len(test), np.nan), []
    for rows in frame.groupby(["walk", "device"]).indices.values():
        # The hour of a walk would give its floor away, through the training scans of that hour.
        times[rows] = test.times[rows] - test.times[rows].min()
        walks.append(rows[np.lexsort((position[rows], times[rows]))])
    return [walks[number] for number in rng.permutation(len(walks))], times


def _distance_to_first(scans: Scans, codes: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Return each scan's cosine distance to the scan of its floor that is first in `order`."""
    vectors = scans.matrix(unit_weights(scans.offsets, scans.rss))
    distance = np.empty(len(scans))
    for code in np.unique(codes):
        floor = np.flatnonzero(codes == code)
        first = floor[order[floor].argmin()]
        distance[floor] = 1 - vectors[floor] @ vectors[[first]].toarray()[0]
    return distance


def _thin(scans: Scans, rng: np.random.Generator) -> Scans:
    """Keep every second floor, and of those about 2,000 scans in whole traces."""
    scans = scans[encode(scans.floors)[1] % 2 == 0]
    share = _THINNED_SIZE / len(scans)
    return scans[_sample_groups(_trace_numbers(scans), scans.floors, share, rng, at_least=2, spare=0)]


def _sample_groups(
    groups: np.ndarray, floors: np.ndarray, share: float, rng: np.random.Generator, at_least: int, spare: int
) -> np.ndarray:
    """Return a mask of random whole groups that hold about `share` of each floor, and of all groups without a floor.

    A group counts toward its commonest floor. If it can, a floor gives `at_least` groups and keeps `spare`.
    """
    names, codes = encode(floors)
    votes = np.zeros((groups.max() + 1, len(names)), int)
    np.add.at(votes, (groups[codes >= 0], codes[codes >= 0]), 1)
    group_floor = np.where(votes.any(axis=1), votes.argmax(axis=1), -1)
    sizes = np.bincount(groups)
    chosen = group_floor < 0
    for floor in np.unique(group_floor[group_floor >= 0]):
        order = rng.permutation(np.flatnonzero(group_floor == floor))
        total = sizes[order].cumsum()
        count = int(np.abs(total - share * total[-1]).argmin()) + 1
        chosen[order[: max(min(count, len(order) - spare), at_least)]] = True
    return chosen[groups]


def _trace_numbers(scans: Scans) -> np.ndarray:
    """Return the number of each scan's trace. A scan without a trace is a trace of its own."""
    numbers = pd.factorize(scans.traces)[0]
    return np.where(numbers < 0, numbers.max() + np.cumsum(numbers < 0), numbers)


def _block_numbers(scans: Scans) -> np.ndarray:
    """Return a number for each floor's scans within a block of successive ones."""
    pairs = np.column_stack([np.arange(len(scans)) // _BLOCK_SIZE, encode(scans.floors)[1]])
    return np.unique(pairs, axis=0, return_inverse=True)[1].reshape(-1)


def _readings_only(scans: Scans) -> Scans:
    return scans.with_columns(
        ids=None, floors=None, buildings=None, traces=None, devices=None, times=[np.nan] * len(scans)
    )


def _anonymize(names: np.ndarray) -> list[int | None]:
    """Replace names by numbers, since a name such as `F3/walk7` gives the floor away."""
    return [None if number < 0 else number for number in pd.factorize(names)[0].tolist()]
