"""Under a sweeper that optimises, the building, the protocol and the seed are conditions, and not its to choose.

It would pick the easiest building and the luckiest seed. So they are taken from it, and each trial runs under all.
"""

from itertools import product
from typing import Any

from hydra import compose
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf, flag_override

from grafics_pyg.errors import InputError

Condition = dict[str, Any]

_KEYS = ("data", "protocol", "seed")
_HIGHER_IS_BETTER = ("micro_f", "macro_f", "silhouette", "purity")


def optimises(config: DictConfig) -> bool:
    return not config.hydra.sweeper._target_.endswith(".BasicSweeper")


def take_conditions(config: DictConfig, config_name: str) -> list[Condition]:
    """Remove the conditions from what the sweeper will be given. Returns what each puts in a job's config."""
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    params = config.hydra.sweeper.get("params") or {}
    named = parser.parse_overrides([f"{key}={value}" for key, value in params.items()])
    typed = parser.parse_overrides(list(config.hydra.overrides.task))
    overrides = {override.key_or_group: override for override in named + typed}.values()
    conditions = list(filter(_is_condition, overrides))
    if not any(override.is_sweep_override() for override in conditions):
        return [{}]
    with flag_override(config.hydra, ["readonly", "struct"], False):
        for override in filter(_is_condition, named):
            del params[override.get_key_element()]
        config.hydra.overrides.task = [
            override.input_line for override in typed if not _is_condition(override)
        ]
    fixed = [
        str(each.input_line) for each in overrides if not (_is_condition(each) or each.is_sweep_override())
    ]
    composed = (compose(config_name, [*fixed, *choice]) for choice in product(*map(_choices, conditions)))
    return [_condition_in(each) for each in composed]


def under(condition: Condition, config: DictConfig) -> DictConfig:
    if not condition:
        return config
    return OmegaConf.create({**OmegaConf.to_container(config), **condition})  # type: ignore[dict-item]


def aim_at_the_best(config: DictConfig) -> None:
    """Optuna minimises unless it is told otherwise."""
    is_told = any("hydra.sweeper.direction" in override for override in config.hydra.overrides.hydra)
    if "direction" in config.hydra.sweeper and config.report.metric in _HIGHER_IS_BETTER and not is_told:
        with flag_override(config.hydra, "readonly", False):
            config.hydra.sweeper.direction = "maximize"


def _is_condition(override: Override) -> bool:
    return override.key_or_group.partition(".")[0] in _KEYS


def _choices(override: Override) -> list[str]:
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if not override.is_discrete_sweep():
        raise InputError(f"{override.key_or_group} is averaged over, not optimised, so list its values")
    return [f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()]


def _condition_in(config: DictConfig) -> Condition:
    return OmegaConf.to_container(OmegaConf.masked_copy(config, list(_KEYS)))  # type: ignore[return-value]
