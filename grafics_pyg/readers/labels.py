"""Labels given apart from their scans, and cells that survive a spreadsheet on the way."""

import os
import re
from collections.abc import Iterable
from contextlib import ExitStack, closing
from itertools import chain

from grafics_pyg.errors import InputError
from grafics_pyg.readers.formats import Options, binary_tables
from grafics_pyg.readers.remarks import warn_once
from grafics_pyg.readers.sources import find_sources
from grafics_pyg.readers.tabular.delimited import open_delimited
from grafics_pyg.readers.tabular.fields import exact_text
from grafics_pyg.readers.tabular.headers import describe, find_layout
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.readers.text import check_encoding
from grafics_pyg.readers.values import parse_floor, quoted

# What a spreadsheet would run as a formula, after any apostrophes of its own. Plain numbers are harmless.
_FORMULA = re.compile(r"'*+(?![-+]?\d+(?:\.\d+)?\Z)(?:[\t\r]|\s*[-+=@＝＋－＠])")


def escape_cell(text: str) -> str:
    """Text for a CSV cell that a spreadsheet will not run. `read_labels` undoes this.

    >>> escape_cell("=1+1"), escape_cell("-1")
    ("'=1+1", '-1')
    """
    return "'" + text if _FORMULA.match(text) else text


def read_labels(path: str | os.PathLike[str], *, encoding: str | None = None) -> list[tuple[str, str | None]]:
    """`(scan_id, floor)` for each row of a table with those columns, in order. An empty floor gives None."""
    if encoding is not None:
        check_encoding(encoding)
    labels: list[tuple[str, str | None]] = []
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
                if "scan_id" in roles and "floor" in roles:
                    labels += _read_rows(table, roles["scan_id"], roles["floor"])
                    found = True
                else:
                    has = describe(table.header)
                    refusals.append(f"{table.name}: needs the columns scan_id and floor, but has {has}")
            if text:
                doubts += [f"{text.name}: {doubt}" for doubt in text.doubts(chain.from_iterable(labels))]
    if not found:
        raise InputError(refusals[0] if refusals else f"{os.fspath(path)}: holds no table")
    warn_once(doubts + [f"skipped {refusal}" for refusal in refusals])
    return labels


def _read_rows(table: Table, id_column: int, floor_column: int) -> list[tuple[str, str | None]]:
    cells, _ = table.read_columns({"id": id_column, "floor": floor_column})
    ids = cells["id"].parsed(lambda cell: _unescaped(exact_text(cell)), table.place).to_array()
    floors = cells["floor"].parsed(lambda cell: parse_floor(_unescaped(cell)), table.place).to_array()
    for row, (scan_id, floor) in enumerate(zip(ids, floors, strict=True)):
        if floor and not scan_id:
            raise InputError(f"{table.place(row)}: the floor {quoted(floor)} has no scan_id")
    return [(scan_id, floor) for scan_id, floor in zip(ids, floors, strict=True) if scan_id]


def _unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
