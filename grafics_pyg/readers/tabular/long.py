"""Long tables: a row for each reading."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from grafics_pyg._support.messages import quoted
from grafics_pyg.errors import InputError
from grafics_pyg.readers.beacons import with_beacons
from grafics_pyg.readers.cells import Cells, Place
from grafics_pyg.readers.part import NoWifi, Part, clean
from grafics_pyg.readers.tabular import grouping, surveys
from grafics_pyg.readers.tabular.fields import (
    check_no_totals,
    describe_columns,
    exact_text,
    floor_doubts,
    parse_fields,
    scan_columns,
)
from grafics_pyg.readers.tabular.headers import (
    ANY_IDS,
    MOST_DISTINCT,
    PLACES_OF_ANYTHING,
    Layout,
    describe,
    is_negative,
    key,
)
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.values import bare_mac, cell_text, parse_name

_BY_TIME = "a scan is the rows of one time"


def read_long(table: Table, layout: Layout, beacons: bool) -> Part:
    table.mend = partial(_with_name_rejoined, layout.roles, len(table.header))
    cells, _ = table.read_columns(layout.roles | layout.hints)
    cells["rss"] = surveys.measured(layout, cells["rss"])
    others = surveys.other_radios(table, layout, cells)
    # Beacons have times of their own, but share the id of a scan.
    bluetooth = others.pop(surveys.BLUETOOTH, None) if beacons else None
    wanted = np.ones(len(cells["mac"].codes), dtype=bool)
    for rows in others.values():
        wanted &= ~rows
    if others and not wanted.any() and layout.survey != surveys.AIRODUMP:
        raise NoWifi(f"{table.name}: holds no Wi-Fi. Its first row is {next(iter(others))}")

    part = _read_rows(table, layout, cells, wanted)
    if bluetooth is not None and _BY_TIME in part.details and (wanted & ~bluetooth).any():
        wifi, heard = (_read_rows(table, layout, cells, rows) for rows in (wanted & ~bluetooth, bluetooth))
        if np.isfinite(wifi.scans.times).all():
            part = with_beacons(wifi, wifi.scans.times, heard, heard.scans.times)
    if layout.survey == surveys.AIRODUMP:
        part.details.append("the list of stations is left out")
    else:
        part.dropped |= {
            kind: (int(rows.sum()), table.place(int(rows.argmax()))) for kind, rows in others.items()
        }
    if table.short_row and table.short_row == len(wanted) - 1 and wanted[-1]:
        part.doubts.append(
            f"the last row alone ends early, at {table.row(table.short_row)}; was the file cut short?"
        )
    part.only_beacons = layout.survey == surveys.NEOSTUMBLER_BEACONS
    return part


def _read_rows(table: Table, layout: Layout, cells: dict[str, Cells], wanted: np.ndarray) -> Part:
    """The scans in the `wanted` rows."""
    names, named_by = _scan_names(table, layout, cells, _Selection(wanted, table.place))
    has_reading = cells["mac"].where(cell_text) | cells["rss"].where(cell_text)
    named = names.where(bool) & wanted
    if (nameless := has_reading & wanted & ~named).any():
        raise InputError(
            f"{table.place(int(nameless.argmax()))}: the reading has no scan id or time. "
            "Every row needs one: fill the column down"
        )

    selected = _Selection(named, table.place)
    cells = {role: column[selected.which] for role, column in cells.items()}
    fields = parse_fields(cells, selected.place)
    macs = cells["mac"].parsed(exact_text, selected.place)
    rows = grouping.Rows(names[selected.which], macs, cells["rss"], selected.place)
    places = _places(table, layout, cells, rows)
    scopes = [fields[role] for role in ("building", "trace", "device") if role in fields]
    scan_index = grouping.group(rows.names, [*scopes, *places.values()])
    doubts = grouping.split_neighbours(scan_index, rows)
    if table.restarts and named_by:
        grouping.check_restarts(np.searchsorted(np.flatnonzero(named), table.restarts), scan_index, rows)
    scan_index, more_doubts = grouping.separate(scan_index, rows, fields.get("time"))
    doubts += more_doubts + grouping.joined_runs(scan_index, rows)

    firsts = grouping.first_rows(scan_index, int(scan_index.max(initial=-1)) + 1)
    ids = rows.names[firsts].to_array()
    check_no_totals(ids, lambda scan: rows.place(int(firsts[scan])))
    per_scan = {role: _per_scan(role, column, scan_index, ids, rows.place) for role, column in fields.items()}
    columns, time_doubts = scan_columns(per_scan)

    # A row with an id alone stands for an empty scan.
    readings = _Selection(has_reading[selected.which], rows.place)
    part = clean(
        table.name,
        f"{layout.survey or 'long table'}, {table.format}",
        len(ids),
        scan_index[readings.which],
        macs[readings.which],
        rows.signals[readings.which],
        readings.place,
        ssids=cells["ssid"][readings.which] if "ssid" in cells else None,
        ids=ids,
        **columns,
    )
    part.details = describe_columns(table, layout, [*layout.roles.values(), *places])
    if named_by == "time":
        part.details.append(_BY_TIME)
    part.details += [f"ids may start again with each {table.header[position]}" for position in places]
    part.doubts = time_doubts + doubts + floor_doubts(table, layout)
    part.numbered = named_by is None
    return part


class _Selection:
    """Some of a table's rows, without a copy in the usual case that they are all of them."""

    def __init__(self, mask: np.ndarray, place: Place) -> None:
        self.which: Any = slice(None) if mask.all() else mask
        self.place: Place = lambda index: place(int(np.flatnonzero(mask)[index]))


