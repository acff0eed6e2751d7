"""What speaks for each floor when a new scan arrives: the stored scans like it, and its MACs' own floors."""

from typing import NamedTuple

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.scans import Scans
from grafics_pyg.similarity import loudness

VOTERS = 16
SCAN_FEATURES = 6
PAIR_FEATURES = 12
MAC_FEATURES = 7
# Loudness is divided by this, so that its eighth power stays small.
_LOUD = np.float32(50)
# Readings are counted in bands of this many dB, from -100 dBm up.
_BAND = np.float32(7)
_NUM_BANDS = 10


class Memory(NamedTuple):
    """The stored scans, and how each floor hears each MAC.

    Attributes:
        share: Of shape `[num_macs, num_floors]`: how much of a MAC's signal falls on each floor.
        peak: Of the same shape: its loudest reading on each floor.
        counts: Of shape `[num_macs, num_bands, num_floors]`: how often each floor hears it at each strength.
    """

    offsets: np.ndarray
    mac_index: np.ndarray
    rss: np.ndarray
    labelled: np.ndarray
    share: np.ndarray
    peak: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, scans: Scans, unit: np.ndarray, proba: np.ndarray, labelled: np.ndarray) -> "Memory":
        readings = scans.offsets, scans.mac_index, scans.rss
        return cls(*readings, labelled, *_by_floor(*readings, unit, proba, len(scans.macs)))


