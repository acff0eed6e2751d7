"""The trained weights, their file, and their joint answer for a building."""

import os
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.numpy import load, save
from torch_geometric.data import Data

from grafics_pyg._support.files import replacing
from grafics_pyg._support.threads import torch_thread_map
from grafics_pyg.classifiers.gnn.network import FloorNet
from grafics_pyg.classifiers.gnn.region_features import ScanGraph, label_tensor, region_graph
from grafics_pyg.classifiers.gnn.voting import SHAPES
from grafics_pyg.classifiers.scan_graph.regions import find_regions, usual_count
from grafics_pyg.errors import InputError

SHIPPED = Path(__file__).with_name("weights.safetensors")


class Weights(NamedTuple):
    networks: Sequence[FloorNet]
    voting: tuple[np.ndarray, ...]


class _Regions(NamedTuple):
    of_scan: np.ndarray
    graph: Data
    labels: torch.Tensor


def scan_floors(
    networks: Sequence[FloorNet], graph: ScanGraph, region: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    """For each scan, the networks' mean answer for its `region` and for its region in a finer partition."""

    def describe(finer: bool) -> _Regions:
        partition = find_regions(graph.links, 2 * usual_count(len(region))) if finer else region
        labels = label_tensor(partition, graph.neighbours.scans, codes, codes.max() + 1)
        return _Regions(partition, region_graph(graph, partition), labels)

    @torch.no_grad()
    def answer(question: tuple[_Regions, FloorNet]) -> np.ndarray:
        regions, network = question
        return network(regions.graph, regions.labels).numpy()[regions.of_scan]

    partitions = torch_thread_map(describe, (True, False))
    return np.mean(torch_thread_map(answer, list(product(partitions, networks))), axis=0)


def save_weights(weights: Weights, path: str | os.PathLike[str]) -> None:
    networks = torch.nn.ModuleList(weights.networks).state_dict()
    arrays = {f"networks.{name}": tensor.numpy() for name, tensor in networks.items()}
    arrays |= {f"voting.{name}": array for name, array in zip(SHAPES, weights.voting, strict=True)}
    with replacing(path) as file:
        file.write(save(arrays))


def load_weights(path: str | None) -> Weights:
    """Those in `path`, or else those that ship with the package."""
    file = SHIPPED if path is None else Path(path)
    if not file.is_file():
        raise InputError(f"classifier.weights: there is no file {file}")
    try:
        return _parse(file.read_bytes())
    except (SafetensorError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{file} does not hold weights from this release's `grafics train`") from error


@lru_cache(maxsize=2)
def _parse(content: bytes) -> Weights:
    arrays = load(content)
    voting = tuple(arrays.pop(f"voting.{name}").reshape(shape) for name, shape in SHAPES.items())
    state = {name.removeprefix("networks."): torch.tensor(array) for name, array in arrays.items()}
    count = len({name.partition(".")[0] for name in state})
    # Building a module draws random numbers, which must not be the caller's.
    with torch.random.fork_rng(devices=[]):
        networks = [FloorNet().float() for _ in range(max(count, 1))]
    torch.nn.ModuleList(networks).eval().load_state_dict(state)
    return Weights(networks, voting)
