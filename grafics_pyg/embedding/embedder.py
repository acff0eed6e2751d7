"""The `Embedder`, which builds an `ELINE` module for a graph and has it trained."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from grafics_pyg._support.seeding import seeded
from grafics_pyg.embedding.negatives import NegativeSampler, is_default
from grafics_pyg.embedding.objective import OBJECTIVES
from grafics_pyg.embedding.online import Embedding
from grafics_pyg.embedding.trainers import Trainer, run_trainer
from grafics_pyg.errors import InputError, require_range

if TYPE_CHECKING:
    from torch_geometric.data import HeteroData

    from grafics_pyg.embedding.eline import ELINE

# A graph with fewer nodes is trained as if it had this many.
_MIN_NODES = 500


@dataclass
class Embedder:
    """The settings of the embedding: the shape of an `ELINE` module, and how long it is trained.

    Attributes:
        embedding_dim: The size of each embedding.
        num_negative_samples: The number of negatives for each edge.
        objective: `"eline"`, or `"line1"` or `"line2"` for LINE of the first or second order.
        samples_per_node: How many edges training draws for each node of the graph.
        samples_per_new_scan: How many it draws to place a scan that arrives later.
        skip_repeats: Have `Grafics` train on at most twenty scans of one spot, such as those of a phone on a desk.

    Raises:
        InputError: If a setting is out of its range.
    """

    embedding_dim: int = 8
    num_negative_samples: int = 5
    objective: str = "eline"
    samples_per_node: int = 1500
    samples_per_new_scan: int = 2400
    skip_repeats: bool = False

    def __post_init__(self) -> None:
        require_range(self, embedding_dim=(1, 512), num_negative_samples=(1, 32))
        require_range(self, samples_per_node=(1, 10**6), samples_per_new_scan=(1, 10**5))
        if self.objective not in OBJECTIVES:
            raise InputError(f"objective must be one of {', '.join(OBJECTIVES)}, not {self.objective!r}")

    def module(self, data: HeteroData, seed: int) -> ELINE:
        """Build an untrained module. A subclass may return a subclass of `ELINE`.

        Args:
            data: A graph from `to_graph`.
            seed: Seeds the tables.

        Returns:
            The module.
        """
        from grafics_pyg.embedding.eline import ELINE

        return ELINE(data, self.embedding_dim, self.num_negative_samples, self.objective, seed)

    def fit(
        self,
        data: HeteroData,
        trainer: Trainer,
        seed: int = 0,
        *,
        sampler: NegativeSampler | None = None,
        start: np.ndarray | None = None,
    ) -> Embedding:
        """Train a new module on a graph.

        Args:
            data: A graph from `to_graph`.
            trainer: Lowers the loss.
            seed: The same seed gives the same tables.
            sampler: Chooses the negatives. By default it is the paper's.
            start: The tables to start from, of shape `[num_nodes, 2, embedding_dim]`. NaN is drawn at random.

        Returns:
            The trained tables.

        Raises:
            InputError: If training diverges.
        """
        model = self.module(data, seed)
        if start is not None:
            np.copyto(model.table.detach().numpy(), start, where=~np.isnan(start))
        return self._train(model, data, trainer, sampler, seed, max(model.num_nodes, _MIN_NODES))

    def resume(self, embedding: Embedding, data: HeteroData, trainer: Trainer, new_nodes: int) -> Embedding:
        """Continue a training on a changed graph.

        Args:
            embedding: The tables so far, with a row for each node of `data`.
            data: The graph.
            trainer: Lowers the loss.
            new_nodes: Training draws `samples_per_node` for each of so many nodes.

        Returns:
            The new tables.

        Raises:
            InputError: If training diverges.
        """
        model = self.module(data, embedding.seed)
        model.table.detach().numpy()[:] = embedding.table
        # The size of the graph varies the seed, so that each update draws other samples.
        return self._train(
            model, data, trainer, embedding.sampler, embedding.seed + model.num_nodes, new_nodes
        )

    def _train(
        self,
        model: ELINE,
        data: HeteroData,
        trainer: Trainer,
        sampler: NegativeSampler | None,
        seed: int,
        num_nodes: int,
    ) -> Embedding:
        from grafics_pyg.embedding.samplers import edge_sampler

        num_samples = self.samples_per_node * num_nodes
        if is_default(sampler):
            history = run_trainer(trainer, model, model.sampler(seed), num_samples)
        else:
            with seeded(seed):
                edges = edge_sampler(data, sampler, self.num_negative_samples, seed)
                history = run_trainer(trainer, model, edges, num_samples)
        return replace(Embedding.of(model, self), sampler=sampler, history=history)
