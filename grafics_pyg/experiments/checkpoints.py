"""What a method learns without labels is learnt once, and serves every label count and classifier."""

from collections.abc import Callable, Mapping
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from safetensors.numpy import load_file, save_file

from grafics_pyg._support.files import locked, replacing
from grafics_pyg.experiments.digests import digest, label_free_code, scans_digest
from grafics_pyg.scans import Scans


class Checkpoints:
    """The label-free work of one class of `method` on some training `scans` with one `seed`, kept in `folder`."""

    def __init__(self, folder: Path, method: type, scans: Scans, seed: int) -> None:
        self._folder = folder
        self._scans = scans.with_columns(floors=None)
        self._origin = (label_free_code(method), scans_digest(self._scans), seed)
        self.seconds_saved = 0.0

    def arrays(
        self, settings: Any, learn: Callable[[Scans], Mapping[str, np.ndarray]]
    ) -> dict[str, np.ndarray]:
        """What `learn` gives for the training scans without their labels.

        `settings` must hold all else that it depends on, as plain values or a dataclass.
        """

        def write(scans: Scans, path: Path) -> None:
            save_file({name: np.ascontiguousarray(array) for name, array in learn(scans).items()}, path)

        return load_file(self.file(settings, write))

    def file(self, settings: Any, write: Callable[[Scans, Path], None]) -> Path:
        """The file that `write(scans, path)` makes. It is called once for the same `settings`, as in `arrays`."""
        path = self._folder / digest(self._origin, settings)
        # The time that the work took is written last, so it also says that the checkpoint is whole.
        receipt = path.with_suffix(".seconds")
        self._folder.mkdir(parents=True, exist_ok=True)
        with locked(path):
            if receipt.exists() and path.exists():
                self.seconds_saved += float(receipt.read_text())
            else:
                receipt.unlink(missing_ok=True)
                start = perf_counter()
                write(self._scans, path)
                with replacing(receipt) as file:
                    file.write(f"{perf_counter() - start:.3f}".encode())
        return path
