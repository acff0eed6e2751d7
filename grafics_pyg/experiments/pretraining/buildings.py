"""The training buildings: real ones, cropped and degraded at random, and simulated ones."""

import zlib
from dataclasses import replace
from functools import cache

import numpy as np

from grafics_pyg.classifiers import Stored
from grafics_pyg.classifiers.scan_graph.graph import LinkSettings, ScanGraph
from grafics_pyg.datasets import TRAINING_BUILDINGS, load_building
from grafics_pyg.datasets.simulation import random_site
from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.errors import InputError
from grafics_pyg.experiments.pretraining.augmentation import degrade, random_crop
from grafics_pyg.floors import encode
from grafics_pyg.graph import to_graph
from grafics_pyg.readers import read_scans
from grafics_pyg.scans import Scans
from grafics_pyg.settings import Settings

SIMULATED = "simulated"
_SMALL_SURVEYS = 0.35
_FEWEST_SCANS = 100
DATA_SETS = {
    "microsoft": ("site1", "site2"),
    "uji": ("uji0", "uji1", "uji2"),
    "tampere": ("tampere", "tut1"),
    "wifine": ("wifine",),
    "xjtlu": ("xjtlu",),
}


def rng_for(source: str, *seed: int) -> Generator:
    """Return a random generator that is seeded by the name of a `source` and by `seed`."""
    return Generator(zlib.crc32(source.encode()), *seed)


def random_building(rng: Generator, source: str, neighbours: float = 0.25) -> Scans:
    """Draw a building's scans, with their true floors. Only scans from outside it name a `building`.

    A real building that has neighbours gets some of their scans with the chance `neighbours`.
    """
    if source == SIMULATED:
        scans = degrade(rng, random_site(rng)[0], severity=0.35)
    else:
        scans = random_crop(rng, real_building(source).with_columns(buildings=None))
        if source in DATA_SETS["uji"] and rng.bernoulli(neighbours):
            others = [name for name in DATA_SETS["uji"] if name != source]
            scans = _add_neighbouring_buildings(rng, scans, others)
        scans = degrade(rng, scans, severity=1.0)
    return _small_survey(rng, scans) if rng.bernoulli(_SMALL_SURVEYS) else scans


def true_floors(scans: Scans) -> np.ndarray:
    """Return a number for each scan's floor. Another building's floors have numbers of their own."""
    places = zip(scans.buildings, scans.floors, strict=True)
    return encode(f"{building}/{floor}" for building, floor in places)[1]


def link_scans(rng: Generator, scans: Scans) -> tuple[ScanGraph, ScanGraph]:
    """Link the scans as the default method does, and return the graphs without and with links in time."""
    settings = Settings.resolve("default", int(rng.integers(2**32)))
    ego = settings.embedder.fit(to_graph(scans, settings.weight), settings.trainer, settings.seed).ego
    timed = ScanGraph.of(Stored(ego, scans), LinkSettings())
    return replace(timed, settings=LinkSettings(use_time=False)), timed


def _small_survey(rng: Generator, scans: Scans) -> Scans:
    """Keep 10 to 150 scans a floor: as many on each floor, or a like share of each."""
    floor = true_floors(scans)
    sizes = np.bincount(floor)
    chance = rng.log_uniform(10, 150) / (sizes[floor] if rng.bernoulli(0.5) else sizes.mean())
    kept = rng.random(len(scans)) < chance
    return scans[kept] if kept.sum() >= 10 else scans


@cache
def real_building(source: str) -> Scans:
    """Load a public training building by its name, or else a fully labelled building from the path `source`."""
    if source in TRAINING_BUILDINGS:
        return load_building(source)
    scans = read_scans(source)
    scans = scans[scans.sizes > 0]
    if not scans.labelled.all():
        raise InputError(
            f"{source}: training needs every scan's floor, and {sum(~scans.labelled):,} have none"
        )
    if len(set(scans.buildings)) > 1:
        raise InputError(f"{source} holds several buildings: give `data` a file for each")
    if len(set(scans.floors)) < 2 or len(scans) < _FEWEST_SCANS:
        raise InputError(f"{source}: training needs two floors or more, and {_FEWEST_SCANS} scans or more")
    return scans


def _add_neighbouring_buildings(rng: Generator, scans: Scans, names: list[str]) -> Scans:
    others = Scans.concat([real_building(name) for name in rng.permutation(names)[: rng.integers(1, 3)]])
    share = rng.uniform(0.1, 0.5) * len(scans) / len(others)
    return Scans.concat([scans, others[rng.random(len(others)) < share]])
