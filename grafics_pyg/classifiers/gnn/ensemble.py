"""The ensemble of pretrained networks: saving it, loading it, and averaging its predictions."""

import os
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from safetensors.numpy import load, save
from torch_geometric.data import Data

from grafics_pyg._support.files import replacing
from grafics_pyg._support.threads import torch_thread_map
from grafics_pyg.classifiers.gnn.network import FloorNet
from grafics_pyg.classifiers.gnn.region_features import label_tensor, region_graph
from grafics_pyg.classifiers.gnn.weights_file import opened
from grafics_pyg.classifiers.scan_graph.graph import ScanGraph
from grafics_pyg.classifiers.scan_graph.regions import find_regions, partition_sizes
from grafics_pyg.predictor.network import Network

# Among many labels, the network takes any part that has none for another floor, though it is mostly a wing. So only
# this share of that chance stands, and the rest goes as the network would answer with a few labels a floor.
_TRUST_IN_MANY_LABELS = 0.3
_FEW_LABELS = 10


class LabelledPartition(NamedTuple):
    """One partition of the scans: each scan's region, and the networks' inputs.

    `labels` stacks the `label_tensor` of all labels and, if those are many, that of a few.
    """

    region: np.ndarray
    graph: Data
    labels: torch.Tensor

    @classmethod
    def of(cls, graph: ScanGraph, region: np.ndarray, codes: np.ndarray) -> "LabelledPartition":
        """Make the inputs for scans whose `codes` are their labelled floors, or -1."""
        few = _few_labels(codes)
        draws = [codes] if np.array_equal(few, codes) else [codes, few]
        labels = [label_tensor(region, graph.neighbours.scans, draw, codes.max() + 1) for draw in draws]
        return cls(region, region_graph(graph, region), torch.stack(labels))

    @torch.no_grad()
    def proba(self, network: FloorNet) -> np.ndarray:
        """Return each scan's floor probabilities. The last column is for floors with no label."""
        by_draw = network.history(network.encoder(self.graph), self.labels, self.graph.sizes)[-1].exp()
        proba = by_draw[0].numpy()
        if len(by_draw) > 1:
            doubted = (1 - _TRUST_IN_MANY_LABELS) * proba[:, -1:]
            proba[:, -1:] -= doubted
            proba += doubted * by_draw[1].numpy()
        return proba[self.region]


def ensemble_proba(
    networks: Sequence[FloorNet], graph: ScanGraph, region: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    """Return each scan's floor probabilities, averaged over the networks and over two partitions.

    One partition is `region`, and the other is finer.
    """

    def make_partition(finer: bool) -> LabelledPartition:
        partition = find_regions(graph.links, partition_sizes(len(region))[1]) if finer else region
        return LabelledPartition.of(graph, partition, codes)

    jobs = list(product(torch_thread_map(make_partition, (True, False)), networks))
    return np.mean(torch_thread_map(lambda job: job[0].proba(job[1]), jobs), axis=0)


def _few_labels(codes: np.ndarray) -> np.ndarray:
    """Keep at most `_FEW_LABELS` of each floor's labels, evenly spread over the scans' order."""
    few = np.full_like(codes, -1)
    for floor in np.unique(codes[codes >= 0]):
        scans = np.flatnonzero(codes == floor)
        few[scans[np.linspace(0, len(scans) - 1, _FEW_LABELS).round().astype(int)]] = floor
    return few


def save_weights(networks: Sequence[FloorNet], predictor: Network, path: str | os.PathLike[str]) -> None:
    """Write the weights of `networks`, and of the `predictor`'s network, to a safetensors file."""
    state = torch.nn.ModuleList(networks).state_dict()
    arrays = {f"networks.{name}": tensor.numpy() for name, tensor in state.items()}
    arrays |= {f"predictor.{name}": array for name, array in predictor._asdict().items()}
    with replacing(path) as file:
        file.write(save(arrays))


def load_weights(path: str | None) -> Sequence[FloorNet]:
    """Load the networks in `path`, or those that ship with the package if it is None."""
    with opened(path) as content:
        return _parse(content)


@lru_cache(maxsize=2)
def _parse(content: bytes) -> Sequence[FloorNet]:
    arrays = {name: array for name, array in load(content).items() if name.startswith("networks.")}
    state = {name.removeprefix("networks."): torch.tensor(array) for name, array in arrays.items()}
    count = len({name.partition(".")[0] for name in state})
    # Building a module draws random numbers, which must not be the caller's.
    with torch.random.fork_rng(devices=[]):
        networks = [FloorNet().float() for _ in range(max(count, 1))]
    torch.nn.ModuleList(networks).eval().load_state_dict(state)
    return networks
