"""Opening of CSV and other delimited text as a `Table`."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any

from grafics_pyg.errors import InputError
from grafics_pyg.readers import limits
from grafics_pyg.readers.tabular.headers import find_header
from grafics_pyg.readers.tabular.large_csv import LargeTable, should_try_arrow
from grafics_pyg.readers.tabular.tables import RowTable, Table, check_width
from grafics_pyg.readers.text import Text
from grafics_pyg.values import cell_text

SEPARATORS = {
    ",": "CSV",
    "\t": "TSV",
    ";": "CSV with semicolons",
    "|": "text with bars",
    " ": "text with spaces",
}


def open_delimited(text: Text, columns: Mapping[str, str]) -> Table:
    """Open text as a table, detecting the separator and the header from its first rows."""
    lines = list(islice(io.StringIO(text.head), limits.TITLE_ROWS + 2))
    check_width(text.name, max(line.count(separator) + 1 for line in lines for separator in ",\t;|"))
    headers = {separator: find_header(_first_rows(lines, separator), columns) for separator in SEPARATORS}
    # Any title has spaces, so they separate cells only where nothing else does.
    spaced = headers.pop(" ")
    if 2 * spaced.known > spaced.width and not any(header.known for header in headers.values()):
        headers[" "] = spaced
    separator = max(headers, key=lambda separator: headers[separator][:2])
    heading = headers[separator].position + 1
    rows = _rows(text, separator, heading)
    if should_try_arrow(text, separator):
        return LargeTable(text, SEPARATORS[separator], separator, next(rows), rows, heading + 1)
    return RowTable(text.name, SEPARATORS[separator], next(rows), rows, heading + 1)


def open_headerless(text: Text) -> Table:
    """Open a CSV without a header, naming its columns by position."""
    width = text.head.lstrip().partition("\n")[0].count(",") + 1
    return RowTable(text.name, "CSV", [f"column {i + 1}" for i in range(width)], _rows(text, ",", 0), 1)


def _reader(lines: Iterable[str], separator: str, strict: bool) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _first_rows(lines: list[str], separator: str) -> list[list[str]]:
    rows = []
    with suppress(csv.Error):
        for row in _reader(lines, separator, strict=False):
            rows.append([cell_text(cell) for cell in row])
    return rows


def _rows(text: Text, separator: str, heading: int) -> Iterator[list[str]]:
    """Yield the header, which is row number `heading`, and the rows below it. Only those are strict about quotes."""
    lines = text.lines()
    top, rows = _reader(lines, separator, strict=False), _reader(lines, separator, strict=True)
    try:
        yield from list(islice(top, heading))[-1:]
        yield from rows
    except csv.Error as error:
        raise InputError(
            f"{text.name}, line {top.line_num + rows.line_num}: a quote is misplaced or left open here or "
            f"above, or a cell is too long ({error})"
        ) from None
