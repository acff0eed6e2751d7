"""The whole training pipeline, from the data sets to a file of weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain, cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import torch
from joblib import Memory, Parallel, delayed, parallel_config

from grafics_pyg._support.progress import progress
from grafics_pyg._support.threads import one_torch_thread
from grafics_pyg.classifiers.gnn.ensemble import load_weights, save_weights
from grafics_pyg.classifiers.gnn.weights_file import load_predictor
from grafics_pyg.datasets.catalogue import public_set
from grafics_pyg.datasets.public import data_folder
from grafics_pyg.errors import InputError, require_range
from grafics_pyg.experiments.pretraining.buildings import DATA_SETS, SIMULATED, real_building
from grafics_pyg.experiments.pretraining.examples import make_examples
from grafics_pyg.experiments.pretraining.questions import make_questions
from grafics_pyg.experiments.pretraining.train_network import train_network
from grafics_pyg.experiments.pretraining.train_predictor import train_predictor

Job = tuple[str, int]
_SHIPPED = "shipped"


@dataclass
class Recipe:
    """The settings of `grafics train`.

    Attributes:
        out: The file to write.
        data: Fully labelled buildings of your own, a path for each, to learn from in place of the public ones.
        leave_out: Public data sets not to learn from, so that they can be measured as unseen.
        variants: How many buildings are made of each real one.
        simulated: How many buildings are simulated.
        networks: How many networks are trained, to be averaged.
        steps: The length of each network's training. The predictor's network takes twice as many.
        jobs: The number of processes. It does not change the result.
        cache: A folder that keeps the examples for later runs of the same code.
        init: A file of weights to go on from, or `shipped`, at a lower learning rate.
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
    init: str | None = None
    data: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        require_range(self, variants=(1, 10**5), simulated=(1, 10**6), networks=(1, 100), steps=(1, 10**8))
        require_range(self, seed=(0, 2**31), jobs=(1, 1000))
        if unknown := [name for name in self.leave_out if name not in DATA_SETS]:
            raise InputError(f"leave_out has no data set {unknown[0]!r}; choose from {', '.join(DATA_SETS)}")
        if self.init not in (None, _SHIPPED) and not Path(str(self.init)).is_file():
            raise InputError(f"init: there is no file {self.init}")
        if Path(self.out).is_dir() or not Path(self.out).resolve().parent.is_dir():
            raise InputError(f"out={self.out} must name a file in a folder that exists")

    def public_sets(self) -> dict[str, tuple[str, ...]]:
        """Return the public data sets to learn from, each with its buildings."""
        return (
            {} if self.data else {key: names for key, names in DATA_SETS.items() if key not in self.leave_out}
        )

    def buildings(self) -> list[list[Job]]:
        """List the real buildings and the simulated ones, each as its source and number."""
        real = [*self.data, *chain.from_iterable(self.public_sets().values())]
        return [
            [(name, number) for name in real for number in range(self.variants)],
            [(SIMULATED, number) for number in range(self.simulated)],
        ]


def train(recipe: Recipe) -> None:
    """Train the networks, and write their weights to `recipe.out`."""
    if not hasattr(torch.optim, "Muon"):
        raise InputError(f"training needs torch 2.9 or later, not {torch.__version__}")
    _require_data(recipe)
    init = None if recipe.init == _SHIPPED else recipe.init
    starts, predictor_start = (load_weights(init), load_predictor(init)) if recipe.init else ([None], None)
    with (
        TemporaryDirectory() as scratch,
        parallel_config("loky", n_jobs=recipe.jobs, inner_max_num_threads=1),
    ):
        # The examples go through files, since every process that trains needs them all.
        memory = Memory(recipe.cache or scratch, verbose=0)
        examples, questions = (
            _map_buildings(description, memory.cache(make).call_and_shelve, recipe.buildings(), recipe.seed)
            for description, make in (
                ("Making examples", make_examples),
                ("Making questions", make_questions),
            )
        )
        seeds = [recipe.seed * recipe.networks + k for k in range(recipe.networks)]
        jobs = [
            delayed(_train)(train_network, examples, recipe.steps, seed, start)
            for seed, start in zip(seeds, cycle(starts), strict=False)
        ]
        jobs.append(
            delayed(_train)(train_predictor, questions, 2 * recipe.steps, recipe.seed, predictor_start)
        )
        *networks, predictor = Parallel()(jobs)
    save_weights(networks, predictor, recipe.out)


def _require_data(recipe: Recipe) -> None:
    """Find out what is missing or unfit before the long work starts."""
    for path in recipe.data:
        real_building(path)
    missing = {
        key: absent
        for key, names in recipe.public_sets().items()
        if (absent := [name for name in names if public_set(name).find(data_folder(None)) is None])
    }
    if missing:
        raise InputError(
            f"{data_folder(None)} lacks training buildings. Get them with `grafics data download "
            f"{' '.join(chain.from_iterable(missing.values()))}`, or train without them: "
            f"'leave_out=[{','.join([*recipe.leave_out, *missing])}]'. "
            "Or give buildings of your own: 'data=[a.csv,b.csv]'"
        )


def _map_buildings(
    description: str, make: Callable[..., Any], pools: list[list[Job]], seed: int
) -> list[list[Any]]:
    """Call `make(source, number, seed)` for each building of each pool, in parallel."""
    results: list[list[Any]] = [[] for _ in pools]
    with progress(description, sum(map(len, pools)), "buildings") as bar:
        for jobs, made in zip(pools, results, strict=True):
            for result in Parallel(return_as="generator")(delayed(make)(*job, seed) for job in jobs):
                made.append(result)
                bar.update()
    return results


def _train(loop: Callable[..., Any], cached: list[list[Any]], *arguments: Any) -> Any:
    with one_torch_thread():
        return loop(_flatten_pools([[result.get() for result in pool] for pool in cached]), *arguments)


def _flatten_pools(pools: Sequence[Sequence[list[Any]]]) -> list[list[Any]]:
    """Join each pool's lists into one, and drop the pools that are empty."""
    joined = [[item for items in pool for item in items] for pool in pools]
    if not any(joined):
        raise InputError("no building was fit to learn from; raise simulated or variants")
    return [pool for pool in joined if pool]
