"""Opening of CSV and other delimited text as a `Table`."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice
from typing import Any

from grafics_pyg.errors import InputError
from grafics_pyg.readers import limits
from grafics_pyg.readers.tabular.headers import HeaderCandidate, find_header, numbered_header
from grafics_pyg.readers.tabular.large_csv import LargeTable, should_try_arrow
from grafics_pyg.readers.tabular.tables import SEPARATORS, RowTable, Table, check_width
from grafics_pyg.readers.text import Text, near_first_reading
from grafics_pyg.values import cell_text


def open_delimited(text: Text, columns: Mapping[str, str]) -> Table:
    """Open text as a table, detecting the separator and the header from its first rows."""
    separator, header = _find_separator(text, 0, columns)
    start = 0 if header.known else near_first_reading(text.head)
    if start:
        separator, header = _find_separator(text, start, columns)
    skipped = text.head.count("\n", 0, start)
    rows = _rows(text, separator, header.position + 1, skipped)
    names, number = next(rows), skipped + header.position + 1
    if header.is_data:
        rows = chain([names], rows)
        return RowTable(text.name, SEPARATORS[separator], numbered_header(len(names)), rows, number)
    if should_try_arrow(text, separator):
        return LargeTable(text, separator, names, rows, number + 1)
    return RowTable(text.name, SEPARATORS[separator], names, rows, number + 1)


def _find_separator(text: Text, start: int, columns: Mapping[str, str]) -> tuple[str, HeaderCandidate]:
    """Return the separator that gives the likeliest header in the lines from character `start`, and that header."""
    lines = list(islice(io.StringIO(text.head[start:]), limits.TITLE_ROWS + 2))
    check_width(text.name, max(line.count(separator) + 1 for line in lines for separator in ",\t;|"))
    headers = {separator: find_header(_first_rows(lines, separator), columns) for separator in SEPARATORS}
    # Any title has spaces, so they separate cells only where nothing else does.
    spaced = headers.pop(" ")
    is_spaced = 2 * spaced.known > spaced.width or spaced.known == 1
    if is_spaced and not any(header.known for header in headers.values()):
        headers[" "] = spaced
    return max(headers.items(), key=lambda item: (item[1].known, not item[1].is_data, item[1].width))


def open_headerless(text: Text) -> Table:
    """Open a CSV without a header, naming its columns by position."""
    width = text.head.lstrip().partition("\n")[0].count(",") + 1
    return RowTable(text.name, "CSV", numbered_header(width), _rows(text, ",", 0), 1)


def _reader(lines: Iterable[str], separator: str, strict: bool) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _first_rows(lines: list[str], separator: str) -> list[list[str]]:
    rows = []
    with suppress(csv.Error):
        for row in _reader(lines, separator, strict=False):
            rows.append([cell_text(cell) for cell in row])
    return rows


def _rows(text: Text, separator: str, heading: int, skipped: int = 0) -> Iterator[list[str]]:
    """Yield the header, row number `heading` after `skipped` lines, and the rows below it. Only those are strict."""
    lines = islice(text.lines(), skipped, None)
    top, rows = _reader(lines, separator, strict=False), _reader(lines, separator, strict=True)
    try:
        yield from list(islice(top, heading))[-1:]
        yield from rows
    except csv.Error as error:
        raise InputError(
            f"{text.name}, line {skipped + top.line_num + rows.line_num}: a quote is misplaced or left open here or "
            f"above, or a cell is too long ({error})"
        ) from None
