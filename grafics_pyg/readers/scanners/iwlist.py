"""Reader for Linux's `iwlist wlan0 scan` and OpenWrt's `iwinfo wlan0 scan`: a numbered cell per access point."""

import re
from collections.abc import Iterator

from grafics_pyg.readers.scanners.base import MAC, Lines, percent_to_dbm, scanner
from grafics_pyg.readers.scanners.outputs import Boundary, Reading

_CELL = re.compile(rf"^[ \t]*+Cell (\d{{1,9}}) - Address: ({MAC})[ \t]*$", re.MULTILINE)
_NOTHING = re.compile(r"(?:\S++ +)?No scan results *$", re.MULTILINE)
_NAME = re.compile(r"\s*ESSID: ?(.*)")
# Some drivers give a share of their own scale in place of dBm.
_SIGNAL = re.compile(r"\bSignal(?: level)?[=:] ?(?:(\d{1,3})/([1-9]\d{0,2})|([-−]?\d+(?:\.\d+)?))")


def _recognises(start: str) -> object:
    """Return whether the text is iwlist's. Given no interface, it first lists those that cannot scan."""
    lines = (line for line in start.split("\n") if line.strip() and "doesn't support scanning" not in line)
    return _CELL.search(start) or _NOTHING.match(next(lines, ""))


def _parse(lines: Lines) -> Iterator[Reading | Boundary]:
    reading, last_cell = None, None
    for number, line in lines:
        cell = _CELL.match(line)
        if cell or _NOTHING.match(line):
            if reading:
                yield reading
            if not cell or last_cell is None or int(cell[1]) <= last_cell:
                yield Boundary.NEW_OUTPUT
            reading = Reading(number, cell[2], None) if cell else None
            last_cell = int(cell[1]) if cell else None
        elif reading and (name := _NAME.match(line)):
            reading = reading._replace(ssid=name[1])
        elif reading and reading.signal is None and (signal := _SIGNAL.search(line)):
            dbm = signal[3] or percent_to_dbm(100 * int(signal[1]) / int(signal[2]))
            reading = reading._replace(signal=dbm)
    if reading:
        yield reading


FORMAT = scanner("iwlist or iwinfo", _recognises, _parse)
