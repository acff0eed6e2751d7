"""From a new scan to the stored scans that it resembles, and whether it is from this building at all."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.scans import Scans
from grafics_pyg.similarity import dot, loudness

_REGIONS_SEARCHED = 5
# A MAC is ours to the degree that some stored scan heard it within this many dB of a typical strongest reading.
_OURS_RANGE = 25.0
# A scan is at home if the share of its loudness that is ours, times its best cosine, reaches this.
_AT_HOME = 0.175
# Whatever else it hears, it is also at home with this cosine on this many MACs.
_CLOSE_MATCH = 0.7
_SEVERAL_MACS = 6
# Or with this much loudness of ours: ten of our access points at -75 dBm.
_SURROUNDED = 250.0


class Index(NamedTuple):
    """The stored scans, the scans of each region, and for each MAC the regions that hear it."""

    offsets: np.ndarray
    mac_index: np.ndarray
    unit: np.ndarray
    member_offsets: np.ndarray
    members: np.ndarray
    listener_offsets: np.ndarray
    listeners: np.ndarray
    means: np.ndarray
    ours: np.ndarray

    @classmethod
    def of(cls, scans: Scans, unit: np.ndarray, region: np.ndarray) -> Index:
        members = np.argsort(region, kind="stable")
        member_offsets = np.append(0, np.cumsum(np.bincount(region)))
        stored = scans.offsets, scans.mac_index, unit, member_offsets, members
        loudest = np.full(len(scans.macs), -np.inf, np.float32)
        np.maximum.at(loudest, scans.mac_index, scans.rss)
        typical = np.sort(np.maximum.reduceat(scans.rss, scans.offsets[:-1]))[len(scans) // 2]
        ours = np.clip(1 + (loudest - typical) / _OURS_RANGE, 0, 1)
        return cls(*stored, *_listeners(*stored, len(scans.macs)), ours)  # type: ignore[call-arg]


@compiled
def _listeners(
    offsets: np.ndarray,
    mac_index: np.ndarray,
    unit: np.ndarray,
    member_offsets: np.ndarray,
    members: np.ndarray,
    num_macs: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The regions' mean scans as unit vectors, stored by MAC. The first pass only counts their entries."""
    total = np.zeros(num_macs, np.float32)
    heard = np.empty(num_macs, np.int64)
    ends = np.zeros(num_macs + 2, np.int64)
    listeners, means = np.empty(0, np.uint32), np.empty(0, np.float32)
    for filling in (False, True):
        for region in range(len(member_offsets) - 1):
            count, squares = 0, 0.0
            for scan in members[member_offsets[region] : member_offsets[region + 1]]:
                for j in range(offsets[scan], offsets[scan + 1]):
                    if total[mac_index[j]] == 0:
                        heard[count] = mac_index[j]
                        count += 1
                    total[mac_index[j]] += max(unit[j], np.float32(1e-30))
            for mac in heard[:count]:
                squares += total[mac] ** 2
            for mac in heard[:count]:
                if filling:
                    listeners[ends[mac + 1]], means[ends[mac + 1]] = region, total[mac] / np.sqrt(squares)
                ends[mac + 2 - filling] += 1
                total[mac] = 0
        if not filling:
            ends = np.cumsum(ends)
            listeners, means = np.empty(ends[-1], np.uint32), np.empty(ends[-1], np.float32)
    return ends[:-1], listeners, means


@compiled
def _displace_last(best: np.ndarray, names: np.ndarray, value: float, name: int) -> None:
    """Put `value` in its place in the falling list `best`."""
    place = len(best) - 1
    while place and best[place - 1] < value:
        best[place], names[place] = best[place - 1], names[place - 1]
        place -= 1
    best[place], names[place] = value, name


@compiled
def _best_regions(scores: np.ndarray) -> np.ndarray:
    best, regions = np.zeros(_REGIONS_SEARCHED), np.full(_REGIONS_SEARCHED, -1)
    for region in range(len(scores)):
        if scores[region] > best[-1]:
            _displace_last(best, regions, np.float64(scores[region]), region)
    return regions[regions >= 0]


@compiled
def match(
    arrays: tuple[np.ndarray, ...],
    offsets: np.ndarray,
    mac_index: np.ndarray,
    rss: np.ndarray,
    num_voters: int,
    barred: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each new scan: its most similar stored scans but for `barred`, their cosines, and if it is foreign.

    New MACs do not count against a match. A scan is foreign if it matches poorly and little of what it hears
    is ours: a neighbour's access points reach this building too, but only faintly.
    """
    # numba takes longer to recognise a named tuple as an argument than to match a short scan.
    index, count = Index(*arrays), len(offsets) - 1
    voters, cosines = np.zeros((count, num_voters), np.int64), np.zeros((count, num_voters))
    foreign = np.zeros(count, np.bool_)
    dense = np.zeros(len(index.ours), np.float32)
    scores = np.empty(len(index.member_offsets) - 1, np.float32)
    for i in range(count):
        known, ours = 0, 0.0
        squares = all_squares = everything = 1e-300
        scores[:] = 0
        for j in range(offsets[i], offsets[i + 1]):
            mac, weight = mac_index[j], loudness(rss[j]) ** 2
            all_squares += np.float64(weight) ** 2
            everything += loudness(rss[j])
            if mac >= 0:
                known = known + 1
                squares = squares + np.float64(weight) ** 2
                ours += loudness(rss[j]) * index.ours[mac]
                dense[mac] = weight
                for k in range(
                    np.uint64(index.listener_offsets[mac]), np.uint64(index.listener_offsets[mac + 1])
                ):
                    scores[index.listeners[k]] += weight * index.means[k]

        best, names, length = cosines[i], voters[i], np.sqrt(squares)
        for region in _best_regions(scores):
            for scan in index.members[index.member_offsets[region] : index.member_offsets[region + 1]]:
                product = dot(
                    dense, index.mac_index, index.unit, index.offsets[scan], index.offsets[scan + 1]
                )
                if product / length > best[-1] and scan != barred:
                    _displace_last(best, names, product / length, scan)
        for j in range(offsets[i], offsets[i + 1]):
            dense[max(mac_index[j], 0)] = 0

        closest = cosines[i, 0]
        convincing = closest > _CLOSE_MATCH and (known >= _SEVERAL_MACS or squares > 0.9 * all_squares)
        foreign[i] = not convincing and ours < _SURROUNDED and closest * ours / everything < _AT_HOME
    return voters, cosines, foreign
