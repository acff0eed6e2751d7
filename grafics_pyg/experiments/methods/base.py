"""What every compared system must do."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.scans import Scans


class Guesses(NamedTuple):
    """`floors` has a name or None for each scan, and `confidence`, if any, the chance that it is right."""

    floors: np.ndarray
    confidence: np.ndarray | None = None


class Method(ABC):
    """A system under test. Its constructor takes the keys of its file in `conf/method`, less `name`."""

    @abstractmethod
    def fit(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> None:
        """Learn from `scans`, of which only some have a floor.

        The same `seed` must give the same answers. Leave work that needs no label to `checkpoints`.
        """

    @abstractmethod
    def predict(self, scans: Scans) -> Guesses:
        """Answer each scan independently of the others. A scan may be empty, or hear new MACs."""
