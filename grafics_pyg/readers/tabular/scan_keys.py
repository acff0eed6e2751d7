"""The choice of what tells a long table's scans apart: ids, times, places or repeated headers."""

import re
from collections.abc import Sequence
from shlex import quote
from typing import NamedTuple

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Options
from grafics_pyg.readers.beacons import is_steady
from grafics_pyg.readers.categorical import Categorical
from grafics_pyg.readers.cleaning import UnreadTableError
from grafics_pyg.readers.tabular import grouping, headers, metadata
from grafics_pyg.readers.tabular.grouping import count_pairs, group, has_long_runs, run_starts
from grafics_pyg.readers.tabular.headers import MAX_UNIQUE_SHARE, Layout
from grafics_pyg.readers.tabular.long_cells import COORDINATES, Cells
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.values import parse_time, signal_or_none

# The gaps, in seconds, that may lie between the readings of one scan. The longer is tried last.
_TICKS = (0.02, 0.2)
# A large scan may list some of its MACs twice.
_LARGE_SCAN, _REPEATED_SHARE = 20, 1 / 5
# Where gateways hear tags, this many of them report a tag within these seconds, on average.
_FEWEST_GATEWAYS, _REPORT_SECONDS = 1.5, 10
# Distances in millimetres differ by less than this, and times in microseconds by more.
_LARGEST_MEASURE = 500_000
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_ABOUT_READINGS = re.compile(r"|\d*nr|num|ch|enc.*|auth.*|cipher|quality|bars|hidden|.*(?:uuid|major|minor)")


class ScanKeys(NamedTuple):
    """Each row's scan, and how that was told."""

    names: Categorical
    # `scan_id`, `time`, `stream` for the times of single advertisements, or None if the scans are only numbered.
    kind: str | None
    # The positions of other columns that were used.
    columns: Sequence[int] = ()
    # The first row at which a scan may have been split in two.
    doubtful: int | None = None


def find_scan_keys(
    table: Table, layout: Layout, cells: Cells, rows: np.ndarray, options: Options, is_beacons: bool
) -> ScanKeys:
    """Return what identifies each row's scan. The cells are those of the table's `rows`."""

    def place(index: int) -> str:
        return table.place(int(rows[index]))

    problem = ""
    if "scan_id" in cells:
        ids = cells["scan_id"].map(metadata.exact_text, place)
        # A column called `id` may belong to the reading rather than to its scan.
        is_sure = headers.normalize_header(table.header[layout.roles["scan_id"]]) not in headers.AMBIGUOUS_IDS
        if is_sure or _is_shared(ids.codes):
            return ScanKeys(ids, "scan_id")
        problem = ", and nearly every reading has its own scan_id"
    fields = metadata.parse_fields(cells, place)
    if "time" in fields:
        fields["time"] = fields["time"].map(metadata.exact_text, place)
        if keys := _by_time(cells | fields, layout, options, is_beacons):
            return keys
        problem = ", and nearly every reading has its own time (a stream needs the beacon window option)"
    if not layout.survey and (keys := _by_place(table, layout, cells, rows)):
        return keys
    if not problem and (keys := _by_section(table, layout, cells, rows)):
        return keys
    raise UnreadTableError(
        f"{table.name}: no column says which readings form a scan{problem}. Call that column scan_id, or name it "
        f"with the columns option; the table has {headers.describe(table.header)}"
    )


def is_timed(table: Table, layout: Layout) -> bool:
    """Return whether times tell a table's scans apart: it has no ids, or a column `id` that may count its rows."""
    id_header = table.header[layout.roles["scan_id"]] if "scan_id" in layout.roles else "id"
    return "time" in layout.roles and headers.normalize_header(id_header) == "id"


