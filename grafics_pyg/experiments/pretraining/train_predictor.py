"""The predictor's network in torch, and the loop that trains it."""

from collections.abc import Sequence

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from grafics_pyg._support.progress import progress
from grafics_pyg.experiments.pretraining.questions import Questions
from grafics_pyg.predictor.features import NUM_CANDIDATES, NUM_READINGS
from grafics_pyg.predictor.network import ATTENTION, FOREIGN, SCORE, SHAPES, UNSURVEYED, Network

_SCANS_PER_STEP = 128
_RATE = 8e-3
_FINE_TUNING_RATE = 0.2
_MASKED = -1e4


def train_predictor(
    pools: Sequence[Sequence[Questions]], steps: int, seed: int, start: Network | None = None
) -> Network:
    """Train a new network, or a copy of `start`. Each step takes as many questions from each of the `pools`."""
    rng = np.random.default_rng(seed)
    initial = start or (rng.normal(0, 0.7 / np.sqrt(shape[-2]), shape) for shape in SHAPES.values())
    weights = [torch.tensor(array, dtype=torch.float32, requires_grad=True) for array in initial]
    optimizer = torch.optim.AdamW(
        weights, _RATE * (_FINE_TUNING_RATE if start else 1), (0.9, 0.98), weight_decay=0.02
    )
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimizer, lambda step: min((step + 1) / 100, 1 - step / steps)
    )
    joined = [Questions.concat(list(pool)) for pool in pools]
    with progress("Training the predictor", steps, "steps") as bar:
        for _ in range(steps):
            draws = (
                (pool, rng.integers(len(pool.answer), size=_SCANS_PER_STEP // len(joined))) for pool in joined
            )
            batch = Questions.concat([Questions(*(array[rows] for array in pool)) for pool, rows in draws])
            optimizer.zero_grad()
            F.nll_loss(log_proba(weights, batch), torch.from_numpy(batch.answer)).backward()
            torch.nn.utils.clip_grad_norm_(weights, 1.0)
            optimizer.step()
            schedule.step()
            bar.update()
    return Network(*(weight.detach().numpy() for weight in weights))


def log_proba(weights: Sequence[Tensor], batch: Questions) -> Tensor:
    """Return the log-probability of each possible `Questions.answer`. `weights` are those of a `Network`."""
    reading, floor, mixings, heads = weights
    by_reading, by_floor, sizes = (torch.from_numpy(array).float() for array in batch[:3])
    has_floor = (torch.arange(NUM_CANDIDATES) < sizes[:, :1]).float()
    has_reading = (torch.arange(NUM_READINGS) < sizes[:, 1:]).float()

    state = _mix_floors(_linear(by_reading, reading).relu(), mixings[0], has_floor)
    scores = torch.einsum("bfr,bf->br", state @ heads[:-1, ATTENTION], has_floor / sizes[:, :1])
    attention = (scores + _MASKED * (1 - has_reading)).softmax(dim=1)
    pooled = torch.stack([has_reading / sizes[:, 1:], attention], dim=1)[:, None] @ state
    state = _linear(torch.cat([pooled.flatten(2), by_floor], dim=2), floor).relu()[:, :, None]
    for layers in mixings[1:]:
        state = _mix_floors(state, layers, has_floor)
    logits = _linear(state[:, :, 0], heads)

    floors = (logits[..., SCORE] + _MASKED * (1 - has_floor)).log_softmax(dim=1)
    unsurveyed, foreign = (
        (floors.exp() * logits[..., k]).sum(dim=1, keepdim=True) for k in (UNSURVEYED, FOREIGN)
    )
    inside = torch.cat([floors + F.logsigmoid(-unsurveyed), F.logsigmoid(unsurveyed)], dim=1)
    return torch.cat([inside + F.logsigmoid(-foreign), F.logsigmoid(foreign)], dim=1)


def _linear(inputs: Tensor, layer: Tensor) -> Tensor:
    return F.linear(inputs, layer[:-1].T, layer[-1])


def _mix_floors(state: Tensor, layers: Tensor, has_floor: Tensor) -> Tensor:
    strongest = (state + _MASKED * (1 - has_floor)[..., None, None]).amax(dim=1, keepdim=True)
    hidden = _linear(state, layers[0]) + _linear(strongest, layers[1])
    return state + _linear(hidden.relu(), layers[2])
