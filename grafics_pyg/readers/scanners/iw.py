"""Reader for Linux's `iw dev wlan0 scan`, which prints a block per access point."""

import re
from collections.abc import Iterator

from grafics_pyg.readers.scanners.base import MAC, Lines, percent_to_dbm, scanner
from grafics_pyg.readers.scanners.outputs import Boundary, Reading

_BLOCK = re.compile(rf"^ {{0,8}}BSS ({MAC})(?:\s*\(on|\s*$| --)", re.MULTILINE)
_FIELD = re.compile(r"\s*(signal|SSID|freq):\s*(.*)")
_PERCENT = re.compile(r"(\d{1,3})/100")


def _recognises(start: str) -> bool:
    """Return whether the text is iw's, and not a table whose first SSID looks like a block's first line."""
    block = _BLOCK.search(start)
    return block is not None and not re.match(rf"[^\n]*?{MAC}", start[block.end() :].replace("\\", ""))


def _parse(lines: Lines) -> Iterator[Reading | Boundary]:
    block: tuple[int, str] | None = None
    fields: dict[str, str] = {}
    after_gap = False
    for number, line in lines:
        if start := _BLOCK.match(line):
            if block:
                yield _reading(*block, fields)
            if after_gap:
                yield Boundary.GAP
            block, fields = (number, start[1]), {}
        elif field := _FIELD.match(line):
            fields.setdefault(field[1], field[2])
        after_gap = not start and not line[:1].isspace()
    if block:
        yield _reading(*block, fields)


def _reading(line: int, mac: str, fields: dict[str, str]) -> Reading:
    signal = fields.get("signal")
    percent = _PERCENT.match(signal or "")
    dbm = percent_to_dbm(int(percent[1])) if percent else signal
    return Reading(line, mac, dbm, fields.get("SSID"), fields.get("freq"))


FORMAT = scanner("iw", _recognises, _parse)
