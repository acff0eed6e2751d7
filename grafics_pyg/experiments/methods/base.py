"""The interface that every compared method implements."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.floors import encode
from grafics_pyg.scans import Scans
from grafics_pyg.tracking import walk_times

# The seconds in which a scan's vote on the other scans of its walk fades to 1/e.
_MEMORY = 30.0


class Guesses(NamedTuple):
    """A method's predictions: a floor or None for each scan and, optionally, the chance that each is right."""

    floors: np.ndarray
    confidence: np.ndarray | None = None


class Method(ABC):
    """Base class of the compared methods. A constructor takes the keys of its file in `conf/method`, less `name`."""

    @abstractmethod
    def fit(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> None:
        """Learn the floors of one building.

        Args:
            scans: The training scans, of which only some have a floor.
            seed: The same seed must give the same answers. Python, NumPy and torch are seeded with it already.
            checkpoints: A cache for the work that needs no label.
        """

    @abstractmethod
    def predict(self, scans: Scans) -> Guesses:
        """Answer each scan independently of the others.

        Args:
            scans: The test scans. One may be empty, or hear new MACs.

        Returns:
            A floor or None for each.
        """

    def predict_tracked(self, scans: Scans) -> Guesses:
        """Answer each scan of a walk from itself and those before it, for `protocol.answer=tracked`.

        By default the answers of `predict` vote, each by its confidence and by `exp(-seconds / 30)`.

        Args:
            scans: One walk, in order. Its `times` are the seconds since its start, or all NaN.

        Returns:
            A floor or None for each.
        """
        return _vote(self.predict(scans), walk_times(scans), with_later=False)

    def predict_walk(self, scans: Scans) -> Guesses:
        """Answer each scan of a walk from all of them, for `protocol.answer=walk`.

        By default this is the vote of `predict_tracked`, in which the later scans take part too.

        Args:
            scans: One walk, as for `predict_tracked`.

        Returns:
            A floor or None for each.
        """
        return _vote(self.predict(scans), walk_times(scans), with_later=True)


def _vote(single: Guesses, times: np.ndarray, with_later: bool) -> Guesses:
    """Give each scan the floor with the most votes. Its confidence is the voters' mean support for that floor."""
    classes, codes = encode(np.asarray(single.floors, dtype=object))
    if not len(classes):
        return single
    confidence = np.ones(len(codes)) if single.confidence is None else np.asarray(single.confidence, float)
    chosen = codes[:, None] == np.arange(len(classes))
    # A confidence of 0 still outvotes the floors that no scan names. The last column counts the voters.
    own = np.column_stack([chosen * np.maximum(confidence, 1e-9)[:, None], codes >= 0])
    votes = _fading_sums(own, times)
    if with_later:
        votes += _fading_sums(own[::-1], -times[::-1])[::-1] - own
    answered = votes[:, -1] > 0
    guesses = most_probable(votes[:, :-1] / np.where(answered, votes[:, -1], 1)[:, None], classes, answered)
    return Guesses(guesses.floors) if single.confidence is None else guesses


def _fading_sums(rows: np.ndarray, times: np.ndarray) -> np.ndarray:
    sums = rows.copy()
    for step, kept in enumerate(np.exp(-np.diff(times) / _MEMORY), 1):
        sums[step] += kept * sums[step - 1]
    return sums


def most_probable(proba: np.ndarray, classes: np.ndarray, answered: np.ndarray) -> Guesses:
    """Return each row's most probable class, or None where `answered` is false, with its probability."""
    return Guesses(np.where(answered, classes[proba.argmax(axis=1)], np.array(None)), proba.max(axis=1))
