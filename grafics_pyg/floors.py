"""Floor names: how they are spelt, compared and listed."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError

_WHOLE_NUMBER = re.compile(r"([+-]?)0*(\d+?)(?:[.,]0*)?")


def floor_name(label: Any) -> str | None:
    """Turn a label of any type into a floor's name: `2`, `2.0` and `" 2"` give `"2"`, and NaN or `""` None."""
    if isinstance(label, list | tuple | dict | set | np.ndarray):
        raise InputError(f"a floor is a name or a number, not {label!r}")
    text = "" if label is None else str(label).strip().replace("\N{MINUS SIGN}", "-")
    if text.casefold() in ("", "nan", "<na>", "nat"):
        return None
    if number := _WHOLE_NUMBER.fullmatch(text):
        sign, digits = number.groups()
        return f"-{digits}" if sign == "-" and digits != "0" else digits
    return text


def floor_names(labels: Iterable[Any], known: Iterable[str | None] = ()) -> np.ndarray:
    """Turn labels into an object array of floors' names, in which `f1` and `F1` are one floor.

    A floor keeps its spelling in `known`; otherwise, of several spellings, capitals win.
    """
    names = [None if label is None else floor_name(label) for label in labels]
    spelling = {name.casefold(): name for name in sorted(set(filter(None, names)), reverse=True)}
    spelling |= {name.casefold(): name for name in set(known) if name}
    return np.array([name and spelling[name.casefold()] for name in names], dtype=object)


def listing_order(name: str) -> tuple[list[str | int], str]:
    """Return a sort key that lists `B2`, `B1`, `F2`, `F10` and `-2`, `-1`, `0` in that order."""
    pieces = re.split(r"((?<![^/])[-Bb]\d{1,9}|\d{1,9})", name)
    return [int(re.sub("[Bb]", "-", piece)) if i % 2 else piece for i, piece in enumerate(pieces)], name


def encode(floors: Iterable[str | None]) -> tuple[np.ndarray, np.ndarray]:
    """Encode floors as integers: return the distinct ones in order, and each entry's position there, or -1."""
    names = list(floors)
    classes = sorted({name for name in names if name is not None}, key=listing_order)
    position: dict[str | None, int] = {None: -1, **{name: i for i, name in enumerate(classes)}}
    return np.array(classes, dtype=object), np.array([position[name] for name in names], dtype=np.int64)
