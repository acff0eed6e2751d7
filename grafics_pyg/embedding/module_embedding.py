"""A user's module, trained on one building."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch_geometric.data import HeteroData

from grafics_pyg.embedding.graph_embedder import both_types
from grafics_pyg.embedding.history import History
from grafics_pyg.errors import InputError
from grafics_pyg.graph.new_records import NewRecords, record_rows


@dataclass(frozen=True, eq=False)
class ModuleEmbedding:
    """A trained module in evaluation mode, with its graph and the embeddings that it gives the nodes."""

    module: torch.nn.Module
    data: HeteroData
    ego: np.ndarray
    mac_ego: np.ndarray
    history: History

    @classmethod
    @torch.no_grad()
    def of(cls, module: torch.nn.Module, data: HeteroData, history: History) -> ModuleEmbedding:
        """Embed the nodes of `data`, and check the result."""
        name = type(module).__name__
        output = module.cpu().eval()(data.clone())
        record_rows(module, output, data["record"].num_nodes)
        ego, mac_ego = (each.detach().float().numpy().copy() for each in both_types(output, data))
        if mac_ego.shape != (data["mac"].num_nodes, ego.shape[1]):
            raise InputError(f"{name} must give the MACs the shape {[data['mac'].num_nodes, ego.shape[1]]}")
        if not np.isfinite(ego).all():
            raise InputError(
                f"{name} gave embeddings that are not finite; if training diverged, lower its lr"
            )
        return cls(module, data, ego, mac_ego, history)

    @cached_property
    def embed(self) -> NewRecords:
        """Embeds new scans, as `Embedding.embed` does."""
        return NewRecords(self.module, self.data, self.ego, "embed")
