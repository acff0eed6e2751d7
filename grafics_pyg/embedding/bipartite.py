"""Reading the weighted edges of any bipartite `HeteroData`."""

import torch
from torch import Tensor
from torch_geometric.data import HeteroData
from torch_geometric.typing import EdgeType
from torch_geometric.utils import sort_edge_index

from grafics_pyg.errors import InputError
from grafics_pyg.graph import HEARS


def bipartite_edges(data: HeteroData, edge_type: EdgeType | None) -> tuple[Tensor, Tensor, dict[str, int]]:
    """Check the edges of one type, by default the only one, and return them on the CPU and sorted by source.

    With them come their weights, and the number of nodes of the sources' type and of the targets'.
    """
    if not isinstance(data, HeteroData):
        raise InputError(f"expected a bipartite HeteroData, as from to_graph, not {type(data).__name__}")
    choices = [each for each in data.edge_types if each[0] != each[2] and "edge_index" in data[each]]
    if edge_type is None and choices:
        edge_type = HEARS if HEARS in choices else _only_type(data, choices)
    if edge_type is None or edge_type not in choices:
        raise InputError(
            f"edge_type must join two types of nodes, and the graph has {choices or 'no such edges'}"
        )
    edge_index, weight = data[edge_type].edge_index.cpu().long(), data[edge_type].get("edge_weight")
    weight = torch.ones(edge_index.size(1)) if weight is None else weight.detach().cpu().float()
    if weight.shape != edge_index.shape[1:]:
        raise InputError(
            f"{edge_type} has {edge_index.size(1):,} edges but an edge_weight of shape {list(weight.shape)}"
        )
    num_nodes = {}
    for node_type, nodes in zip(edge_type[::2], edge_index.numpy(), strict=True):
        needed = int(nodes.max(initial=-1)) + 1
        num_nodes[node_type] = (node_type in data.node_types and data[node_type].num_nodes) or needed
        # The compiled kernel would write outside the table.
        if needed > num_nodes[node_type] or nodes.min(initial=0) < 0:
            raise InputError(
                f"{edge_type} has an edge to none of the {num_nodes[node_type]:,} {node_type} nodes"
            )
    if (edge_index[0, 1:] < edge_index[0, :-1]).any():
        edge_index, weight = sort_edge_index(edge_index, weight)
    return edge_index, weight, num_nodes


def _only_type(data: HeteroData, choices: list[EdgeType]) -> EdgeType:
    """Return the first type, if any other holds the same edges reversed, as after `ToUndirected`."""
    first, *others = choices
    reversed_index = data[first].edge_index.flip(0)
    if any(each[::2] != first[::-2] or not data[each].edge_index.equal(reversed_index) for each in others):
        raise InputError(f"the graph has several types of edges; give edge_type, one of {choices}")
    return first
