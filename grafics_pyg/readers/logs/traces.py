"""Reader for traces of the Microsoft Indoor Location Competition: a file per walk, a line per record."""

import re
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from operator import itemgetter
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Format, Options
from grafics_pyg.readers.beacons import beacon_address, with_beacons
from grafics_pyg.readers.categorical import Categorical
from grafics_pyg.readers.cleaning import ParsedFile, RawReadings, clean
from grafics_pyg.readers.tabular.arrow import LARGE_BYTES, NeedsSlowParser, text_columns
from grafics_pyg.readers.text import Text
from grafics_pyg.values import parse_floor, parse_name

WIFI = "TYPE_WIFI"
BEACON = "TYPE_BEACON"

_START = re.compile(r"^(?:\d+\tTYPE_[A-Z]|#\t(?:startTime|SiteID):)", re.MULTILINE)
_FIELD = r"[^\t\n]*+"
_TIME = r"\n(\d{1,15}+)"
# A network's name stays in front of its address, which is quicker.
_PATTERNS = {
    WIFI: re.compile(rf"{_TIME}\t{WIFI}\t({_FIELD}\t{_FIELD})\t({_FIELD})\t\d*+\t?+\d*+[\t ]*+(?![^\n])"),
    BEACON: re.compile(
        rf"{_TIME}\t{BEACON}\t((?:{_FIELD}\t){{3}}){_FIELD}\t({_FIELD})\t{_FIELD}\t({_FIELD})"
    ),
}
# Where a record lacks its line end, the next one's time follows at once. The first pattern is the quicker.
_HAS_JOINED_LINES = re.compile(r"\tTYPE_(?<=[^\n]\d{13}\tTYPE_)")
_MISSING_NEWLINE = re.compile(r"(?<=[^\n])(?=\d{13}\tTYPE_)")
_TIME_DIGITS = 13


class Records(NamedTuple):
    """The columns of a trace's records, and the number of others that were too damaged to read."""

    stamps: np.ndarray
    macs: Categorical
    signals: Categorical
    ssids: Categorical
    damaged: int


def _read(text: Text, options: Options) -> list[ParsedFile]:
    (stamps, macs, signals, ssids, damaged), is_wifi, first_damaged = _read_records(text, options)
    if damaged and not is_wifi.any():
        raise InputError(f"{first_damaged}: expected a time, TYPE_WIFI, SSID, BSSID, RSS and frequency")

    raw = RawReadings(macs, signals, lambda i: f"{text.name}, time {stamps[i]}", ssids)

    def by_time(which: np.ndarray) -> tuple[ParsedFile, np.ndarray]:
        """Group the records in `which` into scans by time. Also return each scan's seconds into the trace."""
        times = np.unique(stamps[which])
        scan_index = np.searchsorted(times, stamps[which])
        parsed = clean(text.name, FORMAT.name, scan_index, raw.where(which), **_scan_columns(text, times))
        return parsed, (times - stamps[:1]) / 1000

    parsed, seconds = by_time(is_wifi)
    if not is_wifi.all():
        parsed = with_beacons(parsed, seconds, *by_time(~is_wifi), options)
    parsed.has_fixed_beacons = True
    if damaged:
        parsed.dropped["on a damaged line"] = damaged, first_damaged
    return [parsed]


def _read_records(text: Text, options: Options) -> tuple[Records, np.ndarray, str]:
    """Return the trace's records, a mask of the Wi-Fi ones, and the location of the first damaged line."""
    blocks, is_wifi, first_damaged = [], [], ""
    first_line, previous = 1, ""
    for chunk in text.chunks():
        first_line, previous = first_line + previous.count("\n"), chunk
        for kind in (WIFI, BEACON) if options.beacons else (WIFI,):
            block = _parse_chunk(chunk, kind, options)
            blocks.append(block)
            is_wifi.append(np.full(len(block.stamps), kind == WIFI))
            if block.damaged and not first_damaged:
                lines = enumerate(chunk.split("\n"), first_line)
                numbers = (n for n, line in lines if kind in line and find_records(line, kind).damaged)
                first_damaged = f"{text.name}, line {next(numbers)}"
    stamps, macs, signals, ssids, damaged = zip(*blocks, strict=True)
    concat = Categorical.concat
    records = Records(np.concatenate(stamps), concat(macs), concat(signals), concat(ssids), sum(damaged))
    return records, np.concatenate(is_wifi), first_damaged


