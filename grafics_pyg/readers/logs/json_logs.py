"""Scans in JSON or JSON lines: FIND3, the Geolocation API and geosubmit, and plain `{mac: dBm}` objects."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers import limits
from grafics_pyg.readers.cells import Cells
from grafics_pyg.readers.part import Collector, NotScans, Part
from grafics_pyg.readers.tabular.fields import parse_fields, scan_columns
from grafics_pyg.readers.tabular.headers import access_point
from grafics_pyg.readers.text import Text
from grafics_pyg.readers.values import cell_text, quoted

# A comment or a code fence above JSON is an error in JSON, not the title of a table.
_START = re.compile(
    r"""\s*+(?:(?://|```)[^\n]*+\s*+)*+(?:\[\s*+)?+(?:\{\s*+(?:["'}]|$)|(?<=\[)[\[\]]|\]\s*+$)"""
)
_STRING = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_SPACE = re.compile(r"\s*")
_GEOLOCATION_KEYS = {"wifiAccessPoints", "cellTowers", "bluetoothBeacons", "considerIp"}
# For each format, the keys that describe a scan. The Geolocation API has only a time; the rest are ours.
_OURS = {name: name for name in ("scan_id", "floor", "building", "trace", "device")}
_KEYS = {
    "FIND3": _OURS | {"floor": "l", "building": "f", "device": "d", "time": "t"},
    "Geolocation API": _OURS | {"time": "timestamp"},
    "JSON objects of MAC and dBm": {},
}


class _Object(dict[str, Any]):
    """A JSON object that keeps its repeated keys too, since a scan may hold a MAC twice."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.pairs = pairs


def is_json(head: str) -> bool:
    return bool(_START.match(head))


def read_json(text: Text, beacons: bool) -> Part:
    collector = Collector()
    formats: dict[str, None] = {}
    fields: dict[str, list[str]] = {role: [] for role in _KEYS["FIND3"]}
    for place, record in _records(text):
        if (format := _format(record)) is None:
            raise (InputError if formats else NotScans)(
                f"{place}: is not a scan. Expected an object with s (FIND3), one with wifiAccessPoints, "
                "or one of MAC and dBm"
            )
        formats[format] = None
        readings = list(_readings(place, record, format, beacons))
        collector.add(place, [mac for mac, _ in readings], [signal for _, signal in readings])
        for role, column in fields.items():
            value = record.get(_KEYS[format].get(role))
            if isinstance(value, list | dict):
                raise InputError(
                    f"{place}: the {role} is {quoted(value)}, where a name or a number was expected"
                )
            column.append(cell_text(value))
        if format == "FIND3" and not fields["scan_id"][-1] and fields["device"][-1] and fields["time"][-1]:
            fields["scan_id"][-1] = f"{fields['device'][-1]}:{fields['time'][-1]}"

    columns, doubts = scan_columns(
        parse_fields({role: Cells.of(column) for role, column in fields.items()}, str)
    )
    ids = [given or str(number) for number, given in enumerate(fields["scan_id"], 1)]
    part = collector.clean(text.name, " and ".join(formats) or "JSON", ids=ids, **columns)
    part.doubts, part.numbered = doubts, not any(fields["scan_id"])
    return part


def _format(record: Any) -> str | None:
    if not isinstance(record, dict):
        return None
    if not _GEOLOCATION_KEYS.isdisjoint(record) or {"timestamp", "position"} <= record.keys():
        return "Geolocation API"
    if "s" in record and (isinstance(record["s"], dict) or "d" in record):
        return "FIND3"
    return "JSON objects of MAC and dBm" if all(not key or access_point(key) for key in record) else None


def _readings(place: str, record: Any, format: str, beacons: bool) -> Iterator[tuple[Any, Any]]:
    def member(parent: Any, key: str, kind: type) -> Any:
        value = parent.get(key)
        if value and not isinstance(value, kind):
            raise InputError(
                f"{place}: {key} must be {'a list' if kind is list else 'an object'}, not {quoted(value)}"
            )
        return value or _Object([])

    if format == "FIND3":
        for sensor in ("wifi", "bluetooth")[: 1 + beacons]:
            yield from member(member(record, "s", dict), sensor, dict).pairs
    elif format == "Geolocation API":
        for key in ("wifiAccessPoints", "bluetoothBeacons")[: 1 + beacons]:
            for entry in member(record, key, list):
                if not isinstance(entry, dict):
                    raise InputError(f"{place}: {key} holds {quoted(entry)}, not an object with macAddress")
                yield entry.get("macAddress"), entry.get("signalStrength")
    else:
        yield from record.pairs


def _records(text: Text) -> Iterator[tuple[str, Any]]:
    for line, value in _values(text):
        if isinstance(value, dict) and isinstance(value.get("items"), list):
            value = value["items"]
        if isinstance(value, list):
            yield from ((f"{text.name}, line {line}, item {n}", item) for n, item in enumerate(value, 1))
        else:
            yield f"{text.name}, line {line}", value


def _values(text: Text) -> Iterator[tuple[int, Any]]:
    """Each top-level value, whether it takes one line or many, and the line where it starts."""
    decoder = json.JSONDecoder(object_pairs_hook=_Object)
    line = 1
    for batch in _batches(text):
        end = 0
        while (start := _SPACE.match(batch, end).end()) < len(batch):  # type: ignore[union-attr]
            line += batch.count("\n", end, start)
            try:
                value, end = decoder.raw_decode(batch, start)
            except ValueError as error:
                fault = line + batch.count("\n", start, getattr(error, "pos", start))
                begun = f" in the value from line {line}" if fault > line else ""
                reason = getattr(error, "msg", "a number is too long")
                raise InputError(f"{text.name}, line {fault}: is not valid JSON{begun} ({reason})") from None
            yield line, value
            line += batch.count("\n", start, end)
        line += batch.count("\n", end)


def _batches(text: Text) -> Iterator[str]:
    """Runs of lines that leave no bracket open, checked against the limits before the parser meets them."""
    pending: list[str] = []
    depth = size = opened = 0
    for piece in text.pieces():
        brackets = _STRING.sub("", piece).encode(errors="ignore").translate(_STEPS, _NOT_BRACKETS)
        size, opened = size + len(piece), opened + brackets.count(1)
        steps = np.frombuffer(brackets, dtype=np.int8)
        if depth + steps[: 2 * limits.JSON_OBJECTS].cumsum().max(initial=0) > limits.JSON_DEPTH:
            raise InputError(f"{text.name}: JSON is nested past the limit of {limits.JSON_DEPTH} levels")
        if size > limits.JSON_CHARS or max(opened, len(steps) // 2) > limits.JSON_OBJECTS:
            raise InputError(
                f"{text.name}: a JSON value is left open, or is over the limit of {limits.JSON_CHARS:,} "
                f"characters or {limits.JSON_OBJECTS:,} objects; write a scan on each line"
            )
        depth += int(steps.sum())
        pending.append(piece)
        if depth <= 0:
            yield "".join(pending)
            pending, depth, size, opened = [], 0, 0, 0
    yield "".join(pending)
