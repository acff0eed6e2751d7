"""Starting `grafics fit` quickly. Most of its time goes to importing torch and PyG, so the scans are read meanwhile."""

import sys
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from threading import Thread
from types import ModuleType
from typing import Any

from grafics_pyg.readers import ReadResult, read_files

# PyG imports these for features that fitting does not use. Postponing them takes its import from 9 s to 2 s of
# CPU time, in an install with no bytecode yet.
_UNUSED = ("torch._dynamo", "torch_geometric.datasets")


def read_while_importing(sources: list[str], **options: Any) -> ReadResult:
    """Read scans as `read_files` does, and import torch and PyG at the same time."""
    reading: Future[ReadResult] = Future()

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
    for load in (partial(import_module, "torch"), import_pyg):
        if not (reading.done() and reading.exception()):
            load()
    return reading.result()


def import_pyg() -> None:
    """Import PyG without the parts that fitting does not use."""
    import_module("torch")
    with postponing(*_UNUSED):
        import_module("torch_geometric")


@contextmanager
def postponing(*modules: str) -> Iterator[None]:
    """Within the block, put off a bare `import` of one of these `modules` until the module is used."""
    placeholders = {name: _PostponedModule(name) for name in modules if name not in sys.modules}
    sys.modules.update(placeholders)
    try:
        yield
    finally:
        for name, placeholder in placeholders.items():
            placeholder.unregister()
            package, _, attribute = name.rpartition(".")
            if package in sys.modules:
                vars(sys.modules[package]).setdefault(attribute, placeholder)


class _PostponedModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        # Tools look for `__file__` and its like in every module, without any use for it.
        if name.startswith("__") and name not in ("__path__", "__all__"):
            raise AttributeError(name)
        self.unregister()
        return getattr(import_module(self.__name__), name)

    def unregister(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
