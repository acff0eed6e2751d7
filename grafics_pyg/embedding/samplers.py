"""Seeded samplers for the edges and the negatives of the E-LINE loss."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import get_worker_info
from torch_geometric.data import HeteroData
from torch_geometric.sampler import NegativeSampling as PyGNegativeSampling

from grafics_pyg._support.random import stream
from grafics_pyg._support.targets import short_name
from grafics_pyg.embedding._kernels.alias import alias_table
from grafics_pyg.embedding._kernels.sampling import AliasSlots, draw_half, draw_pairs, scattered_slots
from grafics_pyg.embedding.negatives import NegativeSampler, node_weights
from grafics_pyg.errors import InputError
from grafics_pyg.graph import HEARS

# With a node heavier than this, a half's negatives would stray from their weights.
_LARGEST_SHARE_TO_SPLIT = 0.02


class NegativeSampling(PyGNegativeSampling):
    """A sampler of `amount` nodes for each positive edge, in proportion to `weight`, of shape `[num_nodes]`.

    PyG's link loaders take it as their `neg_sampling`. Unlike their own, it has a random stream of its own.

    Args:
        weight: How often each node is drawn.
        amount: The negatives of each edge.
        seed: Seeds them.
        mode: For PyG. `"triplet"` draws targets. `"binary"` draws both ends by `weight`, so it needs one node type.

    Raises:
        InputError: If a weight is negative or not finite, or all are zero.
    """

    def __init__(self, weight: Tensor, amount: int = 1, seed: int = 0, *, mode: str = "triplet") -> None:
        super().__init__(mode, amount)
        self.src_weight = self.dst_weight = weight
        self._slots = _alias_slots(torch.arange(weight.numel()).expand(2, -1), weight)
        self._largest_share = float(weight.max() / weight.sum())
        self._seed, self._drawn = stream(seed, 0), 0

    def sample(self, num_samples: int, endpoint: str | None = None, num_nodes: int | None = None) -> Tensor:
        """Draw the next negatives, of shape `[num_samples, amount]`; or for PyG's `endpoint`, `[num_samples]`."""
        if num_nodes not in (None, len(self.dst_weight)):
            raise InputError(
                f"there are {len(self.dst_weight):,} weights for the {num_nodes:,} {endpoint} nodes"
            )
        shape = (num_samples,) if endpoint else (num_samples, self.amount)
        # Each worker of a loader has a copy of this sampler, made anew for each epoch.
        seed = stream(self._seed, worker.seed) if (worker := get_worker_info()) else self._seed
        nodes = draw_pairs(self._slots, seed, self._drawn, prod(shape))[:, 0]
        self._drawn += len(nodes)
        return torch.from_numpy(nodes.astype(np.int64)).view(shape)


class EdgeSampler:
    """A sampler of undirected edges, each direction equally often, with their negatives.

    Args:
        edge_index: Of shape `[2, num_edges]`.
        edge_weight: Of shape `[num_edges]`. Edges are drawn in proportion to it.
        neg_sampling: Draws each edge's negatives.
        seed: Seeds the edges.

    Raises:
        InputError: If the weights do not fit the edges, or are negative, not finite or all zero.
    """

    device: str | None = None
    """Where `sample` puts its batches. None is the CPU."""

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
        negatives = self._negatives(torch.from_numpy(edges)).int()
        return torch.cat([torch.from_numpy(edges), negatives], dim=1).to(self.device)

    def _negatives(self, edges: Tensor) -> Tensor:
        return self.neg_sampling.sample(len(edges))

    def _split(self) -> list[Callable[[int], np.ndarray]]:
        """Return sampling functions that never draw the same node, so their samples can be trained at once.

        Given `n`, they draw about `n` samples between them. A fresh random hash puts each node in one of two halves,
        and each function keeps to one. A graph too small to halve gets a single function, as does a subclass
        that draws in its own way.
        """
        negatives = self.neg_sampling
        is_plain = type(self) is EdgeSampler and type(negatives) is NegativeSampling
        if not is_plain or negatives._largest_share > _LARGEST_SHARE_TO_SPLIT:
            return [lambda num_samples: self.sample(num_samples).numpy()]
        salt = self._splits.integers(2**32, dtype=np.uint32)

        def draw(half: int, rng: np.random.Generator, num_samples: int) -> np.ndarray:
            seed = rng.integers(2**63)
            return draw_half(half, salt, self._slots, negatives._slots, num_samples, negatives.amount, seed)

        return [partial(draw, half, rng) for half, rng in enumerate(self._splits.spawn(2))]


class _EdgeSamplerWithOwnNegatives(EdgeSampler):
    """An `EdgeSampler` whose negatives come from the `sample` method of a user's `sampler`."""

    def __init__(
        self, sampler: Any, data: HeteroData, edge_index: Tensor, negatives: NegativeSampling, seed: int
    ) -> None:
        super().__init__(edge_index, data[HEARS].edge_weight, negatives, seed)
        self._sampler, self._data = sampler, data
        self._generator = torch.Generator().manual_seed(stream(seed, 3))

    def _negatives(self, edges: Tensor) -> Tensor:
        amount, num_nodes = self.neg_sampling.amount, self._data.num_nodes
        drawn = self._sampler.sample(self._data, edges.long(), amount, self._generator)
        if drawn is None:
            return super()._negatives(edges)
        nodes = torch.as_tensor(drawn)
        is_whole = not nodes.is_floating_point()
        # The compiled kernel would write outside the table.
        if not (
            is_whole and nodes.shape == (len(edges), amount) and ((nodes >= 0) & (nodes < num_nodes)).all()
        ):
            raise InputError(
                f"the sampler {short_name(self._sampler)} must give whole numbers from 0 to {num_nodes - 1}, in "
                f"the shape {[len(edges), amount]}"
            )
        return nodes


def edge_sampler(data: HeteroData, sampler: Any, amount: int, seed: int) -> EdgeSampler:
    """Make the sampler of a graph's edges, each with `amount` negatives from a method's `sampler`."""
    (record, mac), weight = data[HEARS].edge_index, data[HEARS].edge_weight
    edge_index = torch.stack([record, mac + data["record"].num_nodes])
    degree = torch.bincount(edge_index.flatten(), weight.repeat(2), data.num_nodes)
    weights = node_weights(sampler, degree.numpy(), data["record"].num_nodes)
    negatives = NegativeSampling(torch.from_numpy(weights), amount, seed)
    if getattr(type(sampler), "sample", NegativeSampler.sample) is not NegativeSampler.sample:
        return _EdgeSamplerWithOwnNegatives(sampler, data, edge_index, negatives, seed)
    return EdgeSampler(edge_index, weight, negatives, seed)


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
