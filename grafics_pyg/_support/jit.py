"""The one way in which this package compiles a loop."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock as _compiler

from grafics_pyg._support.code_cache import CodeCache
from grafics_pyg._support.forks import around_forks

# Sums may be regrouped into vectors. The grouping is fixed when a loop is compiled, so results repeat.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}

# A child forked while another thread compiles would never get the compiler.
around_forks(before=_compiler.acquire, after_in_parent=_compiler.release, after_in_child=_compiler.release)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, run without the GIL, and keep the machine code wherever a folder is writable."""
    loop: Any = numba.njit(function, **_OPTIONS)
    loop._cache = CodeCache(function)
    return loop
