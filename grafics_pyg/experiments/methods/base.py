"""The interface that every compared method implements."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.scans import Scans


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
            seed: The same seed must give the same answers.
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


def most_probable(proba: np.ndarray, classes: np.ndarray, answered: np.ndarray) -> Guesses:
    """Return each row's most probable class, or None where `answered` is false, with its probability."""
    return Guesses(np.where(answered, classes[proba.argmax(axis=1)], np.array(None)), proba.max(axis=1))
