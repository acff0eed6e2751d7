"""Training the `Voter`, on new scans of buildings that the networks have labelled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from grafics_pyg._support.progress import progress
from grafics_pyg.classifiers.gnn.classifier import REGION_PULL
from grafics_pyg.classifiers.gnn.ensemble import scan_floors
from grafics_pyg.classifiers.gnn.network import FloorNet
from grafics_pyg.classifiers.gnn.pretraining.augmentation import keep_readings, ranks, walk_numbers
from grafics_pyg.classifiers.gnn.pretraining.buildings import link, random_building, rng_for, true_floors
from grafics_pyg.classifiers.gnn.pretraining.labelling import draw_labels, random_truth
from grafics_pyg.classifiers.gnn.pretraining.voter import Voter, VoterBatch
from grafics_pyg.classifiers.gnn.vote_features import VOTERS, Memory, gather
from grafics_pyg.classifiers.gnn.voting import SHAPES
from grafics_pyg.classifiers.scan_graph.regions import find_regions, usual_count
from grafics_pyg.classifiers.scan_graph.search import Index, match
from grafics_pyg.classifiers.scan_graph.smoothing import smoothed
from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.scans import Scans

_NEW_SCANS = 200
_DRAWS = 2
_RATE = 8e-3
_POLLS_PER_STEP = 4
# The training buildings are made harder than real ones, which leaves the voter too unsure. This factor
# on its scores was chosen on real data sets that had been left out.
_SHARPENING = 1.4


class Poll(NamedTuple):
    """New scans of one building under one draw of labels, and their true floors."""

    ballots: VoterBatch
    truth: Tensor


def make_polls(networks: Sequence[FloorNet], source: str, number: int, seed: int) -> list[Poll]:
    """For a building that no example was made of: one poll with every label, and some with a few."""
    rng = rng_for(source, number, seed, 1)
    scans = random_building(rng, source)
    stored, new = _split(rng, scans)
    if not (len(stored) and len(new)):
        return []
    floor = true_floors(scans)
    outside = scans.buildings.astype(bool)
    graph = link(rng, scans[stored])[rng.chance(0.25)]
    region = find_regions(graph.links, usual_count(len(stored)))
    readings = _readings(_some_cut_short(rng, scans[new]), graph.scans)
    voters, cosines, _ = match(tuple(Index.of(graph.scans, graph.unit, region)), *readings, VOTERS, -1)
    matched = cosines[:, 0] > 0

    def poll(proba: np.ndarray, labelled: np.ndarray, truth: np.ndarray) -> Poll:
        evidence = gather(
            tuple(Memory.of(graph.scans, graph.unit, proba, labelled)), *readings, voters, cosines
        )
        arrays = (torch.from_numpy(array[matched]) for array in (*evidence, proba[voters], cosines > 0))
        return Poll(VoterBatch(*arrays), torch.from_numpy(truth[new][matched]))

    every_label = np.eye(floor.max() + 2, dtype=np.float32)[floor[stored]]
    polls = [poll(every_label, np.ones(len(stored), bool), floor)]
    for _ in range(_DRAWS):
        truth, num_floors = random_truth(rng, floor, outside)
        if np.isin(np.arange(num_floors), truth[stored]).all():
            codes = draw_labels(rng, truth[stored], num_floors, graph.neighbours.scans)
            prior = scan_floors(networks, graph, region, codes)
            proba = smoothed(graph.links, prior, codes, np.ones(prior.shape, bool), REGION_PULL)
            polls.append(poll(proba, codes >= 0, truth))
    return polls if matched.any() else []


def train_voter(pools: Sequence[Sequence[Poll]], steps: int, seed: int) -> tuple[np.ndarray, ...]:
    """The weights for `voting.vote`."""
    torch.manual_seed(seed)
    voter, rng = Voter(), Generator(seed)
    optimizer = torch.optim.AdamW(voter.parameters(), _RATE, weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, steps)
    with progress("Training the voter", steps, "steps") as bar:
        for _ in range(steps):
            optimizer.zero_grad()
            for k in range(_POLLS_PER_STEP):
                ballots, truth = rng.pick(pools[k % len(pools)])
                F.nll_loss(voter(ballots), truth, reduction="sum").div(_NEW_SCANS).backward()
            torch.nn.utils.clip_grad_norm_(voter.parameters(), 2.0)
            optimizer.step()
            schedule.step()
            bar.update()
    weights = {name: voter.weights[name].detach().numpy() for name in SHAPES}
    weights["score"] *= _SHARPENING
    return tuple(weights.values())


def _split(rng: Generator, scans: Scans) -> tuple[np.ndarray, np.ndarray]:
    """The positions of stored and of new scans. The new ones are from other walks, or from the same."""
    group = walk_numbers(scans) if rng.chance(0.5) else np.arange(len(scans))
    held = (rng.random(group.max() + 1) < 0.25)[group]
    kept = ~held & (rng.random(len(scans)) < rng.scale(600, 5000) / len(scans))
    return np.flatnonzero(kept), rng.permutation(np.flatnonzero(held))[:_NEW_SCANS]


def _some_cut_short(rng: Generator, scans: Scans) -> Scans:
    """Some scans keep only a few readings: their faintest, their strongest, or any."""
    style = rng.choice(4, len(scans), p=[0.82, 0.08, 0.04, 0.06])[scans.scan_index]
    order = np.choose(style, [0, scans.rss, -scans.rss, rng.random(len(style))])
    count = rng.geometric(0.3, len(scans))[scans.scan_index]
    return keep_readings(scans, (style == 0) | (ranks(scans, order) < count))


def _readings(new: Scans, stored: Scans) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    position = {mac: i for i, mac in enumerate(stored.macs)}
    return (
        new.offsets,
        np.array([position.get(mac, -1) for mac in new.macs], np.int32)[new.mac_index],
        new.rss,
    )