def check_gateways(table: Table, layout: Layout, cells: Cells) -> None:
    """Reject a log in which several gateways hear one address at a time, since that is no access point's."""
    tag, tags = table.header[layout.roles["mac"]], cells["mac"]
    for position, gateway in enumerate(table.header):
        if position not in cells or not headers.names_gateway(gateway) or "ssid" in tag.lower():
            continue
        moments = cells.get("scan_id", tags)
        if is_timed(table, layout):
            moments = cells["time"].map(lambda time: clock_seconds(time) // _REPORT_SECONDS)
        reports = group(tags, [moments.map(str)])
        if count_pairs(reports, cells[position].codes) >= _FEWEST_GATEWAYS * len(np.unique(reports)) > 0:
            raise InputError(
                f"{table.name}: several of {gateway!r} hear one {tag!r} at a time, as fixed gateways hear moving "
                f"tags. If so, give --column {quote(f'mac={gateway}')} --column {quote(f'device={tag}')}. "
                f"If the {gateway!r} is what moves, give --column {quote(f'device={gateway}')}"
            )


def clock_seconds(text: str | None) -> float:
    """Return a time in seconds, or NaN. If its date is unclear, only differences within a day are right."""
    seconds = parse_time(text)
    if np.isnan(seconds) and (found := _TIME_OF_DAY.search(text or "")):
        day = int(re.sub(r"\D", "", found.string[: found.start()])[-8:] or 0)
        return 86_400 * day + 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3].replace(",", "."))
    return seconds


def _is_shared(codes: np.ndarray) -> bool:
    return len(codes) <= 1 or int(np.count_nonzero(np.bincount(codes))) <= MAX_UNIQUE_SHARE * len(codes)


def _by_time(cells: Cells, layout: Layout, options: Options, is_beacons: bool) -> ScanKeys | None:
    """Group rows by their times, joining those that only a tick of the clock parts."""
    times, macs = cells["time"], cells["mac"].codes
    scopes = [cells[role] for role in (*metadata.FIELDS, *headers.SCAN_PLACES) if role in cells]
    moments = group(times, scopes)
    firsts = grouping.first_rows(moments)
    seconds = times[firsts].map(clock_seconds).to_numpy(np.float64)
    are_single = len(macs) < 2 * len(firsts) and len(macs) > 1
    is_stream = (is_beacons or are_single) if options.beacon_window else (is_beacons and are_single)
    if is_stream and np.isfinite(seconds).all():
        return ScanKeys(times, "stream")

    scope = group(Categorical(np.zeros(len(firsts), np.uint8), [""]), [column[firsts] for column in scopes])
    order = np.lexsort((seconds, scope))
    gaps = np.where(run_starts(scope[order]), np.inf, np.diff(seconds[order], prepend=np.nan))
    ranks = np.argsort(order)[moments]
    may_count_ms = are_single and np.nanmax([0, *seconds]) < 1e9
    starts, doubtful = _scan_starts(gaps, ranks, macs, may_count_ms)
    if layout.survey:
        return ScanKeys(times, "time")
    joined = times if starts.all() else times[firsts[order][starts][np.cumsum(starts) - 1][ranks]]
    # Gateways report several tags at one time, and each is a device with a single reading.
    devices = [cells["device"]] if "device" in cells else []
    if _is_shared(group(times, devices)) or has_long_runs(np.sort(group(joined, devices))):
        first_doubtful = min(firsts[order][doubtful].tolist(), default=None)
        return ScanKeys(joined, "time", doubtful=first_doubtful)
    return ScanKeys(times, "stream") if is_steady(seconds, gaps) and _is_shared(macs) else None


