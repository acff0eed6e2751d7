"""Hashes of data, settings and source code, which serve as the keys of cached checkpoints and results."""

import ast
import hashlib
import inspect
import json
from contextlib import suppress
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.scans import Scans
from grafics_pyg.settings.sources import source_files

_PACKAGE = Path(__file__).resolve().parents[1]
# What these do shows in the scans or the settings, or comes after the measurement.
_NOT_MODEL = (
    *("cli", "conf", "datasets", "experiments", "readers", "report", "service"),
    *("inspection.py", "scikit_learn.py", "tracking"),
)
_CODE = (".py", ".safetensors", ".yaml")


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def scans_digest(scans: Scans) -> str:
    hasher = hashlib.sha256()
    for field in fields(scans):
        column = np.asarray(getattr(scans, field.name), dtype=object if field.name == "beacons" else None)
        hasher.update(json.dumps(column.tolist()).encode() if column.dtype == object else column.tobytes())
    return hasher.hexdigest()


def checkpoint_code_digest(method: type) -> str:
    """Hash the source that can shape a checkpoint: that of `method` and its bases, and the model's."""
    kinds = [kind for kind in method.__mro__ if kind.__module__ not in ("builtins", "abc")]
    try:
        own = [Path(inspect.getfile(kind)) for kind in kinds]
    except (TypeError, OSError) as error:
        raise InputError(
            f"move {method.__name__} to a file and import it, so that a sweep can tell when its code changes"
        ) from error
    model = [path for path in _PACKAGE.iterdir() if path.name not in (*_NOT_MODEL, "classifiers")]
    return code_digest(*own, _PACKAGE / "experiments/methods/features.py", *sorted(model))


def result_code_digest(method: type, measure: Any) -> str:
    """Hash the source that can shape a result: a checkpoint's, the classifiers, the protocol and the measure."""
    names = ("classifiers", "tracking", "experiments/protocol.py", "experiments/conditions.py")
    rest = (_PACKAGE / name for name in names)
    return checkpoint_code_digest(method) + code_digest(*rest, Path(inspect.getfile(measure)))


def parts_code_digest(settings: Any) -> str:
    """Hash the source of every `_target_` in `settings`."""
    return code_digest(*source_files(settings))


def file_digest(path: str | None) -> str | None:
    """Hash a file's content or a folder's, or return None if there is none, which whoever needs it will report."""
    if path and Path(path).is_dir():
        return digest(
            [file_digest(str(file)) for file in sorted(Path(path).iterdir()) if file.name[0] != "."]
        )
    return hashlib.sha256(Path(path).read_bytes()).hexdigest() if path and Path(path).is_file() else None


def code_digest(*paths: Path) -> str:
    """Hash the code in these files and folders, ignoring comments, docstrings and layout."""
    files = [file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
    return digest([_cached_file_digest(file) for file in files if file.suffix in _CODE])


@cache
def _cached_file_digest(file: Path) -> str:
    """Hash one file, once: a process goes on running the code that it imported, even if the file is edited."""
    content = file.read_bytes()
    if file.suffix == ".py":
        with suppress(SyntaxError):
            content = ast.unparse(_WithoutDocstrings().visit(ast.parse(content))).encode()
    return hashlib.sha256(content).hexdigest()


class _WithoutDocstrings(ast.NodeTransformer):
    def visit_Expr(self, statement: ast.Expr) -> ast.Expr | None:
        return None if isinstance(statement.value, ast.Constant) else statement
