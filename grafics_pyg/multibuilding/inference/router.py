"""Which buildings a scan may be from, by the access points that it hears."""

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
    """Knows every building's MACs, and loads no building."""

    def __init__(self, members: Sequence[Member]) -> None:
        # MACs that the same buildings hear share a circle, so that nearly all entries are made in one step.
        circles: dict[tuple[int, ...], int] = {(k,): k for k in range(len(members))}
        self._circle_of: dict[str, int] = {}
        shared: dict[str, list[int]] = {}
        for k, member in enumerate(members):
            macs = dict.fromkeys(member.macs, k)
            for mac in macs.keys() & self._circle_of.keys():
                shared.setdefault(mac, [self._circle_of[mac]]).append(k)
            self._circle_of |= macs
        for mac, hearers in shared.items():
            self._circle_of[mac] = circles.setdefault(tuple(hearers), len(circles))
        self._starts = np.cumsum([0, *map(len, circles)])
        self._hearers = np.fromiter(chain.from_iterable(circles), np.int64)
        self._num_members = len(members)

    @property
    def num_macs(self) -> int:
        return len(self._circle_of)

    def knows(self, mac: str) -> bool:
        return mac in self._circle_of

    def hearers(self, macs: Iterable[str]) -> set[int]:
        """The buildings that have heard any of `macs`."""
        circles = {self._circle_of[mac] for mac in macs if mac in self._circle_of}
        return {k for c in circles for k in self._hearers[self._starts[c] : self._starts[c + 1]].tolist()}

    def candidates(self, macs: list[str], scans: Readings) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a scan and a building that is worth asking, by rising scan."""
        circle = np.fromiter(map(self._circle_of.get, macs, repeat(-1)), np.int64, len(macs))
        return _candidates(self._starts, self._hearers, self._num_members, circle, *scans)


@compiled
def _candidates(
    starts: np.ndarray,
    hearers: np.ndarray,
    num_members: int,
    circle: np.ndarray,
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
            heard = circle[mac_index[j]]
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
