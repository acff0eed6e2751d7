"""Two parsers for the records of a Microsoft trace: a regular expression, and pyarrow for regular text."""

import re
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from grafics_pyg.readers.beacons import beacon_address
from grafics_pyg.readers.categorical import Categorical
from grafics_pyg.readers.tabular.arrow import NeedsSlowParser, text_columns

WIFI = "TYPE_WIFI"
BEACON = "TYPE_BEACON"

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


def parse_wifi_with_arrow(chunk: str) -> Records:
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
    runs = [memoryview(text)[start:stop] for start, stop in zip(cuts, cuts[1:], strict=False)]
    return b"".join(runs[1::2]), b"".join(runs[::2])
