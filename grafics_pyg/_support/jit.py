"""The decorator with which this package compiles its inner loops."""

from collections.abc import Callable
from typing import Any

import numba

from grafics_pyg._support.forks import around_forks

# Sums may be regrouped into vectors. The grouping is fixed when a loop is compiled, so results repeat.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
# No loop is called from C, and a wrapper for that takes time to compile.
_OPTIONS["no_cfunc_wrapper"] = True
# Otherwise a call runs whichever copy of a loop the process loaded first, and the copies may group sums differently.
_OPTIONS["forceinline"] = True

# These use numba's private modules. Where a release of numba has changed them, each process compiles for itself.
try:
    from numba.core.compiler_lock import global_compiler_lock as _compiler

    from grafics_pyg._support import code_cache

    # A child forked while another thread compiles would never get the compiler.
    around_forks(
        before=_compiler.acquire, after_in_parent=_compiler.release, after_in_child=_compiler.release
    )
    has_code_cache = True
except (ImportError, AttributeError):
    has_code_cache = False


def compiled(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, run it without the GIL, and keep its machine code on disk."""
    loop: Any = numba.njit(function, **_OPTIONS)
    if has_code_cache:
        code_cache.attach(loop, function)
    return loop
