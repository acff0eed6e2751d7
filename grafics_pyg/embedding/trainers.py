"""The two trainers of an `ELINE` module: SGD in a compiled kernel, and Adam with autograd."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from grafics_pyg._support.devices import moved_for_training, training_device, usable_device
from grafics_pyg._support.progress import progress
from grafics_pyg._support.seeding import seeded
from grafics_pyg._support.threads import num_threads, thread_pool
from grafics_pyg.embedding._kernels.sgd import as_rows, descend, mean_loss
from grafics_pyg.embedding.history import History, as_history
from grafics_pyg.errors import InputError, require_range, warn

if TYPE_CHECKING:
    from grafics_pyg.embedding.eline import ELINE
    from grafics_pyg.embedding.samplers import EdgeSampler

# A round sees only half of a node's edges, and in a long one the node forgets the others. But the threads
# wait for each other after each.
_MIN_ROUNDS = 48
_MAX_ROUND_SIZE = 1 << 23
_BLOCK = 1 << 18
# So few of a round's samples give its point of the loss curve that measuring takes no noticeable time.
_LOSS_SAMPLES = 128


class Trainer(Protocol):
    """Base class of the trainers, with one method to write. A function with its arguments will also do."""

    def train(self, model: ELINE, sampler: EdgeSampler, num_samples: int) -> History | list[float] | None:
        """Lower the loss of a module, in place.

        Args:
            model: An `ELINE`, or your own embedder bound to its graph. Both have `parameters()` and `loss(samples)`.
            sampler: Gives the batches, by `sampler.sample(batch_size)`.
            num_samples: About how many samples to train on.

        Returns:
            The curve for `Grafics.history_`, if any: a list of losses, or lists of `"samples"` and `"loss"`.
        """


def run_trainer(trainer: Any, model: Any, sampler: EdgeSampler, num_samples: int) -> History:
    """Train `model` with any trainer, and return its loss curve."""
    if type(trainer) in (FusedTrainer, AutogradTrainer):
        return trainer.train(model, sampler, num_samples)
    with seeded(model.seed), moved_for_training(model):
        return as_history(getattr(trainer, "train", trainer)(model, sampler, num_samples), num_samples)


@dataclass
class FusedTrainer:
    """A trainer that runs SGD in a compiled kernel, with a rate that falls linearly from `lr` to zero.

    Each round splits the nodes in random halves. These share no row, so two threads train them at once if
    `torch.get_num_threads()` allows, and the result is the same.

    Attributes:
        lr: The first rate, up to 10.
    """

    lr: float = 0.025

    def __post_init__(self) -> None:
        require_range(self, lr=(1e-9, 10))

    def train(self, model: ELINE, sampler: EdgeSampler, num_samples: int) -> History:
        """Lower the loss of `model`, in place, on about `num_samples` from `sampler`.

        Returns:
            For each round, the `"samples"` drawn before it and the `"loss"` of a few of its own.

        Raises:
            InputError: If the table is not contiguous float32.
        """
        from grafics_pyg.embedding.eline import ELINE

        if type(model).loss is not ELINE.loss:
            warn(
                f"the fused trainer follows E-LINE's loss, not {type(model).__name__}'s; use trainer=autograd"
            )
        table = model.table.detach().numpy()
        if table.dtype != np.float32 or not table.flags.c_contiguous:
            raise InputError("the fused trainer needs a contiguous float32 table; use the autograd trainer")
        rows = as_rows(table)
        objective = model.objective.for_kernel()

        def run(span: range, draw: Callable[[int], np.ndarray], last_round: list[Future[float]]) -> float:
            loss = np.nan
            for start in span[::_BLOCK]:
                stop = min(start + _BLOCK, span.stop)
                # Drawing touches no row, so it fills the wait for the other half.
                samples = draw(stop - start)
                for job in last_round:
                    job.result()
                if start == span.start and len(samples):
                    loss = mean_loss(table, samples, _LOSS_SAMPLES, objective)
                first, last = (self.lr * (1 - n / num_samples) for n in (start, stop))
                descend(rows, as_rows(samples), first, last, objective)
            return loss

        size = min(num_samples // _MIN_ROUNDS + 1, _MAX_ROUND_SIZE)
        spans = [range(start, min(start + size, num_samples)) for start in range(0, num_samples, size)]
        splits = [sampler._split() for _ in spans]
        with thread_pool(min([num_threads(), *map(len, splits)])) as pool:
            rounds: list[list[Future[float]]] = [[]]
            for span, draws in zip(spans, splits, strict=True):
                rounds.append([pool.submit(run, span, draw, rounds[-1]) for draw in draws])
            losses = []
            with progress("Embedding", num_samples, "samples") as bar:
                for span, jobs in zip(spans, rounds[1:], strict=True):
                    losses.append(sum(job.result() for job in jobs) / len(jobs))
                    bar.update(len(span))
        return {"samples": [span.start for span in spans], "loss": losses}


@dataclass
class AutogradTrainer:
    """A trainer that runs Adam on `ELINE.loss`. The defaults of `lr` and `dropout` are the paper's.

    Attributes:
        lr: Adam's rate, up to 10.
        dropout: The share of the embeddings' entries that each step leaves out.
        batch_size: A ceiling: a small graph gets smaller batches, so that Adam still takes enough steps.
        device: Any torch device. That of `Grafics` goes first, and a loaded model has neither.
    """

    lr: float = 0.001
    dropout: float = 0.1
    batch_size: int = 4096
    device: str = field(default="cpu", compare=False)

    def __post_init__(self) -> None:
        require_range(self, lr=(1e-9, 10), dropout=(0.0, 0.99), batch_size=(1, 10**7))

    def train(self, model: ELINE, sampler: EdgeSampler, num_samples: int) -> History:
        """Lower the loss of `model`, in place, on `num_samples` from `sampler`.

        Returns:
            For evenly spaced batches, the `"samples"` drawn before each and its `"loss"`, with dropout.

        Raises:
            InputError: If torch cannot use the device.
        """
        import torch

        device = usable_device(training_device() or self.device)
        generator = torch.Generator(device).manual_seed(model.seed)
        original_device = model.table.device
        adam = torch.optim.SparseAdam if model.sparse else torch.optim.Adam
        optimizer = adam(model.to(device).parameters(), lr=self.lr)
        batch_size = min(self.batch_size, max(num_samples // 3000, 32))
        starts = range(0, num_samples, batch_size)
        recorded = starts[:: len(starts) // _MIN_ROUNDS + 1]
        losses = []
        with progress("Embedding", num_samples, "samples") as bar, torch.enable_grad():
            for start in starts:
                samples = sampler.sample(min(batch_size, num_samples - start))
                optimizer.zero_grad()
                loss = model.loss(samples.to(device), self.dropout, generator)
                loss.backward()
                optimizer.step()
                if start in recorded:
                    losses.append(loss.item())
                bar.update(len(samples))
        optimizer.zero_grad()
        model.to(original_device)
        return {"samples": list(recorded), "loss": losses}
