"""Seeding the global random generators, which a user's part may draw from."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from grafics_pyg._support.devices import training_device
from grafics_pyg._support.threads import one_blas_thread, one_torch_thread


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed Python, NumPy and torch within a block, on one thread so that results repeat, and then restore them."""
    with ExitStack() as afterwards:
        if torch := sys.modules.get("torch"):
            afterwards.enter_context(one_torch_thread())
            # Reading a GPU's generator would start CUDA, so one that nothing uses is neither seeded nor restored.
            kind = torch.device(training_device() or "cpu").type
            kind = "cuda" if kind == "cpu" and torch.cuda.is_initialized() else kind
            count = 0 if kind == "cpu" else getattr(getattr(torch, kind, None), "device_count", int)()
            forked = torch.random.fork_rng(range(count), device_type=kind if count else "cuda")
            afterwards.enter_context(forked)
            (torch if count else torch.default_generator).manual_seed(int(seed))
        afterwards.enter_context(one_blas_thread())
        afterwards.callback(random.setstate, random.getstate())
        afterwards.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(int(seed))
        np.random.seed(seed % 2**32)  # noqa: NPY002
        yield
