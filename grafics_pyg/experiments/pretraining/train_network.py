"""The loop that trains one `FloorNet`."""

from collections.abc import Sequence
from copy import deepcopy

import torch
import torch.nn.functional as F
from torch import Tensor

from grafics_pyg._support.progress import progress
from grafics_pyg.classifiers.gnn.network import FloorNet
from grafics_pyg.classifiers.scan_graph.regions import label_counts
from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.experiments.pretraining.examples import Example, Task

_CELLS = 2000
_MATRIX_RATE = 3e-3
_OTHER_RATE = 2e-3
_WARM_UP = 100
_FINE_TUNING_RATE = 0.2
# The weights in the loss of the earlier rounds' answers, and of the guess whether two regions share a floor.
_EARLIER_ROUNDS = 0.3
_SAME_FLOOR = 0.1


def train_network(
    pools: Sequence[Sequence[Example]], steps: int, seed: int, start: FloorNet | None = None
) -> FloorNet:
    """Train a new `FloorNet`, or a copy of `start`. Each step takes an example from a random one of the `pools`."""
    torch.manual_seed(seed)
    network = FloorNet() if start is None else deepcopy(start).train()
    peak = 1.0 if start is None else _FINE_TUNING_RATE
    rng = Generator(seed)
    optimizers = _optimizers(network)

    def rate(step: int) -> float:
        return peak * min((step + 1) / _WARM_UP, 1, 1.3 * (1 - step / steps))

    schedules = [torch.optim.lr_scheduler.LambdaLR(optimizer, rate) for optimizer in optimizers]
    with progress("Training a network", steps, "steps") as bar:
        for _ in range(steps):
            example = rng.random_item(rng.random_item(pools))
            network.zero_grad()
            loss(network, example, example.random_task(rng, _CELLS)).backward()
            finite = torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True).isfinite()
            for optimizer, schedule in zip(optimizers, schedules, strict=True):
                if finite:
                    optimizer.step()
                schedule.step()
            bar.update()
    return network


def loss(network: FloorNet, example: Example, task: Task) -> Tensor:
    """Return the mean cross-entropy of a scan's floor, plus two small auxiliary losses that speed up learning."""
    encoding = network.encoder(example.data)
    history = network.history(encoding, task.labels, example.data.sizes)
    by_round = -(task.target * history).sum(dim=(2, 3)).mean(dim=1)

    counts = torch.from_numpy(label_counts(example.region, example.floor, example.floor.max() + 1)).float()
    one, two = (counts / counts.sum(dim=1, keepdim=True))[example.data.edge_index]
    same_floor = F.binary_cross_entropy_with_logits(encoding.same_floor, (one * two).sum(dim=1))
    return by_round[-1] + _EARLIER_ROUNDS * by_round[:-1].mean() + _SAME_FLOOR * same_floor


def _optimizers(network: FloorNet) -> list[torch.optim.Optimizer]:
    """Return Muon for the matrices, which gets much further in the same steps, and AdamW for the rest."""
    matrices: list[Tensor] = []
    others: list[Tensor] = []
    for weight in network.parameters():
        (matrices if weight.dim() == 2 and min(weight.shape) > 8 else others).append(weight)
    return [
        torch.optim.Muon(matrices, _MATRIX_RATE, weight_decay=0.05, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, _OTHER_RATE, betas=(0.9, 0.99), weight_decay=0.02, fused=True),
    ]
