"""How the default classifier answers a new scan: `matching` and the `student` each give floors, and are multiplied.

Matching is exact where the survey is dense, and the student fills the gaps. Neither needs torch.
"""

from typing import NamedTuple

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.classifiers.gnn import matching, student
from grafics_pyg.classifiers.gnn.foreign import foreign_log_odds
from grafics_pyg.classifiers.gnn.matching import MatchIndex, find_candidates, mismatches, vote_weights
from grafics_pyg.classifiers.gnn.student import Student, forward
from grafics_pyg.classifiers.scan_graph.search import mac_ownership
from grafics_pyg.loudest import Loudest
from grafics_pyg.scans import Scans

# The constants of this file were chosen on the training buildings, with networks that had not learnt from them.
_STUDENT_POWER = 0.78
# Matching counts for less the worse the best stored scan fits: its power at these mismatches.
_MISMATCHES, _MATCHING_POWERS = (0.2, 1.1), (0.69, 0.06)
# Faint readings may come from any floor, so both powers are scaled by a curve of the loudest known reading:
# its upper limit, the dB above -100 dBm at which it is half of that, and its steepness.
_MOST_SHARPNESS, _HALF_SHARP_LEVEL, _STEEPNESS = 1.55, 25.0, 1.24
# They shrink further as the sum of the known readings' levels falls from the first of these to the second.
_ENOUGH_SIGNAL, _HARDLY_ANY_SIGNAL = 70.0, 20.0
# Added to each one's probabilities, so that neither can veto a floor.
_LEAST_PROBABILITY = 0.003
# A reading this much louder than the matched scans hear its MAC is from elsewhere, and is kept from the student.
_STRAY_DB = 35.0


