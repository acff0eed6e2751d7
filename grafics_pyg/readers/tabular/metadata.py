"""Parsing of the columns that describe a scan (id, floor, building, trace, device, time) in any table."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from grafics_pyg import values
from grafics_pyg._support.messages import listed, quoted
from grafics_pyg.errors import InputError
from grafics_pyg.readers.categorical import Categorical, Locator
from grafics_pyg.readers.tabular.floor_words import may_be_floors, mentions_floor
from grafics_pyg.readers.tabular.headers import Layout
from grafics_pyg.readers.tabular.tables import Table

# Our name for each such column in a table, and in `Scans`.
FIELDS = {"floor": "floors", "building": "buildings", "trace": "traces", "device": "devices"}
_SUMMARIES = {"total", "totals", "grand total", "sum", "average", "mean"}
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+\d\d")


def exact_text(value: Any) -> str:
    """Return an id or an address as text. Rejects one that a spreadsheet rounded, which makes different ones equal."""
    text = values.cell_text(value)
    if _ROUNDED.fullmatch(text):
        raise InputError(f"a spreadsheet has rounded a long number to {text}; save its column as text")
    return text


def check_no_totals(ids: np.ndarray, place: Locator) -> None:
    """Raise an error if the last row is a spreadsheet's row of totals."""
    if len(ids) > 1 and ids[-1].lower().rstrip(":") in _SUMMARIES:
        raise InputError(
            f"{place(len(ids) - 1)}: {ids[-1]!r} looks like a summary, not a scan; remove the row"
        )


def parse_fields(cells: Mapping[str, Categorical], place: Locator) -> dict[str, Categorical]:
    """Parse each row's floor, building, trace, device and time to text or None."""
    fields = {
        role: cells[role].map(values.parse_floor if role == "floor" else values.parse_name, place)
        for role in [*FIELDS, "time", "date"]
        if role in cells
    }
    if date := fields.pop("date", None):
        fields["time"] = Categorical.combine(with_date, date, fields["time"]) if "time" in fields else date
    return fields


def scan_columns(fields: dict[str, Categorical]) -> tuple[dict[str, Any], list[str]]:
    """Convert fields with one value per scan to keyword arguments of `Scans`. Also return any warnings."""
    columns = {FIELDS[role]: cells.to_numpy() for role, cells in fields.items() if role in FIELDS}
    if "time" not in fields:
        return columns, []
    time = fields["time"]
    columns["times"] = time.map(values.parse_time).to_numpy(np.float64)
    days = values.SPREADSHEET_DAYS
    if not ((columns["times"] < days[0]) | (columns["times"] > days[-1])).any():
        columns["times"][:] = np.nan
    unclear = np.isnan(columns["times"]) & time.matches(bool)
    if not unclear.any():
        return columns, []
    example = quoted(time.values[time.codes[unclear.argmax()]])
    return columns, [
        f"left out times such as {example}, which are neither Unix times nor like 2024-01-31 12:00"
    ]


def per_row_columns(
    table: Table, cells: dict[str, Categorical], size: int
) -> tuple[dict[str, Any], list[str]]:
    """Return the ids and metadata of a table with a row per scan as arguments of `Scans`, and any warnings."""
    columns, warnings = scan_columns(parse_fields(cells, table.place))
    if "scan_id" not in cells:
        return columns | {"ids": range(1, size + 1)}, warnings
    ids = cells["scan_id"].map(exact_text, table.place).to_numpy()
    check_no_totals(ids, table.place)
    return columns | {"ids": [scan_id or table.row(row) for row, scan_id in enumerate(ids)]}, warnings


def floor_warnings(table: Table, layout: Layout, unread: Mapping[int, Categorical]) -> list[str]:
    """Return a warning if no floor column was found, though an ignored column seems to be one.

    `unread` has, by position, the ignored columns that have one value for each scan.
    """
    if "floor" in layout.roles:
        return []
    by_name = [i for i in sorted(layout.unknown + layout.ambiguous) if mentions_floor(table.header[i])]
    distinct = {i: set(column.to_numpy()) - {""} for i, column in unread.items()}
    by_cells = [i for i in unread if may_be_floors(distinct[i], len(distinct[i]) > 1 and i in layout.unknown)]
    names = [quoted(table.header[position]) for position in by_name or by_cells]
    return [f"ignored {name}; if it holds the floor, say so with the columns option" for name in names[:3]]


def describe_columns(table: Table, layout: Layout, used: list[int]) -> list[str]:
    """Return the lines of `grafics inspect` that list the used and the ignored columns."""
    roles = {role: position for role, position in layout.roles.items() if position in used}
    ignored = [table.header[i] for i in sorted(set(range(len(table.header))) - set(used)) if table.header[i]]
    named = ", ".join(f"{role} = {table.header[position]}" for role, position in roles.items())
    inferred = ", ".join(role for role in layout.inferred if role in roles)
    lists = {"columns": named, "told by their cells": inferred, "ignored columns": listed(ignored, 12)}
    return [f"{title}: {names}" for title, names in lists.items() if names]


def with_date(day: str | None, hour: str | None) -> str | None:
    if day and hour and re.match(r"\d\d?:", hour):
        return f"{day.removesuffix(' 00:00:00')} {hour}"
    return hour or day
