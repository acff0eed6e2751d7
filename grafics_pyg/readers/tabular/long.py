"""Reader for long tables, which have a row for each reading."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from grafics_pyg._support.messages import quoted
from grafics_pyg.errors import InputError
from grafics_pyg.readers.beacons import merge_beacons
from grafics_pyg.readers.categorical import Categorical, Locator
from grafics_pyg.readers.cleaning import NoWifiError, ParsedFile, clean
from grafics_pyg.readers.tabular import grouping, headers, metadata, surveys
from grafics_pyg.readers.tabular.headers import Layout
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.values import bare_mac, cell_text, parse_name

_BY_TIME = "a scan is the rows of one time"


def read_long(table: Table, layout: Layout, beacons: bool) -> ParsedFile:
    """Read a long table, leaving out other radios than Wi-Fi, except Bluetooth if `beacons` is set."""
    table.repair_row = partial(_with_name_rejoined, layout.roles, len(table.header))
    cells, _ = table.read_columns(layout.roles | layout.auxiliary)
    cells["rss"] = surveys.mask_unmeasured(layout, cells["rss"])
    others = surveys.other_radios(table, layout, cells)
    # Beacons have times of their own, but share the id of a scan.
    bluetooth = others.pop(surveys.BLUETOOTH, None) if beacons else None
    wanted = np.ones(len(cells["mac"].codes), dtype=bool)
    for rows in others.values():
        wanted &= ~rows
    if others and not wanted.any() and layout.survey != surveys.AIRODUMP:
        raise NoWifiError(f"{table.name}: holds no Wi-Fi. Its first row is {next(iter(others))}")

    parsed = _read_rows(table, layout, cells, wanted)
    if bluetooth is not None and _BY_TIME in parsed.details and (wanted & ~bluetooth).any():
        wifi, heard = (_read_rows(table, layout, cells, rows) for rows in (wanted & ~bluetooth, bluetooth))
        if np.isfinite(wifi.scans.times).all():
            parsed = merge_beacons(wifi, wifi.scans.times, heard, heard.scans.times)
    if layout.survey == surveys.AIRODUMP:
        parsed.details.append("the list of stations is left out")
    else:
        parsed.dropped |= {
            kind: (int(rows.sum()), table.place(int(rows.argmax()))) for kind, rows in others.items()
        }
    if table.short_row and table.short_row == len(wanted) - 1 and wanted[-1]:
        parsed.warnings.append(
            f"the last row alone ends early, at {table.row(table.short_row)}; was the file cut short?"
        )
    parsed.only_beacons = layout.survey == surveys.NEOSTUMBLER_BEACONS
    return parsed


def _read_rows(table: Table, layout: Layout, cells: dict[str, Categorical], wanted: np.ndarray) -> ParsedFile:
    """Group the rows in the mask `wanted` into scans, and clean them."""
    names, named_by = _scan_keys(table, layout, cells, _Selection(wanted, table.place))
    has_reading = cells["mac"].matches(cell_text) | cells["rss"].matches(cell_text)
    named = names.matches(bool) & wanted
    if (nameless := has_reading & wanted & ~named).any():
        raise InputError(
            f"{table.place(int(nameless.argmax()))}: the reading has no scan id or time. "
            "Every row needs one: fill the column down"
        )

    selected = _Selection(named, table.place)
    cells = {role: column[selected.which] for role, column in cells.items()}
    fields = metadata.parse_fields(cells, selected.place)
    macs = cells["mac"].map(metadata.exact_text, selected.place)
    rows = grouping.Rows(names[selected.which], macs, cells["rss"], selected.place)
    places = _scope_columns(table, layout, cells, rows)
    scopes = [fields[role] for role in ("building", "trace", "device") if role in fields]
    scan_index = grouping.group(rows.names, [*scopes, *places.values()])
    warnings = grouping.split_id_warnings(scan_index, rows)
    if table.header_repeats and named_by:
        header_repeats = np.searchsorted(np.flatnonzero(named), table.header_repeats)
        grouping.check_header_repeats(header_repeats, scan_index, rows)
    scan_index, more_warnings = grouping.split_merged_scans(scan_index, rows, fields.get("time"))
    warnings += more_warnings + grouping.reused_id_warnings(scan_index, rows)

    firsts = grouping.first_rows(scan_index, int(scan_index.max(initial=-1)) + 1)
    ids = rows.names[firsts].to_numpy()
    metadata.check_no_totals(ids, lambda scan: rows.place(int(firsts[scan])))
    per_scan = {role: _per_scan(role, column, scan_index, ids, rows.place) for role, column in fields.items()}
    columns, time_warnings = metadata.scan_columns(per_scan)

    # A row with an id alone stands for an empty scan.
    readings = _Selection(has_reading[selected.which], rows.place)
    parsed = clean(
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
    parsed.details = metadata.describe_columns(table, layout, [*layout.roles.values(), *places])
    if named_by == "time":
        parsed.details.append(_BY_TIME)
    parsed.details += [f"ids may start again with each {table.header[position]}" for position in places]
    parsed.warnings = time_warnings + warnings + metadata.floor_warnings(table, layout)
    parsed.auto_ids = named_by is None
    return parsed


class _Selection:
    """A subset of a table's rows, which avoids a copy in the usual case that it is all of them."""

    def __init__(self, mask: np.ndarray, place: Locator) -> None:
        self.which: Any = slice(None) if mask.all() else mask
        self.place: Locator = lambda index: place(int(np.flatnonzero(mask)[index]))


