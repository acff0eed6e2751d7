"""The E-LINE module."""

from collections.abc import Iterator

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor
from torch_geometric.data import HeteroData
from torch_geometric.utils import scatter, segment, sort_edge_index

from grafics_pyg._support.random import stream
from grafics_pyg.embedding.objective import OBJECTIVES
from grafics_pyg.embedding.samplers import EdgeSampler, NegativeSampling
from grafics_pyg.graph import HEARS

# The random streams from this number on are those of the epochs.
_EPOCHS = 1000


class ELINE(torch.nn.Module):
    """E-LINE, from "GRAFICS: Graph Embedding-based Floor Identification Using Crowdsourced RF Signals".

    Each node has an ego embedding `u` and a context embedding `u'`. An edge `(i, j)` with negatives `z` costs

        -log[σ(u'_j · u_i) σ(u_j · u'_i)] - Σ_z log[σ(-u'_z · u_i) σ(-u_z · u'_i)]

    Both node types share one parameter, `table`, of shape `[num_nodes, 2, embedding_dim]`: the records come
    first, then the MACs. `ego` and `context` are views of it.

    Args:
        data: A graph from `to_graph`.
        embedding_dim: The size of each embedding.
        num_negative_samples: The number of negatives for each edge.
        objective: `"eline"`, or `"line1"` or `"line2"` for LINE of the first or second order.
        seed: Seeds the initial tables.
    """

    edge_index: Tensor
    edge_weight: Tensor
    degree: Tensor

    def __init__(
        self,
        data: HeteroData,
        embedding_dim: int,
        num_negative_samples: int,
        objective: str = "eline",
        seed: int = 0,
    ) -> None:
        super().__init__()
        self.embedding_dim, self.num_negative_samples = embedding_dim, num_negative_samples
        self.objective, self.seed = OBJECTIVES[objective], seed
        self.num_records = data["record"].num_nodes
        self.num_nodes = self.num_records + data["mac"].num_nodes

        (record, mac), weight = data[HEARS].edge_index, data[HEARS].edge_weight
        if (record[1:] < record[:-1]).any():
            (record, mac), weight = sort_edge_index(data[HEARS].edge_index, weight)
        ptr = torch.searchsorted(record, torch.arange(self.num_records + 1, device=weight.device))
        degree = [segment(weight, ptr), scatter(weight, mac, dim_size=data["mac"].num_nodes)]
        ends = torch.empty(len(weight), 2, dtype=torch.int32, device=weight.device)
        ends[:, 0], ends[:, 1] = record, mac
        ends[:, 1] += self.num_records
        self.register_buffer("edge_index", ends.t(), persistent=False)
        self.register_buffer("edge_weight", weight, persistent=False)
        self.register_buffer("degree", torch.cat(degree), persistent=False)
        self.table = torch.nn.Parameter(_empty_table(self.num_nodes, embedding_dim))
        self.reset_parameters()

    @torch.no_grad()
    def reset_parameters(self) -> None:
        """Draw the tables anew, from the module's seed."""
        noise = torch.rand(self.table.shape, generator=torch.Generator().manual_seed(self.seed))
        self.table.copy_((noise - 0.5) / self.embedding_dim)
        self._epochs = 0

    @property
    def ego(self) -> Tensor:
        """The ego embeddings, of shape `[num_nodes, embedding_dim]`: the records, then the MACs."""
        return self.table[:, 0]

    @property
    def context(self) -> Tensor:
        """The context embeddings, of shape `[num_nodes, embedding_dim]`: the records, then the MACs."""
        return self.table[:, 1]

    def forward(self, node_type: str = "record", batch: Tensor | None = None) -> Tensor:
        """Return the ego embeddings of one node type, of shape `[num_nodes, embedding_dim]`.

        Args:
            node_type: `"record"` or `"mac"`.
            batch: The positions of the wanted nodes among those of that type. By default, all.
        """
        ego = {"record": self.ego[: self.num_records], "mac": self.ego[self.num_records :]}[node_type]
        return ego if batch is None else ego[batch]

    def sampler(self, seed: int = 0, edge_weight: Tensor | None = None) -> EdgeSampler:
        """Return a sampler of edges by weight, and of negatives of both types by weighted degree ** 0.75.

        Args:
            seed: Seeds both.
            edge_weight: Of shape `[num_edges]`, in place of the graph's.
        """
        negatives = NegativeSampling(self.degree**0.75, self.num_negative_samples, seed)
        return EdgeSampler(
            self.edge_index, self.edge_weight if edge_weight is None else edge_weight, negatives, seed
        )

    def loader(self, batch_size: int, num_batches: int, seed: int | None = None) -> Iterator[Tensor]:
        """Draw the batches of one epoch.

        Args:
            batch_size: The samples in a batch.
            num_batches: How many batches.
            seed: The same seed gives the same batches. Without one each call gives new ones, in a sequence that
                follows from the module's own seed and starts again with `reset_parameters`.

        Returns:
            Batches for `loss`, each of shape `[batch_size, 2 + num_negative_samples]`.
        """
        if seed is None:
            # The first epoch has seed 0, and the later ones have no seed that a caller would think of.
            seed = stream(self.seed, _EPOCHS + self._epochs) if self._epochs else 0
            self._epochs += 1
        sampler = self.sampler(seed)
        return (sampler.sample(batch_size) for _ in range(num_batches))

    def loss(self, samples: Tensor, dropout: float = 0.0, generator: torch.Generator | None = None) -> Tensor:
        """Return the mean loss of a batch of samples, as a scalar.

        Args:
            samples: Of shape `[num_samples, 2 + num_negative_samples]`: a source, its neighbour, and negatives.
            dropout: The share of the embeddings' entries that is left out.
            generator: Draws the dropout.
        """
        rows = self.table.index_select(0, samples.flatten()).unflatten(0, samples.shape)
        if dropout:
            kept = torch.rand(rows.shape, generator=generator, device=rows.device) >= dropout
            rows = rows * kept / (1 - dropout)
        source, targets = rows[:, :1], rows[:, 1:]
        scores = ((source.flip(2) if self.objective.crossed else source) * targets).sum(dim=-1)
        sides = F.logsigmoid(scores[:, 0]) + F.logsigmoid(-scores[:, 1:]).sum(dim=1)
        return -(sides * sides.new_tensor([self.objective.ego, self.objective.context])).sum(dim=1).mean()

    def extra_repr(self) -> str:
        return f"{self.num_nodes}, {self.embedding_dim}"


def _empty_table(num_nodes: int, embedding_dim: int) -> Tensor:
    """Allocate an uninitialised table for fast random access, since training reads rows at random.

    It is aligned to a cache line, and comes from NumPy, which asks for huge pages.
    """
    size = num_nodes * 2 * embedding_dim
    memory = np.empty(size + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return torch.from_numpy(memory[start : start + size]).view(num_nodes, 2, embedding_dim)
