"""The `Embedder`, which builds an `ELINE` module for a graph and has it trained."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from grafics_pyg.embedding.objective import OBJECTIVES
from grafics_pyg.embedding.online import Embedding
from grafics_pyg.errors import InputError, require_range

if TYPE_CHECKING:
    from torch_geometric.data import HeteroData

    from grafics_pyg.embedding.eline import ELINE
    from grafics_pyg.embedding.trainers import Trainer

# A graph with fewer nodes is trained as if it had this many.
_MIN_NODES = 500


@dataclass
class Embedder:
    """The settings of the embedding: the shape of an `ELINE` module, and how long it is trained.

    Attributes:
        embedding_dim, num_negative_samples, objective: As in `ELINE`.
        samples_per_node: How many edges training draws for each node of the graph.
        samples_per_new_scan: How many it draws to place a scan that arrives later.
    """

    embedding_dim: int = 8
    num_negative_samples: int = 5
    objective: str = "eline"
    samples_per_node: int = 1500
    samples_per_new_scan: int = 2400

    def __post_init__(self) -> None:
        require_range(self, embedding_dim=(1, 512), num_negative_samples=(1, 32))
        require_range(self, samples_per_node=(1, 10**6), samples_per_new_scan=(1, 10**5))
        if self.objective not in OBJECTIVES:
            raise InputError(f"objective must be one of {', '.join(OBJECTIVES)}, not {self.objective!r}")

    def module(self, data: HeteroData, seed: int) -> ELINE:
        """Return an untrained module for the graph `data`, whose tables are drawn from `seed`."""
        from grafics_pyg.embedding.eline import ELINE

        return ELINE(data, self.embedding_dim, self.num_negative_samples, self.objective, seed)

    def fit(self, data: HeteroData, trainer: Trainer, seed: int = 0) -> Embedding:
        """Train a new module on the graph `data` with `trainer`. The same `seed` gives the same tables."""
        model = self.module(data, seed)
        trainer.train(model, model.sampler(seed), self.samples_per_node * max(model.num_nodes, _MIN_NODES))
        return Embedding.of(model, self)

    def resume(self, embedding: Embedding, data: HeteroData, trainer: Trainer, new_nodes: int) -> Embedding:
        """Continue training `embedding` on the graph `data`, with `samples_per_node` for each of `new_nodes`."""
        model = self.module(data, embedding.seed)
        model.table.detach().numpy()[:] = embedding.table
        # The size of the graph varies the seed, so that each update draws other samples.
        sampler = model.sampler(embedding.seed + model.num_nodes)
        trainer.train(model, sampler, self.samples_per_node * new_nodes)
        return Embedding.of(model, self)
