"""The loss that teaches the discovery network to work from made-up labels, of which two may be on one floor.

It learns to split a floor's probability evenly among the made-up floors that lie on it.
"""

import numpy as np
import torch
from torch import Tensor

from grafics_pyg.classifiers.gnn.made_up_labels import MadeUpLabels
from grafics_pyg.classifiers.gnn.network import FloorNet
from grafics_pyg.classifiers.gnn.pretraining.examples import Example
from grafics_pyg.classifiers.gnn.pretraining.train_network import CELLS, cross_entropy, labels_loss
from grafics_pyg.classifiers.scan_graph.regions import label_counts
from grafics_pyg.datasets.simulation.generator import Generator

_REAL_LABELS = 0.1
_SURPLUS_FLOORS = (-1, -1, -1, 0, 0, 0, 0, 0, 0, 1, 1, 2)
_FAR_TOO_FEW = 0.2
_DOUBLED_FLOOR = 0.25
_DRAWN_ANEW = 0.6


def discovery_loss(network: FloorNet, example: Example, rng: Generator) -> Tensor:
    """Return the loss on random made-up labels, plus that on the labels which the search would try next."""
    if example.outside.any() or rng.bernoulli(_REAL_LABELS):
        return labels_loss(network, example, rng)
    counts = label_counts(example.region, example.floor, example.floor.max() + 1)
    labels = MadeUpLabels.of(example.region, example.neighbours, counts.sum(axis=1) / counts.sum(), rng)
    encoding = network.encoder(example.data)

    def answer(seeds: np.ndarray) -> tuple[np.ndarray, Tensor]:
        history = network.history(encoding, labels.tensor(seeds), example.data.sizes)
        return history[-1].detach().exp().double().numpy(), cross_entropy(history, _target(seeds, counts))

    seeds = _random_seeds(rng, counts)
    proba, first = answer(seeds)
    if rng.bernoulli(_DRAWN_ANEW):
        seeds = labels.drawn_anew(proba[..., :-1])
    else:
        seeds = labels.with_new_floor(seeds, (proba[..., -1] + 1e-9) ** 4)
    return (first + answer(seeds)[1]) / 2


def _random_seeds(rng: Generator, counts: np.ndarray) -> np.ndarray:
    """Draw sets of made-up labels, as `[num_draws, num_regions, num_made_up_floors]`."""
    num_regions, num_floors = counts.shape
    wanted = max(num_floors + rng.choice(_SURPLUS_FLOORS), 1)
    if rng.bernoulli(_FAR_TOO_FEW):
        wanted = rng.integers(1, num_floors + 1)
    num_draws = np.clip(CELLS // (2 * num_regions * (wanted + 1)), 1, 4)
    chance = np.sqrt(counts.sum(axis=0))
    chance /= chance.sum()
    seeds = np.zeros((num_draws, num_regions, wanted))
    for draw in seeds:
        num_doubled = rng.binomial(1 + wanted // 5, _DOUBLED_FLOOR)
        num_distinct = np.clip(min(wanted, num_floors) - num_doubled, 1, None)
        distinct = rng.choice(num_floors, num_distinct, replace=False, p=chance)
        doubled = rng.choice(distinct, wanted - num_distinct)
        most = rng.choice([1, 1, 3])
        for column, floor in enumerate([*distinct, *doubled]):
            draw[:, column] = rng.multinomial(
                rng.integers(1, most + 1), counts[:, floor] / counts[:, floor].sum()
            )
    return seeds


def _target(seeds: np.ndarray, counts: np.ndarray) -> Tensor:
    """Share each true floor's scans among the made-up floors that lie mostly on it. Small floors count for more."""
    weights = counts / np.sqrt(counts.sum(axis=0))
    weights /= weights.sum()
    floor = (seeds.transpose(0, 2, 1) @ (counts / counts.sum(axis=1, keepdims=True))).argmax(axis=2)
    lies_on = np.eye(counts.shape[1])[floor].transpose(0, 2, 1)
    num_names = lies_on.sum(axis=2, keepdims=True)
    shares = np.concatenate([lies_on / np.maximum(num_names, 1), num_names == 0], axis=2)
    return torch.from_numpy(weights @ shares).float()
