"""The features from which `voting` predicts a new scan's floor.

They describe its voters, which are the stored scans most like it, and the floors that hear its MACs.
"""

from typing import NamedTuple

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.scans import Scans
from grafics_pyg.similarity import loudness

NUM_VOTERS = 16
SCAN_FEATURES = 6
PAIR_FEATURES = 12
MAC_FEATURES = 7
# Loudness is divided by this, so that its eighth power stays small.
_LOUDNESS_SCALE = np.float32(50)
# Readings are counted in bands of this many dB, from -100 dBm up.
_BAND = np.float32(7)
_NUM_BANDS = 10


class MacFloorStats(NamedTuple):
    """The stored scans' readings, with statistics of each MAC's signal on each floor.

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
    def of(cls, scans: Scans, unit: np.ndarray, proba: np.ndarray, labelled: np.ndarray) -> "MacFloorStats":
        """Compute the statistics from the stored scans and their floor probabilities `proba`."""
        readings = scans.offsets, scans.mac_index, scans.rss
        return cls(*readings, labelled, *_aggregate_by_floor(*readings, unit, proba, len(scans.macs)))


@compiled
def _aggregate_by_floor(
    offsets: np.ndarray,
    mac_index: np.ndarray,
    rss: np.ndarray,
    unit: np.ndarray,
    proba: np.ndarray,
    num_macs: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the `share`, `peak` and `counts` of `MacFloorStats`, counting a scan on its likeliest floor."""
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
    """Return the fractional index of the band of strength that a loudness falls in."""
    return min(np.float32(level) / _BAND, np.float32(_NUM_BANDS - 1.001))


@compiled
def query_features(
    arrays: tuple[np.ndarray, ...],
    offsets: np.ndarray,
    mac_index: np.ndarray,
    rss: np.ndarray,
    voters: np.ndarray,
    cosines: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the features of each new scan, of each of its voters, and of each floor given its MACs."""
    stats, count = MacFloorStats(*arrays), len(offsets) - 1
    num_macs, num_floors = stats.share.shape
    scan_features = np.zeros((count, SCAN_FEATURES), np.float32)
    voter_features = np.zeros((count, voters.shape[1], PAIR_FEATURES), np.float32)
    floor_features = np.zeros((count, num_floors, MAC_FEATURES), np.float32)
    dense = np.zeros(num_macs, np.float32)
    for i in range(count):
        known, strongest, squares, eighths, all_squares = 0, 0.0, 1e-20, 1e-20, 1e-20
        for j in range(offsets[i], offsets[i + 1]):
            level = loudness(rss[j]) / _LOUDNESS_SCALE
            all_squares += level**2
            if mac_index[j] >= 0:
                dense[mac_index[j]] = level
                known += 1
                strongest = max(strongest, level)
                squares += level**2
                eighths += level**8
        if not known:
            continue

        scan_features[i, 0] = np.log(known) / 1.5 - 2
        scan_features[i, 1] = np.log(known * len(stats.labelled) / len(stats.rss))
        scan_features[i, 2] = 3 * strongest - 2.7
        scan_features[i, 3] = np.log(1.01 - cosines[i, 0]) + 2.5
        scan_features[i, 4] = 1 - squares / all_squares
        scan_features[i, 5] = 3 / num_floors
        for k in range(voters.shape[1]):
            if cosines[i, k] > 0:
                _compare_voter(stats, dense, known, squares, eighths, voters[i, k], voter_features[i, k])
                voter_features[i, k, 0] = np.log(cosines[i, k] / cosines[i, 0])
                voter_features[i, k, 1] = np.log(1.01 - cosines[i, k]) + 2
        for j in range(offsets[i], offsets[i + 1]):
            if mac_index[j] >= 0:
                _add_shares(stats, mac_index[j], dense[mac_index[j]], squares, eighths, floor_features[i])
                _add_bands(stats.counts[mac_index[j]], loudness(rss[j]), known, floor_features[i])
                dense[mac_index[j]] = 0
    return scan_features, voter_features, floor_features


@compiled
def _compare_voter(
    stats: MacFloorStats,
    dense: np.ndarray,
    known: int,
    squares: float,
    eighths: float,
    voter: int,
    out: np.ndarray,
) -> None:
    """Write to `out` how a new scan's `dense` levels differ from those of the stored scan `voter`."""
    start, stop = stats.offsets[voter], stats.offsets[voter + 1]
    shared = offset = spread = overlap = sharp = np.float32(0)
    covered = loud_covered = voter_squares = voter_eighths = voter_covered = np.float32(0)
    for j in range(np.uint64(start), np.uint64(stop)):
        query = dense[np.uint32(stats.mac_index[j])]
        stored = loudness(stats.rss[j]) / _LOUDNESS_SCALE
        both = np.float32(query > 0)
        shared += both
        offset += both * (query - stored)
        spread += both * (query - stored) ** 2
        overlap += min(query, stored) ** 2
        sharp += (query * stored) ** 4
        covered += query**2
        loud_covered += query**8
        voter_squares += stored**2
        voter_eighths += stored**8
        voter_covered += both * stored**2
    offset /= shared
    out[2] = 3 * shared / (known + stop - start - shared) - 1.5
    out[3] = 6 * abs(offset)
    out[4] = 12 * np.sqrt(np.maximum(spread / shared - offset**2, 0)) - 1
    out[5] = 8 * overlap / (squares + voter_squares) - 3
    out[6] = 3 * sharp / np.sqrt(eighths * voter_eighths) - 2
    out[7] = 4 * covered / squares - 3
    out[8] = 4 * loud_covered / eighths - 3.5
    out[9] = 4 * voter_covered / voter_squares - 3
    out[10] = np.log(shared) / 1.5 - 1.5
    out[11] = stats.labelled[voter]


@compiled
def _add_shares(
    stats: MacFloorStats, mac: int, level: float, squares: float, eighths: float, out: np.ndarray
) -> None:
    """Add to each floor's features in `out` how one reading compares with its MAC's share and peak there."""
    soft = level**2 / squares
    sharp = level**8 / eighths
    top = stats.peak[mac].max() / _LOUDNESS_SCALE
    for floor in range(len(out)):
        share, peak = stats.share[mac, floor], stats.peak[mac, floor] / _LOUDNESS_SCALE
        out[floor, 0] += 2 * soft * share
        out[floor, 1] += 2 * sharp * share
        out[floor, 2] += 2 * soft * np.sqrt(share)
        out[floor, 3] += 6 * soft * max(level - peak, 0)
        out[floor, 4] += 3 * sharp * (top - peak)


@compiled
def _add_bands(counts: np.ndarray, level: float, known: int, out: np.ndarray) -> None:
    """Add to each floor's features in `out` how often it hears one MAC at about this strength.

    A faint MAC is seldom heard on its own floor.
    """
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
