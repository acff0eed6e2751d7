"""Long tables: a row for each reading."""

from collections.abc import Callable
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers.cells import Cells, Place
from grafics_pyg.readers.part import Part, clean
from grafics_pyg.readers.tabular.fields import (
    check_no_totals,
    describe_columns,
    exact_text,
    parse_fields,
    scan_columns,
)
from grafics_pyg.readers.tabular.headers import Layout, describe, key
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.readers.values import cell_text, quoted


def read_long(table: Table, layout: Layout) -> Part:
    cells, _ = table.read_columns(layout.roles)
    macs, signals = cells["mac"].parsed(exact_text, table.place), cells["rss"]
    fields = parse_fields(cells, table.place)
    names = _scan_names(table, layout, cells, fields)
    is_by_time = names is fields.get("time")
    has_reading = macs.where(bool) | signals.where(cell_text)
    named = names.where(bool)
    if (has_reading & ~named).any():
        raise InputError(
            f"{table.place(int((has_reading & ~named).argmax()))}: the reading has no scan id or time. "
            "Every row needs one: fill the column down"
        )

    rows = _Selection(named, table.place)
    fields = {role: column[rows.which] for role, column in fields.items()}
    scan_index, firsts = _group(names[rows.which], fields)
    ids = names[rows.which][firsts].to_array()
    check_no_totals(ids, lambda scan: rows.place(int(firsts[scan])))
    if table.restarts:
        _check_restarts(np.searchsorted(np.flatnonzero(named), table.restarts), scan_index, ids, rows.place)
    per_scan = {role: _per_scan(role, column, scan_index, ids, rows.place) for role, column in fields.items()}
    columns, doubts = scan_columns(per_scan)

    # A row with an id alone stands for an empty scan.
    readings = _Selection(has_reading, table.place)
    part = clean(
        table.name,
        f"long table, {table.format}",
        len(ids),
        scan_index if readings.is_all else scan_index[has_reading[rows.which]],
        macs[readings.which],
        signals[readings.which],
        readings.place,
        ids=ids,
        **columns,
    )
    part.details = describe_columns(table, layout, list(layout.roles.values()))
    part.details += ["a scan is the rows of one time"] * is_by_time
    part.doubts = doubts + _split_scans(names.codes[rows.which], scan_index, ids)
    if table.short_row and table.short_row == len(named) - 1:
        part.doubts.append(
            f"the last row alone ends early, at {table.row(table.short_row)}; was the file cut short?"
        )
    part.numbered = "scan_id" not in cells and "time" not in fields
    return part


class _Selection:
    """Some of a table's rows, without a copy in the usual case that they are all of them."""

    def __init__(self, mask: np.ndarray, place: Place) -> None:
        self.is_all = bool(mask.all())
        self.which: Any = slice(None) if self.is_all else mask
        self.place: Place = lambda index: place(int(np.flatnonzero(mask)[index]))


def _scan_names(table: Table, layout: Layout, cells: dict[str, Cells], fields: dict[str, Cells]) -> Cells:
    """What tells each row's scan: its id, or else its time, or nothing if the table is a single scan."""
    macs = cells["mac"]
    size = len(macs.codes)
    candidates = []
    if "scan_id" in cells:
        ids = cells["scan_id"].parsed(exact_text, table.place)
        if key(table.header[layout.roles["scan_id"]]) not in ("id", "record", "recordid"):
            return ids
        candidates.append(ids)
    if "time" in fields:
        fields["time"] = fields["time"].parsed(exact_text, table.place)
        candidates.append(fields["time"])
    # A column called `id`, or a time, may belong to the reading rather than to its scan.
    for names in candidates:
        if size <= 1 or len(names.values) <= 0.9 * size:
            return names
    if not candidates and not layout.unknown and len(macs.values) >= 0.9 * size:
        return Cells(np.zeros(size, dtype=np.uint8), ["1"])
    raise InputError(
        f"{table.name}: no column says which readings form a scan. Call that column scan_id, or name it with "
        f"the columns option; the table has {describe(table.header)}"
    )


def _group(names: Cells, fields: dict[str, Cells]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's scan, numbered in order of appearance, and each scan's first row."""
    keys, count = names.codes, len(names.values)
    # Ids may start again for each building, trace or device.
    for role in ("building", "trace", "device"):
        column = fields.get(role)
        if column and len(column.values) > 1 and column.where(bool).all():
            some = np.zeros(count, dtype=column.codes.dtype)
            some[keys] = column.codes
            if (some[keys] != column.codes).any():
                pairs, keys = np.unique(
                    keys.astype(np.int64) * len(column.values) + column.codes, return_inverse=True
                )
                count = len(pairs)
    firsts = _first_rows(keys, count, np.ones(len(keys), dtype=bool))
    order = np.argsort(firsts)[: np.count_nonzero(firsts < len(keys))]
    numbers = np.zeros(count, dtype=np.int32)
    numbers[order] = np.arange(len(order))
    return numbers[keys], firsts[order]


def _split_scans(names: np.ndarray, scan_index: np.ndarray, ids: np.ndarray) -> list[str]:
    """A doubt if neighbouring rows with one id went to different scans, as a typing error would cause."""
    split = (names[1:] == names[:-1]) & (scan_index[1:] != scan_index[:-1])
    if not split.any():
        return []
    example = quoted(ids[scan_index[split.argmax()]])
    return [
        f"rows with one id, such as {example}, differ in building, trace or device, so are different scans"
    ]


def _first_rows(groups: np.ndarray, count: int, among: np.ndarray) -> np.ndarray:
    """For each group its first row `among` those marked, or the number of rows if it has none."""
    starts = among.copy()
    starts[1:] &= (groups[1:] != groups[:-1]) | ~among[:-1]
    rows = np.flatnonzero(starts)
    firsts = np.full(count, len(groups))
    np.minimum.at(firsts, groups[rows], rows)
    return firsts


def _per_scan(role: str, column: Cells, scan_index: np.ndarray, ids: np.ndarray, place: Place) -> Cells:
    """Each scan's value, which any of its rows may give. Only the time may differ between them."""
    given = column.where(bool)
    firsts = _first_rows(scan_index, len(ids), given)
    if role != "time":
        fold: Callable[[str], str] = str.casefold if role == "floor" else str
        same = column.parsed(lambda name: name and fold(name), place).codes
        differs = given & (same != same.take(firsts, mode="clip")[scan_index])
        if differs.any():
            row = int(differs.argmax())
            first = int(firsts[scan_index[row]])
            raise InputError(
                f"{place(row)}: scan {quoted(ids[scan_index[row]])} has two {role}s: "
                f"{quoted(column.values[column.codes[row]])} here, and "
                f"{quoted(column.values[column.codes[first]])} at {place(first).rpartition(', ')[2]}"
            )
    codes = column.codes.take(firsts, mode="clip").astype(np.int64)
    return Cells(np.where(firsts < len(given), codes, len(column.values)), [*column.values, None])


def _check_restarts(restarts: np.ndarray, scan_index: np.ndarray, ids: np.ndarray, place: Place) -> None:
    """Refuse files that were joined end to end and use the same ids, whose scans would merge."""
    runs = np.flatnonzero(np.diff(scan_index, prepend=-1))
    sections = np.searchsorted(restarts, runs, side="right")
    first_sections = sections[np.unique(scan_index[runs], return_index=True)[1]]
    again = runs[sections != first_sections[scan_index[runs]]]
    if len(again):
        raise InputError(
            f"{place(int(again[0]))}: scan {quoted(ids[scan_index[again[0]]])} comes again below a repeated "
            "header. If files were joined, give them separately"
        )
