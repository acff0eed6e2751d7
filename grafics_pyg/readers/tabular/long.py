"""Reader for long tables, which have a row for each reading."""

from functools import partial, reduce

import numpy as np

from grafics_pyg._support.messages import counted, quoted
from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Options
from grafics_pyg.readers.beacons import as_stream, merge_beacons
from grafics_pyg.readers.categorical import Categorical, Locator, place_among
from grafics_pyg.readers.cleaning import NoWifiError, OnlyBeaconsError, ParsedFile, clean
from grafics_pyg.readers.tabular import grouping, headers, metadata, scan_keys, surveys
from grafics_pyg.readers.tabular.headers import IBEACON_PARTS, Layout
from grafics_pyg.readers.tabular.long_cells import Cells, read_cells
from grafics_pyg.readers.tabular.scan_keys import clock_seconds, find_scan_keys
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.values import IBEACON, cell_text, normalize_mac, parse_name

_LONGEST_SCAN_SECONDS = 30
_BY_TIME = "a scan is the rows of one time"


def read_long(table: Table, layout: Layout, options: Options, is_beacons: bool) -> ParsedFile:
    """Read a long table, leaving out other radios than Wi-Fi, except Bluetooth if the options ask for it."""
    # A table of beacons that is cut into scans by ids is somebody's own, and is meant to be read.
    is_timed = scan_keys.is_timed(table, layout)
    refusal = OnlyBeaconsError(
        f"{table.name}: holds Bluetooth beacons, not Wi-Fi (the beacons option reads them)"
    )
    if is_beacons and is_timed and not options.beacons and "radio" not in layout.auxiliary:
        raise refusal
    layout, cells = read_cells(table, layout, options)
    scan_keys.check_gateways(table, layout, cells)
    others = surveys.other_radios(table, layout, cells)
    bluetooth = _bluetooth_rows(layout, cells, others.pop(surveys.BLUETOOTH, None), is_beacons)
    is_beacons = bool(bluetooth.any() and bluetooth.all())
    if is_beacons and (is_timed or layout.survey) and not options.beacons:
        raise refusal
    if bluetooth.any() and not options.beacons and not is_beacons:
        others[surveys.BLUETOOTH] = bluetooth
    wanted = ~reduce(np.logical_or, others.values(), np.zeros_like(bluetooth))
    if others and not wanted.any() and layout.survey != surveys.AIRODUMP:
        error_type = OnlyBeaconsError if surveys.BLUETOOTH in others else NoWifiError
        raise error_type(f"{table.name}: holds no Wi-Fi. Its first row is {next(iter(others))}")

    wifi, bluetooth = wanted & ~bluetooth, wanted & bluetooth
    read_rows = partial(_read_rows, table, layout, cells, options)
    # Beacons have times of their own, but share the id of a scan.
    parsed = read_rows(wifi, False) if is_timed and wifi.any() and bluetooth.any() else None
    if parsed and _BY_TIME in parsed.details and np.isfinite(parsed.scans.times).all():
        heard = read_rows(bluetooth, True)
        merge_beacons(parsed, parsed.scans.times, heard, heard.scans.times)
    else:
        parsed = read_rows(wanted, not wifi.any())
    if bluetooth.any():
        parsed.beacon_ids = frozenset(filter(None, cells["mac"][bluetooth].map(normalize_mac).values))
    elif surveys.has_wifi_headers(table):
        # A stream of Wi-Fi frames, whose addresses must not be taken for phones'.
        parsed.beacon_ids = frozenset()
    parsed.only_beacons = is_timed and bool(bluetooth.any()) and not wifi.any()
    if table.log_lines:
        parsed.details.append(f"passed over {counted(len(table.log_lines), 'other line')} of a log")
    if layout.survey == surveys.AIRODUMP:
        parsed.details.append("the list of stations is left out")
    else:
        for kind, rows in others.items():
            parsed.dropped[kind] = int(rows.sum()), table.place(int(rows.argmax()))
    if table.short_row and table.short_row == len(wanted) - 1 and wanted[-1]:
        parsed.warnings.append(
            f"the last row alone ends early, at {table.row(table.short_row)}; was the file cut short?"
        )
    return parsed


def _bluetooth_rows(layout: Layout, cells: Cells, by_type: np.ndarray | None, is_beacons: bool) -> np.ndarray:
    """Return a mask of the Bluetooth rows: by their type or their iBeacon ids, or all in a table of beacons."""
    if by_type is not None:
        return by_type
    if layout.has_ibeacons:
        lack_macs = cells["mac"].matches(lambda mac: cell_text(mac).startswith(IBEACON))
        return lack_macs | cells["uuid"].matches(parse_name).all()
    has_wifi = "radio" in cells and cells["radio"].matches(surveys.is_wifi).any()
    return np.full(len(cells["mac"].codes), is_beacons and not has_wifi)


