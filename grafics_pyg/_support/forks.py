"""A forked child has none of its parent's threads, and would wait for ever for those of OpenMP."""

import os
import sys
from collections.abc import Callable


def around_forks(**actions: Callable[[], object]) -> None:
    """`os.register_at_fork`, on the systems that fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(**actions)


def use_one_openmp_thread() -> None:
    """As the workers of torch's `DataLoader` do. scikit-learn brings an OpenMP of its own."""
    if set_num_threads := getattr(sys.modules.get("torch"), "set_num_threads", None):
        set_num_threads(1)
    if "sklearn" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1, "openmp")
