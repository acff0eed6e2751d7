"""The dotted names of classes and functions, as Hydra's `_target_` has them."""

import inspect
import pkgutil
import sys
from itertools import takewhile
from typing import Any

from grafics_pyg.errors import InputError


def locate(name: Any) -> Any:
    """Import the class or function that `name` refers to."""
    try:
        target = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        hint = "; if the module is yours, put its folder in PYTHONPATH" * isinstance(error, ImportError)
        raise InputError(f"cannot import {name}: {error}{hint}") from error
    if not callable(target):
        raise InputError(f"{name} is neither a class nor a function")
    return target


def target_name(target: Any) -> str | None:
    """Return the name under which `locate` finds a class or function, or None if there is none.

    Private modules are left out where possible, since a library may rename them.
    """
    module, name = getattr(target, "__module__", None), getattr(target, "__qualname__", None)
    if not (isinstance(module, str) and isinstance(name, str)):
        return None
    public = ".".join(takewhile(lambda piece: not piece.startswith("_"), module.split(".")))
    for place in (public, module):
        found = sys.modules.get(place)
        for piece in name.split("."):
            found = getattr(found, piece, None)
        if found is target:
            return f"{place}.{name}"
    return None


def short_name(part: Any) -> str:
    """Name a function, or the class of an object, for a message."""
    return getattr(part, "__name__", type(part).__name__)


def accepts(function: Any, *args: Any, **kwargs: Any) -> bool:
    """Tell whether the signature of `function` allows these arguments."""
    try:
        inspect.signature(function).bind(*args, **kwargs)
    except TypeError:
        return False
    except ValueError:
        # Compiled functions may have no signature.
        return True
    return True
