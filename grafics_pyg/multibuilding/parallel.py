"""Fitting buildings side by side through joblib, whose backend may be a cluster."""

from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from itertools import islice, starmap
from numbers import Integral
from typing import Any, TypeVar

from grafics_pyg._support.devices import training_device, training_on
from grafics_pyg._support.progress import progress
from grafics_pyg.errors import InputError

Arguments = tuple[Any, ...]
Result = TypeVar("Result")

# With a backend that gives no result until all are done, each worker gets this many jobs at a time.
_JOBS_PER_BATCH = 4


def parallel_map(
    work: Callable[..., Result], jobs: Iterable[Arguments], total: int, n_jobs: int | None
) -> Iterator[Result]:
    """Yield `work(*job)` for each of the `total` `jobs`, in order. They are taken only as fast as they are done."""
    if n_jobs is not None and (isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"the number of jobs must be a whole number, or -1 for every core, not {n_jobs!r}")
    if total <= 1:
        yield from starmap(work, jobs)
        return
    with progress("Fitting", total, "buildings") as bar:
        for result in _with_joblib(work, jobs, n_jobs):
            bar.update()
            yield result


def _with_joblib(
    work: Callable[..., Result], jobs: Iterable[Arguments], n_jobs: int | None
) -> Iterator[Result]:
    from joblib import Parallel, delayed, effective_n_jobs
    from joblib.parallel import get_active_backend

    workers = effective_n_jobs(n_jobs)
    if workers == 1:
        yield from starmap(work, jobs)
        return
    # joblib takes further jobs on another thread, to which the device is not known.
    device = training_device()
    calls = (delayed(_on_a_copy)(work, job, device) for job in jobs)
    if get_active_backend()[0].supports_return_generator:
        yield from Parallel(n_jobs, return_as="generator", max_nbytes=None, batch_size=1)(calls)
        return
    with Parallel(n_jobs, batch_size=1) as parallel:
        while batch := list(islice(calls, _JOBS_PER_BATCH * workers)):
            yield from map(deepcopy, parallel(batch))


def _on_a_copy(work: Callable[..., Result], job: Arguments, device: str | None) -> Result:
    # Arrays may arrive read-only, for which every loop would be compiled anew. Copies are not.
    with training_on(device):
        return work(*deepcopy(job))
