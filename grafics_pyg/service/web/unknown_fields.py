"""Decides about the fields of a posted scan that the service does not know: they are passed over, unless mistyped."""

from collections.abc import Collection

from grafics_pyg._support.messages import quoted
from grafics_pyg.errors import InputError
from grafics_pyg.service import limits
from grafics_pyg.service.web.bodies import too_large


def check_unknown(unknown: Collection[str], known: Collection[str], where: str) -> None:
    """Raise if a field is nearly a `known` one, since passing over a mistyped `floor` would lose a label."""
    if len(unknown) > limits.UNKNOWN_FIELDS:
        raise too_large(where, limits.UNKNOWN_FIELDS, "unknown fields")
    for name in unknown:
        if len(name) > limits.NAME_CHARS:
            raise too_large(f"{where}: a field's name", limits.NAME_CHARS, "characters")
        if meant := next((field for field in known if _is_near(name.strip().casefold(), field)), None):
            raise InputError(
                f"{where}[{quoted(name)}]: there is no such field; it may be a slip for {meant!r}"
            )


def _is_near(one: str, other: str) -> bool:
    """Tell whether two names differ at most by a letter that is added, left out, changed or swapped with the next."""
    start = next(
        (i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other))
    )
    one, other = one[start:], other[start:]
    is_swapped = one[:2] == other[1::-1] and one[2:] == other[2:]
    return is_swapped or one[1:] in (other, other[1:]) or one == other[1:]
