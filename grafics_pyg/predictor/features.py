"""The network's inputs: how a new scan compares with the stored scans of each floor. None names a MAC or a floor."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.predictor.survey import Survey, squares_length
from grafics_pyg.scans import Readings
from grafics_pyg.screening.travelling import TRAVELS
from grafics_pyg.signals.loudest import Loudest
from grafics_pyg.similarity import loudness

# A scan's loudest readings are compared with its nearest stored scans on each of the floors that come closest.
NUM_READINGS, NUM_NEAREST, NUM_CANDIDATES = 24, 4, 5
READING_FEATURES, FLOOR_FEATURES = 14, 18
_NUM_VOTES = 3
# The network has hardly met more unknown MACs in one scan.
_MOST_UNKNOWN = 300
# The columns of `by_floor` for the loudest known signal, and for how much louder the third unknown one is.
_LOUDEST, _THIRD_UNKNOWN = 8, 14

_Float = np.float32


class Features(NamedTuple):
    """The features of a batch of scans.

    Attributes:
        by_reading: Of shape `[num_scans, NUM_CANDIDATES, NUM_READINGS, READING_FEATURES]`.
        by_floor: Of shape `[num_scans, NUM_CANDIDATES, FLOOR_FEATURES]`.
        sizes: For each scan, how many candidate floors and how many readings are in use.
        floors: Each candidate's floor.
        nearest: Each candidate's `NUM_NEAREST` scans in the survey. The first fills in if it has fewer.
    """

    by_reading: np.ndarray
    by_floor: np.ndarray
    sizes: np.ndarray
    floors: np.ndarray
    nearest: np.ndarray

    @classmethod
    def of(cls, survey: Survey, new: Readings, loudest: Loudest) -> Features:
        """Describe the `new` scans. `loudest` has at least `NUM_READINGS` of each one's known readings."""
        # numba takes longer to recognise a named tuple as an argument than to answer a short scan.
        return cls(*_describe(tuple(survey), *new, *loudest))

    def is_barely_heard(self) -> np.ndarray:
        """Mark the scans that hear the building at -85 dBm or less, and three unknown MACs 15 dB louder."""
        return (self.by_floor[:, 0, _LOUDEST] <= -2) & (self.by_floor[:, 0, _THIRD_UNKNOWN] >= 1)


@compiled
def _describe(
    arrays: tuple,
    offsets: np.ndarray,
    mac_index: np.ndarray,
    rss: np.ndarray,
    all_macs: np.ndarray,
    all_signal_db: np.ndarray,
    num_known: np.ndarray,
) -> tuple[np.ndarray, ...]:
    survey, count = Survey(*arrays), len(num_known)
    by_reading = np.zeros((count, NUM_CANDIDATES, NUM_READINGS, READING_FEATURES), np.float32)
    by_floor = np.zeros((count, NUM_CANDIDATES, FLOOR_FEATURES), np.float32)
    sizes, floors = np.zeros((count, 2), np.int64), np.zeros((count, NUM_CANDIDATES), np.int64)
    nearest = np.zeros((count, NUM_CANDIDATES, NUM_NEAREST), np.int64)
    for scan in range(count):
        size = min(num_known[scan], NUM_READINGS)
        if not size:
            continue
        macs, signal_db = all_macs[scan, :size], all_signal_db[scan, :size]
        cosines = _cosines(survey, macs, signal_db)
        num_floors = _find_nearest(survey.floor_starts, cosines, floors[scan], nearest[scan])
        sizes[scan, 0], sizes[scan, 1] = num_floors, size
        best = cosines[nearest[scan, 0, 0]]
        votes = _votes(survey.floor_starts, cosines, best)
        start, stop = offsets[scan], offsets[scan + 1]
        unknown = _unknown_signals(mac_index[start:stop], rss[start:stop], signal_db[0])
        for k in range(num_floors):
            floor, rows = floors[scan, k], nearest[scan, k]
            gain, covered = _compare(survey, macs, signal_db, floor, rows, by_reading[scan, k])
            num_stored = survey.floor_starts[floor + 1] - survey.floor_starts[floor]
            features = (
                -np.log(1.02 - cosines[rows[0]]) / 2,
                3.0 * (cosines[rows[0]] - best),
                3.0 * (cosines[rows[0]] - cosines[rows[-1]]),
                gain / 8.0,
                1.0 * covered,
                np.log(num_stored) / 2 - 2.5,
                np.log(size) / 2,
                np.log(size / min(survey.sizes[rows[0]], NUM_READINGS)),
                signal_db[0] / 15.0 - 3,
                survey.typical_db / 15 - 3,
                *unknown,
                np.log(votes[0, floor] + 0.002) / 2 + 1,
                np.log(votes[1, floor] + 0.002) / 2 + 1,
                np.log(votes[2, floor] + 0.002) / 2 + 1,
            )
            for j in range(FLOOR_FEATURES):
                by_floor[scan, k, j] = features[j]
    return by_reading, by_floor, sizes, floors, nearest


