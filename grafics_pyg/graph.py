"""Scans as a weighted bipartite graph."""

import torch
from torch_geometric.data import HeteroData

from grafics_pyg.scans import Scans
from grafics_pyg.weights import OffsetWeight, WeightFunction

HEARS = ("record", "hears", "mac")
HEARD_BY = ("mac", "heard_by", "record")


def to_graph(scans: Scans, weight: WeightFunction | None = None) -> HeteroData:
    """Build the graph: a `record` node for each scan, a `mac` node for each MAC, and edges for the readings.

    Both edge types have an `edge_index` of shape `[2, num_readings]`, and an `edge_weight` from `weight`, by
    default RSS + 120.
    """
    edge_index = torch.empty(2, len(scans.rss), dtype=torch.long)
    edge_index.numpy()[0], edge_index.numpy()[1] = scans.scan_index, scans.mac_index
    edge_weight = torch.from_numpy((weight or OffsetWeight())(scans.rss, scans.offsets))

    data = HeteroData()
    data["record"].num_nodes = len(scans)
    data["mac"].num_nodes = len(scans.macs)
    data[HEARS].edge_index, data[HEARS].edge_weight = edge_index, edge_weight
    data[HEARD_BY].edge_index, data[HEARD_BY].edge_weight = edge_index.flip(0), edge_weight
    return data
