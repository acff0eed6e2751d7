"""The arguments that an object was constructed with, from which an equal one can be made."""

import inspect
import sys
from collections.abc import Iterable
from contextlib import suppress
from copy import deepcopy
from dataclasses import fields, is_dataclass
from typing import Any

from grafics_pyg.errors import InputError

# The attribute that holds the arguments of an object whose construction was seen.
RECORDED = "_constructor_arguments"
# As in Hydra, the key of the arguments that have no name.
POSITIONAL = "_args_"


def as_list(given: Any) -> list[Any]:
    """Return the entries of an argument that may also be a single one, or None."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def construct(kind: Any, arguments: dict[str, Any]) -> Any:
    """Call a class or a function with `arguments`."""
    named = {name: value for name, value in arguments.items() if name != POSITIONAL}
    return kind(*arguments.get(POSITIONAL, ()), **named)


def record(part: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
    """Keep the arguments of the constructor on `part`, with the defaults, which a later version may change."""
    signature = inspect.signature(type(part).__init__)
    bound = signature.bind(part, *args, **kwargs)
    bound.apply_defaults()
    arguments: dict[str, Any] = {}
    for name, value in list(bound.arguments.items())[1:]:
        kind = signature.parameters[name].kind
        if kind is inspect.Parameter.VAR_KEYWORD:
            arguments |= value
        elif kind is not inspect.Parameter.VAR_POSITIONAL:
            arguments[name] = value
        elif value:
            arguments = {POSITIONAL: list(args)}
    # An object with slots has no room for them, and is asked for its attributes instead.
    with suppress(TypeError):
        vars(part)[RECORDED] = arguments


def arguments_of(part: Any) -> dict[str, Any]:
    """Return the arguments of `part`: its parameters or fields, those recorded, or its attributes of their names."""
    if hasattr(part, "get_params"):
        return part.get_params(deep=False)
    if is_dataclass(part):
        return {field.name: getattr(part, field.name) for field in fields(part) if field.init}
    if hasattr(part, RECORDED):
        return dict(getattr(part, RECORDED))
    parameters = list(inspect.signature(type(part).__init__).parameters.values())[1:]
    names = [each.name for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    if missing := [name for name in names if not hasattr(part, name)]:
        raise InputError(
            f"{type(part).__name__} does not keep its argument {missing[0]!r}: set self.{missing[0]} in __init__"
        )
    return {name: getattr(part, name) for name in names}


def fresh_copy(part: Any) -> Any:
    """Copy an unfitted part. Its torch modules are initialised anew, so that the present seed decides them."""
    if not _modules_in([part, *getattr(part, "__dict__", {}).values()]):
        return deepcopy(part)
    fresh = _constructed_again(part)
    if fresh is None:
        fresh = deepcopy(part)
        _reset([fresh, *vars(fresh).values()])
    # Settings such as `module.lr = 0.1` may have been assigned after the construction.
    vars(fresh).update(_scalars(part))
    return fresh


def _constructed_again(part: Any) -> Any:
    """Construct an object like `part`, or return None if its arguments are not known."""
    is_certain = is_dataclass(part) or hasattr(part, RECORDED)
    try:
        arguments = deepcopy(arguments_of(part))
        _reset([*arguments.values(), *arguments.get(POSITIONAL, ())])
        fresh = construct(type(part), arguments)
    except Exception:
        if is_certain:
            raise
        return None
    # An attribute may hold something else than the argument of its name, as `self.width = 2 * width` does.
    return fresh if is_certain or _outline(fresh) == _outline(part) else None


def _scalars(part: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(part).items() if isinstance(value, int | float | str)}


def _outline(part: Any) -> tuple[dict[str, Any], list[str]]:
    return _scalars(part), list(map(repr, _modules_in([part, *vars(part).values()])))


def _modules_in(values: list[Any]) -> list[Any]:
    torch = sys.modules.get("torch")
    return [value for value in values if torch and isinstance(value, torch.nn.Module)]


def _reset(values: list[Any]) -> None:
    for module in _modules_in(values):
        for layer in module.modules():
            if hasattr(layer, "reset_parameters"):
                layer.reset_parameters()
