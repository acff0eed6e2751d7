"""Reader for wide tables, which have a row for each scan and a column for each access point."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from grafics_pyg._support.messages import counted, listed, quoted
from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Options
from grafics_pyg.readers.beacons import as_stream, is_steady
from grafics_pyg.readers.categorical import Categorical
from grafics_pyg.readers.cleaning import NotScansError, ParsedFile, RawReadings, UnreadTableError, clean
from grafics_pyg.readers.tabular import metadata, uji
from grafics_pyg.readers.tabular.headers import Layout, access_point, describe, is_negative, mentions_signal
from grafics_pyg.readers.tabular.scan_keys import clock_seconds, is_timed
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.values import NO_SIGNAL, UNAVAILABLE, parse_signal, signal_or_none

_NOT_HEARD = (100, 0, -110)
# A filler that is rarer than the other sentinels must be this many times as common as any real signal.
_FILLER_LEAD = 5
_RANKED_SIGNAL = re.compile(r"rssi?[-_ #]?\d+", re.IGNORECASE)
# In a stream, a few advertisements may share a row.
_MOST_SHARED_ROWS = 0.1


def read_wide(table: Table, layout: Layout, options: Options, is_beacons: bool) -> ParsedFile:
    may_be_unnamed = len(layout.unknown) > 1 and {"mac", "rss"}.isdisjoint(layout.roles)
    if not (layout.access_points or may_be_unnamed) or any(map(is_negative, table.header)):
        raise _no_readings_error(table, layout)
    _check_not_samples(table, layout)
    roles = layout.scan_roles
    positions = layout.access_points or layout.unknown
    unused = layout.ambiguous + (layout.unknown if layout.access_points else [])
    try:
        cells, (signals, others) = table.read_columns(roles, positions, unused)
    except InputError as error:
        raise error if layout.access_points or roles else _no_readings_error(table, layout) from None
    if (is_other := _other_measures(table, positions, signals)).any():
        positions, signals = list(compress(positions, ~is_other)), signals[:, ~is_other]
    if not layout.access_points:
        _check_unnamed(table, layout, signals)
    macs = [access_point(table.header[position]) or table.header[position] for position in positions]

    columns, warnings = metadata.per_row_columns(table, cells, len(signals.codes))
    is_uji = uji.is_uji(table.header)
    if is_uji:
        columns |= uji.columns(columns["buildings"], columns["devices"], columns["times"])
    parsed = clean_matrix(table, f"wide table, {table.format}", signals, macs, columns)

    if suspects := [quoted(table.header[i]) for i in compress(unused, _signal_like(others))]:
        names = listed(suspects)
        warnings.append(f"ignored {names}, which may hold signals but are not named as access points")
    if table.blank_rows and not roles and "" in signals.values:
        warnings.append(f"left out {counted(table.blank_rows, 'empty row')}; an empty scan needs a scan_id")
    parsed.details[:0] = metadata.describe_columns(table, layout, [*roles.values(), *positions])
    if layout.access_points:
        unread = {i: others[:, n] for n, i in enumerate(unused)}
        warnings += metadata.floor_warnings(table, layout, unread) + _rank_warnings(macs, signals)
    parsed.warnings += warnings
    parsed.auto_ids, parsed.shares_traces = "scan_id" not in cells, is_uji
    are_single = len(parsed.scans) > 1 and np.mean(parsed.scans.sizes > 1) < _MOST_SHARED_ROWS
    if are_single and is_timed(table, layout):
        times, seconds = metadata.parse_fields(cells, table.place)["time"], parsed.scans.times
        if times.matches(lambda time: ":" in str(time)).any():
            seconds = times.map(clock_seconds).to_numpy(np.float64)
        is_declared = bool(is_beacons or options.beacon_window)
        known = np.sort(seconds[np.isfinite(seconds)])
        if len(known) > 1 and (is_declared or is_steady(known, np.diff(known))):
            return as_stream(parsed, seconds, is_declared)
    return parsed


def clean_matrix(
    table: Table, format: str, signals: Categorical, macs: Sequence[Any], columns: dict[str, Any]
) -> ParsedFile:
    """Clean the cells of a table that has a row for each scan and a column for each of `macs`."""
    if table.short_row is not None:
        raise InputError(
            f"{table.place(table.short_row)}: has fewer than the table's {len(table.header)} cells"
        )
    width = signals.codes.shape[1]

    def place(cell: int) -> str:
        return f"{table.place(cell // width)}, column {macs[cell % width]}"

    signals = signals.map(parse_signal, place)
    numbers = np.array(signals.values, dtype=np.float64)
    counts = np.zeros(len(numbers), dtype=np.int64)
    for block in np.array_split(signals.codes, 1 + signals.codes.size // (1 << 22)):
        counts += np.bincount(block.ravel(), minlength=len(numbers))
    keep_zero = uji.is_uji(table.header) and counts[numbers == 100].sum() > counts[numbers == 0].sum()
    unheard = np.isnan(numbers) | (np.isin(numbers, _NOT_HEARD) & ~(keep_zero & (numbers == 0)))
    if (filler := _find_filler(numbers, counts, unheard)) is not None:
        unheard[filler] = True

    heard = np.flatnonzero((~unheard)[signals.codes])
    rows, positions = np.divmod(heard, max(width, 1))
    heard_signals = Categorical(signals.codes.ravel()[heard], signals.values)
    addresses = Categorical(positions, list(macs))
    raw = RawReadings(addresses, heard_signals, lambda i: place(int(heard[i])), keep_zero=keep_zero)
    parsed = clean(table.name, format, rows, raw, **columns)
    not_heard = np.unique(numbers[unheard])
    sentinels = ["an empty cell" if np.isnan(number) else f"{number:g}" for number in not_heard]
    parsed.details.append(f"access points: {counted(width, 'column')} ({listed(macs, 2)})")
    if sentinels:
        parsed.details.append(f"not heard: {', '.join(sentinels)}")
    return parsed


def _find_filler(numbers: np.ndarray, counts: np.ndarray, sentinels: np.ndarray) -> int | None:
    """Return the index in `numbers` of a not-heard value such as -100, -105 or 127, or None.

    Such a value outnumbers every real signal.
    """
    signals = np.where(sentinels, 0, counts)
    if signals.max(initial=0) < 2:
        return None
    commonest = int(signals.argmax())
    number, count = numbers[commonest], counts[commonest]
    is_weakest_and_most = number == numbers[~sentinels].min() <= -90 and 2 * count > counts.sum()
    # A few gaps or sentinels are typos. Where they are the rule, -100 may well be a signal.
    gaps = counts[np.isnan(numbers)].sum()
    outnumbers_sentinels = count > gaps and count > 2 * (counts[sentinels].sum() - gaps)
    stands_out = count >= _FILLER_LEAD * np.delete(signals, commonest).max(initial=1)
    may_fill = abs(number) >= 100 or is_weakest_and_most
    return commonest if may_fill and (outnumbers_sentinels or stands_out) else None


def _other_measures(table: Table, positions: list[int], cells: Categorical) -> np.ndarray:
    """Return a mask of the columns such as `AP1 RTT` that stand beside those such as `AP1 RSS`."""
    is_named = np.array([mentions_signal(table.header[position]) for position in positions])
    if is_named.all() or 5 * is_named.sum() < len(positions):
        return np.zeros_like(is_named)
    heard = cells.matches(lambda value: NO_SIGNAL < (signal_or_none(value) or 0) < 0)
    others = ~heard & ~cells.matches(_is_unheard)
    return ~is_named & (others.sum(axis=0) > heard.sum(axis=0))


def _check_not_samples(table: Table, layout: Layout) -> None:
    """Reject `rssi1, rssi2, ...` beside an address column, where they are samples of one access point."""
    headers = [table.header[position] for position in layout.access_points]
    address = layout.roles.get("mac", layout.roles.get("ssid"))
    if address is not None and headers and all(map(_RANKED_SIGNAL.fullmatch, headers)):
        raise InputError(
            f"{table.name}: {quoted(headers[0])} and its like seem to be signals of the row's "
            f"{quoted(table.header[address])}, not access points. Name one as rss with the columns option, or "
            f"remove {quoted(table.header[address])} if they are access points"
        )


def _rank_warnings(headers: list[str], signals: Categorical) -> list[str]:
    """Return a warning if `rssi1` is always the strongest signal, `rssi2` the next, and so on."""
    if len(headers) < 2 or len(signals.codes) < 2 or not all(map(_RANKED_SIGNAL.fullmatch, headers)):
        return []
    rss = signals.map(lambda cell: NO_SIGNAL if _is_unheard(cell) else parse_signal(cell))
    if (np.diff(rss.to_numpy(np.float32), axis=1) > 0).any():
        return []
    return [
        f"read {listed(headers, 2)} as access points, but every row falls from left to right. If they are "
        "ranks, the table needs the address of each, as mac1, mac2 and so on"
    ]


def _is_unheard(value: str) -> bool:
    number = signal_or_none(value)
    return number is not None and (number in (*_NOT_HEARD, UNAVAILABLE) or not number > NO_SIGNAL)


def _signal_like(cells: Categorical) -> np.ndarray:
    """Return for each column whether it holds only dBm and values that mean not heard."""
    heard = cells.matches(lambda value: NO_SIGNAL < (signal_or_none(value) or 0) < 0)
    weak = cells.matches(lambda value: (signal_or_none(value) or 0) < -10)
    unheard = cells.matches(_is_unheard)
    whole = cells.matches(lambda value: (2 * (signal_or_none(value) or 0.0)).is_integer())
    # A coordinate can be as negative as a signal, but it has decimals and no gaps.
    is_no_coordinate = unheard.any(axis=0) | whole.all(axis=0)
    return (heard | unheard).all(axis=0) & (heard & weak).any(axis=0) & is_no_coordinate


def _check_unnamed(table: Table, layout: Layout, signals: Categorical) -> None:
    """Reject arbitrarily named columns unless all look like signals and the header is not itself data."""
    names = [table.header[position] for position in layout.unknown]
    is_data = len(set(names)) < len(names)
    signal_like = _signal_like(signals)
    silent = signals.matches(_is_unheard).all(axis=0)
    if is_data or len(signal_like) < 2 or not signal_like.any() or not (signal_like | silent).all():
        raise _no_readings_error(table, layout)


def _no_readings_error(table: Table, layout: Layout) -> InputError:
    missing = {"mac", "rss"} - set(layout.roles)
    has = describe(table.header)
    if missing == {"mac"} and "ssid" in layout.roles:
        return (UnreadTableError if layout.scan_roles else NotScansError)(
            f"{table.name}: has no mac column among {has}. A network's name does not tell its access points "
            "apart, so record the BSSID too, or name its column with the columns option"
        )
    if len(missing) == 1 and layout.scan_roles:
        return UnreadTableError(
            f"{table.name}: has no {missing.pop()} column among {has}. Name it with the columns option"
        )
    return NotScansError(
        f"{table.name}: found no scans in a known format. A table needs a header with scan_id, mac and rss "
        "(the columns option names unusual ones), or a column for each access point, headed by its MAC or "
        f"as AP1, AP2 and so on. This one {'has' if has.startswith('no header') else 'starts with'} {has}"
    )