def _scan_keys(
    table: Table, layout: Layout, cells: dict[str, Categorical], wanted: _Selection
) -> tuple[Categorical, str | None]:
    """Return the column that identifies each row's scan, and its role.

    That is the id, or else the time, or else the section between repeated headers, whose role is None.
    """
    macs = cells["mac"].codes[wanted.which]
    threshold = headers.MAX_UNIQUE_SHARE * len(macs)
    candidates = {}
    if "scan_id" in cells:
        candidates["scan_id"] = cells["scan_id"].map(metadata.exact_text, table.place)
        if headers.normalize_header(table.header[layout.roles["scan_id"]]) not in headers.AMBIGUOUS_IDS:
            return candidates["scan_id"], "scan_id"
    when = {role: column for role, column in cells.items() if role in ("time", "date")}
    if when:
        times = metadata.parse_fields(when, table.place)["time"]
        candidates["time"] = times.map(metadata.exact_text, table.place)
    # A column called `id`, or a time, may belong to the reading rather than to its scan.
    for role, names in candidates.items():
        is_shared = len(macs) <= 1 or _count_unique(names.codes[wanted.which]) <= threshold
        if is_shared or (role == "time" and layout.survey):
            return names, role

    if not candidates and (not layout.unknown or layout.survey):
        sections = np.searchsorted(table.header_repeats, np.arange(len(cells["mac"].codes)), side="right")
        for codes in (sections,) if layout.survey else (np.zeros_like(sections), sections):
            if _count_unique(codes[wanted.which] * len(cells["mac"].values) + macs) >= threshold:
                numbers = range(1, len(table.header_repeats) + 2)
                return Categorical(codes, list(map(str, numbers))), None
    why = "".join(f", and nearly every reading has its own {role}" for role in list(candidates)[-1:])
    raise InputError(
        f"{table.name}: no column says which readings form a scan{why}. Call that column scan_id, or name it "
        f"with the columns option; the table has {headers.describe(table.header)}"
    )


def _count_unique(codes: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(np.sort(codes)))) + bool(len(codes))


def _scope_columns(
    table: Table, layout: Layout, cells: dict[str, Categorical], rows: grouping.Rows
) -> dict[int, Categorical]:
    """Return, by position, the columns such as `Place` and `Batch` that say where or when a scan was taken."""
    places = {}
    for role, position in layout.auxiliary.items():
        if role != "radio":
            column = cells[role].map(parse_name, rows.place)
            if grouping.is_scope(column, rows, may_locate_macs=role in headers.AMBIGUOUS_PLACES):
                places[position] = column
    return places


def _per_scan(
    role: str, column: Categorical, scan_index: np.ndarray, ids: np.ndarray, place: Locator
) -> Categorical:
    """Reduce a column to one value per scan, which any of its rows may give. Only times may disagree."""
    given = column.matches(bool)
    firsts = grouping.first_rows(scan_index, len(ids), given)
    if role != "time":
        fold: Callable[[str], str] = str.casefold if role == "floor" else str
        same = column.map(lambda name: name and fold(name), place).codes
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
    return Categorical(np.where(firsts < len(given), codes, len(column.values)), [*column.values, None])


def _with_name_rejoined(roles: dict[str, int], width: int, row: list[str]) -> list[str]:
    """Rejoin an SSID that was split at an unquoted comma, if that puts the address and signal in place.

    Loggers seldom quote such names.
    """
    if "ssid" not in roles or headers.is_negative(row[roles["rss"]]):
        return row
    start, end = roles["ssid"], roles["ssid"] + 1 + len(row) - width
    repaired = [*row[:start], ",".join(row[start:end]), *row[end:]]
    fits = headers.is_negative(repaired[roles["rss"]]) and bare_mac(repaired[roles["mac"]].strip())
    return repaired if fits else row
