"""The regions as a PyG graph, with what the network may know of each region and of each close pair."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from scipy.sparse import csr_array
from torch_geometric.data import Data

from grafics_pyg.classifiers.gnn.mac_stats import MacRegionStats, compare
from grafics_pyg.classifiers.scan_graph.links import Neighbours
from grafics_pyg.scans import Scans

NODE_FEATURES = 17
EDGE_FEATURES = 46
# The columns of `edge_attr` from which the network starts.
LINKED = 0
SOUNDS_ALIKE = 10

_COSINES = ("rate", "unit", "loud", "home", "own", "touch", "level", "peak")
_SHARES = ("overheard", "homes_heard", "loud_homes_heard")
_PARTNERS = 14
# How many of a labelled scan's neighbours tell what is beside it.
BESIDE = 12
_TINY = np.float32(1e-12)


class ScanGraph(NamedTuple):
    """The stored scans and how they are linked. `links` has all links, and `lasting` those of time and anchors."""

    scans: Scans
    unit: np.ndarray
    ego: np.ndarray
    neighbours: Neighbours
    links: csr_array
    lasting: csr_array


def region_graph(graph: ScanGraph, region: np.ndarray) -> Data:
    """Nothing in it depends on a label.

    Besides `x`, `edge_index` and `edge_attr` it has `sizes`, the scans in each region, and `mixing`, of shape
    `[2, num_regions, num_regions]`: two measures of how much each region overhears each other one.
    """
    sizes = np.bincount(region).astype(np.float32)
    members = csr_array((np.ones(len(region), np.float32), (region, np.arange(len(region)))))
    mean = members / sizes[:, None]
    heard = compare(MacRegionStats.of(graph.scans, graph.unit, region))
    cosines = {name: _cosine(heard[name]) for name in _COSINES}
    directions = mean @ _unit_rows(graph.ego - graph.ego.mean(axis=0))
    cosines["ego"] = _cosine(directions @ directions.T)
    typical = graph.links.sum() / len(region) + _TINY
    links = (members @ graph.links @ members.T).toarray() / typical
    lasting = (members @ graph.lasting @ members.T).toarray()

    ranks = {name: _ranks(cosines[name]) for name in ("rate", "unit", "own")}
    ranks["links"] = np.where(links > 0, _ranks(links), len(sizes) + _PARTNERS)
    close = (np.minimum.reduce(list(ranks.values())) < _PARTNERS) & (heard["rate"] > 0)
    close = (close | close.T) & ~np.eye(len(sizes), dtype=bool)
    pairs = close.nonzero()
    edge_attr = [
        *_link_features(graph.neighbours, region, links, lasting, pairs),
        *_likeness_features(cosines, ranks, pairs),
        *_hearing_features(heard, pairs),
    ]
    x = [*_scan_features(graph, mean), *_region_features(sizes, heard, cosines, links)]
    return Data(
        x=torch.from_numpy(np.stack(x, axis=1, dtype=np.float32)),
        edge_index=torch.from_numpy(np.stack(pairs)),
        edge_attr=torch.from_numpy(np.stack(edge_attr, axis=1, dtype=np.float32)),
        sizes=torch.from_numpy(sizes),
        mixing=torch.from_numpy(np.stack([_shares(heard["overheard"]), _shares(heard["homes_heard"])])),
    )


Pairs = tuple[np.ndarray, ...]


def _link_features(
    neighbours: Neighbours, region: np.ndarray, links: np.ndarray, lasting: np.ndarray, pairs: Pairs
) -> Iterator[np.ndarray]:
    sizes = np.bincount(region)
    scale = np.sqrt(sizes[pairs[0]] * sizes[pairs[1]])
    yield np.log1p(links[pairs] / scale / 1e-3) / 4
    yield np.log1p(links[pairs] / 1e-3) / 6
    yield np.log1p(lasting[pairs] / 0.03) / 3

    # One close pair of scans shows that two regions touch, however few the links.
    width = neighbours.scans.shape[1]
    cell = (region[:, None] * len(sizes) + region[neighbours.scans]).ravel()
    relative = neighbours.similarity / (
        neighbours.similarity[:, : min(width, 3)].mean(axis=1)[:, None] + _TINY
    )
    closeness = np.exp(-np.arange(width, dtype=np.float32) / 8) * (neighbours.similarity > 0)
    for values in (neighbours.similarity, np.minimum(relative, 1.5), closeness):
        best = np.zeros(links.size, np.float32)
        np.maximum.at(best, cell, values.ravel())
        yield from _both_ways(best.reshape(links.shape), pairs)


def _likeness_features(
    cosines: dict[str, np.ndarray], ranks: dict[str, np.ndarray], pairs: Pairs
) -> Iterator[np.ndarray]:
    for cosine in cosines.values():
        yield 2 * cosine[pairs] - 1
    for name in ("rate", "unit", "loud", "own"):
        distance = np.log(1.01 - cosines[name])
        usual = _among_closest(distance)
        yield distance[pairs] - (usual[pairs[0]] + usual[pairs[1]]) / 2
    for rank in ranks.values():
        yield from (np.exp(-each / 8) for each in _both_ways(rank, pairs))


def _hearing_features(heard: dict[str, np.ndarray], pairs: Pairs) -> Iterator[np.ndarray]:
    for name in _SHARES:
        yield from (np.log1p(100 * each) / 2 for each in _both_ways(_shares(heard[name]), pairs))
    for name in ("own_level", "own_touch", "own_rate"):
        relative = heard[name] / (heard[name].diagonal()[:, None] + _TINY)
        yield from (2 * np.minimum(each, 1.5) - 1 for each in _both_ways(relative, pairs))

    # Through a slab, the MACs that both regions hear differ by much, some one way and some the other.
    shared = heard["rate"][pairs] + _TINY
    mine, theirs = _both_ways(heard["shared_level"], pairs)
    squares = sum(_both_ways(heard["shared_square"], pairs)) - 2 * heard["level"][pairs]
    offset = (mine - theirs) / shared
    yield offset / 10
    yield np.sqrt(np.maximum(squares / shared - offset**2, 0)) / 6 - 1.5
    yield (mine + theirs) / shared / 20 - 2.5
    yield np.log1p(shared) / 2 - 1


def _scan_features(graph: ScanGraph, mean: csr_array) -> Iterator[np.ndarray]:
    scans = graph.scans
    readings = np.log(mean @ scans.sizes)
    strongest = mean @ np.maximum.reduceat(scans.rss, scans.offsets[:-1]) / 12
    yield readings / 1.5 - 2.3
    yield readings - np.median(readings)
    yield strongest + 4.5
    yield strongest - np.median(strongest)
    for similarity in graph.neighbours.similarity[:, [0, -1]].T:
        yield mean @ np.log(1.01 - similarity) / 1.5 + 1.3


def _region_features(
    sizes: np.ndarray, heard: dict[str, np.ndarray], cosines: dict[str, np.ndarray], links: np.ndarray
) -> Iterator[np.ndarray]:
    yield np.log(sizes / sizes.mean())
    yield np.full(len(sizes), np.log(np.clip(sizes.mean(), 1, 60)) - 2.5)
    yield np.full(len(sizes), np.log(np.clip(len(sizes), 20, 400) / 160))
    yield np.log(1.001 - links.diagonal() / (links.sum(axis=1) + _TINY)) / 2 + 1
    yield 4 * np.sqrt(heard["unit"].diagonal()) - 3
    yield np.log(heard["own"].diagonal() + 0.01) / 3
    yield np.log(_shares(heard["loud_homes_heard"]).diagonal() + 0.01) / 2 + 1
    for name in ("rate", "unit"):
        yield _among_closest(np.log(1.01 - cosines[name])) + 1.5
        yield np.log(np.maximum(cosines[name] @ sizes / sizes.sum(), 0.03)) + 1.5


def _among_closest(distance: np.ndarray) -> np.ndarray:
    """Each region's mean distance to the few closest to it, itself aside."""
    closest = np.sort(distance, axis=1)[:, :5]
    return closest[:, min(1, len(distance) - 1) :].mean(axis=1)


