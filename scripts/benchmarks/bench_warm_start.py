"""How much training `fit(init=...)` saves on later months of the UJI library, starting from a model of month 1.

    python scripts/benchmarks/bench_warm_start.py

Needs the public data. Each model is trained to its end with a share of the usual samples, and its loss is that
of one fixed draw of edges. The table has the smallest share whose mean loss over seeds reaches the cold fit's.
"""

import warnings

import numpy as np
import torch
from markdown_tables import print_table

from grafics_pyg import Grafics
from grafics_pyg.datasets import load_library

MONTHS = (2, 6, 15)
SEEDS = range(3)
SHARES = (1 / 10, 1 / 5, 1 / 3, 1 / 2, 2 / 3, 1)
SAMPLES_PER_NODE = 600


def unlabelled(month):
    return load_library(month).with_columns(floors=None)


def fit(scans, seed, share=1, init=None):
    embedder = {"samples_per_node": round(share * SAMPLES_PER_NODE)}
    return Grafics(seed=seed, embedder=embedder, classifier="proximity").fit(scans, init=init)


@torch.no_grad()
def loss(model):
    module = model.to_module()
    return module.loss(module.sampler(seed=99).sample(50_000)).item()


def least_share(losses, target):
    return next((f"{share:.2f}" for share, value in losses.items() if value <= target), "over 1")


def row(month, first, earlier):
    scans = unlabelled(month)
    cold = {share: np.mean([loss(fit(scans, seed, share)) for seed in SEEDS]) for share in SHARES}
    warm = {
        share: np.mean([loss(fit(scans, seed, share, earlier[seed])) for seed in SEEDS]) for share in SHARES
    }
    known = np.isin(scans.macs, first.macs)[scans.mac_index].mean()
    losses = (f"{value:.3f}" for value in (cold[1], cold[1 / 3], warm[1 / 3]))
    shares = least_share(warm, cold[1]), least_share(warm, 1.01 * cold[1]), least_share(cold, 1.01 * cold[1])
    return [month, f"{known:.0%}", *losses, *shares]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first = unlabelled(1)
    earlier = [fit(first, seed) for seed in SEEDS]
    header = ["month", "readings of known MACs", "cold loss", "cold, a third", "`init`, a third"]
    header += ["share to reach it with `init`", "to come within 1%", "the same, cold"]
    print_table(header, (row(month, first, earlier) for month in MONTHS))
