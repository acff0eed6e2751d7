"""Training examples for `FloorNet`: a building's regions, and its true floors to draw labels from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from grafics_pyg.classifiers.gnn.region_features import LABEL_NEIGHBOURS, label_tensor, region_graph
from grafics_pyg.classifiers.scan_graph.regions import find_regions, label_counts
from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.experiments.pretraining.augmentation import walk_index
from grafics_pyg.experiments.pretraining.buildings import (
    link_scans,
    random_building,
    rng_for,
    true_floors,
)
from grafics_pyg.experiments.pretraining.labelling import draw_labels, random_targets

_PARTITIONS = 3
# Where more scans than this are not on their region's floor, there is nothing to learn.
_MAX_IMPURITY = 0.27


class Task(NamedTuple):
    """Several draws of `labels` for one building, and the `target`: the share of scans by region and floor."""

    labels: Tensor
    target: Tensor


@dataclass(frozen=True)
class Example:
    """One partition of a building into regions. The arrays have a row for each scan."""

    data: Data
    region: np.ndarray
    floor: np.ndarray
    outside: np.ndarray
    neighbours: np.ndarray
    walk: np.ndarray

    def random_task(self, rng: Generator, cells: int) -> Task:
        """Draw as many sets of labels as make about `cells` pairs of a region and a floor."""
        truth, num_floors = random_targets(rng, self.floor, self.outside)
        target = label_counts(self.region, truth, num_floors + 1) / len(truth)
        draws = [
            draw_labels(rng, truth, num_floors, self.neighbours, self.walk)
            for _ in range(np.clip(cells // target.size, 1, 6))
        ]
        labels = [label_tensor(self.region, self.neighbours, codes, num_floors) for codes in draws]
        return Task(torch.stack(labels), torch.from_numpy(target).float())


def make_examples(source: str, number: int, seed: int) -> list[Example]:
    """Draw one building, and return several partitions of it, of which some use its times."""
    rng = rng_for(source, number, seed)
    scans = random_building(rng, source)
    floor = true_floors(scans)
    outside = scans.buildings.astype(bool)
    plain, timed = link_scans(rng, scans)
    neighbours = plain.neighbours.scans[:, :LABEL_NEIGHBOURS].copy()
    examples = []
    for _ in range(_PARTITIONS):
        graph = timed if rng.bernoulli(0.4) else plain
        num_regions = min(rng.log_uniform(80, 330), len(scans) / rng.log_uniform(1, 3))
        region = find_regions(graph.links, max(round(num_regions), 10))
        if label_counts(region, floor, floor.max() + 1).max(axis=1).sum() > (1 - _MAX_IMPURITY) * len(scans):
            data = region_graph(graph, region).apply(Tensor.half, "edge_attr", "mixing")
            examples.append(Example(data, region, floor, outside, neighbours, walk_index(scans)))
    return examples