@compiled
def _by_floor(
    offsets: np.ndarray,
    mac_index: np.ndarray,
    rss: np.ndarray,
    unit: np.ndarray,
    proba: np.ndarray,
    num_macs: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    num_floors = proba.shape[1]
    share, peak = np.zeros((num_macs, num_floors), np.float32), np.zeros((num_macs, num_floors), np.float32)
    counts = np.zeros((num_macs, _NUM_BANDS, num_floors), np.float32)
    mass = np.ones(num_floors)
    for scan in range(len(proba)):
        floor = proba[scan].argmax()
        mass[floor] += proba[scan, floor]
        for j in range(np.uint64(offsets[scan]), np.uint64(offsets[scan + 1])):
            mac = np.uint32(mac_index[j])
            share[mac, floor] += proba[scan, floor] * unit[j] ** 2
            peak[mac, floor] = max(peak[mac, floor], loudness(rss[j]))
            counts[mac, np.uint32(_band(loudness(rss[j])) + np.float32(0.5)), floor] += proba[scan, floor]
    for row in share:
        for floor in range(num_floors):
            row[floor] /= np.sqrt(mass[floor])
        total = row.sum() + 1e-30
        for floor in range(num_floors):
            row[floor] /= total
    return share, peak, counts


@compiled
def _band(level: float) -> np.floating:
    return min(np.float32(level) / _BAND, np.float32(_NUM_BANDS - 1.001))


@compiled
def gather(
    arrays: tuple[np.ndarray, ...],
    offsets: np.ndarray,
    mac_index: np.ndarray,
    rss: np.ndarray,
    voters: np.ndarray,
    cosines: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The features of each new scan, of each of its voters, and of each floor by the MACs that it hears."""
    memory, count = Memory(*arrays), len(offsets) - 1
    num_macs, num_floors = memory.share.shape
    of_scan = np.zeros((count, SCAN_FEATURES), np.float32)
    of_pairs = np.zeros((count, voters.shape[1], PAIR_FEATURES), np.float32)
    of_floors = np.zeros((count, num_floors, MAC_FEATURES), np.float32)
    dense = np.zeros(num_macs, np.float32)
    for i in range(count):
        known, strongest, squares, eighths, all_squares = 0, 0.0, 1e-20, 1e-20, 1e-20
        for j in range(offsets[i], offsets[i + 1]):
            level = loudness(rss[j]) / _LOUD
            all_squares += level**2
            if mac_index[j] >= 0:
                dense[mac_index[j]] = level
                known += 1
                strongest = max(strongest, level)
                squares += level**2
                eighths += level**8
        if not known:
            continue

        of_scan[i, 0] = np.log(known) / 1.5 - 2
        of_scan[i, 1] = np.log(known * len(memory.labelled) / len(memory.rss))
        of_scan[i, 2] = 3 * strongest - 2.7
        of_scan[i, 3] = np.log(1.01 - cosines[i, 0]) + 2.5
        of_scan[i, 4] = 1 - squares / all_squares
        of_scan[i, 5] = 3 / num_floors
        for k in range(voters.shape[1]):
            if cosines[i, k] > 0:
                _compare(memory, dense, known, squares, eighths, voters[i, k], of_pairs[i, k])
                of_pairs[i, k, 0] = np.log(cosines[i, k] / cosines[i, 0])
                of_pairs[i, k, 1] = np.log(1.01 - cosines[i, k]) + 2
        for j in range(offsets[i], offsets[i + 1]):
            if mac_index[j] >= 0:
                _weigh(memory, mac_index[j], dense[mac_index[j]], squares, eighths, of_floors[i])
                _count(memory.counts[mac_index[j]], loudness(rss[j]), known, of_floors[i])
                dense[mac_index[j]] = 0
    return of_scan, of_pairs, of_floors


@compiled
def _compare(
    memory: Memory, dense: np.ndarray, known: int, squares: float, eighths: float, voter: int, out: np.ndarray
) -> None:
    """How a new scan's `dense` levels differ from those of one stored scan."""
    start, stop = memory.offsets[voter], memory.offsets[voter + 1]
    shared = offset = spread = overlap = sharp = np.float32(0)
    covered = loud_covered = their_squares = their_eighths = their_covered = np.float32(0)
    for j in range(np.uint64(start), np.uint64(stop)):
        mine = dense[np.uint32(memory.mac_index[j])]
        theirs = loudness(memory.rss[j]) / _LOUD
        both = np.float32(mine > 0)
        shared += both
        offset += both * (mine - theirs)
        spread += both * (mine - theirs) ** 2
        overlap += min(mine, theirs) ** 2
        sharp += (mine * theirs) ** 4
        covered += mine**2
        loud_covered += mine**8
        their_squares += theirs**2
        their_eighths += theirs**8
        their_covered += both * theirs**2
    offset /= shared
    out[2] = 3 * shared / (known + stop - start - shared) - 1.5
    out[3] = 6 * abs(offset)
    out[4] = 12 * np.sqrt(np.maximum(spread / shared - offset**2, 0)) - 1
    out[5] = 8 * overlap / (squares + their_squares) - 3
    out[6] = 3 * sharp / np.sqrt(eighths * their_eighths) - 2
    out[7] = 4 * covered / squares - 3
    out[8] = 4 * loud_covered / eighths - 3.5
    out[9] = 4 * their_covered / their_squares - 3
    out[10] = np.log(shared) / 1.5 - 1.5
    out[11] = memory.labelled[voter]


@compiled
def _weigh(memory: Memory, mac: int, level: float, squares: float, eighths: float, out: np.ndarray) -> None:
    """Add what one reading says of each floor."""
    soft = level**2 / squares
    sharp = level**8 / eighths
    top = memory.peak[mac].max() / _LOUD
    for floor in range(len(out)):
        share, peak = memory.share[mac, floor], memory.peak[mac, floor] / _LOUD
        out[floor, 0] += 2 * soft * share
        out[floor, 1] += 2 * sharp * share
        out[floor, 2] += 2 * soft * np.sqrt(share)
        out[floor, 3] += 6 * soft * max(level - peak, 0)
        out[floor, 4] += 3 * sharp * (top - peak)


@compiled
def _count(counts: np.ndarray, level: float, known: int, out: np.ndarray) -> None:
    """Add which floors hear one MAC at about this strength. A faint one is seldom heard on its own floor."""
    band = _band(level)
    below = counts[int(band)]
    above = counts[int(band) + 1]
    between = band - np.float32(int(band))
    total = np.float32(1)
    for floor in range(len(out)):
        total += below[floor] + between * (above[floor] - below[floor])
    for floor in range(len(out)):
        share = (below[floor] + between * (above[floor] - below[floor])) / total
        out[floor, 5] += 3 * share / known
        out[floor, 6] += 3 * np.sqrt(share) / known
