"""Made-up labels, by which `FloorNet` is asked about floors that have no real one."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch

from grafics_pyg.classifiers.gnn.region_features import LABEL_NEIGHBOURS

_LABELS_PER_FLOOR = 3


@dataclass(frozen=True)
class MadeUpLabels:
    """Draws made-up labels for several attempts at once.

    `seeds` count the labels by attempt, region and floor.

    Attributes:
        share: Each region's share of the scans.
        beside: For each region, the share of its scans' nearest neighbours that lie in each region.
    """

    share: np.ndarray
    beside: np.ndarray
    rng: np.random.Generator

    @classmethod
    def of(
        cls, region: np.ndarray, neighbours: np.ndarray, share: np.ndarray, rng: np.random.Generator
    ) -> Self:
        beside = np.zeros((len(share), len(share)))
        np.add.at(beside, (region[:, None], region[neighbours[:, :LABEL_NEIGHBOURS]]), 1)
        return cls(share, beside / beside.sum(axis=1, keepdims=True), rng)

    def tensor(self, seeds: np.ndarray) -> torch.Tensor:
        """Return a `label_tensor` for each attempt."""
        counts = np.pad(seeds, ((0, 0), (0, 0), (0, 1)))
        return torch.from_numpy(np.stack([counts, self.beside.T @ counts], axis=3, dtype=np.float32))

    def with_new_floor(self, seeds: np.ndarray, chance: np.ndarray) -> np.ndarray:
        """In each attempt, start a floor at a region that has no label, drawn by its `chance`."""
        is_free = seeds.sum(axis=2) == 0
        new = self._draw(chance * (is_free + 1e-100), 1)
        return np.concatenate([seeds, new[..., None]], axis=2)

    def drawn_anew(self, proba: np.ndarray) -> np.ndarray:
        """Return seeds that label each floor of `proba` in several regions that are likely to be on it."""
        chance = proba.transpose(0, 2, 1) ** 2 + 1e-100
        return self._draw(chance, _LABELS_PER_FLOOR).transpose(0, 2, 1)

    def _draw(self, chance: np.ndarray, count: int) -> np.ndarray:
        """Draw `count` regions by `chance` and size, along the last axis, and return how often each was drawn."""
        chance = chance * self.share
        return self.rng.multinomial(count, chance / chance.sum(axis=-1, keepdims=True))
