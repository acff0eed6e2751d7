"""Traces of the Microsoft Indoor Location Competition: a file for each walk, a line for each record."""

import re
from collections.abc import Callable
from functools import partial
from operator import itemgetter
from pathlib import PurePath
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Format, Options
from grafics_pyg.readers.beacons import with_beacons
from grafics_pyg.readers.cells import Cells, Codebook
from grafics_pyg.readers.part import Part, clean
from grafics_pyg.readers.text import Text
from grafics_pyg.readers.values import parse_floor, parse_name

_START = re.compile(r"^(?:\d+\tTYPE_[A-Z]|#\t(?:startTime|SiteID):)", re.MULTILINE)
_FIELD = r"[^\t\n]*+"
_TIME = r"\n(\d{1,15}+)"
# Each gives the time, the address and the signal. A network's name stays in front of its address, which is quicker.
_RECORDS = {
    "TYPE_WIFI": re.compile(
        rf"{_TIME}\tTYPE_WIFI\t({_FIELD}\t{_FIELD})\t({_FIELD})\t\d*+\t?+\d*+[\t ]*+(?![^\n])"
    ),
    "TYPE_BEACON": re.compile(
        rf"{_TIME}\tTYPE_BEACON(?:\t{_FIELD}){{4}}\t(?=(?:{_FIELD}\t){{2}}({_FIELD}))({_FIELD})"
    ),
}
# Where a record lacks its line end, the next one's time follows at once. The first pattern is the quicker.
_HAS_GLUE = re.compile(r"\tTYPE_(?<=[^\n]\d{13}\tTYPE_)")
_GLUE = re.compile(r"(?<=[^\n])(?=\d{13}\tTYPE_)")


def _read(text: Text, options: Options) -> list[Part]:
    records = _Records(text.name)
    for piece in text.pieces():
        records.add(piece, ["TYPE_WIFI", "TYPE_BEACON"] if options.beacons else ["TYPE_WIFI"])
    is_wifi, stamps, macs, signals, ssids = records.columns()
    if records.damaged and not is_wifi.any():
        raise InputError(
            f"{records.first_damaged}: expected a time, TYPE_WIFI, SSID, BSSID, RSS and frequency"
        )

    def by_time(
        which: np.ndarray, columns: Callable[[np.ndarray], dict[str, Any]]
    ) -> tuple[Part, np.ndarray]:
        """A scan for each time of these records, and its seconds from the start of the trace."""

        def place(reading: int) -> str:
            return f"{text.name}, time {stamps[which][reading]}"

        times = np.unique(stamps[which])
        readings = np.searchsorted(times, stamps[which]), macs[which], signals[which]
        part = clean(
            text.name, FORMAT.name, len(times), *readings, place, ssids=ssids[which], **columns(times)
        )
        return part, (times - stamps[:1]) / 1000

    part, seconds = by_time(is_wifi, partial(_scan_columns, text))
    if is_wifi.any() and not is_wifi.all():
        part = with_beacons(part, seconds, *by_time(~is_wifi, lambda times: {"ids": times}))
    if records.damaged:
        part.dropped["on a damaged line"] = records.damaged, records.first_damaged
    return [part]


class _Records:
    def __init__(self, name: str) -> None:
        self.damaged, self.first_damaged = 0, ""
        self._name, self._line = name, 1
        self._macs, self._signals = Codebook(), Codebook()
        self._blocks: list[tuple[np.ndarray, ...]] = []

    def add(self, piece: str, kinds: list[str]) -> None:
        lines = _unglued(piece)
        for kind in kinds:
            found = _RECORDS[kind].findall(lines)
            times, macs, signals = (map(itemgetter(field), found) for field in range(3))
            is_wifi, stamps = np.full(len(found), kind == "TYPE_WIFI"), np.fromiter(map(int, times), np.int64)
            self._blocks.append((is_wifi, stamps, self._macs.encode(macs), self._signals.encode(signals)))
            self.damaged += lines.count(f"\t{kind}\t") - len(found)
            if self.damaged and not self.first_damaged:
                for number, line in enumerate(piece.split("\n"), self._line):
                    if line.count(f"\t{kind}\t") != len(_RECORDS[kind].findall(_unglued(line))):
                        self.first_damaged = f"{self._name}, line {number}"
                        break
        self._line += piece.count("\n")

    def columns(self) -> tuple[np.ndarray, np.ndarray, Cells, Cells, Cells]:
        """For each record: whether it is Wi-Fi, its time, its address, its signal and its network."""
        is_wifi, stamps, macs, signals = map(np.concatenate, zip(*self._blocks, strict=True))
        self._blocks.clear()
        pairs = [named.rpartition("\t") for named in self._macs]
        addresses = Cells(macs, [mac for _, _, mac in pairs])
        ssids = Cells(macs, [ssid for ssid, _, _ in pairs])
        return is_wifi, stamps, addresses, Cells(signals, list(self._signals)), ssids


def _unglued(piece: str) -> str:
    return "\n" + (_GLUE.sub("\n", piece) if _HAS_GLUE.search(piece) else piece)


def _scan_columns(text: Text, times: np.ndarray) -> dict[str, Any]:
    comments = "\n".join(re.findall(r"\n#[^\n]*", "\n" + text.head[:20_000]))
    header = dict(re.findall(r"\t(SiteID|FloorName|Brand|Model):([^\t\n]*)", comments))
    site, floor = _site_and_floor(text.source.path)
    trace = text.source.path.stem
    shared = {
        "floors": parse_floor(header.get("FloorName")) or floor,
        "buildings": site or parse_name(header.get("SiteID")),
        "traces": trace,
        "devices": parse_name(f"{header.get('Brand', '')} {header.get('Model', '')}"),
    }
    return {name: [value] * len(times) for name, value in shared.items()} | {
        "ids": [f"{trace}:{time}" for time in times.tolist()],
        # Kaggle's test traces count time from their own start.
        "times": np.where(times > 1e11, times / 1000, np.nan),
    }


def _site_and_floor(path: PurePath) -> tuple[str | None, str | None]:
    """From `<site>/<floor>/path_data_files/<trace>` or from Kaggle's `train/<site>/<floor>/<trace>`."""
    match path.parts[:-1]:
        case (*_, site, floor, "path_data_files") if not floor.lower().endswith(".zip"):
            return None if site.lower().endswith(".zip") else site, floor
        case (*_, "train", site, floor) if floor != "path_data_files":
            return site, floor
    return None, None


FORMAT = Format("Microsoft trace", lambda head: _START.search(head, 0, 10_000), _read)
