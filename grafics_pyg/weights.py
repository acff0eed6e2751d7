"""Weight functions: from a reading's signal strength to the weight of its edge."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from grafics_pyg.errors import require_range


class WeightFunction(Protocol):
    def __call__(self, rss: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Positive float32 weights for readings in dBm, of which scan `i` has `offsets[i]:offsets[i + 1]`."""


@dataclass
class OffsetWeight:
    """The edge weight `(RSS + alpha) ** exponent`. A reading too weak for `alpha` counts as 1 dB above it.

    With `normalize`, each scan's weights sum to 1, so that a scan that hears much does not outweigh the rest.
    """

    alpha: float = 120.0
    exponent: float = 1.0
    normalize: bool = False

    def __post_init__(self) -> None:
        require_range(self, alpha=(1.0, 1000), exponent=(0.0, 10))

    def __call__(self, rss: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        weights = np.maximum(rss + np.float32(self.alpha), np.float32(1)) ** np.float32(self.exponent)
        if self.normalize and len(weights):
            sizes = np.diff(offsets)
            weights /= np.repeat(np.add.reduceat(weights, offsets[:-1][sizes > 0]), sizes[sizes > 0])
        return weights


@dataclass
class PowerWeight:
    """The received power in milliwatts, `10 ** (RSS / 10)`, as an edge weight."""

    def __call__(self, rss: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return np.maximum(np.float32(10) ** (rss / np.float32(10)), np.finfo(np.float32).tiny)
