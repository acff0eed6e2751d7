"""A large CSV, read by pyarrow for as long as nothing in it is odd.

Odd is whatever pyarrow might read otherwise than `RowTable`, which then reads the whole file, and says what is wrong.
"""

import csv
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO

import numpy as np

from grafics_pyg._support.threads import num_threads, thread_map
from grafics_pyg.readers.cells import Cells, Codebook
from grafics_pyg.readers.sources import faults
from grafics_pyg.readers.tabular.arrow import LARGE_BYTES, Odd, text_columns
from grafics_pyg.readers.tabular.tables import RowTable
from grafics_pyg.readers.text import Text

_PIECE_BYTES = 4 << 20
_PIECES_AT_ONCE = 8
# Half of the longest cell that Python's csv module takes.
_LINE_BYTES = 1 << 16
_MOST_CLOSING_BYTES = 100


def may_be_ordinary(text: Text, separator: str) -> bool:
    is_utf8 = text.encoding in (None, "utf-8", "utf-8-sig") and not text.guessed
    return text.source.size >= LARGE_BYTES and is_utf8 and separator != " "


class LargeTable(RowTable):
    """A `RowTable` that first tries to do without its `rows`."""

    def __init__(
        self,
        text: Text,
        format: str,
        separator: str,
        header: list[str],
        rows: Iterator[list[str]],
        first: int,
    ) -> None:
        super().__init__(text.name, format, header, rows, first)
        self._text, self._separator = text, separator

    def read(self, groups: Sequence[Sequence[int]]) -> list[Cells]:
        try:
            with faults(self.name), self._text.source.open() as stream:
                self._skip_heading(stream)
                cells = self._read_ordinary(stream, groups)
        except Odd:
            return super().read(groups)
        self._numbers = [range(self._first, self._first + len(cells[0].codes))]
        return cells

    def _skip_heading(self, stream: IO[bytes]) -> None:
        lines = [stream.readline(_LINE_BYTES) for _ in range(self._first - 1)]
        try:
            texts = [line.decode("utf-8-sig") for line in lines]
            rows = list(csv.reader(texts, delimiter=self._separator, skipinitialspace=True, strict=True))
        except (UnicodeError, csv.Error):
            raise Odd from None
        is_whole = all(line.endswith(b"\n") and b"\r" not in line[:-2] for line in lines)
        if not is_whole or len(rows) != len(lines) or rows[-1] != self._raw_header:
            raise Odd

    def _read_ordinary(self, stream: IO[bytes], groups: Sequence[Sequence[int]]) -> list[Cells]:
        positions = sorted({position for group in groups for position in group})
        codebooks = [Codebook() for _ in groups]
        blocks: list[list[np.ndarray]] = [[] for _ in groups]
        count = 0
        for columns in self._pieces_columns(stream, positions):
            size = len(columns[positions[0]].codes)
            count += size
            self.check_size(count, len(self.header))
            self._check_rows(columns)
            for group, codebook, codes in zip(groups, codebooks, blocks, strict=True):
                cells = _side_by_side([columns[position] for position in group], size)
                codes.append(codebook.encode(cells.values).take(cells.codes))
        if not count or any("\r" in value for codebook in codebooks for value in codebook):
            raise Odd
        return [
            Cells(np.concatenate(codes), list(codebook))
            for codes, codebook in zip(blocks, codebooks, strict=True)
        ]

    def _pieces_columns(self, stream: IO[bytes], positions: list[int]) -> Iterator[dict[int, Cells]]:
        def parse(piece: bytes) -> dict[int, Cells]:
            _check_bytes(piece, self._separator)
            columns = text_columns(piece, self._separator, len(self.header), positions, quoted=True)
            return dict(zip(positions, map(_without_leading_spaces, columns), strict=True))

        if not positions:
            raise Odd
        pieces = _pieces(stream)
        while batch := list(islice(pieces, _PIECES_AT_ONCE * num_threads())):
            yield from thread_map(parse, batch)
            self._text.advance(sum(map(len, batch)))

    def _check_rows(self, columns: dict[int, Cells]) -> None:
        """A row may be blank, or repeat the header, if it does so in the columns that are read."""
        headers = [self._raw_header[position].strip() for position in columns]
        for wanted in ([""] * len(columns), headers):
            suspect = np.True_
            for cells, text in zip(columns.values(), wanted, strict=True):
                suspect = suspect & cells.where(lambda value, text=text: value.strip() == text)  # type: ignore[misc]
                if not suspect.any():
                    break
            else:
                raise Odd


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """Whole lines, without a few empty ones at the end of the file."""
    piece = _whole_lines(stream)
    while len(following := _whole_lines(stream)) > _MOST_CLOSING_BYTES:
        yield piece
        piece = following
    piece += following
    if last := piece[:-_MOST_CLOSING_BYTES] + piece[-_MOST_CLOSING_BYTES:].rstrip(b"\r\n"):
        yield last


def _whole_lines(stream: IO[bytes]) -> bytes:
    piece, rest = stream.read(_PIECE_BYTES), stream.readline(_LINE_BYTES)
    if len(rest) == _LINE_BYTES:
        raise Odd
    return piece + rest


def _check_bytes(piece: bytes, separator: str) -> None:
    whole_windows = range(0, len(piece) - _LINE_BYTES + 1, _LINE_BYTES)
    has_long_line = any(piece.find(b"\n", start, start + _LINE_BYTES) < 0 for start in whole_windows)
    if has_long_line or b"\0" in piece or b"\x1a" in piece:
        raise Odd
    if not piece.isascii():
        try:
            if "\ufeff" in piece.decode():
                raise Odd
        except UnicodeError:
            raise Odd from None
    if b'"' in piece:
        _check_quotes(piece, separator)


def _check_quotes(piece: bytes, separator: str) -> None:
    """Each quote must open a cell, close one, or be doubled within one. No cell may open with a space."""
    text = np.frombuffer(b"\n" + piece + b"\n", np.uint8)
    quotes = np.flatnonzero(text == ord('"'))
    opening, closing = quotes[::2], quotes[1::2]
    outside = np.append(text[opening - 1], text[closing + 1])
    are_paired = len(opening) == len(closing) and np.isin(outside, list(f'{separator}\r\n"'.encode())).all()
    if not are_paired or ((text[opening + 1] == ord(" ")) & (text[opening - 1] != ord('"'))).any():
        raise Odd


def _without_leading_spaces(cells: Cells) -> Cells:
    return Cells(cells.codes, [value.lstrip(" ") for value in cells.values])


def _side_by_side(columns: list[Cells], size: int) -> Cells:
    """Cells of shape (rows, columns), whose values are in the order in which the rows have them."""
    if not columns:
        return Cells(np.empty((size, 0), np.uint8), [])
    if len(columns) == 1:
        return columns[0][:, None]
    codebook = Codebook()
    codes = np.stack([codebook.encode(cells.values).take(cells.codes) for cells in columns], axis=1)
    order = np.argsort(np.unique(codes, return_index=True)[1])
    values = list(codebook)
    return Cells(np.argsort(order).astype(codes.dtype).take(codes), [values[code] for code in order])
