"""Telling a scan from another building, whose access points this one hears only faintly, if at all."""

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.classifiers.gnn.matching import NUM_READINGS, MatchIndex, find_candidates, mismatches
from grafics_pyg.classifiers.scan_graph.search import ownership_of
from grafics_pyg.loudest import Loudest
from grafics_pyg.scans import Scans
from grafics_pyg.screening.travelling import TRAVELS

# The constants of this file were chosen on the training buildings.
# The log-odds are a constant, and the weights of the four terms in `foreign_log_odds`.
_WEIGHTS = (5.85, -4.32, -5.24, -2.29, 2.56)
# A single known MAC must be this share of a scan's signal, since it may be a hotspot that has gone home.
_LEAST_SHARE_OF_ONE_MAC = 0.2
# The log-odds rise at this slope as the loudest known reading falls under this share of the third loudest
# unknown one. The first two may be the bands of a hotspot.
_DROWNED_SHARE, _BY_DROWNED = 0.65, 16.0
# A scan is refused once its log-odds are this far above this quantile of the building's own, within these limits.
_MARGIN = 6.0
_QUANTILE = 0.9
_LOWEST_LIMIT, _HIGHEST_LIMIT = 0.0, 6.0
_SURELY = 100.0
_SAMPLE = 200


def refusal_limit(scans: Scans, region: np.ndarray, index: MatchIndex, rows: np.ndarray) -> float:
    """Return the log-odds over which a new scan is refused.

    Where a survey is thin, the building's own new walks look foreign too. So the limit follows how foreign the
    stored scans at `rows` look, when each one's `region` is held out.
    """
    if not len(rows):
        return _LOWEST_LIMIT
    rows = np.random.default_rng(0).permutation(rows)[:_SAMPLE]
    offsets, mac_index, rss, peak = held_out_readings(
        scans.offsets, scans.mac_index, scans.rss, region, rows, len(scans.macs)
    )
    loudest = Loudest.of(offsets, mac_index, rss, NUM_READINGS)
    ownership = ownership_of(peak, scans)
    log_odds = _held_out_log_odds(tuple(index), *loudest, offsets, mac_index, rss, ownership, region[rows])
    return float(np.clip(np.quantile(log_odds, _QUANTILE) + _MARGIN, _LOWEST_LIMIT, _HIGHEST_LIMIT))


@compiled
def foreign_log_odds(
    mac_index: np.ndarray,
    rss: np.ndarray,
    ownership: np.ndarray,
    heard: np.ndarray,
    best: int,
    mismatch: float,
) -> float:
    """Return the log-odds that a scan is from another building. `ownership` has an entry for each of its readings.

    `heard` is from `find_candidates`, whose `best` candidate has this `mismatch`.
    """
    own = known = unknown = loudest_known = loudest_unknown = second_unknown = third_unknown = 0.0
    for j in range(len(rss)):
        level = max(rss[j] + 100.0, 1.0)
        if mac_index[j] >= 0:
            known += level
            loudest_known = max(loudest_known, level)
            own += level * ownership[j]
        elif mac_index[j] != TRAVELS:
            unknown += level
            third_unknown = max(third_unknown, min(level, second_unknown))
            second_unknown = max(second_unknown, min(level, loudest_unknown))
            loudest_unknown = max(loudest_unknown, level)
    if len(heard) == 1 and known < _LEAST_SHARE_OF_ONE_MAC * (known + unknown):
        return _SURELY
    # One unknown MAC may be the hotspot of whoever scans.
    everything = known + unknown - loudest_unknown * (len(heard) > 1)
    shared = 0
    for j in range(len(heard)):
        shared += heard[j, best] > 0
    base, by_share, by_ownership, by_shared, by_mismatch = _WEIGHTS
    log_odds = base + by_share * own / everything + by_ownership * own / known
    log_odds += _BY_DROWNED * max(_DROWNED_SHARE - loudest_known / (third_unknown + 1e-9), 0.0)
    return log_odds + by_shared * np.log(shared + 1) + by_mismatch * mismatch


@compiled
def held_out_readings(
    offsets: np.ndarray,
    mac_index: np.ndarray,
    rss: np.ndarray,
    region: np.ndarray,
    rows: np.ndarray,
    num_macs: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the readings of the scans `rows`, and how loud each one's MAC gets outside the scan's region.

    A MAC that no other region hears becomes unknown.
    """
    loudest, elsewhere = np.full(num_macs, -np.inf, np.float32), np.full(num_macs, -np.inf, np.float32)
    home = np.full(num_macs, -1)
    for scan in range(len(region)):
        for j in range(offsets[scan], offsets[scan + 1]):
            mac = mac_index[j]
            if region[scan] != home[mac]:
                elsewhere[mac] = max(elsewhere[mac], min(rss[j], loudest[mac]))
            if rss[j] > loudest[mac]:
                loudest[mac], home[mac] = rss[j], region[scan]

    new_offsets = np.zeros(len(rows) + 1, np.int64)
    for k, scan in enumerate(rows):
        new_offsets[k + 1] = new_offsets[k] + offsets[scan + 1] - offsets[scan]
    new_macs = np.empty(new_offsets[-1], np.int32)
    new_rss, peak = np.empty(new_offsets[-1], np.float32), np.empty(new_offsets[-1], np.float32)
    for k, scan in enumerate(rows):
        for j in range(offsets[scan], offsets[scan + 1]):
            place, mac = new_offsets[k] + j - offsets[scan], mac_index[j]
            peak[place] = elsewhere[mac] if home[mac] == region[scan] else loudest[mac]
            new_macs[place], new_rss[place] = mac if peak[place] > -np.inf else -1, rss[j]
    return new_offsets, new_macs, new_rss, peak


@compiled
def _held_out_log_odds(
    arrays: tuple[np.ndarray, ...],
    macs: np.ndarray,
    levels: np.ndarray,
    sizes: np.ndarray,
    offsets: np.ndarray,
    mac_index: np.ndarray,
    rss: np.ndarray,
    ownership: np.ndarray,
    regions: np.ndarray,
) -> np.ndarray:
    index, log_odds = MatchIndex(*arrays), np.full(len(sizes), _SURELY)
    for scan in range(len(sizes)):
        size, start, stop = sizes[scan], offsets[scan], offsets[scan + 1]
        rows, heard = find_candidates(index, macs[scan, :size], levels[scan, :size], np.int64(regions[scan]))
        if len(rows):
            mismatch, _ = mismatches(levels[scan, :size], heard, rows, index.energy)
            best = mismatch.argmin()
            readings = mac_index[start:stop], rss[start:stop], ownership[start:stop]
            log_odds[scan] = foreign_log_odds(*readings, heard, best, mismatch[best])
    return log_odds
