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
_SPREAD_FOR_SPOTS_DB, _SPREAD_FOR_COPIES_DB = 11.0, 8.0
_SCANS_PER_SPOT = 20
# A spot of this many scans also takes in its noisiest repeats, which would else found spots of their own.
_CROWD = 40
_SAME_CROWDED_SPOT = 55.0
# Scans that differ by less than this are copies. Many of them would be linked only to each other.
_COPY = 16.0
_MANY_COPIES = 5
# A group is listed under this many of its loudest MACs. A scan tries the latest under each of its two loudest.
_LISTED_MACS, _GROUPS_TRIED = 4, 200


def representatives(scans: Scans, kept_anyway: np.ndarray | None = None) -> np.ndarray:
    """Return for each scan the position of the one that stands for it, which is itself unless it is a repeat.

    Of many copies one is kept, and of each spot twenty scans. So are all in the mask `kept_anyway`.
    """
    is_wanted = np.zeros(len(scans), bool) if kept_anyway is None else kept_anyway
    position, spot, original = np.arange(len(scans)), spots(scans), originals(scans)
    is_copy = (original != position) & (np.bincount(original)[original] >= _MANY_COPIES) & ~is_wanted
    order = np.lexsort((~is_wanted, is_copy, spot))
    first = spot[order].searchsorted(spot)
    kept = np.where(is_wanted | (np.argsort(order) - first < _SCANS_PER_SPOT), position, order[first])
    return kept[np.where(is_copy, original, position)]


def spots(scans: Scans) -> np.ndarray:
    """Return for each scan the position of the first that was taken on the same spot."""
    stretch = _stretch(scans, _SPREAD_FOR_SPOTS_DB)
    loudest, order = Loudest.of(scans.readings, _COMPARED_READINGS), np.arange(len(scans))
    return _group(scans.readings, loudest, len(scans.macs), order, _SAME_SPOT, _SAME_CROWDED_SPOT, stretch)


def originals(scans: Scans) -> np.ndarray:
    """Return for each scan the position of one of which it is a copy with a little noise, or else its own."""
    # A scan that has missed few readings is the best to compare others with, and to keep.
    loudest, order = Loudest.of(scans.readings, _COMPARED_READINGS), np.argsort(-scans.sizes, kind="stable")
    stretch = _stretch(scans, _SPREAD_FOR_COPIES_DB)
    return _group(scans.readings, loudest, len(scans.macs), order, _COPY, _COPY, stretch)


def _stretch(scans: Scans, spread_db: float) -> float:
    return float(np.clip(spread_db / (scans.rss.std() + 1e-6), 1, 2))


@compiled
def _group(
    readings: Readings,
    loudest: Loudest,
    num_macs: int,
    order: np.ndarray,
    usual_limit: float,
    crowded_limit: float,
    stretch: float,
) -> np.ndarray:
    """Give each scan, in that `order`, the largest group that it fits, or else a new one. A group is its first scan."""
    (offsets, mac_index, rss), (macs, signal_db, sizes) = readings, loudest
    group, members = np.zeros(len(sizes), np.int64), np.zeros(len(sizes), np.int64)
    # The groups of a MAC are a linked list, of the entries `_LISTED_MACS * group + rank`.
    latest, earlier = np.zeros(num_macs, np.int64), np.zeros(_LISTED_MACS * len(sizes), np.int64)
    latest[:] = -1
    for scan in order:
        group[scan], size = scan, sizes[scan]
        for rank in range(min(size, 2)):
            entry, tries = latest[macs[scan, rank]], 0
            while entry >= 0 and tries < _GROUPS_TRIED:
                other, other_rank = entry // _LISTED_MACS, entry % _LISTED_MACS
                start, stop = offsets[other], offsets[other + 1]
                limit = crowded_limit if members[other] >= _CROWD else usual_limit
                # This one reading rules out most groups, and is at hand.
                is_near = (signal_db[other, other_rank] - signal_db[scan, rank]) ** 2 < 4 * limit
                if (
                    is_near
                    and members[other] > members[group[scan]]
                    and _differs_less(
                        macs[scan, :size],
                        signal_db[scan, :size],
                        mac_index[start:stop],
                        rss[start:stop],
                        limit,
                        stretch,
                    )
                ):
                    group[scan] = other
                entry, tries = earlier[entry], tries + 1
        members[group[scan]] += 1
        for rank in range(min(size, _LISTED_MACS) if group[scan] == scan else 0):
            earlier[_LISTED_MACS * scan + rank] = latest[macs[scan, rank]]
            latest[macs[scan, rank]] = _LISTED_MACS * scan + rank
    return group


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
