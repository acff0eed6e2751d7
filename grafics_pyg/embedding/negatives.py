"""The `sampler` of a method, which chooses the negatives of each edge."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from grafics_pyg._support.targets import short_name
from grafics_pyg.errors import InputError, require_range

if TYPE_CHECKING:
    from torch import Generator, Tensor
    from torch_geometric.data import HeteroData


class NegativeSampler:
    """Base class of the samplers of negatives. Write `weights`, or `sample` if they depend on the edge.

    Nodes are numbered with the records first, and then the MACs.
    """

    def weights(self, degree: np.ndarray, num_records: int) -> np.ndarray:
        """Say how often each node is drawn. Training keeps its compiled speed, and new scans use these too.

        Args:
            degree: Of shape `[num_nodes]`: the sum of each node's edge weights.
            num_records: How many of the nodes are records.

        Returns:
            A weight for each node, none negative and not all zero. By default it is `degree ** 0.75`.
        """
        return degree**0.75

    def sample(self, data: HeteroData, edges: Tensor, amount: int, generator: Generator) -> Tensor | None:
        """Draw the negatives of a batch of edges. New scans are still embedded with negatives from `weights`.

        Args:
            data: The graph.
            edges: Of shape `[num_edges, 2]`: a source and its neighbour.
            amount: How many negatives each edge needs.
            generator: The source of random numbers, which follows from the model's seed.

        Returns:
            Nodes of shape `[num_edges, amount]`. By default None, which draws them by `weights`.
        """
        return None


@dataclass
class DegreeSampler(NegativeSampler):
    """The paper's sampler, which draws nodes of both types by a power of their weighted degree.

    Attributes:
        power: From 0, which draws all nodes equally often, to 2.

    Raises:
        InputError: If `power` is out of its range.
    """

    power: float = 0.75

    def __post_init__(self) -> None:
        require_range(self, power=(0.0, 2))

    def weights(self, degree: np.ndarray, num_records: int) -> np.ndarray:
        return degree**self.power


def is_default(sampler: Any) -> bool:
    """Tell whether `sampler` is None or the paper's."""
    return sampler is None or (type(sampler) is DegreeSampler and sampler == DegreeSampler())


def node_weights(sampler: Any, degree: np.ndarray, num_records: int) -> np.ndarray:
    """Return the checked weights of `sampler`, which may be a plain function, or None for the paper's."""
    weigh = getattr(sampler, "weights", sampler)
    if not callable(weigh):
        return NegativeSampler().weights(degree, num_records)
    weights = np.array(np.asarray(weigh(degree.copy(), num_records)), np.float32)
    if weights.shape != degree.shape or not (weights.min() >= 0 and 0 < weights.max() < np.inf):
        raise InputError(
            f"the sampler {short_name(sampler)} must give each of the {len(degree):,} nodes a finite weight, "
            "none negative and not all zero"
        )
    return weights
