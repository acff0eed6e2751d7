"""Finding the scans that only repeat others, as those of a phone on a desk and Android's cached ones do."""

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.scans import Readings, Scans
from grafics_pyg.signals.loudest import Loudest

# Two scans are of one spot if one's loudest readings differ from the other's by a mean square under `_SAME_SPOT`.
# A reading counts at most as `_FAR_APART`, which is also what one that the other scan lacks counts.
_COMPARED_READINGS = 12
_SAME_SPOT = 30.0
_FAR_APART = 100.0
# Where the readings spread less than this, as faint beacons' do, differences are stretched to match.
_USUAL_SPREAD_DB = 11.0
# A scan is compared with this many of the latest spots that share one of its loudest MACs.
_SPOTS_TRIED = 64
_SCANS_PER_SPOT = 20
# A spot of this many scans also takes in its noisiest repeats, which would else found spots of their own.
_CROWD = 40
_SAME_CROWDED_SPOT = 55.0
# Scans that differ by less than this are copies. Many of them would be linked only to each other.
_COPY, _SPREAD_FOR_COPIES_DB, _MANY_COPIES = 16.0, 8.0, 5
# Any dense survey has some scans that look like copies, and needs them. So they go only if they are this share.
_MOSTLY_COPIES = 0.6
# An original is listed under this many of its loudest MACs. A scan tries the latest under each of its two loudest.
_LISTED_MACS, _ORIGINALS_TRIED = 4, 200


def representatives(scans: Scans, kept_anyway: np.ndarray | None = None) -> np.ndarray:
    """Return for each scan the position of the one that stands for it, which is itself unless it is a repeat.

    Twenty scans of each spot stand for themselves, as do all in the mask `kept_anyway`. Where most of those are
    copies of others, one of each set of copies does.
    """
    is_wanted = np.zeros(len(scans), bool) if kept_anyway is None else kept_anyway
    position, spot, original = np.arange(len(scans)), spots(scans), originals(scans)
    is_copy = (original != position) & (np.bincount(original)[original] >= _MANY_COPIES) & ~is_wanted
    with_copies = _first_of_spots(spot, is_wanted, np.zeros(len(scans), bool))
    without = _first_of_spots(spot, is_wanted, is_copy)[np.where(is_copy, original, position)]
    are_mostly_copies = np.sum(without == position) < (1 - _MOSTLY_COPIES) * np.sum(with_copies == position)
    return without if are_mostly_copies else with_copies


def spots(scans: Scans) -> np.ndarray:
    """Return for each scan the position of the first that was taken on the same spot."""
    loudest = Loudest.of(scans.readings, _COMPARED_READINGS)
    return _find_spots(scans.readings, loudest, len(scans.macs), _stretch(scans, _USUAL_SPREAD_DB))


def originals(scans: Scans) -> np.ndarray:
    """Return for each scan the position of one of which it is a copy with a little noise, or else its own."""
    # A scan that has missed few readings is the best to compare others with, and to keep.
    loudest, order = Loudest.of(scans.readings, _COMPARED_READINGS), np.argsort(-scans.sizes, kind="stable")
    return _find_originals(
        scans.readings, loudest, len(scans.macs), order, _stretch(scans, _SPREAD_FOR_COPIES_DB)
    )


def _first_of_spots(spot: np.ndarray, is_wanted: np.ndarray, is_last: np.ndarray) -> np.ndarray:
    """Let the wanted scans and each spot's first twenty stand for themselves, and its first for the rest."""
    order = np.lexsort((~is_wanted, is_last, spot))
    first = spot[order].searchsorted(spot)
    is_kept = is_wanted | (np.argsort(order) - first < _SCANS_PER_SPOT)
    return np.where(is_kept, np.arange(len(spot)), order[first])


def _stretch(scans: Scans, spread_db: float) -> float:
    return float(np.clip(spread_db / (scans.rss.std() + 1e-6), 1, 2))


