"""Labels given apart from their scans, and cells that survive a spreadsheet on the way."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from itertools import chain
from typing import NamedTuple

from grafics_pyg._support.messages import quoted, warn_once
from grafics_pyg._support.spreadsheets import unescape_cell
from grafics_pyg.errors import InputError
from grafics_pyg.readers.formats import Options, binary_tables
from grafics_pyg.readers.sources import find_sources
from grafics_pyg.readers.tabular.delimited import open_delimited
from grafics_pyg.readers.tabular.fields import exact_text
from grafics_pyg.readers.tabular.headers import describe, find_layout, key
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.readers.text import check_encoding
from grafics_pyg.values import parse_floor

Pairs = list[tuple[str, str | None]]


class Labels(NamedTuple):
    """Floors by scan id, and by access point."""

    scans: Pairs
    macs: Pairs


def read_labels(path: str | os.PathLike[str], *, encoding: str | None = None) -> Pairs:
    """`(scan_id, floor)` for each row of the table at `path`, in order. An empty floor gives None.

    `encoding` is as in `read_scans`.
    """
    labels = read_any_labels(path, encoding=encoding)
    if labels.macs and not labels.scans:
        raise InputError(
            f"{os.fspath(path)}: lists access points, which only fit and update take; here the columns scan_id "
            "and floor are needed"
        )
    return labels.scans


def read_any_labels(path: str | os.PathLike[str], *, encoding: str | None = None) -> Labels:
    """As `read_labels`, and also `(mac, floor)` from tables of access points."""
    if encoding is not None:
        check_encoding(encoding)
    labels = Labels([], [])
    refusals, doubts, found = [], [], False
    with ExitStack() as stack:
        for source in find_sources(path, stack):
            text = None
            if binary := binary_tables(source, {}):
                tables: Iterable[Table] = stack.enter_context(closing(binary))
            else:
                text = Options(encoding=encoding).open_text(source)
                tables = [open_delimited(text, {})]
            for table in tables:
                roles = find_layout(table.name, table.header, {}).roles
                if _lists_access_points(table.header, roles):
                    labels.macs.extend(_read_rows(table, roles, "mac"))
                    found = True
                elif "scan_id" in roles and "floor" in roles:
                    labels.scans.extend(_read_rows(table, roles, "scan_id"))
                    found = True
                else:
                    has = describe(table.header)
                    refusals.append(
                        f"{table.name}: needs the columns scan_id and floor, or mac and floor, but has {has}"
                    )
            if text:
                doubts += [
                    f"{text.name}: {doubt}" for doubt in text.doubts(chain(*labels.scans, *labels.macs))
                ]
    if not found:
        raise InputError(refusals[0] if refusals else f"{os.fspath(path)}: holds no table")
    warn_once(doubts + [f"skipped {refusal}" for refusal in refusals])
    return labels


def _lists_access_points(header: Sequence[str], roles: Mapping[str, int]) -> bool:
    """An inventory may number its rows under `id`. A table of readings has times and signals instead."""
    if not {"mac", "floor"} <= roles.keys():
        return False
    if "scan_id" in roles:
        return key(header[roles["scan_id"]]) == "id" and "rss" not in roles
    return not {"rss", "time"} <= roles.keys()


def _read_rows(table: Table, roles: Mapping[str, int], subject: str) -> Pairs:
    cells, _ = table.read_columns({"id": roles[subject], "floor": roles["floor"]})
    ids = cells["id"].parsed(lambda cell: unescape_cell(exact_text(cell)), table.place).to_array()
    floors = cells["floor"].parsed(lambda cell: parse_floor(unescape_cell(cell)), table.place).to_array()
    for row, (scan_id, floor) in enumerate(zip(ids, floors, strict=True)):
        if floor and not scan_id:
            raise InputError(f"{table.place(row)}: the floor {quoted(floor)} has no {subject}")
    return [(scan_id, floor) for scan_id, floor in zip(ids, floors, strict=True) if scan_id]
