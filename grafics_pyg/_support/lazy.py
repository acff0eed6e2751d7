"""Names and modules that are imported on first use, since torch alone takes seconds to load."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any


def lazy_names(package: str, **homes: str) -> Callable[[str], Any]:
    """A module `__getattr__` that finds each name in the submodule given for it."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return find


@contextmanager
def postponing(*modules: str) -> Iterator[None]:
    """Within the block, a bare `import` of one of these `modules` does nothing until the module is used."""
    stand_ins = {name: _StandIn(name) for name in modules if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        yield
    finally:
        for name, stand_in in stand_ins.items():
            stand_in.step_aside()
            package, _, attribute = name.rpartition(".")
            if package in sys.modules:
                vars(sys.modules[package]).setdefault(attribute, stand_in)


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        # Tools look for `__file__` and its like in every module, without any use for it.
        if name.startswith("__") and name not in ("__path__", "__all__"):
            raise AttributeError(name)
        self.step_aside()
        return getattr(import_module(self.__name__), name)

    def step_aside(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
