"""The loop that trains the `Voter`, on new scans of buildings whose floors the networks have predicted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from grafics_pyg._support.progress import progress
from grafics_pyg.classifiers.gnn.classifier import REGION_PULL
from grafics_pyg.classifiers.gnn.ensemble import ensemble_proba
from grafics_pyg.classifiers.gnn.network import FloorNet
from grafics_pyg.classifiers.gnn.pretraining.augmentation import keep_readings, ranks, walk_index
from grafics_pyg.classifiers.gnn.pretraining.buildings import (
    link_scans,
    random_building,
    rng_for,
    true_floors,
)
from grafics_pyg.classifiers.gnn.pretraining.labelling import draw_labels, random_targets
from grafics_pyg.classifiers.gnn.pretraining.voter import Voter, VoterBatch
from grafics_pyg.classifiers.gnn.vote_features import NUM_VOTERS, MacFloorStats, query_features
from grafics_pyg.classifiers.gnn.voting import SHAPES
from grafics_pyg.classifiers.scan_graph.regions import find_regions, num_regions_for
from grafics_pyg.classifiers.scan_graph.search import SearchIndex, find_voters
from grafics_pyg.classifiers.scan_graph.smoothing import smooth
from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.scans import Scans

_NEW_SCANS = 200
_DRAWS = 2
_RATE = 8e-3
_EXAMPLES_PER_STEP = 4
# The training buildings are made harder than real ones, which leaves the voter too unsure. This factor
# on its scores was chosen on real data sets that had been left out.
_SHARPENING = 1.4


class VoterExample(NamedTuple):
    """A batch of one building's new scans under one draw of labels, with their true floors."""

    batch: VoterBatch
    truth: Tensor


def make_voter_examples(
    networks: Sequence[FloorNet], source: str, number: int, seed: int
) -> list[VoterExample]:
    """Draw a building that the networks were not trained on, and return the voter's examples from it.

    One example has every label, and the others have a few.
    """
    rng = rng_for(source, number, seed, 1)
    scans = random_building(rng, source)
    stored, new = _split(rng, scans)
    if not (len(stored) and len(new)):
        return []
    floor = true_floors(scans)
    outside = scans.buildings.astype(bool)
    graph = link_scans(rng, scans[stored])[rng.bernoulli(0.25)]
    region = find_regions(graph.links, num_regions_for(len(stored)))
    readings = _query_readings(_truncate_some(rng, scans[new]), graph.scans)
    index = SearchIndex.of(graph.scans, graph.unit, region)
    voters, cosines, _ = find_voters(tuple(index), *readings, NUM_VOTERS, -1)
    matched = cosines[:, 0] > 0

    def make_example(proba: np.ndarray, labelled: np.ndarray, truth: np.ndarray) -> VoterExample:
        stats = MacFloorStats.of(graph.scans, graph.unit, proba, labelled)
        features = query_features(tuple(stats), *readings, voters, cosines)
        arrays = (torch.from_numpy(array[matched]) for array in (*features, proba[voters], cosines > 0))
        return VoterExample(VoterBatch(*arrays), torch.from_numpy(truth[new][matched]))

    every_label = np.eye(floor.max() + 2, dtype=np.float32)[floor[stored]]
    examples = [make_example(every_label, np.ones(len(stored), bool), floor)]
    for _ in range(_DRAWS):
        truth, num_floors = random_targets(rng, floor, outside)
        if np.isin(np.arange(num_floors), truth[stored]).all():
            codes = draw_labels(rng, truth[stored], num_floors, graph.neighbours.scans)
            prior = ensemble_proba(networks, graph, region, codes)
            proba = smooth(graph.links, prior, codes, np.ones(prior.shape, bool), REGION_PULL)
            examples.append(make_example(proba, codes >= 0, truth))
    return examples if matched.any() else []


def train_voter(pools: Sequence[Sequence[VoterExample]], steps: int, seed: int) -> tuple[np.ndarray, ...]:
    """Train a new `Voter`, and return its weights as the arrays for `voting.vote`."""
    torch.manual_seed(seed)
    voter, rng = Voter(), Generator(seed)
    optimizer = torch.optim.AdamW(voter.parameters(), _RATE, weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, steps)
    with progress("Training the voter", steps, "steps") as bar:
        for _ in range(steps):
            optimizer.zero_grad()
            for k in range(_EXAMPLES_PER_STEP):
                batch, truth = rng.random_item(pools[k % len(pools)])
                F.nll_loss(voter(batch), truth, reduction="sum").div(_NEW_SCANS).backward()
            torch.nn.utils.clip_grad_norm_(voter.parameters(), 2.0)
            optimizer.step()
            schedule.step()
            bar.update()
    weights = {name: voter.weights[name].detach().numpy() for name in SHAPES}
    weights["score"] *= _SHARPENING
    return tuple(weights.values())


def _split(rng: Generator, scans: Scans) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions of stored and of new scans. The new ones are from other walks, or from the same."""
    group = walk_index(scans) if rng.bernoulli(0.5) else np.arange(len(scans))
    held = (rng.random(group.max() + 1) < 0.25)[group]
    kept = ~held & (rng.random(len(scans)) < rng.log_uniform(600, 5000) / len(scans))
    return np.flatnonzero(kept), rng.permutation(np.flatnonzero(held))[:_NEW_SCANS]


def _truncate_some(rng: Generator, scans: Scans) -> Scans:
    """Cut some scans down to a few readings: their faintest, their strongest, or any."""
    style = rng.choice(4, len(scans), p=[0.82, 0.08, 0.04, 0.06])[scans.scan_index]
    order = np.choose(style, [0, scans.rss, -scans.rss, rng.random(len(style))])
    count = rng.geometric(0.3, len(scans))[scans.scan_index]
    return keep_readings(scans, (style == 0) | (ranks(scans, order) < count))


def _query_readings(new: Scans, stored: Scans) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the `new` scans' readings as in `Queries`, with MACs numbered as in `stored`."""
    position = {mac: i for i, mac in enumerate(stored.macs)}
    stored_index = np.array([position.get(mac, -1) for mac in new.macs], np.int32)
    return new.offsets, stored_index[new.mac_index], new.rss
