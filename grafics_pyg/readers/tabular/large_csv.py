"""A fast path that reads a large CSV with pyarrow.

If pyarrow might read anything differently from `RowTable`, that reads the whole file instead, and reports errors.
"""

import csv
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from typing import IO

import numpy as np

from grafics_pyg._support.threads import num_threads, thread_pool
from grafics_pyg.readers.categorical import Categorical, Factorizer
from grafics_pyg.readers.sources import translate_io_errors
from grafics_pyg.readers.tabular.arrow import LARGE_BYTES, NeedsSlowParser, text_columns
from grafics_pyg.readers.tabular.tables import SEPARATORS, RowTable
from grafics_pyg.readers.text import Text

_CHUNK_BYTES = 4 << 20
# Half of the longest cell that Python's csv module takes.
_LINE_BYTES = 1 << 16
_MOST_CLOSING_BYTES = 100


def should_try_arrow(text: Text, separator: str) -> bool:
    is_utf8 = text.encoding in (None, "utf-8", "utf-8-sig") and not text.guessed
    return text.source.size >= LARGE_BYTES and is_utf8 and separator != " "


class LargeTable(RowTable):
    """A `RowTable` that tries pyarrow first, and falls back to its `rows`."""

    def __init__(
        self, text: Text, separator: str, header: list[str], rows: Iterator[list[str]], first: int
    ) -> None:
        super().__init__(text.name, SEPARATORS[separator], header, rows, first)
        self._text, self._separator = text, separator

    def read(self, groups: Sequence[Sequence[int]]) -> list[Categorical]:
        try:
            with translate_io_errors(self.name), self._text.source.open() as stream:
                self._skip_heading(stream)
                cells = self._read_with_arrow(stream, groups)
        except NeedsSlowParser:
            return super().read(groups)
        self._numbers = [range(self._first, self._first + len(cells[0].codes))]
        return cells

    def _skip_heading(self, stream: IO[bytes]) -> None:
        lines = [stream.readline(_LINE_BYTES) for _ in range(self._first - 1)]
        try:
            texts = [line.decode("utf-8-sig") for line in lines]
            rows = list(csv.reader(texts, delimiter=self._separator, skipinitialspace=True, strict=True))
        except (UnicodeError, csv.Error):
            raise NeedsSlowParser from None
        is_whole = all(line.endswith(b"\n") and b"\r" not in line[:-2] for line in lines)
        if not is_whole or len(rows) != len(lines) or rows[-1] != self._raw_header:
            raise NeedsSlowParser

    def _read_with_arrow(self, stream: IO[bytes], groups: Sequence[Sequence[int]]) -> list[Categorical]:
        positions = sorted({position for group in groups for position in group})
        factorizers = [Factorizer() for _ in groups]
        blocks: list[list[np.ndarray]] = [[] for _ in groups]
        count = 0
        for columns in self._parse_chunks(stream, positions):
            size = len(columns[positions[0]].codes)
            count += size
            self.check_size(count, len(self.header))
            self._check_rows(columns)
            for group, factorizer, codes in zip(groups, factorizers, blocks, strict=True):
                codes.append(factorizer.stack((columns[position] for position in group), size))
        if not count or any("\r" in value for factorizer in factorizers for value in factorizer):
            raise NeedsSlowParser
        return list(map(Factorizer.join, factorizers, blocks))

    def _parse_chunks(self, stream: IO[bytes], positions: list[int]) -> Iterator[dict[int, Categorical]]:
        def parse(chunk: bytes) -> dict[int, Categorical]:
            _check_bytes(chunk, self._separator)
            columns = text_columns(chunk, self._separator, len(self.header), positions, quoted=True)
            self._text.on_progress(len(chunk))
            stripped = (column.with_values(lambda cell: cell.lstrip(" ")) for column in columns)
            return dict(zip(positions, stripped, strict=True))

        if not positions:
            raise NeedsSlowParser
        # The next chunks are read, and the last ones gathered, while the threads parse.
        pending: deque[Future[dict[int, Categorical]]] = deque()
        with thread_pool(threads := num_threads()) as pool:
            for chunk in _chunks(stream, self._text.source.size):
                pending.append(pool.submit(parse, chunk))
                if len(pending) > threads:
                    yield pending.popleft().result()
            yield from (future.result() for future in pending)

    def _check_rows(self, columns: dict[int, Categorical]) -> None:
        """Fall back if a row may be blank or repeat the header, judging by the columns that are read."""
        headers = [self._raw_header[position].strip() for position in columns]
        for wanted in ([""] * len(columns), headers):
            suspect = np.True_
            for cells, text in zip(columns.values(), wanted, strict=True):
                suspect = suspect & cells.matches(lambda value, text=text: value.strip() == text)  # type: ignore[misc]
                if not suspect.any():
                    break
            else:
                raise NeedsSlowParser


def _chunks(stream: IO[bytes], size: int) -> Iterator[bytes]:
    """Yield chunks of whole lines, without a few empty lines at the end of the file, which has `size` bytes."""
    while chunk := stream.read(_CHUNK_BYTES):
        if len(rest := stream.readline(_LINE_BYTES)) == _LINE_BYTES:
            raise NeedsSlowParser
        chunk += rest
        if stream.tell() >= size - _MOST_CLOSING_BYTES:
            chunk += stream.read()
            chunk = chunk[:-_MOST_CLOSING_BYTES] + chunk[-_MOST_CLOSING_BYTES:].rstrip(b"\r\n")
        yield chunk


def _check_bytes(chunk: bytes, separator: str) -> None:
    whole_windows = range(0, len(chunk) - _LINE_BYTES + 1, _LINE_BYTES)
    has_long_line = any(chunk.find(b"\n", start, start + _LINE_BYTES) < 0 for start in whole_windows)
    # pyarrow would spend 25 bytes on each empty line, before `_check_rows` finds one.
    starts_with_empty_line = chunk.startswith((b"\n", b"\r"))
    if has_long_line or starts_with_empty_line or b"\0" in chunk or b"\x1a" in chunk:
        raise NeedsSlowParser
    if not chunk.isascii():
        try:
            if "\ufeff" in chunk.decode():
                raise NeedsSlowParser
        except UnicodeError:
            raise NeedsSlowParser from None
    if b'"' in chunk:
        _check_quotes(chunk, separator)


def _check_quotes(chunk: bytes, separator: str) -> None:
    """Fall back unless each quote opens a cell, closes one or is doubled, and no quoted cell starts with a space."""
    text = np.frombuffer(b"\n" + chunk + b"\n", np.uint8)
    quotes = np.flatnonzero(text == ord('"'))
    opening, closing = quotes[::2], quotes[1::2]
    outside = np.append(text[opening - 1], text[closing + 1])
    are_paired = len(opening) == len(closing) and np.isin(outside, list(f'{separator}\r\n"'.encode())).all()
    if not are_paired or ((text[opening + 1] == ord(" ")) & (text[opening - 1] != ord('"'))).any():
        raise NeedsSlowParser
