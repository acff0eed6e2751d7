"""Finding the buildings that a scan may be from, by the access points that it hears."""

from collections.abc import Iterable, Sequence
from itertools import chain, repeat

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.multibuilding.members import Member
from grafics_pyg.scans import Readings
from grafics_pyg.similarity import loudness

# A building is asked only if it knows this much of what the best-informed one knows of a scan's signal.
_LEAST_COVERAGE = 0.5


class Router:
    """An index from each MAC to the buildings that have heard it. Making it loads no building."""

    def __init__(self, members: Sequence[Member]) -> None:
        # MACs that the same buildings hear share a group, so that nearly all entries are made in one step.
        groups: dict[tuple[int, ...], int] = {(k,): k for k in range(len(members))}
        self._group_of: dict[str, int] = {}
        shared: dict[str, list[int]] = {}
        for k, member in enumerate(members):
            macs = dict.fromkeys(member.macs, k)
            for mac in macs.keys() & self._group_of.keys():
                shared.setdefault(mac, [self._group_of[mac]]).append(k)
            self._group_of |= macs
        for mac, hearers in shared.items():
            self._group_of[mac] = groups.setdefault(tuple(hearers), len(groups))
        self._starts = np.cumsum([0, *map(len, groups)])
        self._buildings = np.fromiter(chain.from_iterable(groups), np.int64)
        self._num_members = len(members)

    @property
    def num_macs(self) -> int:
        return len(self._group_of)

    def knows(self, mac: str) -> bool:
        return mac in self._group_of

    def hearers(self, macs: Iterable[str]) -> set[int]:
        """Return the positions of the buildings that have heard any of `macs`."""
        groups = {self._group_of[mac] for mac in macs if mac in self._group_of}
        return {k for c in groups for k in self._buildings[self._starts[c] : self._starts[c + 1]].tolist()}

    def candidates(self, macs: list[str], scans: Readings) -> tuple[np.ndarray, np.ndarray]:
        """Return the pairs of a scan and a building that may have it, as two arrays sorted by scan."""
        group = np.fromiter(map(self._group_of.get, macs, repeat(-1)), np.int64, len(macs))
        return _candidates(self._starts, self._buildings, self._num_members, group, *scans)


@compiled
def _candidates(
    starts: np.ndarray,
    hearers: np.ndarray,
    num_members: int,
    group: np.ndarray,
    offsets: np.ndarray,
    mac_index: np.ndarray,
    rss: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    coverage = np.zeros(num_members)
    met = np.empty(num_members, np.int64)
    scans, members = [], []
    for scan in range(len(offsets) - 1):
        count, most = 0, 0.0
        for j in range(offsets[scan], offsets[scan + 1]):
            heard = group[mac_index[j]]
            if heard >= 0:
                for member in hearers[starts[heard] : starts[heard + 1]]:
                    if coverage[member] == 0:
                        met[count] = member
                        count += 1
                    coverage[member] += loudness(rss[j]) ** 4
                    most = max(most, float(coverage[member]))
        for member in met[:count]:
            if coverage[member] >= _LEAST_COVERAGE * most:
                scans.append(scan)
                members.append(member)
            coverage[member] = 0
    return np.array(scans), np.array(members)
