"""What the users' torch modules share, whether they embed or classify: construction, Adam, and saved tensors."""

from abc import ABCMeta
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor

from grafics_pyg._support.arguments import RECORDED, record
from grafics_pyg._support.progress import progress
from grafics_pyg._support.targets import accepts
from grafics_pyg.errors import InputError


class _RecordingArguments(ABCMeta):
    def __call__(cls: Any, *args: Any, **kwargs: Any) -> Any:
        # `@dataclass` removes the hash, which torch needs, and its `__init__` does not call torch's.
        cls.__hash__ = cls.__hash__ or object.__hash__
        module = cls.__new__(cls)
        torch.nn.Module.__init__(module)
        module.__init__(*args, **kwargs)
        record(module, args, kwargs)
        return module


class RecordedModule(torch.nn.Module, metaclass=_RecordingArguments):
    """A module that remembers its arguments, so that a checkpoint can hold them."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self).get(RECORDED, ()):
            vars(self)[RECORDED][name] = value
        super().__setattr__(name, value)


def member(module: torch.nn.Module, base: type, name: str) -> Any:
    """Return a method or setting of a module, or else the default of the class `base`."""
    default = getattr(base, name)
    own = getattr(module, name, None)
    # A layer may happen to have the name of a method, as `self.loss = MSELoss()` does.
    if own is None or isinstance(own, torch.nn.Module):
        return default.__get__(module) if callable(default) else default
    return own


def set_up(module: torch.nn.Module, base: type, signatures: Mapping[str, str], data: Any, *more: Any) -> None:
    """Check the methods of a new module against their `signatures`, and have it make its parameters for `data`."""
    if type(module).forward in (getattr(base, "forward"), torch.nn.Module.forward):  # noqa: B009
        raise InputError(f"{type(module).__name__} needs a method forward(data)")
    for name, arguments in signatures.items():
        if not accepts(member(module, base, name), *arguments.split(", ")):
            raise InputError(f"{type(module).__name__}.{name} must take ({arguments})")
    member(module, base, "setup")(data, *more)
    if any(map(torch.nn.parameter.is_lazy, module.parameters())):
        with torch.no_grad():
            module(data)


def run_adam(
    module: torch.nn.Module, compute_loss: Callable[[], Tensor], num_steps: int, title: str, **options: Any
) -> list[float] | None:
    """Take steps of Adam with these `options`, and return the losses. A module may have nothing to train."""
    parameters = [each for each in module.parameters() if each.requires_grad]
    if not parameters:
        return None
    optimizer = torch.optim.Adam(parameters, **options)
    losses = []
    with progress(title, num_steps, "steps") as bar:
        for _ in range(num_steps):
            optimizer.zero_grad()
            loss = compute_loss()
            loss.backward()
            optimizer.step()
            losses.append(loss.item())
            bar.update()
    return losses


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


def load_tensors(module: torch.nn.Module, saved: np.ndarray) -> torch.nn.Module:
    """Give a module the tensors from `module_tensors`, and return it on the CPU in evaluation mode."""
    tensors = safetensors.torch.load(saved.tobytes())
    parameters = dict(module.cpu().named_parameters(remove_duplicate=False))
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