@compiled
def _cosines(survey: Survey, macs: np.ndarray, signal_db: np.ndarray) -> np.ndarray:
    cosines, length = np.zeros(len(survey.sizes), np.float32), squares_length(signal_db)
    hearers, unit = survey.hearers, survey.unit
    for j in range(len(macs)):
        own = signal_db[j] ** 2 / length
        for k in range(np.uint64(survey.mac_starts[macs[j]]), np.uint64(survey.mac_starts[macs[j] + 1])):
            cosines[hearers[k]] += own * unit[k]
    return cosines


@compiled
def _find_nearest(starts: np.ndarray, cosines: np.ndarray, floors: np.ndarray, nearest: np.ndarray) -> int:
    """Fill in the candidate `floors` and their `nearest` scans, the closest first. Return how many they are."""
    num_floors = len(starts) - 1
    rows = np.zeros((num_floors, NUM_NEAREST), np.int64)
    floor_closeness, num_surveyed = np.zeros(NUM_CANDIDATES, np.float32), 0
    for floor in range(num_floors):
        if starts[floor] < starts[floor + 1]:
            closeness = np.zeros(NUM_NEAREST, np.float32)
            for row in range(np.uint64(starts[floor]), np.uint64(starts[floor + 1])):
                if cosines[row] + _Float(1) > closeness[NUM_NEAREST - 1]:
                    _insert(rows[floor], closeness, np.int64(row), cosines[row] + _Float(1))
            for j in range(starts[floor + 1] - starts[floor], NUM_NEAREST):
                rows[floor, j] = rows[floor, 0]
            _insert(floors, floor_closeness, floor, closeness[0])
            num_surveyed += 1
    count = min(num_surveyed, NUM_CANDIDATES)
    for k in range(count):
        for j in range(NUM_NEAREST):
            nearest[k, j] = rows[floors[k], j]
    return count


@compiled
def _insert(items: np.ndarray, values: np.ndarray, item: int, value: float) -> None:
    """Insert an item into a list that is sorted by falling value, and drop the last."""
    for place in range(len(items) - 1, -1, -1):
        if values[place] >= value:
            return
        if place + 1 < len(items):
            items[place + 1], values[place + 1] = items[place], values[place]
        items[place], values[place] = item, value


@compiled
def _votes(starts: np.ndarray, cosines: np.ndarray, best: float) -> np.ndarray:
    """Return each floor's share in three votes of all stored scans, in which the nearer count ever more."""
    votes, totals = np.zeros((_NUM_VOTES, len(starts) - 1), np.float32), np.zeros(_NUM_VOTES, np.float32)
    for floor in range(len(starts) - 1):
        soft = medium = sharp = _Float(0)
        for row in range(np.uint64(starts[floor]), np.uint64(starts[floor + 1])):
            ratio = (_Float(1.02) - best) / (_Float(1.02) - cosines[row])
            cube = ratio * ratio * ratio
            soft += cube
            medium += cube * cube
            sharp += (cube * cube * ratio) * (cube * cube * ratio)
        for k, vote in enumerate((soft, medium, sharp)):
            votes[k, floor] = vote
            totals[k] += vote
    for floor in range(len(starts) - 1):
        for k in range(_NUM_VOTES):
            votes[k, floor] /= totals[k]
    return votes


