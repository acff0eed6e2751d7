"""Training a user's module on a graph, and restoring it from its tensors."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import HeteroData

from grafics_pyg._support.arguments import fresh_copy
from grafics_pyg._support.devices import moved_for_training, training_device
from grafics_pyg._support.modules import load_tensors, set_up
from grafics_pyg._support.seeding import seeded
from grafics_pyg.embedding.graph_embedder import GraphEmbedder, batch_loss, member
from grafics_pyg.embedding.history import as_history
from grafics_pyg.embedding.module_embedding import ModuleEmbedding
from grafics_pyg.embedding.samplers import edge_sampler
from grafics_pyg.embedding.trainers import AutogradTrainer, FusedTrainer, run_trainer
from grafics_pyg.errors import InputError, warn

_SIGNATURES = {
    "forward": "data",
    "setup": "data",
    "loss": "data, samples",
    "fit": "data, sampler",
    "embed_new": "data, new",
}


class _BoundModule(torch.nn.Module):
    """A module with its graph, which a user's trainer can treat as it would an `ELINE`."""

    def __init__(self, module: torch.nn.Module, data: HeteroData, seed: int) -> None:
        super().__init__()
        self.module, self.data, self.seed = module, data, seed

    def loss(self, samples: Tensor) -> Tensor:
        return batch_loss(self.module, self.data, samples)


def fit_module(
    template: Any,
    data: HeteroData,
    trainer: Any,
    sampler: Any,
    seed: int,
    init: tuple[ModuleEmbedding, np.ndarray] | None = None,
) -> ModuleEmbedding:
    """Train a new module like `template`. `init` is a trained one to start from, and its node for each MAC or -1."""
    with seeded(seed):
        # The module may add to its graph, or move it to a device.
        own = data.clone()
        module = _set_up(template, own)
        if init is not None:
            _start_from(module, set(template.state_dict()), data, *init)
        edges = edge_sampler(data, sampler, member(module, "num_negative_samples"), seed)
        num_samples = member(module, "num_steps") * member(module, "batch_size")
        edges.device = training_device()
        with moved_for_training(module, own), torch.enable_grad():
            module.train()
            if type(trainer) in (FusedTrainer, AutogradTrainer):
                if trainer != FusedTrainer():
                    warn(
                        f"{trainer} trains only E-LINE, so it is not used: {type(module).__name__} trains itself"
                    )
                history = as_history(member(module, "fit")(own, edges), num_samples)
            else:
                history = run_trainer(trainer, _BoundModule(module, own, seed), edges, num_samples)
        module.zero_grad()
        return ModuleEmbedding.of(module, data, history)


def restore_module(template: Any, data: HeteroData, seed: int, saved: np.ndarray) -> torch.nn.Module:
    """Make a module like `template` for the graph `data`, with the tensors from `module_tensors`."""
    with seeded(seed):
        return load_tensors(_set_up(template, data.clone()), saved)


def _set_up(template: Any, data: HeteroData) -> torch.nn.Module:
    module = fresh_copy(template)
    set_up(module, GraphEmbedder, _SIGNATURES, data)
    return module


@torch.no_grad()
def _start_from(
    module: torch.nn.Module,
    fixed: set[str],
    data: HeteroData,
    earlier: ModuleEmbedding,
    mac_nodes: np.ndarray,
) -> None:
    """Copy the tensors of an earlier module. Of those that `setup` made for the MACs, only shared rows are copied."""
    old_tensors = earlier.module.state_dict()
    shared = torch.from_numpy(mac_nodes >= 0)
    for name, new in module.state_dict().items():
        old = old_tensors.get(name)
        if old is None or old.shape[1:] != new.shape[1:]:
            raise InputError(f"init was fitted with other settings: its tensor {name} does not fit")
        rows = None if name in fixed or not new.dim() else (len(old), len(new))
        if rows == (len(earlier.mac_ego), len(mac_nodes)):
            carried = old[torch.from_numpy(mac_nodes).long()[shared]]
            new[shared.to(new.device)] = carried.to(new.device)
        elif old.shape == new.shape and rows != (len(earlier.ego), data["record"].num_nodes):
            new.copy_(old)
