"""The two trainers of an `ELINE` module: SGD in a compiled kernel, and Adam with autograd."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from grafics_pyg._support.progress import progress
from grafics_pyg._support.threads import num_threads, thread_pool
from grafics_pyg.embedding._kernels.sgd import as_rows, descend
from grafics_pyg.errors import InputError, require_range

if TYPE_CHECKING:
    from grafics_pyg.embedding.eline import ELINE
    from grafics_pyg.embedding.samplers import EdgeSampler

# A round sees only half of a node's edges, and in a long one the node forgets the others. But the threads
# wait for each other after each.
_MIN_ROUNDS = 48
_MAX_ROUND_SIZE = 1 << 23
_BLOCK = 1 << 18


class Trainer(Protocol):
    """The interface of an optimiser of `ELINE` modules."""

    def train(self, model: ELINE, sampler: EdgeSampler, num_samples: int) -> None:
        """Lower `model`'s loss, in place, on about `num_samples` from `sampler`."""


@dataclass
class FusedTrainer:
    """A trainer that runs SGD in a compiled kernel, with a rate that falls linearly from `lr` to zero.

    Each round splits the nodes in random halves. These share no row, so two threads train them at once if
    `torch.get_num_threads()` allows, and the result is the same.
    """

    lr: float = 0.025

    def __post_init__(self) -> None:
        require_range(self, lr=(1e-9, 10))

    def train(self, model: ELINE, sampler: EdgeSampler, num_samples: int) -> None:
        """Lower `model`'s loss, in place, on about `num_samples` from `sampler`."""
        table = model.table.detach().numpy()
        if table.dtype != np.float32 or not table.flags.c_contiguous:
            raise InputError("the fused trainer needs a contiguous float32 table; use the autograd trainer")
        rows = as_rows(table)
        objective = model.objective.for_kernel()

        def run(span: range, draw: Callable[[int], np.ndarray], last_round: list[Future[None]]) -> None:
            for start in span[::_BLOCK]:
                stop = min(start + _BLOCK, span.stop)
                # Drawing touches no row, so it fills the wait for the other half.
                samples = as_rows(draw(stop - start))
                for job in last_round:
                    job.result()
                first, last = (self.lr * (1 - n / num_samples) for n in (start, stop))
                descend(rows, samples, first, last, objective)

        size = min(num_samples // _MIN_ROUNDS + 1, _MAX_ROUND_SIZE)
        spans = [range(start, min(start + size, num_samples)) for start in range(0, num_samples, size)]
        splits = [sampler._split() for _ in spans]
        with thread_pool(min([num_threads(), *map(len, splits)])) as pool:
            rounds: list[list[Future[None]]] = [[]]
            for span, draws in zip(spans, splits, strict=True):
                rounds.append([pool.submit(run, span, draw, rounds[-1]) for draw in draws])
            with progress("Embedding", num_samples, "samples") as bar:
                for span, jobs in zip(spans, rounds[1:], strict=True):
                    for job in jobs:
                        job.result()
                    bar.update(len(span))


@dataclass
class AutogradTrainer:
    """A trainer that runs Adam on `ELINE.loss`. The defaults of `lr` and `dropout` are the paper's.

    Attributes:
        batch_size: A ceiling: a small graph gets smaller batches, so that Adam still takes enough steps.
        device: Any torch device.
    """

    lr: float = 0.001
    dropout: float = 0.1
    batch_size: int = 4096
    device: str = "cpu"

    def __post_init__(self) -> None:
        require_range(self, lr=(1e-9, 10), dropout=(0.0, 0.99), batch_size=(1, 10**7))

    def train(self, model: ELINE, sampler: EdgeSampler, num_samples: int) -> None:
        """Lower `model`'s loss, in place, on about `num_samples` from `sampler`."""
        import torch

        try:
            generator = torch.Generator(self.device).manual_seed(model.seed)
        except (RuntimeError, AssertionError) as error:
            raise InputError(f"torch cannot use the device {self.device!r} here") from error
        original_device = model.table.device
        optimizer = torch.optim.Adam(model.to(self.device).parameters(), lr=self.lr)
        batch_size = min(self.batch_size, max(num_samples // 3000, 32))
        with progress("Embedding", num_samples, "samples") as bar, torch.enable_grad():
            for start in range(0, num_samples, batch_size):
                samples = sampler.sample(min(batch_size, num_samples - start))
                optimizer.zero_grad()
                model.loss(samples.to(self.device), self.dropout, generator).backward()
                optimizer.step()
                bar.update(len(samples))
        optimizer.zero_grad()
        model.to(original_device)
