"""A user's part as plain values, in the form of a Hydra config, and the part that such values describe.

An object is `{"_target_": its class, **its arguments}`. A function or a class itself also has `"_partial_": True`.
"""

import inspect
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from grafics_pyg._support.arguments import POSITIONAL, arguments_of, construct, record
from grafics_pyg._support.targets import accepts, locate, short_name, target_name
from grafics_pyg.errors import InputError

TARGET = "_target_"
_PARTIAL = "_partial_"
_HYDRA_KEYS = (TARGET, _PARTIAL, "_convert_", "_recursive_")
# JSON lacks these types, and scikit-learn insists on some of them.
_CONTAINERS: dict[str, Callable[[Any], Any]] = {
    "_tuple_": tuple,
    "_dict_": dict,
    "_slice_": lambda bounds: slice(*bounds),
    "_array_": lambda pair: np.array(*pair),
}


def describe(value: Any) -> Any:
    """Describe a part or one of its arguments in values that JSON can hold, or raise `InputError`."""
    if isinstance(value, np.generic):
        return describe(value.item())
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if type(value) is list:
        return list(map(describe, value))
    if type(value) is tuple:
        return {"_tuple_": describe(list(value))}
    if isinstance(value, slice):
        return {"_slice_": describe([value.start, value.stop, value.step])}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {"_array_": [value.tolist(), value.dtype.name]}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("_") for key in value):
            return _describe_values(value)
        return {"_dict_": describe([list(pair) for pair in value.items()])}
    if isinstance(value, partial):
        positional = {POSITIONAL: list(value.args)} if value.args else {}
        return {TARGET: _name(value.func), _PARTIAL: True, **_describe_values(value.keywords | positional)}
    if isinstance(value, type | np.ufunc) or inspect.isroutine(value):
        return {TARGET: _name(value), _PARTIAL: True}
    if type(value).__module__.partition(".")[0] in ("builtins", "numpy") or hasattr(value, "__array__"):
        raise InputError(f"an argument of the type {type(value).__name__} cannot be written as plain values")
    return {TARGET: _name(type(value)), **_describe_values(arguments_of(value))}


def build(description: Any, find: Callable[[str], Any] = locate, *, call_functions: bool = True) -> Any:
    """Make what `description` describes. `find` turns each `_target_` into a class or a function."""
    if isinstance(description, list):
        return [build(each, find, call_functions=call_functions) for each in description]
    if not isinstance(description, Mapping):
        return description
    values = {key: value for key, value in description.items() if key not in _HYDRA_KEYS}
    if description.get("_recursive_", True):
        values = {key: build(value, find, call_functions=call_functions) for key, value in values.items()}
    if TARGET not in description:
        kind = next((kind for kind in _CONTAINERS if kind in values), None)
        return values if kind is None else _CONTAINERS[kind](values[kind])
    return _call(description, find(description[TARGET]), values, call_functions)


def targets_in(description: Any) -> Iterator[str]:
    """Yield every `_target_` in a description, at any depth."""
    if isinstance(description, Mapping):
        if TARGET in description:
            yield str(description[TARGET])
        description = list(description.values())
    if isinstance(description, list):
        for each in description:
            yield from targets_in(each)


def without_scikit_learn_defaults(description: Any) -> Any:
    """Leave out the arguments of scikit-learn's classes that were not set, since its other releases may refuse them."""
    if isinstance(description, list):
        return list(map(without_scikit_learn_defaults, description))
    if not isinstance(description, Mapping):
        return description
    defaults = {}
    if str(description.get(TARGET)).startswith("sklearn.") and _PARTIAL not in description:
        parameters = inspect.signature(locate(description[TARGET]).__init__).parameters
        defaults = {name: repr(parameter.default) for name, parameter in parameters.items()}
    return {
        name: without_scikit_learn_defaults(value)
        for name, value in description.items()
        if repr(value) != defaults.get(name)
    }


def show_warnings_of_own_parts(description: Any) -> None:
    """Show libraries' warnings, which the commands otherwise hide, if `description` names a part of the user's."""
    if any(targets_in(description)):
        warnings.filterwarnings("default", category=UserWarning)


def _call(
    description: Mapping[str, Any], target: Any, arguments: dict[str, Any], call_functions: bool
) -> Any:
    args = tuple(arguments.get(POSITIONAL, ()))
    kwargs = {name: value for name, value in arguments.items() if name != POSITIONAL}
    is_class = isinstance(target, type)
    has_init = is_class and inspect.isfunction(target.__init__)
    # A function that waits for further arguments is itself the part, and any other makes the part.
    is_factory = not is_class and call_functions and accepts(target, *args, **kwargs)
    is_partial = description.get(_PARTIAL) or not (is_class or is_factory)
    try:
        # A metaclass may hide the constructor's signature.
        signature = inspect.signature(partial(target.__init__, None) if has_init else target)
        (signature.bind_partial if is_partial else signature.bind)(*args, **kwargs)
    except TypeError as error:
        raise InputError(f"the settings do not fit {description[TARGET]}: {error}") from error
    except ValueError:
        # Compiled functions may have no signature.
        pass
    if is_partial:
        return partial(target, *args, **kwargs) if arguments else target
    part = construct(target, arguments)
    if has_init and type(part) is target and not hasattr(part, "get_params"):
        record(part, args, kwargs)
    return part


def _describe_values(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: describe(value) for key, value in values.items()}


def _name(target: Any) -> str:
    name = target_name(target)
    if name is None:
        raise InputError(
            f"{short_name(target)} cannot be imported by name: define it at the top level of a module"
        )
    return name
