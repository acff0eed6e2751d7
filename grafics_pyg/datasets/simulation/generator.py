"""Random draws that the simulator and the degradations share."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Option = TypeVar("Option")


class Generator(np.random.Generator):
    """NumPy's generator, with the draws that describe a range of buildings."""

    def __init__(self, *seed: int) -> None:
        super().__init__(np.random.PCG64(list(seed)))

    def chance(self, probability: float) -> bool:
        return bool(self.random() < probability)

    def pick(self, options: Sequence[Option]) -> Option:
        return options[int(self.integers(len(options)))]

    def scale(self, low: float, high: float) -> float:
        """A number whose logarithm is uniform."""
        return float(np.exp(self.uniform(np.log(low), np.log(high))))


# Its name in release 0.2, whose `random_site` took one.
Dice = Generator
