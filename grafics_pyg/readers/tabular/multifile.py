"""Reader for the Tampere and UJI library data sets, whose columns are in separate headerless files."""

import math
import re
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

from grafics_pyg._support.messages import quoted
from grafics_pyg.errors import InputError
from grafics_pyg.readers.cleaning import ParsedFile
from grafics_pyg.readers.sources import Source
from grafics_pyg.readers.tabular.delimited import open_headerless
from grafics_pyg.readers.tabular.wide import clean_matrix
from grafics_pyg.readers.text import Text
from grafics_pyg.values import parse_floor, parse_name, parse_time

# Opens the file of this name that lies beside the signals, if there is one.
SiblingOpener = Callable[[str], Text | None]

_TAMPERE = re.compile(r"(Training|Test)_(rss|coordinates|date|device)(_\w+\.csv)")
_LIBRARY = re.compile(r"(t(?:rn|st)\d\d)(rss|crd|tms|ids)(\.csv)")
_NUMBERS = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:-[\d.]+|100(?:\.0*)?), ?(?:-\d|100)")
_TAMPERE_FLOOR_HEIGHT = 3.7
_LIBRARY_FLOORS = ("3", "5")
_LIBRARY_SETS_OF_SECOND_PHONE = {"25/trn02", "25/tst06", "25/tst07", "25/tst08", "25/tst09", "25/tst10"}


def signals_path(path: PurePath) -> PurePath | None:
    """Return the path of the signals file that goes with `path`, or None if it is not named as in these sets."""
    match = _TAMPERE.fullmatch(path.name) or _LIBRARY.fullmatch(path.name)
    return path.with_name(_renamed(match, "rss")) if match else None


def is_signals_file(source: Source) -> bool:
    """Return whether `source` is a data set's signals file, by its name and by starting with numbers."""
    return signals_path(source.path) == source.path and bool(_NUMBERS.match(source.start()))


def read_multifile(text: Text, sibling: SiblingOpener) -> ParsedFile:
    """Read a signals file, and take floors, devices and times from the same rows of its sibling files."""
    path = text.source.path
    match = _TAMPERE.fullmatch(path.name) or _LIBRARY.fullmatch(path.name)
    assert match
    table = open_headerless(text)
    (signals,) = table.read([range(len(table.header))])
    size, width = signals.codes.shape
    absent = []

    def column(kind: str, position: int, parse: Callable[[Any], Any]) -> list[Any]:
        if (other := sibling(_renamed(match, kind))) is None:
            absent.append(_renamed(match, kind))
            return [None] * size
        rows = open_headerless(other)
        if position >= len(rows.header):
            raise InputError(f"{other.name}: has no column {position + 1}")
        cells = rows.read([[position]])[0][:, 0]
        if len(cells.codes) != size:
            raise InputError(f"{other.name}: has {len(cells.codes):,} rows, but {path.name} has {size:,}")
        return cells.map(parse, rows.place).to_numpy().tolist()

    if match.re is _TAMPERE:
        building, format = "tampere", "Tampere fingerprints"
        columns = _tampere(match[1], size, column)
    else:
        building, format = "library", "UJI library"
        columns = _library(f"{path.parent.name}/{match[1]}", column)
    macs = [f"{building}-{number:03}" for number in range(1, width + 1)]
    parsed = clean_matrix(table, format, signals, macs, columns | {"buildings": [building] * size})
    parsed.shares_traces = True
    if absent:
        parsed.warnings.append(f"read without {', '.join(absent)}, which should lie beside it")
    elif unlabelled := size - int(parsed.scans.labelled.sum()):
        parsed.warnings.append(
            f"{unlabelled:,} scans are on a floor that the building lacks, and are left unlabelled"
        )
    return parsed


def _renamed(match: re.Match[str], kind: str) -> str:
    return match.string[: match.start(2)] + kind + match[3]


def _tampere(split: str, size: int, column: Callable[..., list[Any]]) -> dict[str, Any]:
    devices, dates = column("device", 0, parse_name), column("date", 0, parse_name)
    return {
        "ids": [f"{split}:{number + 1}" for number in range(size)],
        "floors": column("coordinates", 2, _floor_at_height),
        "devices": devices,
        "times": [parse_time(date) for date in dates],
        "traces": [
            device and date and f"{device}/{date[:13]}h" for device, date in zip(devices, dates, strict=True)
        ],
    }


def _floor_at_height(text: str) -> int:
    try:
        return round(float(text) / _TAMPERE_FLOOR_HEIGHT)
    except (ValueError, OverflowError):
        raise InputError(f"{quoted(text)} is not a height in metres") from None


def _library(name: str, column: Callable[..., list[Any]]) -> dict[str, Any]:
    ids = column("ids", 0, parse_name)
    phone = "Samsung Galaxy A5" if name in _LIBRARY_SETS_OF_SECOND_PHONE else "Samsung Galaxy S3"
    return {
        "ids": [given or f"{name}:{number + 1}" for number, given in enumerate(ids)],
        "floors": [floor if floor in _LIBRARY_FLOORS else None for floor in column("crd", 2, parse_floor)],
        "devices": [phone] * len(ids),
        "times": column("tms", 0, _library_time),
        "traces": [name] * len(ids),
    }


def _library_time(text: str) -> float:
    """Parse a time written as the digits YYYYMMDDhhmmss and milliseconds."""
    return parse_time(f"{text[:8]}T{text[8:14]}.{text[14:]}") if len(text) == 17 else math.nan