def _both_ways(matrix: np.ndarray, pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
    return matrix[pairs], matrix[pairs[::-1]]


def _cosine(products: np.ndarray) -> np.ndarray:
    length = np.sqrt(products.diagonal()) + _TINY
    return np.minimum(products / length / length[:, None], 1)


def _ranks(likeness: np.ndarray) -> np.ndarray:
    rank = np.empty(likeness.shape, np.float32)
    np.put_along_axis(rank, np.argsort(-likeness, axis=1), np.arange(len(likeness)), axis=1)
    return rank


def _shares(matrix: np.ndarray) -> np.ndarray:
    return matrix / (matrix.sum(axis=1, keepdims=True) + _TINY)


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + _TINY)


def label_tensor(
    region: np.ndarray, neighbours: np.ndarray, codes: np.ndarray, num_floors: int
) -> torch.Tensor:
    """Of shape `[num_regions, num_floors + 1, 2]`: the labels in each region, and those just beside it.

    A scan's code is its floor, or -1. The last floor stands for all that have no label, so it holds zeros.
    """
    labelled = np.flatnonzero(codes >= 0)
    shape = (region.max() + 1, num_floors + 1)
    counts = []
    for scans in (labelled[:, None], neighbours[labelled, :BESIDE]):
        cells = region[scans] * shape[1] + codes[labelled, None]
        counts.append(
            np.bincount(cells.ravel(), minlength=shape[0] * shape[1]).reshape(shape) / scans.shape[1]
        )
    return torch.from_numpy(np.stack(counts, axis=2, dtype=np.float32))
