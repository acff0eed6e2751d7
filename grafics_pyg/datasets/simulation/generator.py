"""The random generator that the site simulator and the data augmentation share."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Option = TypeVar("Option")


class Generator(np.random.Generator):
    """NumPy's random generator, with three more kinds of draw."""

    def __init__(self, *seed: int) -> None:
        super().__init__(np.random.PCG64(list(seed)))

    def bernoulli(self, probability: float) -> bool:
        """Return True with the given `probability`."""
        return bool(self.random() < probability)

    def random_item(self, options: Sequence[Option]) -> Option:
        """Return one of `options` as it is, where `choice` would convert them to an array."""
        return options[int(self.integers(len(options)))]

    def log_uniform(self, low: float, high: float) -> float:
        """Draw a number between `low` and `high` whose logarithm is uniform."""
        return float(np.exp(self.uniform(np.log(low), np.log(high))))


# Its name in release 0.2, whose `random_site` took one.
Dice = Generator
