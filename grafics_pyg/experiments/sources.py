"""Loads the data sets that `data=` can name. Each file in `conf/data` calls one of these functions."""

import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from hydra.core.hydra_config import HydraConfig
from hydra.utils import to_absolute_path
from omegaconf import MISSING

from grafics_pyg.errors import InputError
from grafics_pyg.experiments.digests import digest, scans_digest
from grafics_pyg.floors import encode
from grafics_pyg.readers import read_files, read_scans
from grafics_pyg.scans import Scans


@dataclass(frozen=True)
class Building:
    """A building's scans with their true floors. If there are `test` scans, all of `scans` are for training.

    `trained_on` says that the network which ships has learnt from them.
    """

    name: str
    scans: Scans
    test: Scans | None = None
    trained_on: bool = field(default=False, kw_only=True)

    @cached_property
    def digest(self) -> str:
        return digest([scans_digest(scans) for scans in (self.scans, self.test) if scans is not None])


def resolve_path(path: str | Path) -> str | Path:
    """Resolve a relative path from where the command was typed, if `hydra.job.chdir` has moved the job."""
    has_moved = HydraConfig.initialized() and HydraConfig.get().job.chdir
    return to_absolute_path(str(path)) if has_moved else path


def _public_folder() -> str | Path:
    return resolve_path(Path(os.environ.get("GRAFICS_DATA") or "data").expanduser())


def public(building: str) -> Building:
    """Load one building of a public data set."""
    from grafics_pyg.datasets.public import TRAINING_BUILDINGS, load_building

    return Building(
        building, load_building(building, _public_folder()), trained_on=building in TRAINING_BUILDINGS
    )


def public_split(name: str) -> Building:
    """Load a public data set with its publisher's training and test split."""
    from grafics_pyg.datasets.public import load_split

    return Building(f"{name}_standard", *load_split(name, _public_folder()), trained_on=True)


def kaggle(site: int) -> Building:
    """Load a site of Kaggle's release of Microsoft's data set, by its position in the order of their ids."""
    folder = Path(_public_folder(), "indoor-location-navigation", "train")
    sites = sorted(path for path in folder.glob("[!.]*") if path.is_dir())
    if not sites:
        raise InputError(
            f"{folder} holds no site: it should be the folder train of Kaggle's release, unpacked"
        )
    if site not in range(len(sites)):
        raise InputError(f"data.site must be from 0 to {len(sites) - 1} for {folder}, not {site!r}")
    scans = read_files(sites[site]).scans
    return Building(sites[site].name, scans[scans.sizes > 0])


def repeated_walk(building: str) -> Building:
    """Load a public building as if each floor's scans all came from one walk, sent again and again."""
    whole = public(building)
    return replace(whole, name=f"{building}_repeated", scans=repeat_one_walk(whole.scans))


def repeat_one_walk(scans: Scans) -> Scans:
    """Replace every walk of a floor by a copy of that floor's last walk by name."""
    rows = []
    for floor in encode(scans.floors)[0]:
        on_floor = scans.floors == floor
        walks = set(scans.traces[on_floor])
        if None in walks:
            raise InputError("data=repeated_walk needs a building whose scans have a trace")
        rows += [np.flatnonzero(on_floor & (scans.traces == max(walks)))] * len(walks)
    return scans[np.concatenate(rows)].with_columns(ids=None)


@dataclass
class Simulated:
    """The settings of `data=simulated`."""

    _target_: str = "grafics_pyg.experiments.sources.simulated"
    num_scans: int = 1200
    num_floors: int = 4
    floor_loss: float = 12.0


def simulated(num_scans: int, num_floors: int, floor_loss: float) -> Building:
    from grafics_pyg.datasets.simulation.simple import simulate

    return Building("simulated", simulate(num_scans, num_floors, floor_loss=floor_loss))


@dataclass
class Files:
    """The settings of `data=files`, which reads the user's own scans."""

    _target_: str = "grafics_pyg.experiments.sources.files"
    path: str = MISSING
    test_path: str | None = None
    building: str | None = None


def files(path: str, test_path: str | None, building: str | None) -> Building:
    """Read the user's scans. A relative path starts where the command was typed, wherever the job runs."""
    paths = [Path(to_absolute_path(each)) for each in (path, test_path) if each is not None]
    return Building(building or path, *(read_scans(each, building=building) for each in paths))
