"""Running a user's trained module for new scans, each independently of the others."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import HeteroData

from grafics_pyg.errors import InputError
from grafics_pyg.graph import HEARD_BY, HEARS, bipartite_graph

_TRIAL_SCANS = 8
_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class NewRecords:
    """A `module` that gives the records of `data` the rows `stored`.

    `verb` is `"embed"` or `"classify"`. The module's own method of that name and `_new`, if any, goes first.
    """

    module: torch.nn.Module
    data: HeteroData
    stored: np.ndarray
    verb: str

    @torch.no_grad()
    def __call__(self, offsets: np.ndarray, mac_index: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return a row for each scan. Readings of new MACs are left out, and a scan with no other gets zeros."""
        known = mac_index >= 0
        scan_index = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
        heard, record = np.unique(scan_index[known], return_inverse=True)
        rows = np.zeros((len(offsets) - 1, self.stored.shape[1]), np.float32)
        if len(heard):
            edge_index = torch.from_numpy(np.stack([record, mac_index[known]])).long()
            new = self._graph(len(heard), edge_index, torch.from_numpy(weights[known]))
            own = getattr(self.module, f"{self.verb}_new", lambda *_: None)(self.data, new)
            output = (
                self._by_forward(new)
                if own is None
                else record_rows(self.module, own, len(heard), rows.shape[1])
            )
            rows[heard] = output.detach().float().numpy()
        return rows

    @cached_property
    def _by_forward(self) -> Callable[[HeteroData], Tensor]:
        """The quickest way that gives copies of some stored scans the rows of their originals."""
        # A copy has no label, so its original should have none either.
        labelled = self.data["record"].get("train_mask", torch.zeros(len(self.stored)))
        originals = labelled.int().argsort(stable=True)[: min(_TRIAL_SCANS, (len(self.stored) + 1) // 2)]
        originals = originals.sort().values
        copies, expected = self._some_records(self.data, originals), self.stored[originals.numpy()]
        tolerance = _TOLERANCE * np.abs(expected).max()
        for way in (self._without_stored, self._receiving_only):
            # A module may refuse a graph of this form in any way, and then the next form is tried.
            with suppress(Exception):
                if np.abs(way(copies).float().numpy() - expected).max() <= tolerance:
                    return way
        try:
            rows = self._one_by_one(copies).float().numpy()
            if not np.ptp(rows, axis=0).any() and np.ptp(expected, axis=0).max() > tolerance:
                raise ValueError("it ignores their edges, as a layer with cached=True does")
        except (RuntimeError, IndexError, ValueError) as error:
            raise InputError(
                f"{type(self.module).__name__} cannot {self.verb} a scan that it was not trained on ({error}); "
                f"give it a method {self.verb}_new(data, new)"
            ) from error
        return self._one_by_one

    def _without_stored(self, new: HeteroData) -> Tensor:
        """Put new scans in a graph of their own, which suits a module that looks only at a scan's MACs."""
        return record_rows(self.module, self.module(new.clone()), new["record"].num_nodes)

    def _receiving_only(self, new: HeteroData) -> Tensor:
        """Put new scans in the stored graph, with messages only towards them, so that none affects another."""
        joined = self._joined(new)
        joined[HEARS].edge_index = self.data[HEARS].edge_index.clone()
        joined[HEARS].edge_weight = self.data[HEARS].edge_weight.clone()
        return self._new_rows(joined)

    def _one_by_one(self, new: HeteroData) -> Tensor:
        """Put each new scan in the stored graph by itself, with edges in both directions."""
        scans = (self._some_records(new, k) for k in torch.arange(new["record"].num_nodes)[:, None])
        return torch.cat([self._new_rows(self._joined(scan)) for scan in scans])

    def _new_rows(self, joined: HeteroData) -> Tensor:
        rows = record_rows(self.module, self.module(joined), joined["record"].num_nodes)
        return rows[len(self.stored) :].clone()

    def _joined(self, new: HeteroData) -> HeteroData:
        shifted = new[HEARS].edge_index + torch.tensor([[len(self.stored)], [0]])
        edge_index = torch.cat([self.data[HEARS].edge_index, shifted], dim=1)
        weight = torch.cat([self.data[HEARD_BY].edge_weight, new[HEARD_BY].edge_weight])
        return self._graph(new["record"].num_nodes, edge_index, weight, num_stored=len(self.stored))

    def _some_records(self, data: HeteroData, ascending: Tensor) -> HeteroData:
        record, mac = data[HEARS].edge_index
        kept = torch.isin(record, ascending)
        edge_index = torch.stack([torch.searchsorted(ascending, record[kept]), mac[kept]])
        return self._graph(len(ascending), edge_index, data[HEARS].edge_weight[kept])

    def _graph(self, num_new: int, edge_index: Tensor, weight: Tensor, num_stored: int = 0) -> HeteroData:
        graph = bipartite_graph(num_stored + num_new, self.data["mac"].num_nodes, edge_index, weight)
        if "y" in self.data["record"]:
            y = torch.cat([self.data["record"].y[:num_stored], torch.full([num_new], -1)])
            graph["record"].y, graph["record"].train_mask = y, y >= 0
        return graph


def record_rows(module: torch.nn.Module, output: Any, count: int, width: int | None = None) -> Tensor:
    """Take the records' rows from a module's output, and check their shape."""
    rows: Any = output.get("record") if isinstance(output, Mapping) else output
    is_matrix = isinstance(rows, Tensor) and rows.dim() == 2 and rows.numel() > 0
    if not (is_matrix and rows.shape == (count, width or rows.size(1))):
        given = f"the shape {list(rows.shape)}" if isinstance(rows, Tensor) else type(rows).__name__
        raise InputError(
            f"{type(module).__name__} must give a tensor of shape [{count}, {width or 'embedding_dim'}] for the "
            f'records, alone or under the key "record", not {given}'
        )
    return rows
