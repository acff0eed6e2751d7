"""Scans as a weighted bipartite graph."""

import numpy as np
import torch
from torch_geometric.data import HeteroData

from grafics_pyg.scans import Scans
from grafics_pyg.weights import OffsetWeight, WeightFunction, edge_weights

HEARS = ("record", "hears", "mac")
"""The type of the edges from a scan to the MACs that it hears."""
HEARD_BY = ("mac", "heard_by", "record")
"""The type of the same edges, reversed."""


def to_graph(scans: Scans, weight: WeightFunction | None = None) -> HeteroData:
    """Build the graph: a `record` node for each scan, a `mac` node for each MAC, and edges for the readings.

    Args:
        scans: The scans. Their `macs` give the order of the `mac` nodes.
        weight: Gives the edges' weights. By default they are RSS + 120.

    Returns:
        A graph with the edge types `HEARS` and `HEARD_BY`. Each has an `edge_index` of shape `[2, num_readings]`
            and an `edge_weight`.

    Raises:
        InputError: If `weight` does not give each reading a finite weight that is not negative.
    """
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


def class_indices(floors: np.ndarray, classes: np.ndarray) -> torch.Tensor:
    """Return each floor's position in `classes`, or -1 for None."""
    position = {None: -1} | {name: k for k, name in enumerate(classes)}
    return torch.tensor([position[floor] for floor in floors], dtype=torch.long)
