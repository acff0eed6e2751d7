"""Seeded samplers for the edges and the negatives of the E-LINE loss."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from grafics_pyg._support.random import stream
from grafics_pyg.embedding._kernels.alias import alias_table
from grafics_pyg.embedding._kernels.sampling import AliasSlots, draw_half, draw_pairs, scattered_slots
from grafics_pyg.errors import InputError

# With a node heavier than this, a half's negatives would stray from their weights.
_LARGEST_SHARE_TO_SPLIT = 0.02


class NegativeSampling:
    """A sampler of `amount` nodes for each positive edge, in proportion to `weight`, of shape `[num_nodes]`.

    Shaped like `torch_geometric.sampler.NegativeSampling`, but with a random stream of its own, from `seed`.
    """

    def __init__(self, weight: Tensor, amount: int = 1, seed: int = 0) -> None:
        self.amount = amount
        self._slots = _alias_slots(torch.arange(weight.numel()).expand(2, -1), weight)
        self._largest_share = float(weight.max() / weight.sum())
        self._seed, self._drawn = stream(seed, 0), 0

    def sample(self, num_samples: int) -> Tensor:
        """Draw the next negatives, of shape `[num_samples, amount]`."""
        nodes = draw_pairs(self._slots, self._seed, self._drawn, num_samples * self.amount)[:, 0]
        self._drawn += len(nodes)
        return torch.from_numpy(nodes.astype(np.int64)).view(num_samples, self.amount)


class EdgeSampler:
    """A sampler of undirected edges, each direction equally often, with their negatives.

    Args:
        edge_index: Of shape `[2, num_edges]`.
        edge_weight: Of shape `[num_edges]`. Edges are drawn in proportion to it.
        neg_sampling: Draws each edge's negatives.
        seed: Seeds the edges.
    """

    def __init__(
        self, edge_index: Tensor, edge_weight: Tensor, neg_sampling: NegativeSampling, seed: int = 0
    ) -> None:
        self.neg_sampling = neg_sampling
        self._slots = _alias_slots(edge_index, edge_weight)
        self._seed, self._drawn = stream(seed, 1), 0
        self._splits = np.random.default_rng(self._seed)

    def sample(self, num_samples: int) -> Tensor:
        """Draw the next samples, as int32 rows of source, neighbour and negatives: `[num_samples, 2 + amount]`.

        They are independent, and their sequence does not depend on how it is cut into batches.
        """
        edges = draw_pairs(self._slots, self._seed, self._drawn, num_samples)
        self._drawn += num_samples
        return torch.cat([torch.from_numpy(edges), self.neg_sampling.sample(num_samples).int()], dim=1)

    def _split(self) -> list[Callable[[int], np.ndarray]]:
        """Return sampling functions that never draw the same node, so their samples can be trained at once.

        Given `n`, they draw about `n` samples between them. A fresh random hash puts each node in one of two halves,
        and each function keeps to one. A graph too small to halve gets a single function.
        """
        negatives = self.neg_sampling
        if negatives._largest_share > _LARGEST_SHARE_TO_SPLIT:
            return [lambda num_samples: self.sample(num_samples).numpy()]
        salt = self._splits.integers(2**32, dtype=np.uint32)

        def draw(half: int, rng: np.random.Generator, num_samples: int) -> np.ndarray:
            seed = rng.integers(2**63)
            return draw_half(half, salt, self._slots, negatives._slots, num_samples, negatives.amount, seed)

        return [partial(draw, half, rng) for half, rng in enumerate(self._splits.spawn(2))]


def _alias_slots(pairs: Tensor, weight: Tensor) -> AliasSlots:
    """Check the weights, and build the alias table that draws the columns of `pairs` by `weight`."""
    values = weight.detach().cpu().numpy()
    if values.ndim != 1 or not len(values) or not (values.min() >= 0 and 0 < values.max() < np.inf):
        raise InputError(
            "sampling weights must be a vector of finite numbers, none negative and not all zero"
        )
    if pairs.shape != (2, len(values)):
        raise InputError(f"{len(values):,} weights do not fit an edge_index of shape {list(pairs.shape)}")
    packed = np.ascontiguousarray(pairs.cpu().numpy().T, dtype=np.int32).view(np.uint64).ravel()
    return scattered_slots(packed, alias_table(values))
