"""Keeping OpenMP usable across a fork. A child has none of its parent's threads, and GNU's would wait for them."""

import os
import sys
from collections.abc import Callable
from typing import Any

_SOFT_PAUSE = 1


def around_forks(**actions: Callable[[], object]) -> None:
    """Call `os.register_at_fork`, on the systems that fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(**actions)


def release_openmp_threads() -> None:
    """End OpenMP's idle threads before a fork. Parent and child each start new ones when they need them."""
    for library in _gnu_openmp():
        if hasattr(library.dynlib, "omp_pause_resource_all"):
            library.dynlib.omp_pause_resource_all(_SOFT_PAUSE)


def limit_old_openmp() -> None:
    """In a child forked after a fit, use one thread if OpenMP is too old to release its threads."""
    has_fitted = "grafics_pyg.graph" in sys.modules
    for library in _gnu_openmp() if has_fitted else []:
        if not hasattr(library.dynlib, "omp_pause_resource_all"):
            sys.modules["torch"].set_num_threads(1)
            library.set_num_threads(1)


def _gnu_openmp() -> list[Any]:
    """Find the loaded copies of GNU's OpenMP. torch and scikit-learn each bring one."""
    if "torch" not in sys.modules and "sklearn" not in sys.modules:
        return []
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(prefix="libgomp").lib_controllers
