"""The options in `conf/`, for Python's `Grafics(method, trainer="autograd")`.

Files are parsed, merged and interpolated by OmegaConf, as under Hydra. Hydra itself is not called, since it can
compose only one application's config at a time, and a user's own application may be running.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from numbers import Integral
from pathlib import Path
from typing import Any

from grafics_pyg.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
"""The folder of the Hydra configs."""


def compose_options(method: str, seed: int, options: Mapping[str, str]) -> dict[str, Any]:
    """Return the config of a `method`, with these `options` by group in place of its own."""
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    sources = tuple((path, path.read_bytes()) for path in CONF.glob("*/*.yaml") if path.is_file())
    number = int(seed) if isinstance(seed, Integral) else None
    try:
        merged = _merged(str(method), number, tuple(options.items()), sources)
        values: Any = OmegaConf.to_container(merged, resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(f"the options of method={method}: {' '.join(str(error).split())}") from error
    return values


@lru_cache(32)
def _merged(method: str, seed: int | None, options: tuple[tuple[str, str], ...], _sources: Any) -> Any:
    """Merge the files, which takes as long as a small fit. So the result is kept while their `_sources` stay."""
    from omegaconf import OmegaConf

    layers = list(_layers("method", method, dict(options)))
    picked = {group for layer in layers for group in layer}
    for group, option in options:
        if group not in picked:
            layers += _layers(group, option, {})
    return OmegaConf.merge({"seed": seed}, *layers)


def _layers(group: str, option: str, options: Mapping[str, str]) -> Iterator[Any]:
    """Yield what an option's file and its `defaults` set, in the order in which they are merged."""
    from omegaconf import OmegaConf

    names = sorted(path.stem for path in (CONF / group).glob("*.yaml"))
    if option not in names:
        raise InputError(f"there is no {group} {option!r}; choose from {', '.join(names)}")
    values: Any = OmegaConf.to_container(OmegaConf.load(CONF / group / f"{option}.yaml"))
    defaults = values.pop("defaults", [])
    picks = [pair for entry in defaults if isinstance(entry, dict) for pair in entry.items()]
    overrides = {key.removeprefix("override /"): own for key, own in picks if key.startswith("override /")}
    options = overrides | dict(options)
    for entry in defaults if "_self_" in defaults else [*defaults, "_self_"]:
        if entry == "_self_":
            yield values if group == "method" else {group: values}
        elif isinstance(entry, dict):
            ((key, own),) = entry.items()
            if not key.startswith("override /"):
                yield from _layers(key.lstrip("/"), str(options.get(key.lstrip("/"), own)), options)
        elif entry.startswith("/schema/"):
            yield {group: {"kind": entry.removeprefix("/schema/").removesuffix("@_here_")}}
        else:
            yield from _layers(group, entry.removesuffix(".yaml"), options)
