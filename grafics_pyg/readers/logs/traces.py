"""Traces of the Microsoft Indoor Location Competition: a file for each walk, a line for each record."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Format, Options
from grafics_pyg.readers.beacons import with_beacons
from grafics_pyg.readers.cells import Cells
from grafics_pyg.readers.logs.trace_records import BEACON, WIFI, Records, find_records, ordinary_wifi
from grafics_pyg.readers.part import Part, clean
from grafics_pyg.readers.tabular.arrow import LARGE_BYTES, Odd
from grafics_pyg.readers.text import Text
from grafics_pyg.values import parse_floor, parse_name

_START = re.compile(r"^(?:\d+\tTYPE_[A-Z]|#\t(?:startTime|SiteID):)", re.MULTILINE)


def _read(text: Text, options: Options) -> list[Part]:
    records = _Records(text.name, options.total_bytes >= LARGE_BYTES)
    for first_line, piece in text.numbered_pieces():
        for kind in (WIFI, BEACON) if options.beacons else (WIFI,):
            records.add(piece, first_line, kind)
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
    def __init__(self, name: str, is_large: bool) -> None:
        self.damaged, self.first_damaged = 0, ""
        self._name, self._is_large = name, is_large
        self._kinds: list[str] = []
        self._blocks: list[Records] = []

    def add(self, piece: str, first_line: int, kind: str) -> None:
        found = self._find(piece, kind)
        self._kinds.append(kind)
        self._blocks.append(found)
        self.damaged += found.damaged
        if found.damaged and not self.first_damaged:
            for number, line in enumerate(piece.split("\n"), first_line):
                if f"\t{kind}\t" in line and find_records(line, kind).damaged:
                    self.first_damaged = f"{self._name}, line {number}"
                    break

    def columns(self) -> tuple[np.ndarray, np.ndarray, Cells, Cells, Cells]:
        """For each record: whether it is Wi-Fi, its time, its address, its signal and its network."""
        stamps, macs, signals, ssids, _ = zip(*self._blocks, strict=True)
        self._blocks.clear()
        is_wifi = np.repeat([kind == WIFI for kind in self._kinds], list(map(len, stamps)))
        return is_wifi, np.concatenate(stamps), Cells.joined(macs), Cells.joined(signals), Cells.joined(ssids)

    def _find(self, piece: str, kind: str) -> Records:
        if self._is_large and kind == WIFI:
            with suppress(Odd):
                return ordinary_wifi(piece)
        return find_records(piece, kind)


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