def _read_rows(
    table: Table, layout: Layout, cells: Cells, options: Options, wanted: np.ndarray, is_beacons: bool
) -> ParsedFile:
    """Group the rows in the mask `wanted` into scans, and clean them."""
    given = {role: column.where(wanted) for role, column in cells.items()}
    numbers = np.flatnonzero(wanted)
    keys = find_scan_keys(table, layout, given, numbers, options, is_beacons)
    names, named_by, key_columns, doubtful = keys
    warnings = []
    if doubtful is not None:
        warnings.append(
            f"{table.row(int(numbers[doubtful]))} starts a new scan, though a tick of the clock or a "
            "typing error may be all that parts it from the last; if so, give the scans ids"
        )
    has_reading = cells["mac"].matches(cell_text) | cells["rss"].matches(cell_text)
    named = wanted.copy()
    named[wanted] = has_name = names.matches(bool)
    if (nameless := has_reading & wanted & ~named).any():
        raise InputError(
            f"{table.place(int(nameless.argmax()))}: the reading has no scan id or time. "
            "Every row needs one: fill the column down"
        )

    place = place_among(table.place, named)
    cells = {role: column.where(named) for role, column in cells.items()}
    fields = metadata.parse_fields(cells, place)
    macs = cells["mac"].map(metadata.exact_text, place)
    rows = grouping.Rows(macs, cells["rss"], place, cells.get("ssid"), names=names.where(has_name))
    places = _scope_columns(layout, cells, rows)
    scopes = [fields[role] for role in ("building", "trace", "device") if role in fields]
    scan_index = grouping.group(rows.names, [*scopes, *places.values()])
    warnings += [] if named_by == "stream" else grouping.split_id_warnings(scan_index, rows)
    used = [*key_columns, *layout.roles.values(), *layout.auxiliary.values()]
    unread = {i: column for i, column in cells.items() if isinstance(i, int) and i not in used}
    if named_by == "scan_id" and (restarts := _restarting_columns(layout, cells, unread, scan_index)):
        scan_index = grouping.group(rows.names, [*scopes, *places.values(), *restarts.values()])
        columns_named = headers.describe([table.header[position] for position in restarts])
        warnings.append(f"ids start again with each {columns_named}, so were read as different scans")
    if table.header_repeats and named_by:
        header_repeats = np.searchsorted(np.flatnonzero(named), table.header_repeats)
        grouping.check_header_repeats(header_repeats, scan_index, rows)
    if named_by != "stream":
        scan_index, more_warnings = grouping.split_merged_scans(scan_index, rows, fields.get("time"))
        warnings += more_warnings + grouping.reused_id_warnings(scan_index, rows)

    firsts = grouping.first_rows(scan_index)
    ids = rows.names[firsts].to_numpy()
    metadata.check_no_totals(ids, lambda scan: place(int(firsts[scan])))
    per_scan = {role: _per_scan(role, column, scan_index, ids, place) for role, column in fields.items()}
    columns, time_warnings = metadata.scan_columns(per_scan)

    # A row with an id alone stands for an empty scan.
    heard = has_reading[named]
    format = f"{layout.survey or 'long table'}, {table.format}"
    parsed = clean(table.name, format, scan_index[heard], rows.where(heard), ids=ids, **columns)
    parsed.details = metadata.describe_columns(table, layout, [*layout.roles.values(), *places, *key_columns])
    if named_by == "time":
        parsed.details.append(_BY_TIME)
    if key_columns:
        parsed.details.append(f"a scan is the rows of one {', '.join(table.header[i] for i in key_columns)}")
    parsed.details += [f"ids may start again with each {table.header[position]}" for position in places]
    of_scans = {
        position: column[firsts]
        for position, column in unread.items()
        if "floor" not in cells and grouping.is_function_of(column.codes, scan_index)
    }
    parsed.warnings = time_warnings + warnings + metadata.floor_warnings(table, layout, of_scans)
    parsed.auto_ids = named_by is None
    if named_by == "stream":
        seconds = np.array(list(map(clock_seconds, ids)))
        return as_stream(parsed, seconds, is_declared=bool(is_beacons or options.beacon_window))
    return parsed


def _restarting_columns(layout: Layout, cells: Cells, columns: Cells, scan_index: np.ndarray) -> Cells:
    """Return the columns in which ids start again: one that does it alone, or else all of them together."""
    if grouping.run_starts(scan_index).sum() == scan_index.max(initial=-1) + 1:
        return {}
    # Where MACs repeat, they show the scans better than a floor does.
    has_floors = "floor" in cells and cells["floor"].matches(parse_name).all()
    if has_floors and grouping.count_pairs(scan_index, cells["mac"].codes) == len(scan_index):
        columns = columns | {layout.roles["floor"]: cells["floor"]}
    if "time" in layout.roles and _has_long_pauses(cells["time"], scan_index):
        columns = columns | {layout.roles["time"]: cells["time"]}
    for chosen in [*({position: column} for position, column in columns.items()), columns]:
        rows = chosen and Categorical.combine(lambda *row: row, *chosen.values())
        if rows and grouping.restarts_ids(rows, scan_index):
            return chosen
    return {}


def _has_long_pauses(times: Categorical, scan_index: np.ndarray) -> bool:
    """Return whether rows of one id are further apart in time than a scan lasts."""
    seconds = times.map(clock_seconds).to_numpy(np.float64)
    firsts = grouping.first_rows(scan_index)
    return bool((np.abs(seconds - seconds[firsts][scan_index]) > _LONGEST_SCAN_SECONDS).any())


def _scope_columns(layout: Layout, cells: Cells, rows: grouping.Rows) -> dict[int, Categorical]:
    """Return, by position, the columns such as `Place` and `Batch` that say where or when a scan was taken."""
    places = {}
    for role, position in layout.auxiliary.items():
        if role not in ("radio", *IBEACON_PARTS):
            column = cells[role].map(parse_name, rows.place)
            if grouping.is_scope(column, rows, may_locate_macs=role in headers.AMBIGUOUS_PLACES):
                places[position] = column
    return places


def _per_scan(
    role: str, column: Categorical, scan_index: np.ndarray, ids: np.ndarray, place: Locator
) -> Categorical:
    """Reduce a column to one value per scan, which any of its rows may give. Only times may disagree."""
    given = column.matches(bool)
    firsts = grouping.first_rows(scan_index, given)
    if role != "time":
        same = column.map(lambda name: name.casefold() if name and role == "floor" else name, place).codes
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
