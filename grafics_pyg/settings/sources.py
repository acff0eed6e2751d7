"""The source files of a user's parts, by which a cache notices that their code has changed."""

import inspect
from contextlib import suppress
from pathlib import Path
from typing import Any

from grafics_pyg._support.targets import locate
from grafics_pyg.settings.description import targets_in


def source_files(description: Any) -> list[Path]:
    """List the files that define every `_target_` in `description`, and their base classes."""
    files = set()
    for target in map(locate, set(targets_in(description))):
        for definition in getattr(target, "__mro__", [target]):
            # Built-in types and classes from a notebook have no file.
            with suppress(TypeError, OSError):
                files.add(Path(inspect.getfile(definition)))
    return sorted(path for path in files if path.is_file())
