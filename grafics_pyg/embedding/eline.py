"""The E-LINE module."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor
from torch.utils.data import DataLoader
from torch_geometric.data import HeteroData
from torch_geometric.nn import Node2Vec
from torch_geometric.typing import EdgeType
from torch_geometric.utils import scatter, segment

from grafics_pyg._support.random import stream
from grafics_pyg.embedding.bipartite import bipartite_edges
from grafics_pyg.embedding.objective import OBJECTIVES
from grafics_pyg.embedding.samplers import EdgeSampler, NegativeSampling
from grafics_pyg.errors import InputError, require_range

# The random streams from this number on are those of the loaders.
_LOADERS = 1000


class ELINE(torch.nn.Module):
    """E-LINE, from "GRAFICS: Graph Embedding-based Floor Identification Using Crowdsourced RF Signals".

    Each node has an ego embedding `u` and a context embedding `u'`. An edge `(i, j)` with negatives `z` costs

        -log[σ(u'_j · u_i) σ(u_j · u'_i)] - Σ_z log[σ(-u'_z · u_i) σ(-u_z · u'_i)]

    Both node types share one parameter, `table`, of shape `[num_nodes, 2, embedding_dim]`: the edges' sources
    (the records) come first, then their targets (the MACs). `ego` and `context` are views of it.

    Args:
        data: A graph from `to_graph`, or any bipartite one. Edges without an `edge_weight` weigh 1.
        embedding_dim: The size of each embedding.
        num_negative_samples: The number of negatives for each edge.
        objective: `"eline"`, or `"line1"` or `"line2"` for LINE of the first or second order.
        seed: Seeds the initial tables.
        edge_type: The edges to learn from, if the graph has several types that are not each other's reverse.
        sparse: Give `loss` sparse gradients, as `torch.optim.SparseAdam` needs.

    Raises:
        InputError: If the graph has no such edges, or they do not fit its nodes.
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
        *,
        edge_type: EdgeType | None = None,
        sparse: bool = False,
    ) -> None:
        super().__init__()
        self.embedding_dim, self.num_negative_samples = embedding_dim, num_negative_samples
        self.objective, self.seed, self.sparse = OBJECTIVES[objective], seed, sparse
        (record, mac), weight, num_nodes = bipartite_edges(data, edge_type)
        self.node_types = tuple(num_nodes)
        self.num_records, num_macs = num_nodes.values()
        self.num_nodes = self.num_records + num_macs

        ptr = torch.searchsorted(record.contiguous(), torch.arange(self.num_records + 1))
        degree = [segment(weight, ptr), scatter(weight, mac, dim_size=num_macs)]
        ends = torch.empty(len(weight), 2, dtype=torch.int32)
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
        self._loaders = 0

    @property
    def ego(self) -> Tensor:
        """The ego embeddings, of shape `[num_nodes, embedding_dim]`: the records, then the MACs."""
        return self.table[:, 0]

    @property
    def context(self) -> Tensor:
        """The context embeddings, of shape `[num_nodes, embedding_dim]`: the records, then the MACs."""
        return self.table[:, 1]

    def forward(self, node_type: str | None = None, batch: Tensor | None = None) -> Tensor:
        """Return the ego embeddings of one node type, of shape `[num_nodes, embedding_dim]`.

        Args:
            node_type: `"record"` or `"mac"`, or a type of your own graph. By default, that of the edges' sources.
            batch: The positions of the wanted nodes among those of that type. By default, all.
        """
        if node_type not in (None, *self.node_types):
            raise InputError(f"node_type must be one of {self.node_types}; give positions as batch=")
        is_target = node_type == self.node_types[1]
        ego = self.ego[self.num_records :] if is_target else self.ego[: self.num_records]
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

    def loader(
        self, batch_size: int, num_batches: int | None = None, seed: int | None = None, **kwargs: Any
    ) -> DataLoader:
        """Make a loader that draws new batches at each pass.

        Args:
            batch_size: The samples in a batch.
            num_batches: The loader's length. By default a pass has as many samples as the graph has edges.
            seed: The same seed gives the same sequence of batches. Without one each loader has another, which
                follows from the module's own seed and starts again with `reset_parameters`.
            **kwargs: For `DataLoader`. `shuffle` and `num_workers` change nothing: the batches are always
                random, and are drawn by compiled code in this process.

        Returns:
            Batches for `loss`, each of shape `[batch_size, 2 + num_negative_samples]`.
        """
        require_range(SimpleNamespace(batch_size=batch_size), batch_size=(1, 10**9))
        if num_batches is None:
            num_batches = math.ceil(len(self.edge_weight) / batch_size)
        if seed is None:
            # The first loader has seed 0, and the later ones have no seed that a caller would think of.
            seed = stream(self.seed, _LOADERS + self._loaders) if self._loaders else 0
            self._loaders += 1
        sizes: Any = [batch_size] * num_batches
        draw: Any = self.sampler(seed).sample
        # Without a generator of its own, each pass would draw from the global one.
        options = {"generator": torch.Generator(), **kwargs, "shuffle": None, "num_workers": 0}
        return DataLoader(sizes, batch_size=None, collate_fn=draw, **options)

    def loss(self, samples: Tensor, dropout: float = 0.0, generator: torch.Generator | None = None) -> Tensor:
        """Return the mean loss of a batch of samples, as a scalar.

        Args:
            samples: Of shape `[num_samples, 2 + num_negative_samples]`: a source, its neighbour, and negatives.
            dropout: The share of the embeddings' entries that is left out.
            generator: Draws the dropout.
        """
        nodes = samples.flatten().to(self.table.device)
        rows = _SparseRows.apply(self.table, nodes) if self.sparse else self.table.index_select(0, nodes)
        rows = rows.unflatten(0, samples.shape)
        if dropout:
            kept = torch.rand(rows.shape, generator=generator, device=rows.device) >= dropout
            rows = rows * kept / (1 - dropout)
        source, targets = rows[:, :1], rows[:, 1:]
        scores = ((source.flip(2) if self.objective.crossed else source) * targets).sum(dim=-1)
        sides = F.logsigmoid(scores[:, 0]) + F.logsigmoid(-scores[:, 1:]).sum(dim=1)
        return -(sides * sides.new_tensor([self.objective.ego, self.objective.context])).sum(dim=1).mean()

    test = Node2Vec.test

    def extra_repr(self) -> str:
        return f"{self.num_nodes}, {self.embedding_dim}"


class _SparseRows(torch.autograd.Function):
    """Rows of a table, with a sparse gradient. `F.embedding` gives one only for a parameter of two dimensions."""

    @staticmethod
    def forward(context: Any, table: Tensor, nodes: Tensor) -> Tensor:
        context.nodes, context.shape = nodes, table.shape
        return table.index_select(0, nodes)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        index = context.nodes[None].long()
        return torch.sparse_coo_tensor(
            index, gradient.contiguous(), context.shape, check_invariants=False
        ), None


def _empty_table(num_nodes: int, embedding_dim: int) -> Tensor:
    """Allocate an uninitialised table for fast random access, since training reads rows at random.

    It is aligned to a cache line, and comes from NumPy, which asks for huge pages.
    """
    size = num_nodes * 2 * embedding_dim
    memory = np.empty(size + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return torch.from_numpy(memory[start : start + size]).view(num_nodes, 2, embedding_dim)