@compiled
def _find_originals(
    readings: Readings, loudest: Loudest, num_macs: int, order: np.ndarray, stretch: float
) -> np.ndarray:
    """Give each scan, in that `order`, an earlier original of which it is a copy, or else make it one."""
    (offsets, mac_index, rss), (macs, signal_db, sizes) = readings, loudest
    original = np.zeros(len(sizes), np.int64)
    latest, earlier = np.zeros(num_macs, np.int64), np.zeros(_LISTED_MACS * len(sizes), np.int64)
    latest[:] = -1
    for scan in order:
        original[scan], size = scan, sizes[scan]
        for rank in range(min(size, 2)):
            entry, tries = latest[macs[scan, rank]], 0
            while entry >= 0 and tries < _ORIGINALS_TRIED and original[scan] == scan:
                other, other_rank = entry // _LISTED_MACS, entry % _LISTED_MACS
                start, stop = offsets[other], offsets[other + 1]
                # This one reading rules out most, and is at hand.
                is_near = (signal_db[other, other_rank] - signal_db[scan, rank]) ** 2 < 4 * _COPY
                own_macs, own_db = macs[scan, :size], signal_db[scan, :size]
                if is_near and _differs_less(
                    own_macs, own_db, mac_index[start:stop], rss[start:stop], _COPY, stretch
                ):
                    original[scan] = other
                entry, tries = earlier[entry], tries + 1
        for rank in range(min(size, _LISTED_MACS) if original[scan] == scan else 0):
            earlier[_LISTED_MACS * scan + rank] = latest[macs[scan, rank]]
            latest[macs[scan, rank]] = _LISTED_MACS * scan + rank
    return original


@compiled
def _find_spots(readings: Readings, loudest: Loudest, num_macs: int, stretch: float) -> np.ndarray:
    """Give each scan the largest earlier spot that it fits, or else one of its own. A spot is its first scan."""
    (offsets, mac_index, rss), (macs, signal_db, sizes) = readings, loudest
    spot, members = np.zeros(len(sizes), np.int64), np.zeros(len(sizes), np.int64)
    # A spot is listed under its three loudest MACs, as the entries `3 * spot + rank` of linked lists.
    latest, earlier = np.zeros(num_macs, np.int64), np.zeros(3 * len(sizes), np.int64)
    latest[:] = -1
    for scan in range(len(sizes)):
        spot[scan], size = scan, sizes[scan]
        for rank in range(min(size, 3)):
            entry, tries = latest[macs[scan, rank]], 0
            while entry >= 0 and tries < _SPOTS_TRIED:
                other = entry // 3
                start, stop = offsets[other], offsets[other + 1]
                limit = _SAME_CROWDED_SPOT if members[other] >= _CROWD else _SAME_SPOT
                if members[other] > members[spot[scan]] and _differs_less(
                    macs[scan, :size],
                    signal_db[scan, :size],
                    mac_index[start:stop],
                    rss[start:stop],
                    limit,
                    stretch,
                ):
                    spot[scan] = other
                entry, tries = earlier[entry], tries + 1
        members[spot[scan]] += 1
        for rank in range(min(size, 3) if spot[scan] == scan else 0):
            earlier[3 * scan + rank] = latest[macs[scan, rank]]
            latest[macs[scan, rank]] = 3 * scan + rank
    return spot


@compiled
def _differs_less(
    macs: np.ndarray,
    signal_db: np.ndarray,
    other_macs: np.ndarray,
    other_rss: np.ndarray,
    limit: float,
    stretch: float,
) -> bool:
    """Tell whether some readings differ from another scan's by a mean square under `limit`."""
    allowance = limit * len(macs)
    for j in range(len(macs)):
        low, high = 0, len(other_macs) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if other_macs[middle] < macs[j] else (low, middle)
        difference = stretch * (signal_db[j] - 100.0 - other_rss[low])
        allowance -= min(difference**2, _FAR_APART) if other_macs[low] == macs[j] else _FAR_APART
        if allowance < 0:
            return False
    return True
