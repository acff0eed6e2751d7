"""Independent pieces of compiled work, spread over the cores."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import RLock
from typing import Any, TypeVar

from grafics_pyg._support.forks import around_forks

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_SEVERAL_THREADS = re.compile(r"get_(?:num|max)_threads\(\) : (?!1\b)")
_torch_setting = RLock()


def _free_torch_setting() -> None:
    """The thread that holds it does not come along into a forked child."""
    global _torch_setting
    _torch_setting = RLock()


around_forks(after_in_child=_free_torch_setting)


def num_threads() -> int:
    """torch's setting if torch is loaded; otherwise `OMP_NUM_THREADS`, or the cores at hand."""
    if get := getattr(sys.modules.get("torch"), "get_num_threads", None):
        return get()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(wanted), 1) if wanted.isdigit() else cores


def thread_map(work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> Iterator[Result]:
    """`map(work, pieces)`. The results do not depend on the number of threads."""
    if len(pieces) <= 1 or num_threads() == 1:
        yield from map(work, pieces)
        return
    with thread_pool(num_threads()) as pool:
        yield from pool.map(work, pieces)


@contextmanager
def thread_pool(size: int) -> Iterator[ThreadPoolExecutor]:
    """After an error or Ctrl-C, work that has not begun is dropped."""
    pool = ThreadPoolExecutor(size)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For small matrices, whose last bits would otherwise depend on the number of cores."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield


@cache
def _torch_openmp() -> Any:
    """Kept, since finding it means reading the list of all loaded libraries."""
    import torch  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="openmp")


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """As `one_blas_thread`. torch's setting is shared, so other threads wait their turn.

    That setting is the last resort, since with MKL it breaks the caller's batched `torch.linalg.inv` for good.
    """
    import torch

    with _torch_setting, ExitStack() as afterwards:
        before = torch.get_num_threads()
        afterwards.enter_context(_torch_openmp().limit(limits=1))
        if _SEVERAL_THREADS.search(torch.__config__.parallel_info()):
            afterwards.callback(torch.set_num_threads, before)
            torch.set_num_threads(1)
        yield


def torch_thread_map(work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
    """As `thread_map`, for work in torch, which gets one thread for each piece."""

    def alone(piece: Piece) -> Result:
        # OpenMP's limit is a thread's own, and torch may reset it when a thread first asks for it.
        num_threads()
        with _torch_openmp().limit(limits=1):
            return work(piece)

    size = num_threads()
    with one_torch_thread(), thread_pool(size) as pool:
        return list(pool.map(alone, pieces) if size > 1 else map(work, pieces))
