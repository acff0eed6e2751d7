"""How the default classifier answers a new scan: the pretrained `network` times the building's own `student`.

The network is exact where the survey is dense, and knows when a scan is from elsewhere. The student fills the gaps.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grafics_pyg import student
from grafics_pyg._support.jit import compiled
from grafics_pyg.predictor.features import Features
from grafics_pyg.predictor.held_out import foreign_limit
from grafics_pyg.predictor.network import SHAPES, Network
from grafics_pyg.predictor.survey import Survey
from grafics_pyg.scans import Readings, Scans
from grafics_pyg.signals.batches import in_batches
from grafics_pyg.signals.loudest import Loudest
from grafics_pyg.student import Student, forward

# These were chosen on the training buildings, with networks that had not learnt from them.
_NETWORK_POWER, _STUDENT_POWER = 0.8, 0.6
# Added to each one's probabilities, so that neither can veto a floor.
_LEAST_PROBABILITY = 0.003
# The stored scans' probabilities are smoothed, and less sure than they could be.
_STORED_POWER = 3
# A few faint readings may come from any floor, which only the network has learnt. If their dB above -100 sum to under
# this, the student counts less and the answer is less sure.
_ENOUGH_SIGNAL = 55.0


@dataclass(frozen=True, eq=False)
class Predictor:
    """Answers the new scans of one building.

    Attributes:
        scans, proba: The stored scans, and their floor probabilities. The last column is for floors with no label.
        foreign_limit: The chance of being foreign over which a scan is refused.
    """

    scans: Scans
    proba: np.ndarray
    network: Network
    student: Student
    foreign_limit: float

    @classmethod
    def fit(
        cls, scans: Scans, proba: np.ndarray, region: np.ndarray, network: Network, seed: int
    ) -> Predictor:
        """Train the student, and set the limit. The scans of a `region` are held out together for that."""
        own = Student.fit(Loudest.of(scans.readings, student.NUM_READINGS), len(scans.macs), proba, seed)
        return cls(scans, proba, network, own, foreign_limit(scans, proba, region, network))

    def updated(self, scans: Scans, proba: np.ndarray) -> Predictor:
        """Return the predictor for only a few more `scans`, without training anew."""
        return replace(
            self, scans=scans, proba=proba, student=self.student.with_macs(self.scans.macs, scans.macs)
        )

    @classmethod
    def from_state(
        cls, state: Mapping[str, np.ndarray], scans: Scans, proba: np.ndarray, region: np.ndarray, seed: int
    ) -> Predictor:
        """Restore a predictor from its `state_dict`. What a checkpoint of format 2 or 3 lacks is fitted."""
        network = Network(*(state[f"network.{name}"].reshape(shape) for name, shape in SHAPES.items()))
        if "student.table" not in state:
            return cls.fit(scans, proba, region, network, seed)
        arrays = Student.untrained(len(scans.macs), proba.shape[1])._asdict().items()
        own = Student(*(state[f"student.{name}"].reshape(like.shape) for name, like in arrays))
        if "foreign_limit" not in state:
            return cls(scans, proba, network, own, foreign_limit(scans, proba, region, network))
        return cls(scans, proba, network, own, float(state["foreign_limit"].item()))

    def state_dict(self) -> dict[str, np.ndarray]:
        weights = _named("network", self.network) | _named("student", self.student)
        return weights | {"foreign_limit": np.array([self.foreign_limit])}

    def predict(self, readings: Readings) -> tuple[np.ndarray, np.ndarray]:
        """Return new scans' floor probabilities, in the columns of `proba`, and a mask of the foreign ones.

        A row falls short of 1 by the chance that the scan is from a place that the survey lacks.
        """
        return in_batches(self._predict, readings)

    def _predict(self, readings: Readings) -> tuple[np.ndarray, np.ndarray]:
        loudest = Loudest.of(readings, student.NUM_READINGS)
        features = Features.of(self._survey, readings, loudest)
        outputs = self.network(features)
        proba = _multiply(*outputs, *features[2:], self._survey.proba, *self.student, *loudest)
        # The network takes some barely heard scans for a weak phone in a crowd.
        return proba, features.is_barely_heard() | (outputs.foreign > self.foreign_limit)

    @cached_property
    def _survey(self) -> Survey:
        return Survey.of(self.scans.readings, len(self.scans.macs), self.proba)


def _named(part: str, weights: Network | Student) -> dict[str, np.ndarray]:
    return {f"{part}.{name}": array for name, array in weights._asdict().items()}


@compiled
def _multiply(
    candidates: np.ndarray,
    unsurveyed: np.ndarray,
    foreign: np.ndarray,
    counts: np.ndarray,
    floors: np.ndarray,
    nearest: np.ndarray,
    stored_proba: np.ndarray,
    table: np.ndarray,
    bias: np.ndarray,
    output: np.ndarray,
    macs: np.ndarray,
    signal_db: np.ndarray,
    sizes: np.ndarray,
) -> np.ndarray:
    num_floors = stored_proba.shape[1]
    proba, work = np.zeros((len(sizes), num_floors)), np.zeros((3, student.NUM_READINGS), np.float32)
    by_student, around = np.zeros(num_floors, np.float32), np.zeros(num_floors, np.float32)
    for scan, size in enumerate(sizes):
        if not size:
            continue
        forward(Student(table, bias, output), macs[scan, :size], signal_db[scan, :size], work, by_student)
        row, signal, total = proba[scan], 0.0, 0.0
        for j in range(size):
            signal += signal_db[scan, j]
        trust = min(signal / _ENOUGH_SIGNAL, 1)
        for k in range(counts[scan, 0]):
            weight = (candidates[scan, k] + _LEAST_PROBABILITY) ** _NETWORK_POWER
            weight *= (by_student[floors[scan, k]] + _LEAST_PROBABILITY) ** (_STUDENT_POWER * trust**2)
            # A candidate stands for its nearest scans, whose own floors may be in doubt.
            whole = 0.0
            for floor in range(num_floors):
                summed = 0.0
                for stored in nearest[scan, k]:
                    summed += stored_proba[stored, floor]
                around[floor] = summed**_STORED_POWER
                whole += around[floor]
            for floor in range(num_floors):
                row[floor] += weight * around[floor] / whole
        for floor in range(num_floors):
            row[floor] **= trust**2
            total += row[floor]
        surveyed = (1 - unsurveyed[scan]) * (1 - foreign[scan])
        for floor in range(num_floors):
            row[floor] *= surveyed / total
    return proba
