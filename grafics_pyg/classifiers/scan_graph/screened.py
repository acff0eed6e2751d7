"""A base class that keeps repeats of one spot, and MACs that travel, from a classifier."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.classifiers.base import Answers, Queries, Stored
from grafics_pyg.classifiers.scan_graph.base import MAX_ADDED_SHARE, ScanGraphClassifier, checked_indices
from grafics_pyg.classifiers.scan_graph.links import new_positions
from grafics_pyg.scans import COLUMNS, Scans
from grafics_pyg.screening.repeats import representatives
from grafics_pyg.screening.travelling import TRAVELS, travelling_macs


class Screening(NamedTuple):
    """Which of the stored scans and MACs a classifier uses.

    Attributes:
        rows: The positions of the scans that it uses, in the order in which it took them up.
        stand_in: For each stored scan, the place in `rows` of itself, or of a scan of the same spot.
        travels: A mask of the MACs that it does not use.
    """

    rows: np.ndarray
    stand_in: np.ndarray
    travels: np.ndarray

    @classmethod
    def of(cls, representative: np.ndarray, first: np.ndarray, travels: np.ndarray) -> "Screening":
        """Use the scans at the positions `first`, and then the others that are their own `representative`."""
        own = np.flatnonzero(representative == np.arange(len(representative)))
        rows = np.append(first, np.setdiff1d(own, first))
        return cls(rows, new_positions(rows, len(representative))[representative], travels)

    def apply(self, stored: Stored, scans: Scans) -> Stored:
        """Select what is used of the `stored` `scans`. Every MAC keeps its number, even if it is no longer heard."""
        if not self.travels.any() and np.array_equal(self.rows, np.arange(len(scans))):
            return stored
        offsets, mac_index, rss = _select(scans.offsets, scans.mac_index, scans.rss, self.rows, self.travels)
        columns = {name: getattr(scans, name)[self.rows] for name in COLUMNS}
        used = replace(scans, offsets=offsets, mac_index=mac_index, rss=rss, **columns)
        return Stored(stored.ego[self.rows], used, stored.seed)


@dataclass
class ScreenedClassifier(ScanGraphClassifier):
    """A `ScanGraphClassifier` that sets aside repeats of one spot and MACs that travel.

    Its methods take and give positions among all stored scans. Its subclass sees only those that it uses.
    """

    def fit(self, stored: Stored, floors: Sequence[str | None] | np.ndarray) -> Self:
        """Learn from `floors`, which has a name or None for each of the `stored` scans."""
        scans, floors = self._scans_of(stored), np.asarray(floors, dtype=object)
        representative = representatives(scans, floors.astype(bool))
        screening = Screening.of(representative, np.empty(0, int), _travels(stored, scans, representative))
        super().fit(screening.apply(stored, scans), floors[screening.rows])
        self._all_scans, self._screening = scans, screening
        return self

    def refit(self, stored: Stored, floors: np.ndarray, origin: np.ndarray) -> Self:
        """Return a new classifier for `stored` and `floors`, whose scan `i` was `origin[i]`, or is new (-1)."""
        scans, floors, old = self._scans_of(stored), np.asarray(floors, dtype=object), self._screening
        # Each scan's place among those that were used, or -1.
        place = np.where(origin < 0, -1, new_positions(old.rows, len(old.stand_in))[origin])
        is_wanted = floors.astype(bool) | (place >= 0)
        if scans.rss is self._all_scans.rss and is_wanted.sum() == len(old.rows):
            screening, used, used_origin = old, self._stored, np.arange(len(old.rows))
        else:
            representative = representatives(scans, is_wanted)
            travelled = set(self.travelling_macs())
            travels = np.array([mac in travelled for mac in scans.macs], bool)
            if np.mean(origin < 0) > MAX_ADDED_SHARE:
                # The links of a scan that hears a newly found one are made anew.
                found = _travels(stored, scans, representative) & ~travels
                place[scans.scan_index[found[scans.mac_index]]] = -1
                travels |= found
            first = np.flatnonzero(place >= 0)
            screening = Screening.of(representative, first[np.argsort(place[first])], travels)
            used, used_origin = screening.apply(stored, scans), place[screening.rows]
        fresh = super().refit(used, floors[screening.rows], used_origin)
        fresh._all_scans, fresh._screening = scans, screening
        return fresh

    def answer(self, queries: Queries) -> Answers:
        """Predict the floors of `queries`, as probabilities of shape `[num_scans, len(classes_)]`."""
        if queries.mac_index is not None:
            queries = Queries(queries.ego, queries.offsets, self._used_macs[queries.mac_index], queries.rss)
        return super().answer(queries)

    def suggest(self, count: int) -> np.ndarray:
        """Return the positions of the `count` unlabelled scans most worth labelling, best first."""
        rows = self._screening.rows
        best = rows[super().suggest(min(count, int((self._codes < 0).sum()))).astype(int)]
        repeats = np.setdiff1d(np.arange(len(self._all_scans)), rows)
        return np.append(best, repeats[: count - len(best)])

    def doubts(self) -> dict[int, str]:
        """Map the position of each labelled scan whose surroundings say another floor to that floor."""
        return {int(self._screening.rows[scan]): floor for scan, floor in super().doubts().items()}

    def travelling_macs(self) -> list[str]:
        """Return the MACs that were found to travel, and are not used."""
        return self._all_scans.macs[self._screening.travels].tolist()

    def num_repeats(self) -> int:
        """Return how many stored scans only repeat a spot, and are not used."""
        return len(self._all_scans) - len(self._screening.rows)

    def state_dict(self) -> dict[str, np.ndarray]:
        """Return the arrays that `fit` learnt."""
        return super().state_dict() | {
            f"screening.{name}": array for name, array in self._screening._asdict().items()
        }

    def load_state_dict(self, state: Mapping[str, np.ndarray], stored: Stored, floors: np.ndarray) -> Self:
        """Restore the result of `fit(stored, floors)` from its `state`. Format 2 used every scan and MAC."""
        scans, everything = self._scans_of(stored), np.arange(len(floors))
        rows = checked_indices(state.get("screening.rows", everything).reshape(-1), len(floors))
        if len(np.unique(rows)) < len(rows):
            raise ValueError("a scan is used twice")
        stand_in = checked_indices(
            state.get("screening.stand_in", everything).reshape(len(floors)), len(rows)
        )
        travels = (
            state.get("screening.travels", np.zeros(len(scans.macs))).reshape(len(scans.macs)).astype(bool)
        )
        screening = Screening(rows.astype(np.int64), stand_in, travels)
        super().load_state_dict(state, screening.apply(stored, scans), np.asarray(floors, dtype=object)[rows])
        self._all_scans, self._screening = scans, screening
        return self

    @cached_property
    def _used_macs(self) -> np.ndarray:
        """Each MAC's number, or `TRAVELS`, or -1 if no used scan hears it. A last entry keeps -1 as it is."""
        is_used = np.zeros(len(self._scans.macs) + 1, bool)
        is_used[self._scans.mac_index] = True
        numbers = np.where(is_used, np.arange(len(is_used)), -1).astype(np.int32)
        numbers[:-1][self._screening.travels] = TRAVELS
        return numbers


def _travels(stored: Stored, scans: Scans, representative: np.ndarray) -> np.ndarray:
    """Mark the MACs that travel. Repeats are left out first, since they would crowd out a MAC's other places."""
    travels = np.zeros(len(scans.macs), bool)
    distinct = Screening.of(representative, np.empty(0, int), travels).apply(stored, scans).scans
    travels[travelling_macs(distinct or scans)] = True
    return travels


@compiled
def _select(
    offsets: np.ndarray, mac_index: np.ndarray, rss: np.ndarray, rows: np.ndarray, unwanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the readings of the scans `rows` without the `unwanted` MACs. A scan with no others keeps its own."""
    new_offsets, count = np.zeros(len(rows) + 1, np.int64), 0
    new_macs, new_rss = np.empty(len(rss) + 1, np.int32), np.empty(len(rss) + 1, np.float32)
    for k, row in enumerate(rows):
        for keeps_all in (False, True):
            if count == new_offsets[k]:
                for j in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
                    new_macs[np.uint64(count)], new_rss[np.uint64(count)] = mac_index[j], rss[j]
                    count += keeps_all or not unwanted[np.uint32(mac_index[j])]
        new_offsets[k + 1] = count
    return new_offsets, new_macs[:count], new_rss[:count]
