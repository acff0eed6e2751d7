"""Training a user's module on a graph, and restoring it from its tensors."""

from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor
from torch_geometric.data import HeteroData

from grafics_pyg._support.arguments import fresh_copy
from grafics_pyg._support.seeding import seeded
from grafics_pyg._support.targets import accepts
from grafics_pyg.embedding.graph_embedder import GraphEmbedder, member
from grafics_pyg.embedding.history import as_history
from grafics_pyg.embedding.module_embedding import ModuleEmbedding
from grafics_pyg.embedding.samplers import edge_sampler
from grafics_pyg.embedding.trainers import AutogradTrainer, FusedTrainer, run_trainer
from grafics_pyg.errors import InputError, warn

_SIGNATURES = {
    "forward": ("data",),
    "setup": ("data",),
    "loss": ("data", "samples"),
    "fit": ("data", "sampler"),
    "embed_new": ("data", "new"),
}


class _BoundModule(torch.nn.Module):
    """A module with its graph, which a user's trainer can treat as it would an `ELINE`."""

    def __init__(self, module: torch.nn.Module, data: HeteroData, seed: int) -> None:
        super().__init__()
        self.module, self.data, self.seed = module, data, seed

    def loss(self, samples: Tensor) -> Tensor:
        return member(self.module, "loss")(self.data, samples.long())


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
        with torch.enable_grad():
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


def module_tensors(module: torch.nn.Module) -> np.ndarray:
    """Serialise the parameters and buffers of a module, as the bytes of a safetensors file."""
    tensors = {}
    for name, value in module.state_dict().items():
        if not (isinstance(value, Tensor) and value.layout is torch.strided):
            raise InputError(
                f"a checkpoint holds only dense tensors, and {type(module).__name__}.{name} is not one"
            )
        tensors[name] = value.detach().contiguous().clone()
    return np.frombuffer(safetensors.torch.save(tensors), np.uint8)


def restore_module(template: Any, data: HeteroData, seed: int, saved: np.ndarray) -> torch.nn.Module:
    """Make a module like `template` for the graph `data`, with the tensors from `module_tensors`."""
    tensors = safetensors.torch.load(saved.tobytes())
    with seeded(seed):
        module = _set_up(template, data.clone())
    parameters = dict(module.named_parameters(remove_duplicate=False))
    try:
        # Training may have registered buffers, or changed their shapes.
        for name in tensors.keys() - parameters.keys():
            owner, _, attribute = name.rpartition(".")
            module.get_submodule(owner).register_buffer(attribute, tensors[name])
        module.load_state_dict(tensors)
    except (RuntimeError, AttributeError, KeyError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"the saved tensors do not fit {type(module).__name__}: {reason}") from error
    return module.eval()


def _set_up(template: Any, data: HeteroData) -> torch.nn.Module:
    module = fresh_copy(template)
    if type(module).forward in (GraphEmbedder.forward, torch.nn.Module.forward):
        raise InputError(f"the embedder {type(module).__name__} needs a method forward(data)")
    for name, arguments in _SIGNATURES.items():
        if not accepts(member(module, name), *arguments):
            raise InputError(f"{type(module).__name__}.{name} must take ({', '.join(arguments)})")
    member(module, "setup")(data)
    if any(map(torch.nn.parameter.is_lazy, module.parameters())):
        with torch.no_grad():
            module(data)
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
            new[shared] = old[torch.from_numpy(mac_nodes).long()[shared]]
        elif old.shape == new.shape and rows != (len(earlier.ego), data["record"].num_nodes):
            new.copy_(old)
