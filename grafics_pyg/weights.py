"""Weight functions: from a reading's signal strength to the weight of its edge."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from grafics_pyg._support.targets import short_name
from grafics_pyg.errors import InputError, require_range


class WeightFunction(Protocol):
    """The interface of a weight: any function or callable object with this signature."""

    def __call__(self, rss: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Weigh the readings of some scans.

        Args:
            rss: The readings in dBm.
            offsets: Scan `i` has the readings `offsets[i]:offsets[i + 1]`.

        Returns:
            A weight for each reading, finite and not negative. It must not depend on the other scans.
        """


@dataclass
class OffsetWeight:
    """The edge weight `(RSS + alpha) ** exponent`. A reading too weak for `alpha` counts as 1 dB above it.

    With `normalize`, each scan's weights sum to 1, so that a scan that hears much does not outweigh the rest.

    Attributes:
        alpha: From 1 to 1,000.
        exponent: From 0 to 10.
        normalize: Whether each scan's weights sum to 1.

    Raises:
        InputError: If a setting is out of its range.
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


def edge_weights(weight: WeightFunction, rss: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Apply `weight`, and check the result of a user's function, since the compiled loops trust it."""
    if type(weight) in (OffsetWeight, PowerWeight):
        return weight(rss, offsets)
    if not len(rss):
        return np.empty(0, np.float32)
    weights = np.asarray(weight(rss.copy(), offsets.copy()), np.float32)
    if weights.shape != rss.shape:
        raise InputError(
            f"the weight {short_name(weight)} gave the shape {list(weights.shape)} for {len(rss):,} readings"
        )
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise InputError(
            f"the weight {short_name(weight)} gave {weights[bad[0]]:g} for {rss[bad[0]]:g} dBm; weights must "
            "be finite and not negative"
        )
    return np.maximum(weights, np.finfo(np.float32).tiny)
