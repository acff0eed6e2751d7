"""The loss curve of a training."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError

History = dict[str, list[float]]


def as_history(losses: Any, num_samples: int) -> History:
    """Turn what a trainer returned into lists of `samples` and `loss`. Plain losses count as evenly spaced."""
    if not isinstance(losses, Mapping):
        losses = {"loss": losses if isinstance(losses, list | tuple | np.ndarray) else []}
    loss = [float(value) for value in losses.get("loss", [])]
    evenly = np.linspace(0, num_samples, len(loss), endpoint=False)
    samples = [int(count) for count in losses.get("samples", evenly)]
    if len(samples) != len(loss):
        raise InputError(f"a loss curve has {len(loss):,} losses but {len(samples):,} counts of samples")
    return {"samples": list(samples), "loss": loss}
