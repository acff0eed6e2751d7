"""The import paths of released modules that have moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

HOMES = {
    "grafics_pyg.checkpoint": "grafics_pyg.state.checkpoint",
    "grafics_pyg.configuration": "grafics_pyg.settings.overrides",
    "grafics_pyg.places": "grafics_pyg.estate.places",
    "grafics_pyg.similarity": "grafics_pyg.classifiers.similarity",
    "grafics_pyg.state.store": "grafics_pyg.estate.store",
}


class MovedModules:
    """An entry for `sys.meta_path`. An old path gives the very module of the new one."""

    def find_spec(self, name: str, *_where: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(HOMES[module.__name__])


def keep_old_paths() -> None:
    sys.meta_path.append(MovedModules())
