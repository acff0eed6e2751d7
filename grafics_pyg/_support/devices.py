"""The torch device that training uses. It belongs to the running call, and never to a fitted model."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from grafics_pyg.errors import InputError

_device: ContextVar[str | None] = ContextVar("device", default=None)


def training_device() -> str | None:
    """Return the device that `training_on` has chosen, if any."""
    return _device.get()


@contextmanager
def training_on(device: Any) -> Iterator[None]:
    """Choose the device within a block. None chooses none."""
    token = _device.set(None if device is None else usable_device(device))
    try:
        yield
    finally:
        _device.reset(token)


def usable_device(device: Any) -> str:
    """Return the name of `device`, or raise `InputError` unless torch can keep values there."""
    import torch

    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError, TypeError) as error:
        raise InputError(f"torch cannot use the device {device!r} here") from error
    return str(torch.device(device))


@contextmanager
def moved_for_training(*movable: Any) -> Iterator[None]:
    """Keep modules and graphs on the chosen device within a block, and on the CPU afterwards."""
    try:
        for each in movable if training_device() else ():
            each.to(training_device())
        yield
    finally:
        for each in movable:
            each.cpu()
