"""Most of the time of `grafics fit` goes to importing torch and PyG, so the scans are read meanwhile."""

from concurrent.futures import Future
from importlib import import_module
from pathlib import Path
from threading import Thread
from typing import Any

from grafics_pyg._support.lazy import postponing
from grafics_pyg.readers.files import Outcome, read_files
from grafics_pyg.readers.remarks import warn_once
from grafics_pyg.scans import Scans

# PyG imports these for features that fitting does not use. They take as long as all the rest.
_UNUSED = ("torch._dynamo", "torch_geometric.datasets")


def read_while_importing(sources: list[str], **options: Any) -> Scans:
    """`read_scans`, after which torch and PyG are loaded too."""
    reading: Future[Outcome] = Future()

    def read() -> None:
        try:
            reading.set_result(read_files(sources, **options))
        except BaseException as error:
            reading.set_exception(error)

    # Only the main thread can be interrupted while it waits for a pipe.
    if all(source != "-" and (Path(source).is_file() or Path(source).is_dir()) for source in sources):
        Thread(target=read, daemon=True).start()
    else:
        read()
    for load in (_import_torch, _import_pyg):
        if not (reading.done() and reading.exception()):
            load()
    outcome = reading.result()
    # Not from the thread, since libraries switch warnings off while they are imported.
    warn_once(outcome.remarks)
    return outcome.scans


def _import_torch() -> None:
    import_module("torch")


def _import_pyg() -> None:
    with postponing(*_UNUSED):
        import_module("torch_geometric")