def _scan_starts(
    gaps: np.ndarray, moments: np.ndarray, macs: np.ndarray, may_count_ms: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the moments that start a scan, and of those among them that may only go on with one.

    `gaps` has the time before each moment, and `moments` each reading's moment.
    """
    starts, sizes, known = np.ones(len(gaps), dtype=bool), np.bincount(moments), gaps[np.isfinite(gaps)]
    tries, is_tick = [gaps <= tick for tick in _TICKS], gaps == 1
    if (known % 1).any() or not _is_shared(macs):
        is_tick[:] = False
    elif may_count_ms and known.max(initial=0) > 1000 * _TICKS[-1]:
        tries = [gaps <= 1000 * tick for tick in _TICKS]
    elif is_tick.any():
        # A clock of whole seconds ticks in some scans too. Unlike the next scan, the rest has other MACs.
        keys = np.sort(macs.astype(np.int64) * (len(gaps) + 1) + moments)
        again = np.bincount(keys[1:][np.diff(keys) == 1] % (len(gaps) + 1), minlength=len(gaps))
        is_tick &= again < _REPEATED_SHARE * np.minimum(sizes, np.roll(sizes, 1))
        tries = [is_tick] if is_tick.sum() <= (gaps > 1).sum() else []
    for is_close in filter(np.any, tries):
        bursts, width = np.cumsum(~is_close) - 1, int(macs.max()) + 1
        heard = np.bincount(bursts, sizes)
        distinct = np.bincount(np.unique(bursts[moments] * width + macs) // width)
        is_scan = heard - distinct <= np.where(heard >= _LARGE_SCAN, _REPEATED_SHARE * heard, 0)
        starts &= ~(is_close & is_scan[bursts])
    return starts, starts & is_tick


def _by_place(table: Table, layout: Layout, cells: Cells, rows: np.ndarray) -> ScanKeys | None:
    """Group rows by the columns that stay the same for a run of rows, as coordinates and counters do."""
    macs = cells["mac"]
    used = []
    columns = {position: column for position, column in cells.items() if isinstance(position, int)}
    columns |= {layout.roles[role]: cells[role] for role in metadata.FIELDS if role in cells}
    for position, column in columns.items():
        words = headers.header_words(table.header[position])
        # Other columns may describe the access points, unless those come again with other values.
        is_place = bool(words & {*COORDINATES, *headers.SCAN_PLACES}) and "ap" not in words
        is_in_runs = len(column.values) > 1 and column.matches(bool).all() and has_long_runs(column.codes)
        if is_place and not has_long_runs(column.codes) and not _is_shared(macs.codes):
            return None
        is_of_scans = is_place or not grouping.is_function_of(column.codes, macs.codes)
        if is_in_runs and is_of_scans:
            used.append(position)
    if not used:
        return None
    starts = np.any([run_starts(columns[position].codes) for position in used], axis=0)
    starts |= run_starts(np.searchsorted(table.header_repeats, rows, side="right"))
    runs = np.cumsum(starts) - 1
    are_scans = has_long_runs(runs) and count_pairs(runs, macs.codes) >= MAX_UNIQUE_SHARE * len(runs)
    if not are_scans or not runs.any():
        return None
    # A value that a single row has is likely a typing error.
    doubtful = next(iter(np.flatnonzero(np.bincount(runs)[runs] == 1).tolist()), None)
    for position in used:
        if position in layout.unknown and len(np.unique(columns[position].codes)) == runs[-1] + 1:
            return ScanKeys(columns[position].map(metadata.exact_text), "scan_id", [position], doubtful)
    return ScanKeys(_numbered(runs), None, used, doubtful)


def _by_section(table: Table, layout: Layout, cells: Cells, rows: np.ndarray) -> ScanKeys | None:
    """Take the whole table for a scan, or else each part between repeated headers or a log's other lines."""
    sections = np.searchsorted(table.header_repeats or table.log_lines, rows, side="right")
    for position in () if layout.survey or sections.any() else layout.unknown:
        if _may_be_ids(table.header[position], cells[position], cells["rss"]):
            return None
    is_parted = layout.survey or (table.log_lines and table.header_repeats)
    for codes in (sections,) if is_parted else (np.zeros_like(sections), sections):
        if count_pairs(codes, cells["mac"].codes) >= MAX_UNIQUE_SHARE * len(rows):
            return ScanKeys(_numbered(codes), None)
    return None


def _may_be_ids(header: str, column: Categorical, signals: Categorical) -> bool:
    """Return whether a column may tell scans apart: its values are in blocks, and measure nothing."""
    starts = run_starts(column.codes)
    is_in_blocks = 1 < starts.sum() == len(np.unique(column.codes))
    if not is_in_blocks or _ABOUT_READINGS.fullmatch(headers.normalize_header(header)):
        return False
    numbers = column[starts].map(lambda cell: signal_or_none(cell.strip("%~ cmft")))
    steps = np.abs(np.diff(numbers.to_numpy(float)))
    # A percentage or a distance changes on most rows, or else only with the signal.
    order = np.lexsort((column.codes, signals.map(signal_or_none).to_numpy(float)))
    is_measure = not has_long_runs(column.codes) or run_starts(column.codes[order]).sum() == starts.sum()
    return bool((steps == 1).all() or not (is_measure and steps.max() < _LARGEST_MEASURE))


def _numbered(codes: np.ndarray) -> Categorical:
    return Categorical(codes, [str(number + 1) for number in range(codes.max(initial=0) + 1)])
