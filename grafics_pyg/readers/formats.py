"""Tells a file's format from its content, and hands it to the reader for that format."""

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain

from grafics_pyg.readers.logs.json_logs import is_json, read_json
from grafics_pyg.readers.logs.scanners import find_scanner, read_scanner
from grafics_pyg.readers.logs.traces import is_trace, read_trace
from grafics_pyg.readers.part import NotScans, Part
from grafics_pyg.readers.sources import Source
from grafics_pyg.readers.tabular.delimited import open_delimited
from grafics_pyg.readers.tabular.headers import find_layout
from grafics_pyg.readers.tabular.long import read_long
from grafics_pyg.readers.tabular.parquet import open_parquet
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.readers.tabular.wide import read_wide
from grafics_pyg.readers.tabular.workbook import open_workbook
from grafics_pyg.readers.text import Text

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as xlsx or CSV",
    b"\xfd7zXZ": "an xz archive; unpack it first",
    b"7z\xbc\xaf": "a 7z archive; unpack it first",
    b"Rar!\x1a": "a RAR archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive; unpack it first",
    b"BZh91AY": "a bzip2 archive; unpack it first",
    b"%PDF-": "a PDF; give the table as CSV or xlsx",
}


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, str] = field(default_factory=dict)
    beacons: bool = False
    encoding: str | None = None
    # Called with each number of bytes read.
    advance: Callable[[int], object] = lambda size: None

    def open_text(self, source: Source) -> Text:
        text = Text(source, self.encoding, self.advance)
        if not text.head.strip():
            raise NotScans(f"{source.name}: is empty")
        return text


def read_source(source: Source, options: Options) -> list[Part]:
    if (tables := binary_tables(source, options.columns)) is not None:
        with closing(tables):
            parts = _read_sheets(source, tables, options.columns)
        options.advance(source.size)
        return parts
    text = options.open_text(source)
    if is_trace(text.head):
        part = read_trace(text, options.beacons)
    elif scanner := find_scanner(text.head):
        part = read_scanner(text, *scanner)
    elif is_json(text.head):
        part = read_json(text, options.beacons)
    else:
        part = read_table(open_delimited(text, options.columns), options.columns)
    if text.encoding:
        part.details.append(f"encoding: {text.encoding}{' (a guess)' * text.guessed}")
    part.doubts += text.doubts(
        chain(part.scans.floors, part.scans.ids, part.scans.buildings, part.scans.macs)
    )
    return [part]


def read_table(table: Table, columns: Mapping[str, str]) -> Part:
    layout = find_layout(table.name, table.header, columns)
    return read_long(table, layout) if layout.is_long else read_wide(table, layout)


def binary_tables(source: Source, columns: Mapping[str, str]) -> Generator[Table, None, None] | None:
    """The tables in a workbook or a Parquet file; None for what may be text."""
    start = source.start()
    if start.startswith(b"PK\x03\x04"):
        return open_workbook(source, columns)
    if start.startswith(b"PAR1") and not start[4:5].isalnum():
        return open_parquet(source)
    if start[257:262] == b"ustar" and b"\0" in start:
        raise NotScans(f"{source.name}: is a tar archive; unpack it first")
    for mark, what in _UNREAD.items():
        if start.startswith(mark):
            raise NotScans(f"{source.name}: is {what}")
    return None


def _read_sheets(source: Source, tables: Iterator[Table], columns: Mapping[str, str]) -> list[Part]:
    parts, refusals = [], {}
    for table in tables:
        try:
            parts.append(read_table(table, columns))
        except NotScans as refusal:
            refusals[table.name] = refusal
    if not parts:
        raise next(iter(refusals.values()), NotScans(f"{source.name}: is empty"))
    parts[0].doubts += [f"skipped {name}, which holds no scans" for name in refusals]
    return parts