def _scan_names(
    table: Table, layout: Layout, cells: dict[str, Cells], wanted: _Selection
) -> tuple[Cells, str | None]:
    """What tells each row's scan, and its role: an id, or else a time, or else only a repeated header."""
    macs = cells["mac"].codes[wanted.which]
    candidates = {}
    if "scan_id" in cells:
        candidates["scan_id"] = cells["scan_id"].parsed(exact_text, table.place)
        if key(table.header[layout.roles["scan_id"]]) not in ANY_IDS:
            return candidates["scan_id"], "scan_id"
    when = {role: column for role, column in cells.items() if role in ("time", "date")}
    if when:
        candidates["time"] = parse_fields(when, table.place)["time"].parsed(exact_text, table.place)
    # A column called `id`, or a time, may belong to the reading rather than to its scan.
    for role, names in candidates.items():
        is_shared = len(macs) <= 1 or _count(names.codes[wanted.which]) <= MOST_DISTINCT * len(macs)
        if is_shared or (role == "time" and layout.survey):
            return names, role

    if not candidates and (not layout.unknown or layout.survey):
        sections = np.searchsorted(table.restarts, np.arange(len(cells["mac"].codes)), side="right")
        for codes in (sections,) if layout.survey else (np.zeros_like(sections), sections):
            if _count(codes[wanted.which] * len(cells["mac"].values) + macs) >= MOST_DISTINCT * len(macs):
                return Cells(codes, [str(number + 1) for number in range(len(table.restarts) + 1)]), None
    why = "".join(f", and nearly every reading has its own {role}" for role in list(candidates)[-1:])
    raise InputError(
        f"{table.name}: no column says which readings form a scan{why}. Call that column scan_id, or name it "
        f"with the columns option; the table has {describe(table.header)}"
    )


def _count(codes: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(np.sort(codes)))) + bool(len(codes))


def _places(table: Table, layout: Layout, cells: dict[str, Cells], rows: grouping.Rows) -> dict[int, Cells]:
    """The columns such as `Place` and `Batch` that say where or when a scan was taken, by position."""
    places = {}
    for hint, position in layout.hints.items():
        if hint != "radio":
            column = cells[hint].parsed(parse_name, rows.place)
            if grouping.is_scope(column, rows, may_locate_macs=hint in PLACES_OF_ANYTHING):
                places[position] = column
    return places


def _per_scan(role: str, column: Cells, scan_index: np.ndarray, ids: np.ndarray, place: Place) -> Cells:
    """Each scan's value, which any of its rows may give. Only the time may differ between them."""
    given = column.where(bool)
    firsts = grouping.first_rows(scan_index, len(ids), given)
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
                f"{quoted(column.values[column.codes[first]])} at {place(first).rpartition(', ')[2]}. "
                "If these are two scans, give each an id of its own"
            )
    codes = column.codes.take(firsts, mode="clip").astype(np.int64)
    return Cells(np.where(firsts < len(given), codes, len(column.values)), [*column.values, None])


def _with_name_rejoined(roles: dict[str, int], width: int, row: list[str]) -> list[str]:
    """Loggers seldom quote a name with a comma. Join it again, if that puts address and signal in their places."""
    if "ssid" not in roles or is_negative(row[roles["rss"]]):
        return row
    start, end = roles["ssid"], roles["ssid"] + 1 + len(row) - width
    mended = [*row[:start], ",".join(row[start:end]), *row[end:]]
    return mended if is_negative(mended[roles["rss"]]) and bare_mac(mended[roles["mac"]].strip()) else row