@compiled
def _unknown_signals(mac_index: np.ndarray, rss: np.ndarray, loudest_known: float) -> tuple[float, ...]:
    """Describe the readings of MACs that the survey lacks. The loudest two may be the bands of a hotspot."""
    known = unknown = count = first = second = third = 0.0
    for j in range(len(rss)):
        signal = np.float64(loudness(rss[j]))
        if mac_index[j] >= 0:
            known += signal**2
        elif mac_index[j] != TRAVELS:
            unknown += signal**2
            count += 1
            third = max(third, min(signal, second))
            second = max(second, min(signal, first))
            first = max(first, signal)
    others = unknown - first**2
    return (
        2 * unknown / (known + unknown),
        2 * others / (known + others),
        np.log(min(count, _MOST_UNKNOWN) + 1) / 3,
        max(first - loudest_known, -15.0) / 15,
        max(third - loudest_known, -15.0) / 15,
    )


@compiled
def _compare(
    survey: Survey, macs: np.ndarray, signal_db: np.ndarray, floor: int, rows: np.ndarray, out: np.ndarray
) -> tuple[np.floating, np.floating]:
    """Write to `out` how each reading compares with a floor, and with its nearest scans `rows`.

    Returns how much louder the new phone is, and the share of the nearest scan's signal that it hears too.
    """
    size = len(macs)
    theirs = np.zeros((NUM_NEAREST, size), np.float32)
    for k in range(NUM_NEAREST):
        their_macs, their_signal_db = survey.macs[rows[k]], survey.signal_db[rows[k]]
        for j in range(size):
            signal = _Float(0)
            for i in range(len(their_macs)):
                signal += their_signal_db[i] if their_macs[i] == macs[j] else _Float(0)
            theirs[k, j] = signal
    hearers, near = np.zeros(size, np.float32), np.zeros(size, np.float32)
    gain, shared, covered, energy = _Float(0), _Float(0.6), _Float(0), _Float(0)
    for j in range(size):
        for k in range(NUM_NEAREST):
            hearers[j] += theirs[k, j] > 0
            near[j] += theirs[k, j]
        if hearers[j]:
            near[j] /= hearers[j]
            gain += signal_db[j] - near[j]
            shared += 1
        covered += theirs[0, j] ** 2
    gain /= shared
    for signal in survey.signal_db[rows[0]]:
        energy += signal**2

    starts = survey.floor_starts
    for j in range(size):
        heard, signal = survey.heard[macs[j]], signal_db[j]
        top = rates = _Float(0)
        for other in range(len(heard)):
            top = max(top, heard[other, 0])
            rates += heard[other, 2] / _Float(max(starts[other + 1] - starts[other], 1))
        peak, total, count = heard[floor, 0], heard[floor, 1], heard[floor, 2]
        features = (
            signal / 25.0 - 1,
            (signal - signal_db[0]) / 15.0 + 1,
            top / 25.0 - 2,
            (peak - top) / 15.0,
            (signal - peak) / 15.0,
            max(signal - top, -5.0) / 5,
            total / max(count, 1.0) / 25,
            1.0 * (count > 0),
            np.log(count + _Float(1)) / 3.0,
            2.0 * count / (starts[floor + 1] - starts[floor]) / rates,
            hearers[j] / (1.0 * NUM_NEAREST),
            (hearers[j] > 0) * (signal - near[j] - gain) / 8.0,
            (theirs[0, j] > 0) * (signal - theirs[0, j] - gain) / 8.0,
            1.0 * (theirs[0, j] > 0),
        )
        for i in range(READING_FEATURES):
            out[j, i] = features[i]
    return gain, covered / energy
