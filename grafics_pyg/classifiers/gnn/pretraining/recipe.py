"""The whole training, from the data sets to a file of weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import torch
from joblib import Memory, Parallel, delayed, parallel_config

from grafics_pyg._support.progress import progress
from grafics_pyg._support.threads import one_torch_thread
from grafics_pyg.classifiers.gnn.ensemble import Weights, save_weights
from grafics_pyg.classifiers.gnn.network import FloorNet
from grafics_pyg.classifiers.gnn.pretraining.buildings import DATA_SETS, SIMULATED
from grafics_pyg.classifiers.gnn.pretraining.examples import make_examples
from grafics_pyg.classifiers.gnn.pretraining.train_network import train_network
from grafics_pyg.classifiers.gnn.pretraining.train_voter import make_polls, train_voter
from grafics_pyg.errors import InputError, require_range

# The voter is far smaller than a network, and gets this share of the buildings and of the steps.
_VOTER_SHARE = 0.25

Job = tuple[str, int]


@dataclass
class Recipe:
    """The keys of `grafics train`.

    Attributes:
        out: The file to write.
        leave_out: Data sets not to learn from, so that they can be measured as unseen.
        variants: How many buildings are made of each real one.
        simulated: How many buildings are simulated.
        networks: How many networks are trained, to be averaged.
        steps: The length of each network's training.
        jobs: The number of processes. It does not change the result.
        cache: A folder that keeps the examples for later runs of the same code.
    """

    out: str = "weights.safetensors"
    leave_out: list[str] = field(default_factory=list)
    variants: int = 80
    simulated: int = 1100
    networks: int = 2
    steps: int = 9_000
    seed: int = 0
    jobs: int = 2
    cache: str | None = None

    def __post_init__(self) -> None:
        require_range(self, variants=(1, 10**5), simulated=(1, 10**6), networks=(1, 100), steps=(1, 10**8))
        require_range(self, seed=(0, 2**31), jobs=(1, 1000))
        if unknown := [name for name in self.leave_out if name not in DATA_SETS]:
            raise InputError(f"leave_out has no data set {unknown[0]!r}; choose from {', '.join(DATA_SETS)}")
        if Path(self.out).is_dir() or not Path(self.out).resolve().parent.is_dir():
            raise InputError(f"out={self.out} must name a file in a folder that exists")

    def buildings(self, share: float) -> list[list[Job]]:
        """The real ones and the simulated ones, each as its source and number."""
        real = [
            name for data_set, names in DATA_SETS.items() if data_set not in self.leave_out for name in names
        ]
        return [
            [(name, number) for name in real for number in range(max(round(share * self.variants), 1))],
            [(SIMULATED, number) for number in range(max(round(share * self.simulated), 1))],
        ]


def train(recipe: Recipe) -> None:
    if not hasattr(torch.optim, "Muon"):
        raise InputError(f"training needs torch 2.9 or later, not {torch.__version__}")
    with (
        TemporaryDirectory() as scratch,
        parallel_config("loky", n_jobs=recipe.jobs, inner_max_num_threads=1),
    ):
        # The examples go through files, since every process that trains needs them all.
        shelve = Memory(recipe.cache or scratch, verbose=0).cache(make_examples).call_and_shelve
        shelves = _for_each("Making examples", shelve, recipe.buildings(1), recipe.seed)
        seeds = [recipe.seed * recipe.networks + k for k in range(recipe.networks)]
        networks = Parallel()(delayed(_train_network)(shelves, recipe.steps, seed) for seed in seeds)
        polls = _for_each(
            "Polling", partial(make_polls, networks), recipe.buildings(_VOTER_SHARE), recipe.seed
        )
    with one_torch_thread():
        voting = train_voter(_pooled(polls), round(_VOTER_SHARE * recipe.steps), recipe.seed)
    save_weights(Weights(networks, voting), recipe.out)


def _for_each(
    description: str, make: Callable[..., Any], pools: list[list[Job]], seed: int
) -> list[list[Any]]:
    results: list[list[Any]] = [[] for _ in pools]
    with progress(description, sum(map(len, pools)), "buildings") as bar:
        for jobs, made in zip(pools, results, strict=True):
            for result in Parallel(return_as="generator")(delayed(make)(*job, seed) for job in jobs):
                made.append(result)
                bar.update()
    return results


def _train_network(shelves: list[list[Any]], steps: int, seed: int) -> FloorNet:
    with one_torch_thread():
        return train_network(_pooled([[shelf.get() for shelf in pool] for pool in shelves]), steps, seed)


def _pooled(pools: Sequence[Sequence[list[Any]]]) -> list[list[Any]]:
    """Each pool's lists as one, without the pools that are empty."""
    joined = [[item for items in pool for item in items] for pool in pools]
    if not any(joined):
        raise InputError("no building was fit to learn from; raise simulated or variants")
    return [pool for pool in joined if pool]
