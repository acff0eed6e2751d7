"""The one way in which this package compiles a loop."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be regrouped into vectors. The grouping is fixed when a loop is compiled, so results repeat.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, run without the GIL, and keep the machine code wherever a folder is writable."""
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:
        return numba.njit(function, **_OPTIONS)
