"""Running independent pieces of work on several threads, with results that do not depend on their number."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import RLock
from typing import Any, TypeVar

from grafics_pyg._support.forks import around_forks, limit_old_openmp, release_openmp_threads

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_SEVERAL_THREADS = re.compile(r"get_(?:num|max)_threads\(\) : (?!1\b)")
_torch_setting = RLock()


def _free_torch_setting() -> None:
    """Replace the lock in a forked child, where the thread that held it does not exist."""
    global _torch_setting
    _torch_setting = RLock()


around_forks(after_in_child=_free_torch_setting)
around_forks(before=release_openmp_threads, after_in_child=limit_old_openmp)


def num_threads() -> int:
    """Return how many threads to use: torch's setting if it is loaded, else `OMP_NUM_THREADS` or the cores."""
    if get := getattr(sys.modules.get("torch"), "get_num_threads", None):
        return get()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(wanted), 1) if wanted.isdigit() else cores


def thread_map(work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> Iterator[Result]:
    """Yield `work(piece)` for each of `pieces`, in order, computed on several threads."""
    if len(pieces) <= 1 or num_threads() == 1:
        yield from map(work, pieces)
        return
    with thread_pool(num_threads()) as pool:
        yield from pool.map(work, pieces)


@contextmanager
def thread_pool(size: int) -> Iterator[ThreadPoolExecutor]:
    """Open a pool of threads that drops the work not yet begun after an error or Ctrl-C."""
    pool = ThreadPoolExecutor(size)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def one_blas_thread() -> Any:
    """Limit BLAS to one thread within a `with` block, since its last bits would depend on the number of cores."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


@cache
def _torch_openmp() -> Any:
    """Find torch's OpenMP, once, since that means reading the list of all loaded libraries."""
    import torch  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="openmp")


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Limit torch to one thread, so that results repeat. The limit is shared, so other threads wait their turn.

    `torch.set_num_threads` is the last resort, since with MKL it breaks the caller's batched `torch.linalg.inv`.
    """
    import torch

    with _torch_setting, ExitStack() as afterwards:
        before = torch.get_num_threads()
        afterwards.enter_context(_torch_openmp().limit(limits=1))
        # torch does not promise this text. Without it, its own count of threads decides.
        info = getattr(getattr(torch, "__config__", None), "parallel_info", str)()
        if torch.get_num_threads() > 1 or _SEVERAL_THREADS.search(info):
            afterwards.callback(torch.set_num_threads, before)
            torch.set_num_threads(1)
        yield


def torch_thread_map(work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
    """Return `work(piece)` for each of `pieces`, side by side, with one torch thread for each."""

    def alone(piece: Piece) -> Result:
        # OpenMP's limit is a thread's own, and torch may reset it when a thread first asks for it.
        num_threads()
        with _torch_openmp().limit(limits=1):
            return work(piece)

    size = num_threads()
    with one_torch_thread(), thread_pool(size) as pool:
        return list(pool.map(alone, pieces) if size > 1 else map(work, pieces))
