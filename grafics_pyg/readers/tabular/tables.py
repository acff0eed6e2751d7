"""A common interface to tables that are stored by row (CSV, xlsx) or by column (Parquet, pandas)."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers import limits
from grafics_pyg.readers.categorical import Categorical, Factorizer
from grafics_pyg.values import cell_text

SEPARATORS = {
    ",": "CSV",
    "\t": "TSV",
    ";": "CSV with semicolons",
    "|": "text with bars",
    " ": "text with spaces",
}
# Two blocks stay under the 700 live lists that start the garbage collector, whose passes grow with the file.
_BLOCK_ROWS = 256
_BLOCK_CELLS = 16_384
# People leave out a few empty cells at the end of a row, but not this many.
_MOST_PADDING = 100
_SAMPLE_ROWS = 1000
_DECIMAL_COMMA = re.compile(r"(?<![^,])-\d{1,3},\d{1,2}(?![^,])")


def check_width(name: str, columns: int) -> None:
    if columns > limits.TABLE_COLUMNS:
        raise InputError(f"{name}: over the limit of {limits.TABLE_COLUMNS:,} columns")


class Table(ABC):
    """A header, and data whose columns can be read once as `Categorical` arrays."""

    def __init__(self, name: str, format: str, header: Sequence[Any]) -> None:
        check_width(name, len(header))
        self.name = name
        self.format = format
        self.header = [cell_text(cell) for cell in header]
        # Known after `read`: where the header came again, the first row that ends early, rows of empty cells.
        self.header_repeats: list[int] = []
        self.short_row: int | None = None
        self.blank_rows = 0
        # A reader's chance to put right a row that has too many cells, or too few.
        self.repair_row: Callable[[list[str]], list[str]] = lambda row: row
        # A reader's test for the other lines of a log that holds the table, and the rows that they came before.
        self.is_log_line: Callable[[list[str]], bool] = lambda row: False
        self.log_lines: list[int] = []

    @abstractmethod
    def sample(self, position: int) -> list[str]:
        """Return the first cells of a column that are not empty. Call it before `read`."""

    @abstractmethod
    def read(self, groups: Sequence[Sequence[int]]) -> list[Categorical]:
        """Return an array of shape (rows, columns) for each group of column positions. Call it only once."""

    @abstractmethod
    def row(self, index: int) -> str:
        """Return how messages refer to the data row at `index`, such as `row 12`."""

    @property
    def is_spaced(self) -> bool:
        """Whether mere spaces part the cells."""
        return self.format == SEPARATORS[" "]

    def place(self, index: int) -> str:
        return f"{self.name}, {self.row(index)}"

    def read_columns(
        self, positions: Mapping[Any, int], *groups: Sequence[int]
    ) -> tuple[dict[Any, Categorical], list[Categorical]]:
        """Read the single columns at `positions`, keyed by name, and a 2-D array for each of `groups`."""
        singles = list(dict.fromkeys(positions.values()))
        cells = self.read([[position] for position in singles] + list(groups))
        columns = dict(zip(singles, cells, strict=False))
        return {name: columns[position][:, 0] for name, position in positions.items()}, cells[len(singles) :]

    def check_size(self, rows: int, columns: int) -> None:
        if rows > limits.TABLE_ROWS or rows * columns > limits.TABLE_CELLS:
            raise InputError(
                f"{self.name}: over the limit of {limits.TABLE_ROWS:,} rows or {limits.TABLE_CELLS:,} cells"
            )


class RowTable(Table):
    """A table read from an iterator of rows, the first of which is row number `first` of the file."""

    def __init__(
        self, name: str, format: str, header: list[str], rows: Iterator[list[str]], first: int
    ) -> None:
        super().__init__(name, format, header)
        self._raw_header, self._rows, self._first = header, rows, first
        self._numbers: list[Sequence[int]] = []
        self._sample: list[list[str]] | None = None

    def sample(self, position: int) -> list[str]:
        if self._sample is None:
            size = min(_SAMPLE_ROWS, 1 + 4 * _BLOCK_CELLS // len(self.header))
            self._sample = list(islice(self._rows, size))
            self._rows = chain(self._sample, self._rows)
        rows = (row for row in self._sample if len(row) >= len(self.header) and not self._is_header(row))
        return [cell for row in rows if (cell := row[position].strip())]

    def read(self, groups: Sequence[Sequence[int]]) -> list[Categorical]:
        factorizers = [Factorizer() for _ in groups]
        blocks = [[np.empty((0, len(group)), dtype=np.uint8)] for group in groups]
        for rows in self._blocks():
            for group, factorizer, codes in zip(groups, factorizers, blocks, strict=True):
                picked = map(itemgetter(*group), rows) if group else ()
                cells = picked if len(group) == 1 else chain.from_iterable(picked)
                codes.append(factorizer.encode(cells).reshape(len(rows), len(group)))
        return list(map(Factorizer.join, factorizers, blocks))

    def row(self, index: int) -> str:
        for numbers in self._numbers:
            if index < len(numbers):
                return f"row {numbers[index]}"
            index -= len(numbers)
        raise IndexError(index)

    def _blocks(self) -> Iterator[list[list[str]]]:
        width, number, count = len(self.header), self._first, 0
        while rows := list(islice(self._rows, min(_BLOCK_ROWS, 1 + _BLOCK_CELLS // max(width, 1)))):
            numbers: Sequence[int] = range(number, number + len(rows))
            number += len(rows)
            if number - self._first - 2 * count > limits.EMPTY_ROWS:
                raise InputError(f"{self.name}: over the limit of {limits.EMPTY_ROWS:,} empty rows")
            if not any(rows):
                continue
            is_regular = set(map(len, rows)) == {width} and all(map(any, rows))
            if not is_regular or self._raw_header in rows or self.is_log_line(rows[0]):
                rows, numbers = self._normalize_rows(rows, numbers, count)
            count += len(rows)
            self.check_size(count, width)
            self._numbers.append(numbers)
            yield rows

    def _normalize_rows(
        self, rows: list[list[str]], numbers: Sequence[int], count: int
    ) -> tuple[list[list[str]], Any]:
        """Pad short rows, and leave out empty ones, comments, a log's other lines and repeats of the header."""
        width = len(self.header)
        kept: list[list[str]] = []
        kept_numbers = []
        for row, number in zip(rows, numbers, strict=True):
            if (len(row) > width and self.format == "CSV") or (len(row) != width and self.is_spaced):
                row = self.repair_row(row)
            if not "".join(row).strip():
                self.blank_rows += len(row) == width
            elif self._is_header(row):
                self.header_repeats.append(count + len(kept))
            elif len(row) < width and row[0].startswith("# "):
                continue
            elif self.is_log_line(row):
                self.log_lines.append(count + len(kept))
            elif "".join(row[width:]).strip() or len(row) < width - _MOST_PADDING:
                raise InputError(
                    f"{self.name}, row {number}: has {len(row)} cells, but the header has {width}"
                    + self._advice(row)
                )
            else:
                if len(row) < width and self.short_row is None:
                    self.short_row = count + len(kept)
                kept.append(row[:width] + [""] * (width - len(row)))
                kept_numbers.append(number)
        return kept, np.array(kept_numbers)

    def _is_header(self, row: list[str]) -> bool:
        """Return whether a row repeats the header, which a console may print after another time."""
        is_alike = (
            len(row) == len(self.header) > 2 and row[1].strip() == self.header[1] and any(self.header[1:])
        )
        return row == self._raw_header or (is_alike and list(map(str.strip, row[1:])) == self.header[1:])

    def _advice(self, row: list[str]) -> str:
        if len(row) < len(self.header):
            return ""
        advice = ". Either the header lacks a name, or a cell holds the separator and needs quotes"
        number = _DECIMAL_COMMA.search(",".join(row)) if self.format == "CSV" else None
        return advice + (f", as {number[0]} would if that is one number" if number else "")


class ColumnTable(Table):
    """A table whose columns are fetched by position, through the function `column`."""

    def __init__(
        self, name: str, format: str, header: Sequence[Any], size: int, column: Callable[[int], Categorical]
    ) -> None:
        super().__init__(name, format, header)
        self._size, self._column = size, column

    def read(self, groups: Sequence[Sequence[int]]) -> list[Categorical]:
        self.check_size(self._size, sum(map(len, groups)))
        return list(map(self._read_group, groups))

    def sample(self, position: int) -> list[str]:
        return list(filter(None, map(cell_text, self._column(position)[:_SAMPLE_ROWS].to_numpy())))

    def row(self, index: int) -> str:
        return f"row {index if self.format == 'pandas' else index + 1}"

    def _read_group(self, positions: Sequence[int]) -> Categorical:
        factorizer = Factorizer()
        columns = (self._column(position).with_values(cell_text) for position in positions)
        return Categorical(factorizer.stack(columns, self._size), list(factorizer))
