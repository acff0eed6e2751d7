"""Caches what a method learns without labels, so that it serves every label count and classifier."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from safetensors.numpy import load_file, save_file

from grafics_pyg._support.files import locked, replacing
from grafics_pyg._support.seeding import seeded
from grafics_pyg.experiments.digests import checkpoint_code_digest, digest, scans_digest
from grafics_pyg.scans import Scans


def seeded_if_users(name: str, seed: int) -> AbstractContextManager[None]:
    """Seed the global generators for the method of that dotted name. Ours seed themselves, and keep their threads."""
    if name.startswith("grafics_pyg."):
        return nullcontext()
    # The method may import it only when it is fitted.
    import torch  # noqa: F401

    return seeded(seed)


class Checkpoints:
    """A cache in `folder` of what one class of `method` learns from `scans` without labels, with one `seed`."""

    def __init__(self, folder: Path, method: type, scans: Scans, seed: int) -> None:
        self._folder = folder
        self._scans = scans.with_columns(floors=None)
        self._origin = (checkpoint_code_digest(method), scans_digest(self._scans), seed)
        self._module, self._seed = method.__module__, seed
        self.seconds_saved = 0.0

    def arrays(
        self, settings: Any, learn: Callable[[Scans], Mapping[str, np.ndarray]]
    ) -> dict[str, np.ndarray]:
        """Learn arrays from the unlabelled training scans, or take them from the cache.

        Args:
            settings: All else that they depend on, as plain values or a dataclass.
            learn: Gives the arrays for those scans.

        Returns:
            The arrays, by name.
        """

        def write(scans: Scans, path: Path) -> None:
            save_file({name: np.ascontiguousarray(array) for name, array in learn(scans).items()}, path)

        return load_file(self.file(settings, write))

    def file(self, settings: Any, write: Callable[[Scans, Path], None]) -> Path:
        """Write a file from the unlabelled training scans, once for the same settings.

        Args:
            settings: All else that it depends on, as plain values or a dataclass.
            write: Called as `write(scans, path)`.

        Returns:
            The path.
        """
        path = self._folder / digest(self._origin, settings)
        # The time that the work took is written last, so it also says that the checkpoint is whole.
        seconds_file = path.with_suffix(".seconds")
        self._folder.mkdir(parents=True, exist_ok=True)
        with locked(path):
            if seconds_file.exists() and path.exists():
                self.seconds_saved += float(seconds_file.read_text())
            else:
                seconds_file.unlink(missing_ok=True)
                start = perf_counter()
                # What the method draws afterwards must not depend on whether this was in the cache.
                with seeded_if_users(self._module, self._seed):
                    write(self._scans, path)
                with replacing(seconds_file) as file:
                    file.write(f"{perf_counter() - start:.3f}".encode())
        return path
