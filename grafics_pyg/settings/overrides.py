"""Hydra's view of the settings: typed schemas for the parts, and overrides such as `trainer.lr=0.01`."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import field, fields, make_dataclass
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from grafics_pyg.errors import InputError
from grafics_pyg.settings.description import TARGET
from grafics_pyg.settings.options import CONF
from grafics_pyg.settings.parts import PARTS, known_settings


def register_schemas() -> None:
    """Let a YAML file start from a part's dataclass, as `/schema/FusedTrainer@_here_`."""
    store = ConfigStore.instance()
    for kinds in PARTS.values():
        for name, part in kinds.items():
            schema = make_dataclass(name, [("kind", str, field(default=name))], bases=(part,))
            node = OmegaConf.structured(schema)
            # A user's config may write a `_target_` and its keys over the part. Unknown keys are refused later.
            OmegaConf.set_struct(node, False)
            store.store(group="schema", name=name, node=node)


def grafics_arguments(config: DictConfig) -> dict[str, Any]:
    """Turn a composed Hydra config into the arguments of `Grafics`."""
    name = config.method.name
    # A method's file that names no sampler gets the paper's.
    if any(role not in config for role in PARTS if role != "sampler"):
        raise InputError(f"{name!r} is a baseline, which only `grafics experiment` runs")
    parts: dict[str, Any] = {
        role: OmegaConf.to_container(config[role], resolve=True) for role in PARTS if role in config
    }
    for role, values in parts.items():
        if TARGET not in values and (kind := PARTS[role].get(values.get("kind"))):
            known_settings(role, kind, {key: value for key, value in values.items() if key != "kind"})
    device = {"device": config.device} if "device" in config else {}
    return {"method": name, "seed": config.seed, **parts, **device}


def forcing_own_keys(words: Sequence[str]) -> list[str]:
    """Write the keys of a part that `+ROLE._target_` names with `++`, as the replaced part may or may not have them."""
    roles = [role for role in PARTS if any(re.match(rf"\+*{role}\._target_=", word) for word in words)]
    prefixes = tuple(f"{role}." for role in roles)
    return [f"++{word.lstrip('+')}" if word.lstrip("+").startswith(prefixes) else word for word in words]


def without_inherited_keys(
    config: DictConfig, overrides: Sequence[str], folders: Sequence[str]
) -> DictConfig:
    """Return `config` without the keys of the built-in parts that a `_target_` has replaced.

    Hydra has merged both, so a key that they share is kept if `overrides` or a file in the user's `folders` give it.
    """
    replaced = [role for role in PARTS if config.get(role) and {"kind", TARGET} <= set(config[role])]
    if not replaced:
        return config
    given = {(role, key) for role in replaced for key in _keys_in_files(folders, role, config[role][TARGET])}
    for override in OverridesParser.create().parse_overrides(list(overrides)):
        role, *keys = override.key_or_group.split(".")
        value = override.value()
        given |= {(role, key) for key in keys[:1] or (value if isinstance(value, dict) else ())}
    values: Any = OmegaConf.to_container(config)
    for role in replaced:
        if kind := PARTS[role].get(OmegaConf.get_type(config[role]).__name__):  # type: ignore[union-attr]
            inherited = {"kind", *(each.name for each in fields(kind))}
            values[role] = {k: v for k, v in values[role].items() if k not in inherited or (role, k) in given}
    return OmegaConf.create(values)


def _keys_in_files(folders: Sequence[str], role: str, target: str) -> Iterator[str]:
    """Yield the keys that config files write beside `target`, either under `role` or as an option of that group."""
    for path in (path for folder in folders for path in Path(folder).rglob("*.yaml")):
        # A file that Hydra did not need may be anything.
        with suppress(yaml.YAMLError, ValueError, AttributeError):
            values = yaml.safe_load(path.read_bytes())
            node = values if path.parent.name == role and role not in values else values.get(role)
            if node.get(TARGET) == target:
                yield from node


def compose_arguments(overrides: Sequence[str], config_dir: str | None = None) -> dict[str, Any]:
    """Compose `conf/fit.yaml` under Hydra `overrides`, and return the arguments of `Grafics`, and any `levels`.

    `config_dir` is a folder with the user's own options.
    """
    register_schemas()
    overrides = forcing_own_keys(overrides)
    if config_dir is not None:
        if not Path(config_dir).is_dir():
            raise InputError(f"--config-dir {config_dir}: no such folder")
        folder = QuotedString(f"file://{Path(config_dir).resolve()}", Quote.single)
        overrides.append(f"hydra.searchpath=[{folder.with_quotes()}]")
    with composed("fit", overrides) as config:
        if unused := set(config) - {"method", "seed", "levels", "device", *PARTS}:
            raise InputError(f"there is no setting {unused.pop()!r}")
        folders = [config_dir] if config_dir else []
        arguments = grafics_arguments(without_inherited_keys(config, overrides, folders))
        values: Any = OmegaConf.to_container(config, resolve=True)
        return arguments if values.get("levels") is None else arguments | {"levels": values["levels"]}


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
