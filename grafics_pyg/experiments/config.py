"""The dataclass schemas against which Hydra checks parts of `conf/sweep.yaml`."""

from dataclasses import dataclass

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING

from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.settings import overrides


@dataclass
class Files:
    """The settings of `data=files`, which reads the user's own scans."""

    _target_: str = "grafics_pyg.experiments.sources.files"
    path: str = MISSING
    test_path: str | None = None
    building: str | None = None


@dataclass
class Simulated:
    """The settings of `data=simulated`."""

    _target_: str = "grafics_pyg.experiments.sources.simulated"
    num_scans: int = 1200
    num_floors: int = 4
    floor_loss: float = 12.0


def register_schemas() -> None:
    overrides.register_schemas()
    for schema in (Protocol, Files, Simulated):
        ConfigStore.instance().store(group="schema", name=schema.__name__, node=schema)
