"""Readers for label files, which give the floors of scans or access points separately from the scans."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from itertools import chain
from typing import NamedTuple

from grafics_pyg._support.messages import quoted, warn_once
from grafics_pyg._support.spreadsheets import unescape_cell
from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import make_options
from grafics_pyg.readers.categorical import Categorical
from grafics_pyg.readers.formats import binary_tables
from grafics_pyg.readers.sources import find_sources
from grafics_pyg.readers.tabular.content import doubled_error
from grafics_pyg.readers.tabular.delimited import open_delimited
from grafics_pyg.readers.tabular.headers import (
    IBEACON_PARTS,
    Layout,
    describe,
    find_layout,
    find_named,
    normalize_header,
)
from grafics_pyg.readers.tabular.metadata import exact_text
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.values import find_macs, ibeacon_id, is_mac, is_withheld, parse_floor

Pairs = list[tuple[str, str | None]]

_RADIO = re.compile(r"bssid|radio|wlan|wi-?fi|wireless|band|\d ?g(?:hz)?\b", re.IGNORECASE)
_NOT_A_RADIO = re.compile(
    "eth|wired|(?<![a-z])[lw]an|switch|uplink|gateway|controller|client|neighbo|parent|serial", re.IGNORECASE
)


class Labels(NamedTuple):
    """The `(scan_id, floor)` and `(mac, floor)` pairs of a label file."""

    scans: Pairs
    macs: Pairs
    # The roles in `columns` whose headers the file has.
    columns: frozenset[str] = frozenset()


def read_labels(
    path: str | os.PathLike[str], *, encoding: str | None = None, columns: Mapping[str, str] | None = None
) -> Pairs:
    """Return `(scan_id, floor)` for each row of the table at `path`, in order. An empty floor gives None.

    `encoding` and `columns` are as in `read_scans`, except that a header which the table lacks is passed over.
    """
    labels = read_any_labels(path, encoding=encoding, columns=columns)
    if labels.macs and not labels.scans:
        raise InputError(
            f"{os.fspath(path)}: lists access points, which only fit and update take; here the columns scan_id "
            "and floor are needed"
        )
    return labels.scans


def read_any_labels(
    path: str | os.PathLike[str], *, encoding: str | None = None, columns: Mapping[str, str] | None = None
) -> Labels:
    """Read the floors of scans and of access points from the tables at `path`."""
    options = make_options(columns, encoding=encoding)
    labels = Labels([], [])
    skipped, warnings, num_tables = [], [], 0
    with ExitStack() as stack:
        for source in find_sources(path, stack):
            text = None
            if binary := binary_tables(source, options.columns):
                tables: Iterable[Table] = stack.enter_context(closing(binary))
            else:
                text = options.open_text(source)
                tables = [open_delimited(text, options.columns)]
            for table in tables:
                num_tables += 1
                named = {
                    role: name for role, name in options.columns.items() if find_named(table.header, name)
                }
                labels = labels._replace(columns=labels.columns.union(named))
                layout = find_layout(table.name, table.header, named)
                roles = layout.roles
                addresses = _address_columns(table, layout, named)
                _check_not_doubled(table, layout)
                if addresses and _lists_access_points(table.header, roles):
                    labels.macs.extend(_read_access_points(table, layout, addresses))
                elif "scan_id" in roles and "floor" in roles:
                    cells, _ = table.read_columns(roles)
                    labels.scans.extend(
                        _pairs(table, cells["scan_id"].map(_ids, table.place), cells["floor"], "scan_id")
                    )
                else:
                    has = describe(table.header)
                    skipped.append(
                        f"{table.name}: needs the columns scan_id and floor, or mac and floor, but has {has}"
                    )
            if text:
                names = chain(*labels.scans, *labels.macs)
                warnings += [f"{text.name}: {warning}" for warning in text.encoding_warnings(names)]
    if len(skipped) == num_tables:
        raise InputError(skipped[0] if skipped else f"{os.fspath(path)}: holds no table")
    warn_once(warnings + [f"skipped {error}" for error in skipped])
    return labels


def _lists_access_points(header: Sequence[str], roles: Mapping[str, int]) -> bool:
    """Return whether a table gives the floors of access points rather than of scans.

    Such an inventory may number its rows under `id`. A table of readings has times and signals instead.
    """
    if "floor" not in roles:
        return False
    if "scan_id" in roles:
        return normalize_header(header[roles["scan_id"]]) == "id" and "rss" not in roles
    return not {"rss", "time"} <= roles.keys()


def _check_not_doubled(table: Table, layout: Layout) -> None:
    for role in sorted(layout.doubled.keys() & {"scan_id", "floor"}):
        raise doubled_error(table, role, layout.doubled[role])


def _address_columns(table: Table, layout: Layout, named: Mapping[str, str]) -> list[int]:
    """Return the columns of addresses: one for each radio or band, but none of the wired network."""
    usual = layout.doubled.get("mac") or [i for role, i in layout.roles.items() if role == "mac"]
    if "mac" in named:
        return usual
    free = [i for i in range(len(table.header)) if i not in layout.scan_roles.values()]
    with_macs = [i for i in free if any(is_mac(cell) or find_macs(cell) for cell in table.sample(i))]
    found = [i for i in with_macs if i in usual or not _NOT_A_RADIO.search(table.header[i])]
    chosen = [i for i in found if i in usual or _RADIO.search(table.header[i])] or found or usual
    return chosen or ([layout.auxiliary["uuid"]] if layout.has_ibeacons else [])


def _read_access_points(table: Table, layout: Layout, positions: list[int]) -> Pairs:
    """Return `(address, floor)` for each address in each row."""
    parts = {part: layout.auxiliary[part] for part in IBEACON_PARTS} if layout.has_ibeacons else {}
    positions = [position for position in positions if position not in parts.values()]
    cells, _ = table.read_columns({"floor": layout.roles["floor"], **parts} | {i: i for i in positions})
    columns = [cells[position].map(_addresses, table.place) for position in positions]
    if parts:
        beacons = Categorical.combine(ibeacon_id, *(cells[part] for part in parts))
        columns.append(beacons.map(_addresses, table.place))

    def join(*lists: str) -> str:
        addresses = "\0".join(lists).split("\0")
        return (
            "\0".join(dict.fromkeys(address for address in addresses if not is_withheld(address))) or lists[0]
        )

    return _pairs(table, Categorical.combine(join, *columns), cells["floor"], "mac")


def _ids(cell: str) -> str:
    return unescape_cell(exact_text(cell))


def _addresses(cell: str) -> str:
    """Return the addresses in a cell, separated by NULs, which no table holds."""
    macs = find_macs(cell or "")
    return "\0".join(macs) if len(macs) > 1 else _ids(cell)


def _pairs(table: Table, ids: Categorical, floor_cells: Categorical, subject: str) -> Pairs:
    """Return `(id, floor)` for each id in each row, undoing the escapes that protect a cell in a spreadsheet."""
    floors = floor_cells.map(lambda cell: parse_floor(unescape_cell(cell)), table.place).to_numpy()
    pairs: Pairs = []
    for row, (names, floor) in enumerate(zip(ids.to_numpy(), floors, strict=True)):
        if floor and not names:
            raise InputError(f"{table.place(row)}: the floor {quoted(floor)} has no {subject}")
        pairs += [(name, floor) for name in names.split("\0") if name]
    return pairs