class Predictor(NamedTuple):
    """All that is needed to answer new scans of one building.

    Attributes:
        proba: The floor probabilities of `stored.scans`. The last column is for floors that have no label.
        ownership: How far each MAC belongs to this building, from 0 to 1.
    """

    stored: MatchIndex
    student: Student
    proba: np.ndarray
    ownership: np.ndarray

    @classmethod
    def of(cls, scans: Scans, region: np.ndarray, proba: np.ndarray, student: Student) -> "Predictor":
        """Index the stored `scans`, given each one's `region` and floor probabilities `proba`."""
        index = MatchIndex.of(scans, region)
        return cls(index, student, proba[index.scans], mac_ownership(scans))

    def predict(
        self, offsets: np.ndarray, mac_index: np.ndarray, rss: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return new scans' floor probabilities, and the log-odds that each is from another building."""
        loudest = Loudest.of(offsets, mac_index, rss, student.NUM_READINGS)
        # numba takes longer to recognise a named tuple as an argument than to answer a short scan.
        model = tuple(self.stored), *self.student, self.proba, self.ownership
        return _predict(*model, *loudest, offsets, mac_index, rss)

    def match_held_out(self, scans: Loudest, regions: np.ndarray) -> np.ndarray:
        """Return the floors that matching gives some stored `scans` without the help of their own `regions`."""
        votes = np.zeros((len(regions), self.proba.shape[1]), np.float32)
        _match_held_out(tuple(self.stored), self.proba, *scans, regions.astype(np.int64), votes)
        return votes


@compiled
def _predict(
    arrays: tuple[np.ndarray, ...],
    table: np.ndarray,
    bias: np.ndarray,
    output: np.ndarray,
    stored_proba: np.ndarray,
    ownership: np.ndarray,
    all_macs: np.ndarray,
    all_levels: np.ndarray,
    sizes: np.ndarray,
    offsets: np.ndarray,
    mac_index: np.ndarray,
    rss: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    index, num_floors = MatchIndex(*arrays), stored_proba.shape[1]
    proba, foreign = np.zeros((len(sizes), num_floors)), np.zeros(len(sizes))
    work = np.zeros((3, student.NUM_READINGS), np.float32)
    for scan in range(len(sizes)):
        if not sizes[scan]:
            foreign[scan] = np.inf
            continue
        macs, levels = all_macs[scan], all_levels[scan]
        used = min(sizes[scan], matching.NUM_READINGS)
        rows, heard = find_candidates(index, macs[:used], levels[:used], np.int64(-1))
        mismatch, gain = mismatches(levels[:used], heard, rows, index.energy)
        weights, best = vote_weights(mismatch, used)

        start, stop = offsets[scan], offsets[scan + 1]
        own = np.empty(stop - start, np.float32)
        for j in range(start, stop):
            own[j - start] = ownership[max(mac_index[j], 0)]
        foreign[scan] = foreign_log_odds(
            mac_index[start:stop], rss[start:stop], own, heard, best, mismatch[best]
        )

        by_matching, by_student = np.zeros(num_floors, np.float32), np.zeros(num_floors, np.float32)
        _add_votes(by_matching, stored_proba, rows, weights)
        size = _drop_strays(macs, levels, sizes[scan], heard, weights, gain[best])
        forward(table, bias, output, macs[:size], levels[:size], work, by_student)
        _multiply(by_matching, by_student, mismatch[best], _sharpness(levels[:size]), proba[scan])
    return proba, foreign


@compiled
def _match_held_out(
    arrays: tuple[np.ndarray, ...],
    stored_proba: np.ndarray,
    macs: np.ndarray,
    levels: np.ndarray,
    sizes: np.ndarray,
    regions: np.ndarray,
    votes: np.ndarray,
) -> None:
    index = MatchIndex(*arrays)
    for scan in range(len(sizes)):
        used = min(sizes[scan], matching.NUM_READINGS)
        rows, heard = find_candidates(index, macs[scan, :used], levels[scan, :used], regions[scan])
        if len(rows):
            mismatch, _ = mismatches(levels[scan, :used], heard, rows, index.energy)
            _add_votes(votes[scan], stored_proba, rows, vote_weights(mismatch, used)[0])


@compiled
def _add_votes(votes: np.ndarray, stored_proba: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> None:
    for c in range(len(rows)):
        if weights[c] > 0:
            for floor in range(len(votes)):
                votes[floor] += weights[c] * stored_proba[rows[c], floor]


@compiled
def _drop_strays(
    macs: np.ndarray, levels: np.ndarray, size: int, heard: np.ndarray, weights: np.ndarray, gain: float
) -> int:
    """Remove, in place, the loud readings that the matched scans barely hear. Returns how many readings remain."""
    kept = 0
    for j in range(size):
        expected = np.float32(0)
        if j < len(heard):
            for c in range(len(weights)):
                expected += weights[c] * heard[j, c]
        is_stray = j < len(heard) and levels[j] - gain - expected > _STRAY_DB
        if not is_stray or (j == size - 1 and kept == 0):
            macs[kept], levels[kept] = macs[j], levels[j]
            kept += 1
    return kept


@compiled
def _sharpness(levels: np.ndarray) -> float:
    """Return how far to trust a scan with these `levels`, of which the loudest is first."""
    total = 0.0
    for level in levels:
        total += level
    enough = min(max((total - _HARDLY_ANY_SIGNAL) / (_ENOUGH_SIGNAL - _HARDLY_ANY_SIGNAL), 0.02), 1.0)
    return enough * _MOST_SHARPNESS / (1 + (_HALF_SHARP_LEVEL / levels[0]) ** _STEEPNESS)


@compiled
def _multiply(
    by_matching: np.ndarray, by_student: np.ndarray, mismatch: float, sharpness: float, proba: np.ndarray
) -> None:
    badness = min(max((mismatch - _MISMATCHES[0]) / (_MISMATCHES[1] - _MISMATCHES[0]), 0.0), 1.0)
    matching_power = _MATCHING_POWERS[0] + badness * (_MATCHING_POWERS[1] - _MATCHING_POWERS[0])
    total = 0.0
    for floor in range(len(proba)):
        # A floor that no stored scan nearby can be on stays impossible.
        if by_matching[floor] > 0:
            proba[floor] = (by_matching[floor] + _LEAST_PROBABILITY) ** (sharpness * matching_power)
            proba[floor] *= (by_student[floor] + _LEAST_PROBABILITY) ** (sharpness * _STUDENT_POWER)
            total += proba[floor]
    for floor in range(len(proba)):
        proba[floor] /= total
