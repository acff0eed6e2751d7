"""Pieces of the messages that users read."""

import reprlib
import warnings
from collections.abc import Sequence
from typing import Any

from grafics_pyg.errors import InputWarning, warn


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in `1 scan` or `2,000 scans`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 5) -> str:
    """Write the first `most` names, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def warn_of_some(lines: Sequence[str], most: int, rest: str) -> None:
    """Warn of each of the first `most` lines, and then of how many more there are, which `rest` describes."""
    for line in lines[:most]:
        warn(line)
    if len(lines) > most:
        warn(f"{len(lines) - most:,} more {rest}")


def warn_once(lines: Sequence[str]) -> None:
    """Give all `lines` as one `InputWarning`, on behalf of the public function that calls this."""
    if lines:
        warnings.warn("; ".join(lines), InputWarning, stacklevel=3)


def quoted(value: Any) -> str:
    """Quote a value for a message, cut short if it is long."""
    return repr(value[:60] + "..." * (len(value) > 60)) if isinstance(value, str) else reprlib.repr(value)
