"""The buildings to learn from: the real ones, cut and degraded at random, and simulated ones."""

import zlib
from functools import cache

import numpy as np

from grafics_pyg.classifiers.gnn import LearntPropagation
from grafics_pyg.classifiers.gnn.pretraining.augmentation import cut, degrade
from grafics_pyg.classifiers.gnn.region_features import ScanGraph
from grafics_pyg.classifiers.scan_graph.links import Neighbours, find_neighbours, strengths, time_links
from grafics_pyg.datasets import load_building
from grafics_pyg.datasets.simulation import random_site
from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.floors import encode
from grafics_pyg.graph import to_graph
from grafics_pyg.scans import Scans
from grafics_pyg.settings import Settings
from grafics_pyg.similarity import unit_weights

SIMULATED = "simulated"
DATA_SETS = {
    "microsoft": ("site1", "site2"),
    "uji": ("uji0", "uji1", "uji2"),
    "tampere": ("tampere", "tut1"),
    "wifine": ("wifine",),
    "xjtlu": ("xjtlu",),
}


def rng_for(source: str, *seed: int) -> Generator:
    return Generator(zlib.crc32(source.encode()), *seed)


def random_building(rng: Generator, source: str) -> Scans:
    """Scans with their true floors. Only those from outside the building name a `building`."""
    if source == SIMULATED:
        scans = degrade(rng, random_site(rng)[0], severity=0.35)
        if rng.chance(0.06):
            return scans[np.sort(rng.permutation(len(scans))[: round(rng.scale(10, 400))])]
        return scans
    scans = cut(rng, _real(source).with_columns(buildings=None))
    if source in DATA_SETS["uji"] and rng.chance(0.25):
        scans = _with_neighbours(rng, scans, [name for name in DATA_SETS["uji"] if name != source])
    return degrade(rng, scans, severity=1.0)


def true_floors(scans: Scans) -> np.ndarray:
    """A number for each scan's floor. Another building's floors have numbers of their own."""
    return encode(
        f"{building}/{floor}" for building, floor in zip(scans.buildings, scans.floors, strict=True)
    )[1]


def link(rng: Generator, scans: Scans) -> tuple[ScanGraph, ScanGraph]:
    """The scans as the default method links them, without and with their times."""
    settings = Settings.resolve("default", int(rng.integers(2**32)))
    defaults = LearntPropagation()
    ego = settings.embedder.fit(to_graph(scans, settings.weight), settings.trainer, settings.seed).ego
    unit = unit_weights(scans.offsets, scans.rss)
    nothing = Neighbours.none(0, defaults.num_neighbours)
    neighbours = find_neighbours(scans, unit, ego, defaults.ego_power, nothing, np.full(len(scans), -1))
    links = strengths(neighbours)
    in_time = time_links(scans, unit)
    return (
        ScanGraph(scans, unit, ego, neighbours, links, 0 * in_time),
        ScanGraph(scans, unit, ego, neighbours, links + links.sum() / len(scans) * in_time, in_time),
    )


@cache
def _real(name: str) -> Scans:
    return load_building(name)


def _with_neighbours(rng: Generator, scans: Scans, names: list[str]) -> Scans:
    others = Scans.concat([_real(name) for name in rng.permutation(names)[: rng.integers(1, 3)]])
    share = rng.uniform(0.1, 0.5) * len(scans) / len(others)
    return Scans.concat([scans, others[rng.random(len(others)) < share]])
