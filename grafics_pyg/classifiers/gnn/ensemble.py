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


class _Partition(NamedTuple):
    """One partition of the scans: each scan's region, and the networks' two inputs."""

    region: np.ndarray
    graph: Data
    labels: torch.Tensor


def ensemble_proba(
    networks: Sequence[FloorNet], graph: ScanGraph, region: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    """Return each scan's floor probabilities, averaged over the networks and over two partitions.

    One partition is `region`, and the other is finer.
    """

    def make_partition(finer: bool) -> _Partition:
        partition = find_regions(graph.links, partition_sizes(len(region))[1]) if finer else region
        labels = label_tensor(partition, graph.neighbours.scans, codes, codes.max() + 1)
        return _Partition(partition, region_graph(graph, partition), labels)

    @torch.no_grad()
    def predict(job: tuple[_Partition, FloorNet]) -> np.ndarray:
        regions, network = job
        return network(regions.graph, regions.labels).numpy()[regions.region]

    partitions = torch_thread_map(make_partition, (True, False))
    return np.mean(torch_thread_map(predict, list(product(partitions, networks))), axis=0)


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
