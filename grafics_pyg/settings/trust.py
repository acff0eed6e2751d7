"""The classes and functions that a checkpoint may name. Nothing else is imported or called for a file."""

from contextlib import suppress
from typing import Any

from grafics_pyg._support.arguments import as_list
from grafics_pyg._support.targets import locate, target_name
from grafics_pyg.errors import InputError, RestoreError
from grafics_pyg.settings.description import targets_in

# Dotted names, or the classes and functions themselves.
Trusted = tuple[Any, ...]


def as_trusted(given: Any) -> Trusted:
    """Check the argument `trusted`, which may also be a single entry."""
    entries = tuple(as_list(given))
    if not all(isinstance(entry, str) or callable(entry) for entry in entries):
        raise InputError(
            f'trusted must list names such as "mine.MySage", or classes and functions, not {given!r}'
        )
    return entries


def trusted_targets(description: Any, trusted: Trusted, source: Any) -> dict[str, Any]:
    """Map each name in `description` to its entry in `trusted`. If any has none, the error names `source`."""
    needed = sorted(set(targets_in(description)))
    entries = {entry if isinstance(entry, str) else target_name(entry): entry for entry in trusted}
    if not entries.keys() >= set(needed):
        # A library may export one class under several names.
        for name in {entry for entry in trusted if isinstance(entry, str)}.difference(needed):
            with suppress(InputError):
                entries.setdefault(target_name(locate(name)), name)
    if missing := [name for name in needed if name not in entries]:
        if not all(piece.isidentifier() for name in missing for piece in name.split(".")):
            raise InputError(f"{source} is a damaged checkpoint: one of its parts has no valid name")
        raise RestoreError(
            f"{source} needs {', '.join(missing)}, and loading would run that code. If you trust it, pass "
            f"trusted={needed}, or in the shell {' '.join(f'--trust {name}' for name in needed)}"
        )
    return {name: entries[name] for name in needed}


def import_trusted(entry: Any) -> Any:
    """Return the class or function of an entry of `trusted`."""
    return locate(entry) if isinstance(entry, str) else entry