def _parse_chunk(chunk: str, kind: str, options: Options) -> Records:
    if options.total_bytes >= LARGE_BYTES and kind == WIFI:
        with suppress(NeedsSlowParser):
            return _parse_wifi_with_arrow(chunk)
    return find_records(chunk, kind, options.beacon_ids)


def find_records(chunk: str, kind: str, beacon_ids: str = "mac") -> Records:
    """Parse the records of one `kind` in a chunk of text with a regular expression."""
    lines = "\n" + (_MISSING_NEWLINE.sub("\n", chunk) if _HAS_JOINED_LINES.search(chunk) else chunk)
    found = _PATTERNS[kind].findall(lines)
    if kind == BEACON:
        found = [(time, _beacon_address(beacon_ids, mac, parts), rss) for time, parts, rss, mac in found]
    times, named_macs, signals = (map(itemgetter(field), found) for field in range(3))
    named = Categorical.factorize(named_macs)
    pairs = [name.rpartition("\t") for name in named.values]
    return Records(
        stamps=np.fromiter(map(int, times), np.int64),
        macs=Categorical(named.codes, [mac for _, _, mac in pairs]),
        signals=Categorical.factorize(signals),
        ssids=Categorical(named.codes, [ssid for ssid, _, _ in pairs]),
        damaged=lines.count(f"\t{kind}\t") - len(found),
    )


@lru_cache(maxsize=4096)
def _beacon_address(beacon_ids: str, mac: str, parts: str) -> str:
    return beacon_address(beacon_ids, mac, *parts.split("\t")[:3]) or ""


def _parse_wifi_with_arrow(chunk: str) -> Records:
    """Parse the Wi-Fi records in a chunk with pyarrow, giving what `find_records` would.

    Raises `NeedsSlowParser` unless each one is a whole line of seven fields.
    """
    wifi, others = _wifi_and_other_lines(chunk.encode(errors="backslashreplace"))
    if not wifi or f"\t{WIFI}".encode() in others:
        raise NeedsSlowParser
    times, kinds, ssids, macs, signals = text_columns(wifi, "\t", 7, range(5), quoted=False, digits=(5, 6))
    are_times = all(len(time) == _TIME_DIGITS and time.isdecimal() for time in times.values)
    may_be_joined = "TYPE_" in "".join(ssids.values + macs.values + signals.values)
    if kinds.values != [WIFI] or not are_times or may_be_joined:
        raise NeedsSlowParser
    stamps = np.array(list(map(int, times.values)), np.int64).take(times.codes)
    return Records(stamps, macs, signals, ssids, damaged=0)


def _wifi_and_other_lines(text: bytes) -> tuple[bytes, bytes]:
    """Split text into Wi-Fi lines and the rest. Only two letters are checked, so a line may be misplaced."""
    letters = np.frombuffer(text, np.uint8)
    starts = np.append(0, np.flatnonzero(letters[:-1] == ord("\n")) + 1)
    is_wifi = np.ones(len(starts), bool)
    for place, letter in enumerate(b"WI", _TIME_DIGITS + len("\tTYPE_")):
        is_wifi &= letters.take(starts + place, mode="clip") == letter
    cuts = [0, *starts[np.diff(is_wifi, prepend=False)].tolist(), len(text)]
    runs = [memoryview(text)[start:stop] for start, stop in pairwise(cuts)]
    return b"".join(runs[1::2]), b"".join(runs[::2])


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
    """Parse `<site>/<floor>/path_data_files/<trace>`, or Kaggle's `train/<site>/<floor>/<trace>`."""
    match path.parts[:-1]:
        case (*_, site, floor, "path_data_files") if not floor.lower().endswith(".zip"):
            return None if site.lower().endswith(".zip") else site, floor
        case (*_, "train", site, floor) if floor != "path_data_files":
            return site, floor
    return None, None


FORMAT = Format("Microsoft trace", lambda head: _START.search(head, 0, 10_000), _read)
