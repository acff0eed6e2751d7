"""Scans as a weighted bipartite graph."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import torch
from torch_geometric.data import HeteroData

from grafics_pyg.errors import InputError, warn
from grafics_pyg.scans import Scans
from grafics_pyg.weights import OffsetWeight, WeightFunction, edge_weights

HEARS = ("record", "hears", "mac")
"""The type of the edges from a scan to the MACs that it hears."""
HEARD_BY = ("mac", "heard_by", "record")
"""The type of the same edges, reversed."""

_training_macs: ContextVar[np.ndarray | None] = ContextVar("training_macs", default=None)


def to_graph(
    scans: Scans, weight: WeightFunction | None = None, *, macs: Iterable[str] | None = None
) -> HeteroData:
    """Build the graph: a `record` node for each scan, a `mac` node for each MAC, and edges for the readings.

    Args:
        scans: The scans.
        weight: Gives the edges' weights. By default they are RSS + 120.
        macs: The `mac` nodes, in order; readings of other MACs are left out. By default they are `scans.macs`, which
            differ from table to table. So for test scans give the training scans' `macs`, or what was learnt for
            one MAC is read for another.

    Returns:
        A graph with the edge types `HEARS` and `HEARD_BY`. Each has an `edge_index` of shape `[2, num_readings]`
            and an `edge_weight`. For `Grafics.fit` it keeps the `scans`, and each record's `position` among them.

    Raises:
        InputError: If `weight` does not give each reading a finite weight that is not negative, or `macs` is not
            a list of distinct MACs.
    """
    data = unlabelled_graph(scans, weight)
    if macs is not None:
        nodes, num_macs = _mac_nodes(scans, macs)
        record, mac = data[HEARS].edge_index
        edge_index = torch.stack([record, nodes[mac]])
        known = edge_index[1] >= 0
        data = bipartite_graph(len(scans), num_macs, edge_index[:, known], data[HEARS].edge_weight[known])
        scans = scans.without_macs(scans.macs[nodes.numpy() < 0])
    elif (trained := _training_macs.get()) is not None and not np.array_equal(trained, scans.macs):
        warn(
            "to_graph numbers these scans' MACs anew, so a table that was learnt on the training graph would be read "
            "at the wrong rows. Give it macs=, the training scans' macs; or these scans' own, if you mean that"
        )
        # Once is enough for a method that is asked walk by walk.
        _training_macs.set(None)
    data.scans, data["record"].position = scans, torch.arange(len(scans))
    return data


@contextmanager
def trained_on(scans: Scans) -> Iterator[None]:
    """Within a block, have `to_graph` warn if it numbers the MACs otherwise than for `scans`, without being told to."""
    token = _training_macs.set(scans.macs)
    try:
        yield
    finally:
        _training_macs.reset(token)


def _mac_nodes(scans: Scans, macs: Iterable[str]) -> tuple[torch.Tensor, int]:
    """Return the position in `macs` of each of the scans' MACs, or -1, and the length of `macs`."""
    names = list(macs) if isinstance(macs, Iterable) and not isinstance(macs, str | set) else [None]
    position = {mac: k for k, mac in enumerate(names) if isinstance(mac, str)}
    if len(position) < len(names):
        raise InputError("macs must be a list of distinct MACs, such as the training scans' macs")
    if len(scans.macs) and position.keys().isdisjoint(scans.macs):
        warn(
            f"the scans hear none of macs, so the graph has no edge; their own are spelt as {scans.macs[0]!r}"
        )
    return torch.tensor([position.get(mac, -1) for mac in scans.macs], dtype=torch.long), len(names)


def unlabelled_graph(scans: Scans, weight: WeightFunction | None) -> HeteroData:
    """Build the nodes and edges of `to_graph`, and nothing that tells a floor."""
    edge_index = torch.empty(2, len(scans.rss), dtype=torch.long)
    edge_index.numpy()[0], edge_index.numpy()[1] = scans.scan_index, scans.mac_index
    weights = edge_weights(weight or OffsetWeight(), scans.rss, scans.offsets)
    return bipartite_graph(len(scans), len(scans.macs), edge_index, torch.from_numpy(weights))


def bipartite_graph(
    num_records: int, num_macs: int, edge_index: torch.Tensor, weight: torch.Tensor
) -> HeteroData:
    """Build the graph from its edges, which lead from records to MACs."""
    data = HeteroData()
    data["record"].num_nodes = num_records
    data["mac"].num_nodes = num_macs
    data[HEARS].edge_index, data[HEARS].edge_weight = edge_index, weight
    data[HEARD_BY].edge_index, data[HEARD_BY].edge_weight = edge_index.flip(0), weight
    return data


def add_labels(data: HeteroData, floors: np.ndarray, classes: np.ndarray) -> HeteroData:
    """Give the records `y` and `train_mask`, and return the graph."""
    data["record"].y = class_indices(floors, classes)
    data["record"].train_mask = data["record"].y >= 0
    return data


def class_indices(floors: np.ndarray, classes: np.ndarray) -> torch.Tensor:
    """Return each floor's position in `classes`, or -1 for None."""
    position = {None: -1} | {name: k for k, name in enumerate(classes)}
    return torch.tensor([position[floor] for floor in floors], dtype=torch.long)
