"""The paper's scores. A scan that got no floor counts as wrong."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grafics_pyg._support.messages import counted
from grafics_pyg.errors import InputError
from grafics_pyg.floors import encode, floor_names

Floors = Sequence[str | None] | np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Scores:
    """The confusion table of a prediction, and the paper's scores that follow from it.

    `confusion[i, j]` counts the scans of `floors[i]` that got `floors[j]`. Its last column counts those that got none.
    """

    floors: np.ndarray
    confusion: np.ndarray

    @property
    def micro_f(self) -> float:
        """The share of the scans that got the right floor."""
        return float(np.trace(self.confusion) / self.confusion.sum())

    @property
    def macro_f(self) -> float:
        """The harmonic mean of the mean precision and the mean recall, not scikit-learn's mean of F-scores."""
        right = np.diag(self.confusion)
        precision = np.mean(right / np.maximum(self.confusion.sum(axis=0)[:-1], 1))
        recall = np.mean(right / np.maximum(self.confusion.sum(axis=1), 1))
        return float(2 * precision * recall / (precision + recall)) if right.any() else 0.0

    def __repr__(self) -> str:
        counts = f"{counted(self.confusion.sum(), 'scan')}, {counted(len(self.floors), 'floor')}"
        return f"Scores(micro_f={self.micro_f:.3f}, macro_f={self.macro_f:.3f}; {counts})"


def score(truth: Floors, predicted: Floors) -> Scores:
    """Compare predicted floors with the truth, over the scans whose true floor is known.

    Args:
        truth: A name or None for each scan.
        predicted: The same, as predicted.

    Returns:
        The confusion table and its scores.

    Raises:
        InputError: If the lengths differ, or no scan has a true floor.
    """
    if len(truth) != len(predicted):
        raise InputError(f"there are {len(truth):,} true floors but {len(predicted):,} predicted ones")
    pairs = floor_names([*truth, *predicted]).reshape(2, -1)
    pairs = pairs[:, pairs[0].astype(bool)]
    if not pairs.size:
        raise InputError("no scan has a floor to compare with")
    floors, codes = encode(pairs.ravel())
    confusion = np.zeros((len(floors), len(floors) + 1), np.int64)
    np.add.at(confusion, tuple(codes.reshape(2, -1)), 1)
    return Scores(floors, confusion)


def calibration_error(confidence: np.ndarray, right: np.ndarray, bins: int = 10) -> float:
    """Compute the expected calibration error.

    Args:
        confidence: From 0 to 1, for each answer.
        right: Whether each answer was right.
        bins: The number of equal ranges of confidence.

    Returns:
        The mean gap between confidence and accuracy over the bins, weighted by their sizes.

    Raises:
        InputError: If the lengths differ.
    """
    if len(confidence) != len(right):
        raise InputError(f"there are {len(confidence):,} confidences but {len(right):,} outcomes")
    which = np.minimum((np.asarray(confidence) * bins).astype(int), bins - 1)
    return float(np.abs(np.bincount(which, np.asarray(confidence) - np.asarray(right))).sum() / len(which))
