"""Reading of a long table's cells, with the repairs that loggers' files need."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from grafics_pyg.readers.base import Options
from grafics_pyg.readers.beacons import beacon_address
from grafics_pyg.readers.categorical import Categorical
from grafics_pyg.readers.tabular import grouping, headers, surveys
from grafics_pyg.readers.tabular.content import looks_like
from grafics_pyg.readers.tabular.headers import IBEACON_PARTS, Layout
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.values import bare_mac, parse_name, signal_or_none

_COORDINATES = "x y z lat latitude lon lng longitude east easting north northing pos position"
COORDINATES = set(_COORDINATES.split())
# Columns by their role, or else by their position.
Cells = dict[Any, Categorical]


def read_cells(table: Table, layout: Layout, options: Options) -> tuple[Layout, Cells]:
    """Read the columns with a role by that role, and by position the others that may be of use."""
    roles = dict(layout.roles)
    table.repair_row = partial(_with_name_rejoined, roles, table)
    # A row with nothing but an id is an empty scan, so a log's lines show only among ids that are numbers.
    has_worded_ids = "scan_id" in roles and not all(map(str.isdigit, table.sample(roles["scan_id"])[:3]))
    if not layout.survey and not has_worded_ids:
        table.is_log_line = partial(_is_log_line, table)
    rest = {i: headers.header_words(name) for i, name in enumerate(table.header) if i not in roles.values()}
    spare = {i: role for i in rest for role in ("mac", "rss") if rest[i] & set(headers.ALIASES[role].split())}
    wanted = [i for i in rest if i in layout.unknown + layout.ambiguous or rest[i] & COORDINATES]
    if "scan_id" in roles or layout.survey:
        wanted = [i for i in wanted if grouping.has_long_runs(np.array(table.sample(i)))]
    gateways = [i for i in rest if headers.names_gateway(table.header[i])]
    by_position = {i: i for i in [*wanted, *spare, *gateways, *layout.auxiliary.values()]}
    cells, _ = table.read_columns(roles | layout.auxiliary | by_position)

    for position, role in spare.items():
        # A logger of several radios may fill one column for Wi-Fi and another for Bluetooth.
        first, second = cells[role], cells[position]
        overlap = first.matches(parse_name) & second.matches(parse_name)
        if looks_like(role, second.values) and not overlap.any():
            cells[role] = Categorical.combine(lambda a, b: parse_name(a) or b, first, cells.pop(position))
            layout = replace(layout, unknown=[i for i in layout.unknown if i != position])
    if layout.has_ibeacons:
        parts = [cells[part] for part in IBEACON_PARTS]
        cells["mac"] = Categorical.combine(partial(beacon_address, options.beacon_ids), cells["mac"], *parts)
    if layout.survey in (surveys.AIRODUMP, surveys.AIRODUMP_FRAMES):
        # airodump-ng writes a power of -1 where it has measured none.
        cells["rss"] = cells["rss"].with_values(lambda cell: None if signal_or_none(cell) == -1 else cell)
    if "device" in roles and "device" not in options.columns:
        keys = cells["scan_id"].codes if "scan_id" in cells else None
        if grouping.names_transmitters(cells["device"], cells["mac"], keys):
            cells.setdefault("ssid", cells.pop("device"))
            roles.setdefault("ssid", roles.pop("device"))
            layout = replace(layout, inferred=(*layout.inferred, "ssid"))
    return replace(layout, roles=roles), cells


def _is_log_line(table: Table, row: list[str]) -> bool:
    """Return whether a row is a ruled line, or a message that a program printed between its tables."""
    line = " ".join(row)
    if re.fullmatch(r"[-=+:_` \u2500-\u257f]*", line):
        return bool(re.search("---|===|```|[^ -~]", line))
    has_address = any(re.match(r"\s*(?:[0-9A-Fa-f]{2}[-:]){3}", cell) for cell in row)
    has_signal = any(map(headers.is_negative, row)) or (len(row) == 1 and re.search(r"[,;|\t]-\d\d", line))
    if not has_address and any(surveys.other_radio(cell) == surveys.SENSOR for cell in row[:3]):
        return len(row) != len(table.header)
    has_words = bool(re.search(r"[^\W\d]{2}|\.\.", line))
    # A cell that is a bare number shows a faulty row of data, unless mere spaces part the cells.
    has_number = not table.is_spaced and any(cell.strip().isdigit() for cell in row)
    return len(row) != len(table.header) and has_words and not (has_address or has_signal or has_number)


def _with_name_rejoined(roles: dict[str, int], table: Table, row: list[str]) -> list[str]:
    """Rejoin an SSID that was split at a comma or a space, if that puts the address and signal in place.

    Loggers seldom quote such names. Between spaces, an empty name leaves no cell at all.
    """
    width = len(table.header)
    if "ssid" not in roles or len(row) < width - 1 or any(map(headers.is_negative, row[roles["rss"] :][:1])):
        return row
    start, end = roles["ssid"], roles["ssid"] + 1 + len(row) - width
    repaired = [*row[:start], (" " if table.is_spaced else ",").join(row[start:end]), *row[end:]]
    fits = headers.is_negative(repaired[roles["rss"]]) and bare_mac(repaired[roles["mac"]].strip())
    return repaired if fits else row
