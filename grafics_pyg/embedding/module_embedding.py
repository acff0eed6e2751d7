"""A user's module, trained on one building, and how new scans are embedded by it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import HeteroData

from grafics_pyg.embedding.graph_embedder import both_types, member
from grafics_pyg.embedding.history import History
from grafics_pyg.errors import InputError
from grafics_pyg.graph import HEARD_BY, HEARS, bipartite_graph

_TRIAL_SCANS = 8
_TOLERANCE = 1e-4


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
        _records(module, output, data["record"].num_nodes)
        ego, mac_ego = (each.detach().float().numpy().copy() for each in both_types(output, data))
        if mac_ego.shape != (data["mac"].num_nodes, ego.shape[1]):
            raise InputError(f"{name} must give the MACs the shape {[data['mac'].num_nodes, ego.shape[1]]}")
        if not np.isfinite(ego).all():
            raise InputError(
                f"{name} gave embeddings that are not finite; if training diverged, lower its lr"
            )
        return cls(module, data, ego, mac_ego, history)

    @torch.no_grad()
    def embed(self, offsets: np.ndarray, mac_index: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Embed new scans, as `Embedding.embed` does. Readings of new MACs are left out."""
        known = mac_index >= 0
        scan_index = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
        heard, record = np.unique(scan_index[known], return_inverse=True)
        ego = np.zeros((len(offsets) - 1, self.ego.shape[1]), np.float32)
        if len(heard):
            edge_index = torch.from_numpy(np.stack([record, mac_index[known]])).long()
            new = self._graph(len(heard), edge_index, torch.from_numpy(weights[known]))
            own = member(self.module, "embed_new")(self.data, new)
            embedded = self._embed_by_forward(new) if own is None else _records(self.module, own, len(heard))
            ego[heard] = embedded.detach().float().numpy()
        return ego

    @cached_property
    def _embed_by_forward(self) -> Callable[[HeteroData], Tensor]:
        """The quickest way that gives copies of some stored scans the embeddings of their originals."""
        count = min(_TRIAL_SCANS, (len(self.ego) + 1) // 2)
        copies = self._some_records(self.data, 0, count)
        expected = self.ego[:count]
        for way in (self._without_stored, self._receiving_only):
            # A module may refuse a graph of this form in any way, and then the next form is tried.
            with suppress(Exception):
                if (
                    np.abs(way(copies).float().numpy() - expected).max()
                    <= _TOLERANCE * np.abs(expected).max()
                ):
                    return way
        try:
            self._one_by_one(self._some_records(copies, 0, 1))
        except (InputError, RuntimeError, IndexError, ValueError) as error:
            raise InputError(
                f"{type(self.module).__name__} cannot embed a scan that it was not trained on ({error}); give it "
                "a method embed_new(data, new)"
            ) from error
        return self._one_by_one

    def _without_stored(self, new: HeteroData) -> Tensor:
        """Embed new scans in a graph of their own, which suits a module that looks only at a scan's MACs."""
        return _records(self.module, self.module(new.clone()), new["record"].num_nodes)

    def _receiving_only(self, new: HeteroData) -> Tensor:
        """Embed new scans in the stored graph, with messages only towards them, so that none affects another."""
        joined = self._joined(new)
        joined[HEARS].edge_index = self.data[HEARS].edge_index.clone()
        joined[HEARS].edge_weight = self.data[HEARS].edge_weight.clone()
        return self._new_records(joined)

    def _one_by_one(self, new: HeteroData) -> Tensor:
        """Embed each new scan in the stored graph by itself, with edges in both directions."""
        scans = (self._some_records(new, k, k + 1) for k in range(new["record"].num_nodes))
        return torch.cat([self._new_records(self._joined(scan)) for scan in scans])

    def _new_records(self, joined: HeteroData) -> Tensor:
        return _records(self.module, self.module(joined), joined["record"].num_nodes)[len(self.ego) :].clone()

    def _joined(self, new: HeteroData) -> HeteroData:
        shifted = new[HEARS].edge_index + torch.tensor([[len(self.ego)], [0]])
        edge_index = torch.cat([self.data[HEARS].edge_index, shifted], dim=1)
        weight = torch.cat([self.data[HEARD_BY].edge_weight, new[HEARD_BY].edge_weight])
        return self._graph(len(self.ego) + new["record"].num_nodes, edge_index, weight)

    def _some_records(self, data: HeteroData, start: int, stop: int) -> HeteroData:
        record, mac = data[HEARS].edge_index
        kept = (record >= start) & (record < stop)
        edge_index = torch.stack([record[kept] - start, mac[kept]])
        return self._graph(stop - start, edge_index, data[HEARS].edge_weight[kept])

    def _graph(self, num_records: int, edge_index: Tensor, weight: Tensor) -> HeteroData:
        return bipartite_graph(num_records, len(self.mac_ego), edge_index, weight)


def _records(module: torch.nn.Module, output: Any, count: int) -> Tensor:
    """Take the records' embeddings from a module's output, and check their shape."""
    records = output.get("record") if isinstance(output, Mapping) else output
    if not (isinstance(records, Tensor) and records.dim() == 2 and len(records) == count and records.numel()):
        given = f"the shape {list(records.shape)}" if isinstance(records, Tensor) else type(records).__name__
        raise InputError(
            f"{type(module).__name__} must give a tensor of shape [{count}, embedding_dim] for the records, alone "
            f'or under the key "record", not {given}'
        )
    return records
