"""A table as the long and wide readers see it, whether it is stored by row or by column."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers import limits
from grafics_pyg.readers.cells import Cells, Codebook
from grafics_pyg.values import cell_text

# Two blocks stay under the 700 live lists that start the garbage collector, whose passes grow with the file.
_BLOCK_ROWS = 256
_BLOCK_CELLS = 16_384
# People leave out a few empty cells at the end of a row, but not this many.
_MOST_PADDING = 100
_DECIMAL_COMMA = re.compile(r"(?<![^,])-\d{1,3},\d{1,2}(?![^,])")


def check_width(name: str, columns: int) -> None:
    if columns > limits.TABLE_COLUMNS:
        raise InputError(f"{name}: over the limit of {limits.TABLE_COLUMNS:,} columns")


class Table(ABC):
    def __init__(self, name: str, format: str, header: Sequence[Any]) -> None:
        check_width(name, len(header))
        self.name = name
        self.format = format
        self.header = [cell_text(cell) for cell in header]
        # Known after `read`: where the header came again, the first row that ends early, rows of empty cells.
        self.restarts: list[int] = []
        self.short_row: int | None = None
        self.blank_rows = 0
        # A reader's chance to put right a row that has too many cells.
        self.mend: Callable[[list[str]], list[str]] = lambda row: row

    @abstractmethod
    def read(self, groups: Sequence[Sequence[int]]) -> list[Cells]:
        """For each group of column positions, its cells, with codes of shape (rows, columns). Called once."""

    @abstractmethod
    def row(self, index: int) -> str:
        """The name that the user knows a data row by."""

    def place(self, index: int) -> str:
        return f"{self.name}, {self.row(index)}"

    def read_columns(
        self, positions: dict[str, int], *groups: Sequence[int]
    ) -> tuple[dict[str, Cells], list[Cells]]:
        """Single columns by name, and further groups as `read` gives them."""
        cells = self.read([[position] for position in positions.values()] + list(groups))
        named = {name: column[:, 0] for name, column in zip(positions, cells, strict=False)}
        return named, cells[len(positions) :]

    def check_size(self, rows: int, columns: int) -> None:
        if rows > limits.TABLE_ROWS or rows * columns > limits.TABLE_CELLS:
            raise InputError(
                f"{self.name}: over the limit of {limits.TABLE_ROWS:,} rows or {limits.TABLE_CELLS:,} cells"
            )


class RowTable(Table):
    """Rows of text that follow the header, the first of them being row number `first` of the file."""

    def __init__(
        self, name: str, format: str, header: list[str], rows: Iterator[list[str]], first: int
    ) -> None:
        super().__init__(name, format, header)
        self._raw_header, self._rows, self._first = header, rows, first
        self._numbers: list[Sequence[int]] = []

    def read(self, groups: Sequence[Sequence[int]]) -> list[Cells]:
        codebooks = [Codebook() for _ in groups]
        blocks = [[np.empty(0, dtype=np.uint8)] for _ in groups]
        count = 0
        for rows in self._blocks():
            count += len(rows)
            for group, codebook, codes in zip(groups, codebooks, blocks, strict=True):
                if group:
                    picked = map(itemgetter(*group), rows)
                    codes.append(codebook.encode(chain.from_iterable(picked) if len(group) > 1 else picked))
        return [
            Cells(np.concatenate(codes).reshape(count, len(group)), list(codebook))
            for group, codebook, codes in zip(groups, codebooks, blocks, strict=True)
        ]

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
            if set(map(len, rows)) != {width} or not all(map(any, rows)) or self._raw_header in rows:
                rows, numbers = self._tidy(rows, numbers, count)
            count += len(rows)
            self.check_size(count, width)
            self._numbers.append(numbers)
            yield rows

    def _tidy(self, rows: list[list[str]], numbers: Sequence[int], count: int) -> tuple[list[list[str]], Any]:
        """Pad short rows, and leave out empty ones, comments and repeats of the header."""
        width = len(self.header)
        kept: list[list[str]] = []
        kept_numbers = []
        for row, number in zip(rows, numbers, strict=True):
            if len(row) > width and self.format == "CSV":
                row = self.mend(row)
            if not "".join(row).strip():
                self.blank_rows += len(row) == width
            elif row == self._raw_header:
                self.restarts.append(count + len(kept))
            elif len(row) < width and row[0].startswith("# "):
                continue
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

    def _advice(self, row: list[str]) -> str:
        if len(row) < len(self.header):
            return ""
        advice = ". Either the header lacks a name, or a cell holds the separator and needs quotes"
        number = _DECIMAL_COMMA.search(",".join(row)) if self.format == "CSV" else None
        return advice + (f", as {number[0]} would if that is one number" if number else "")


class ColumnTable(Table):
    """A table from which `column` fetches any column by its position."""

    def __init__(
        self,
        name: str,
        format: str,
        header: Sequence[Any],
        size: int,
        column: Callable[[int], Cells],
        first: int,
    ) -> None:
        super().__init__(name, format, header)
        self._size, self._column, self._first = size, column, first

    def read(self, groups: Sequence[Sequence[int]]) -> list[Cells]:
        self.check_size(self._size, sum(map(len, groups)))
        return [self._read_group(group) for group in groups]

    def row(self, index: int) -> str:
        return f"row {index + self._first}"

    def _read_group(self, group: Sequence[int]) -> Cells:
        codebook = Codebook()
        codes = [
            codebook.encode(map(cell_text, cells.values))[cells.codes] for cells in map(self._column, group)
        ]
        return Cells(
            np.stack(codes, axis=1) if codes else np.empty((self._size, 0), np.uint8), list(codebook)
        )
