"""Scans in JSON or JSON lines. A list of readings is one scan, unless it reads as a table of several."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from grafics_pyg._support.messages import quoted
from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Format, Options
from grafics_pyg.readers.cells import Cells
from grafics_pyg.readers.logs.json_search import (
    FIND3,
    LISTS,
    MAPS,
    SCAN_FIELDS,
    Found,
    Search,
    is_about_readings,
)
from grafics_pyg.readers.logs.json_values import is_json, json_values
from grafics_pyg.readers.part import Collector, Part
from grafics_pyg.readers.repeats import find_repeats
from grafics_pyg.readers.tabular.fields import parse_fields, scan_columns
from grafics_pyg.readers.tabular.headers import PLACES_OF_SCANS, READING_ROLES
from grafics_pyg.readers.tabular.shapes import read_table
from grafics_pyg.readers.tabular.surveys import other_radio
from grafics_pyg.readers.tabular.tables import ColumnTable
from grafics_pyg.readers.text import Text
from grafics_pyg.values import cell_text

# Two scans of a few readings each, that share one MAC, reach this share.
_REPEATED_SHARE = 1 / 6


def _read(text: Text, options: Options) -> list[Part]:
    parts: list[Part] = []
    for is_table, run in groupby(_found(text, options), _is_table):
        if is_table:
            parts += [_read_table(text.name, found, options.beacons) for found in run]
        else:
            parts.append(_read_scans(text.name, run))
    count = 0
    for part in parts:
        if part.numbered and count:
            part.scans = part.scans.with_columns(ids=range(count + 1, count + 1 + len(part.scans)))
        count += len(part.scans)
    return parts


def _found(text: Text, options: Options) -> Iterator[Found]:
    """Values that are each one reading count as a list of them."""
    search = Search(options.columns, options.beacons)
    readings: list[dict[str, Any]] = []
    for line, value in json_values(text):
        if search.is_reading(value):
            if not readings:
                start = f"{text.name}, from line {line}"
            readings.append(value)
            continue
        if readings:
            yield search.readings(readings, start)
            readings = []
        yield from search.records(value, f"{text.name}, line {line}")
    if readings:
        yield search.readings(readings, start)


def _is_table(found: Found) -> bool:
    """Whether the readings' own keys put them in several scans, or some of them in none."""
    return bool(_parting_roles(found)) or any(map(other_radio, found.columns.get("radio", ())))


def _parting_roles(found: Found) -> list[str]:
    return [role for role in found.columns if role not in (*READING_ROLES, "radio") and _parts(found, role)]


def _parts(found: Found, role: str) -> bool:
    """Whether a key of the readings tells several scans apart."""
    cells = list(map(cell_text, found.columns[role]))
    distinct = len(set(cells) - {""})
    if distinct < 2 or role in ("scan_id", "floor"):
        return distinct >= 2
    repeats = len(cells) - len(set(map(cell_text, found.columns["mac"])))
    macs_repeat = repeats >= _REPEATED_SHARE * len(cells)
    is_shared = not is_about_readings(cells)
    if role == "time" and not (found.is_android or role in found.fields):
        return is_shared or macs_repeat
    # What is left may as well be about the access point, or say when it was last seen.
    is_in_blocks = is_shared and distinct == len(list(groupby(cells)))
    return is_in_blocks and (macs_repeat or role in PLACES_OF_SCANS)


def _read_table(name: str, found: Found, beacons: bool) -> Part:
    columns = {role: [value] * len(found) for role, value in found.fields.items() if role != "scan_id"}
    columns |= found.columns
    parting = _parting_roles(found)
    if "time" in found.columns and found.is_android and "time" not in parting:
        del columns["time"]
    is_numbered = "scan_id" not in parting and "time" not in parting
    if is_numbered:
        rows = zip(*(map(cell_text, columns[role]) for role in parting), [""] * len(found), strict=True)
        columns["scan_id"] = [number + 1 for number in Cells.of(rows).codes.tolist()]
    elif "scan_id" not in parting:
        columns.pop("scan_id", None)
    cells = [Cells.of(map(cell_text, column)) for column in columns.values()]
    table = ColumnTable(found.place, "JSON", list(columns), len(found), cells.__getitem__, first=1)
    return replace(read_table(table, {}, beacons), name=name, numbered=is_numbered)


def _read_scans(name: str, scans: Iterator[Found]) -> Part:
    collector = Collector()
    formats: dict[str, None] = {}
    fields: dict[str, list[str]] = {role: [] for role in SCAN_FIELDS}
    doubts = []
    for found in scans:
        formats[found.format] = None
        collector.add(found.place, found.columns["mac"], found.columns["rss"], found.columns.get("ssid", ()))
        if found.format not in (FIND3, MAPS):
            doubts += _check_repeats(found)
        if found.only_beacons and found.format == LISTS:
            doubts.append(f"{_where(found)} has only Bluetooth, which the beacons option reads")
        for role, column in fields.items():
            column.append(_field(found, role))
        if (
            found.format == FIND3
            and not fields["scan_id"][-1]
            and fields["device"][-1]
            and fields["time"][-1]
        ):
            fields["scan_id"][-1] = f"{fields['device'][-1]}:{fields['time'][-1]}"

    columns, time_doubts = scan_columns(
        parse_fields({role: Cells.of(column) for role, column in fields.items()}, str)
    )
    ids = [given or str(number) for number, given in enumerate(fields["scan_id"], 1)]
    part = collector.clean(name, " and ".join(formats), ids=ids, **columns)
    part.doubts = time_doubts + doubts[:1]
    part.numbered = not any(fields["scan_id"])
    return part


def _field(found: Found, role: str) -> str:
    """What the objects around a scan say, or else what all of its readings that say anything agree on."""
    value: Any = found.fields.get(role)
    if isinstance(value, list | dict):
        raise InputError(
            f"{found.place}: the {role} is {quoted(value)}, where a name or a number was expected"
        )
    if value is not None or role not in found.columns or (role == "time" and found.is_android):
        return "" if value is None else cell_text(value)
    given = [cell_text(cell) for cell in found.columns[role] if not isinstance(cell, list | dict)]
    distinct = set(filter(None, given))
    return min(distinct) if len(distinct) == 1 or (distinct and role == "time") else ""


def _check_repeats(found: Found) -> list[str]:
    macs, signals = found.columns["mac"], found.columns["rss"]
    if len(set(macs)) == len(macs):
        return []
    repeats = find_repeats(
        np.zeros(len(macs), np.int32), Cells.of(macs), Cells.of(signals), lambda _: found.place
    )
    if repeats is None or repeats.doubtful() is None:
        return []
    if repeats.crowded() is not None:
        raise InputError(
            f"{found.place}: this list {repeats.describe(0)}, so it is several scans, and nothing says where each "
            "starts. Put each in a list of its own, or give its readings a scan_id"
        )
    return [f"the list at {_where(found)} {repeats.describe(0)}, and may be several scans"]


def _where(found: Found) -> str:
    return found.place[found.place.rindex("line ") :]


FORMAT = Format("JSON", is_json, _read)
