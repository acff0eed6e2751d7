"""Hydra's view of the settings: typed schemas for the parts, and overrides such as `trainer.lr=0.01`."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import field, make_dataclass
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from grafics_pyg.errors import InputError
from grafics_pyg.settings.parts import CONF, PARTS


def register_schemas() -> None:
    """Let a YAML file start from a part's dataclass, as `/schema/FusedTrainer@_here_`."""
    store = ConfigStore.instance()
    for kinds in PARTS.values():
        for name, part in kinds.items():
            schema = make_dataclass(name, [("kind", str, field(default=name))], bases=(part,))
            store.store(group="schema", name=name, node=schema)


def grafics_arguments(config: DictConfig) -> dict[str, Any]:
    """Turn a composed Hydra config into the arguments of `Grafics`."""
    name = config.method.name
    if any(role not in config for role in PARTS):
        raise InputError(f"{name!r} is a baseline, which only `grafics experiment` runs")
    parts = {role: OmegaConf.to_container(config[role], resolve=True) for role in PARTS}
    return {"method": name, "seed": config.seed, **parts}


def compose_arguments(overrides: Sequence[str]) -> dict[str, Any]:
    """Compose `conf/fit.yaml` under Hydra `overrides`, and return the arguments of `Grafics`."""
    register_schemas()
    with composed("fit", overrides) as config:
        if unused := set(config) - {"method", "seed", *PARTS}:
            raise InputError(f"there is no setting {unused.pop()!r}")
        return grafics_arguments(config)


@contextmanager
def composed(name: str, overrides: Sequence[str]) -> Iterator[DictConfig]:
    """Compose `conf/<name>.yaml` under `overrides`. Hydra's errors, also within the block, become `InputError`."""
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            yield compose(name, list(overrides))
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(explain(error)) from error


def explain(error: BaseException) -> str:
    """Put a Hydra error on one line, without its search path or its advice to add the unknown key."""
    text = re.split(r"Config search path|To append to|See https|3\. To sweep", str(error))[0]
    if isinstance(error.__cause__, OmegaConfBaseException):
        text += ": " + str(error.__cause__).splitlines()[0]
    return " ".join(text.split()).replace(".: ", ": ")
