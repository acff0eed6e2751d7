"""Adapts a sweep to a sweeper that optimises, such as Optuna.

A scenario is one choice of building, protocol and seed. The sweeper must not choose those, as it would pick the
easiest building and the luckiest seed. So they are taken from it, and each of its trials runs in every scenario.
"""

from itertools import count, product
from pathlib import Path
from typing import Any

from hydra import compose
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf, flag_override

from grafics_pyg._support.files import replacing
from grafics_pyg.errors import InputError, warn

Scenario = dict[str, Any]

BEST_FILE = "optimization_results.yaml"
_SCENARIO_KEYS = ("data", "protocol", "seed")
HIGHER_IS_BETTER = ("micro_f", "macro_f", "silhouette", "purity")


def is_optimizing(config: DictConfig) -> bool:
    """Return whether the sweeper searches for the best settings, rather than running a grid."""
    return not config.hydra.sweeper._target_.endswith(".BasicSweeper")


def extract_scenarios(config: DictConfig, config_name: str) -> list[Scenario]:
    """Remove the scenarios' overrides from the sweeper's, and return each scenario's part of a job's config."""
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    params = config.hydra.sweeper.get("params") or {}
    from_config = parser.parse_overrides([f"{key}={value}" for key, value in params.items()])
    from_command = parser.parse_overrides(list(config.hydra.overrides.task))
    overrides = {override.key_or_group: override for override in from_config + from_command}.values()
    averaged = list(filter(_in_scenario, overrides))
    if not any(override.is_sweep_override() for override in averaged):
        return [{}]
    with flag_override(config.hydra, ["readonly", "struct"], False):
        for override in filter(_in_scenario, from_config):
            del params[override.get_key_element()]
        config.hydra.overrides.task = [each.input_line for each in from_command if not _in_scenario(each)]
    fixed = [
        str(each.input_line) for each in overrides if not (_in_scenario(each) or each.is_sweep_override())
    ]
    composed = (compose(config_name, [*fixed, *choice]) for choice in product(*map(_choices, averaged)))
    return [_scenario_of(each) for each in composed]


def with_scenario(scenario: Scenario, config: DictConfig) -> DictConfig:
    """Return the config with the scenario's data, protocol and seed in place of its own."""
    if not scenario:
        return config
    return OmegaConf.create({**OmegaConf.to_container(config), **scenario})  # type: ignore[dict-item]


def set_defaults(config: DictConfig) -> None:
    """Score on validation scans, seed the sampler, and maximise a metric for which higher is better.

    Each holds unless the user has set it.
    """
    sweeper, given = config.hydra.sweeper, config.hydra.overrides
    with flag_override(config.hydra, "readonly", False):
        if not any("protocol.validation=" in override for override in given.task):
            given.task = [*given.task, "protocol.validation=true"]
        if OmegaConf.select(sweeper, "sampler.seed", default=0) is None:
            sweeper.sampler.seed = 0
        is_set = any("hydra.sweeper.direction" in override for override in given.hydra)
        if "direction" in sweeper and config.report.metric in HIGHER_IS_BETTER and not is_set:
            sweeper.direction = "maximize"


def keep_earlier_best(earlier: bytes, path: Path) -> None:
    """Save what the sweeper has overwritten at `path` under a numbered name, since it may be the better result."""
    if path.read_bytes() == earlier:
        return
    names = (path.with_suffix(f".{number}.yaml") for number in count(1))
    kept = next(name for name in names if not name.exists() or name.read_bytes() == earlier)
    with replacing(kept) as file:
        file.write(earlier)
    warn(f"the result of an earlier search in this folder, which may be better, is now in {kept}")


def _in_scenario(override: Override) -> bool:
    return override.key_or_group.partition(".")[0] in _SCENARIO_KEYS


def _choices(override: Override) -> list[str]:
    """Return one plain override for each value that an override sweeps over."""
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if not override.is_discrete_sweep():
        raise InputError(f"{override.key_or_group} is averaged over, not optimised, so list its values")
    return [f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()]


def _scenario_of(config: DictConfig) -> Scenario:
    return OmegaConf.to_container(OmegaConf.masked_copy(config, list(_SCENARIO_KEYS)))  # type: ignore[return-value]
