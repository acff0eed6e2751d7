"""A streaming parser for JSON and JSON lines that enforces the size limits."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers import limits
from grafics_pyg.readers.text import Text

# A comment or a code fence above JSON is an error in JSON, not the title of a table.
JSON_START = re.compile(
    r"""\s*+(?:(?://|```)[^\n]*+\s*+)*+(?:\[\s*+)?+(?:\{\s*+(?:["'}]|$)|(?<=\[)[\[\]]|\]\s*+$)"""
)
_STRING = re.compile(r'"[^"\\\n]*+(?:\\.[^"\\\n]*+)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_SPACE = re.compile(r"\s*")


class _WithRepeatedKeys(dict[str, Any]):
    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.pairs = pairs


def _make_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    return members if len(members) == len(pairs) else _WithRepeatedKeys(pairs)


def pairs_of(value: dict[str, Any]) -> list[tuple[str, Any]]:
    """Return an object's items, including repeated keys, since a scan may hold a MAC twice."""
    return value.pairs if isinstance(value, _WithRepeatedKeys) else list(value.items())


def json_values(text: Text) -> Iterator[tuple[int, Any]]:
    """Yield the first line's number and the value for each top-level value, however many lines it takes."""
    decoder = json.JSONDecoder(object_pairs_hook=_make_object)
    line = 1
    for batch in _batches(text):
        end = 0
        while (start := _SPACE.match(batch, end).end()) < len(batch):  # type: ignore[union-attr]
            line += batch.count("\n", end, start)
            try:
                value, end = decoder.raw_decode(batch, start)
            except ValueError as error:
                error_line = line + batch.count("\n", start, getattr(error, "pos", start))
                begun = f" in the value from line {line}" if error_line > line else ""
                reason = getattr(error, "msg", "a number is too long")
                raise InputError(
                    f"{text.name}, line {error_line}: is not valid JSON{begun} ({reason})"
                ) from None
            yield line, value
            line += batch.count("\n", start, end)
        line += batch.count("\n", end)


def _batches(text: Text) -> Iterator[str]:
    """Yield runs of lines that leave no bracket open, checked against the limits before they are parsed."""
    pending: list[str] = []
    depth = size = opened = 0
    for chunk in text.chunks():
        brackets = _STRING.sub("", chunk).encode(errors="ignore").translate(_STEPS, _NOT_BRACKETS)
        size += len(chunk)
        opened += brackets.count(1)
        steps = np.frombuffer(brackets, dtype=np.int8)
        if depth + steps[: 2 * limits.JSON_OBJECTS].cumsum().max(initial=0) > limits.JSON_DEPTH:
            raise InputError(f"{text.name}: JSON is nested past the limit of {limits.JSON_DEPTH} levels")
        if size > limits.JSON_CHARS or max(opened, len(steps) // 2) > limits.JSON_OBJECTS:
            raise InputError(
                f"{text.name}: a JSON value is left open, or is over the limit of {limits.JSON_CHARS:,} "
                f"characters or {limits.JSON_OBJECTS:,} objects; write a scan on each line"
            )
        depth += int(steps.sum())
        pending.append(chunk)
        if depth <= 0:
            yield "".join(pending)
            pending, depth, size, opened = [], 0, 0, 0
    yield "".join(pending)
