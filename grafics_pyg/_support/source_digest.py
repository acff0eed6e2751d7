"""A hash of a module's source, and of all that it imports from its package."""

import hashlib
import re
import sys
from functools import cache
from pathlib import Path

# Compiled code sees only a module's globals, so an indented import cannot shape it.
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_digest(module: str) -> str:
    """Hash `module` and its imports. Call it during the import: later, its files may no longer be what is running."""
    found, waiting = {module}, [module]
    while waiting:
        imported = _imports(waiting.pop()) - found
        found |= imported
        waiting += imported
    return hashlib.sha256("\0".join(map(_source, sorted(found))).encode()).hexdigest()[:16]


@cache
def _imports(module: str) -> set[str]:
    names = set()
    for origin, listed in _IMPORT.findall(_source(module)):
        names.add(origin)
        names.update(f"{origin}.{name}" if origin else name for name in re.findall(r"[\w.]+", listed))
    package = module.partition(".")[0]
    return {name for name in names if name.partition(".")[0] == package and name in sys.modules}


@cache
def _source(module: str) -> str:
    file = getattr(sys.modules[module], "__file__", None)
    return Path(file).read_bytes().decode("latin-1") if file else ""
