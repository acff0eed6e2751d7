"""Readers for label files, which give the floors of scans or access points separately from the scans."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from itertools import chain
from typing import NamedTuple

from grafics_pyg._support.messages import quoted, warn_once
from grafics_pyg._support.spreadsheets import unescape_cell
from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Options
from grafics_pyg.readers.formats import binary_tables
from grafics_pyg.readers.sources import find_sources
from grafics_pyg.readers.tabular.delimited import open_delimited
from grafics_pyg.readers.tabular.headers import describe, find_layout, normalize_header
from grafics_pyg.readers.tabular.metadata import exact_text
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.readers.text import check_encoding
from grafics_pyg.values import parse_floor

Pairs = list[tuple[str, str | None]]


class Labels(NamedTuple):
    """The `(scan_id, floor)` and `(mac, floor)` pairs of a label file."""

    scans: Pairs
    macs: Pairs


def read_labels(path: str | os.PathLike[str], *, encoding: str | None = None) -> Pairs:
    """Return `(scan_id, floor)` for each row of the table at `path`, in order. An empty floor gives None.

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
    """Read the floors of scans and of access points from the tables at `path`."""
    check_encoding(encoding)
    labels = Labels([], [])
    skipped, warnings, num_tables = [], [], 0
    with ExitStack() as stack:
        for source in find_sources(path, stack):
            text = None
            if binary := binary_tables(source, {}):
                tables: Iterable[Table] = stack.enter_context(closing(binary))
            else:
                text = Options(encoding=encoding).open_text(source)
                tables = [open_delimited(text, {})]
            for table in tables:
                num_tables += 1
                roles = find_layout(table.name, table.header, {}).roles
                if _lists_access_points(table.header, roles):
                    labels.macs.extend(_read_rows(table, roles, "mac"))
                elif "scan_id" in roles and "floor" in roles:
                    labels.scans.extend(_read_rows(table, roles, "scan_id"))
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
    if not {"mac", "floor"} <= roles.keys():
        return False
    if "scan_id" in roles:
        return normalize_header(header[roles["scan_id"]]) == "id" and "rss" not in roles
    return not {"rss", "time"} <= roles.keys()


def _read_rows(table: Table, roles: Mapping[str, int], subject: str) -> Pairs:
    """Return `(id, floor)` for each row, undoing the escapes that protect a cell in a spreadsheet."""
    cells, _ = table.read_columns({"id": roles[subject], "floor": roles["floor"]})
    ids = cells["id"].map(lambda cell: unescape_cell(exact_text(cell)), table.place).to_numpy()
    floors = cells["floor"].map(lambda cell: parse_floor(unescape_cell(cell)), table.place).to_numpy()
    for row, (scan_id, floor) in enumerate(zip(ids, floors, strict=True)):
        if floor and not scan_id:
            raise InputError(f"{table.place(row)}: the floor {quoted(floor)} has no {subject}")
    return [(scan_id, floor) for scan_id, floor in zip(ids, floors, strict=True) if scan_id]
