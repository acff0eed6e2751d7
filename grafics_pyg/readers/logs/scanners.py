"""The output of `iw`, `netsh` and `nmcli`. One output is one scan."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers import limits
from grafics_pyg.readers.cells import Cells
from grafics_pyg.readers.part import Part, clean, too_many_readings
from grafics_pyg.readers.text import Text

# The line, the address, and the signal in dBm if there is one.
Reading = tuple[int, str, str | float | None]
Parser = Callable[[Text], Iterator[Reading]]

_MAC = r"[0-9A-Fa-f]{1,2}(?:[:-][0-9A-Fa-f]{1,2}){5}"
_IW_BLOCK = re.compile(rf"^ {{0,8}}BSS ({_MAC})(?:\s*\(on|\s*$| --)", re.MULTILINE)
_IW_SIGNAL = re.compile(r"\s*signal:\s*(?:(\d{1,3})/100|(.*))")
# Windows translates every label but these two.
_NETSH_NETWORK = re.compile(r"^ {0,8}SSID \d+\s*[:：]", re.MULTILINE)
_NETSH_BLOCK = re.compile(r"\s*BSSID \d+\s*[:：]\s*(\S*)")
_NETSH_SIGNAL = re.compile(r"[^:：]+[:：]\s*+(?:(\d{1,3})\s*+%|%\s*+(\d{1,3}))\s*$")
_NETSH_NOTHING = re.compile(r"^There are 0 networks currently visible", re.MULTILINE)
_TERSE_MAC = re.compile(r"(?<![^:\n])[0-9A-Fa-f]{2}(?:\\?:[0-9A-Fa-f]{2}){5}(?=:|[ ]*+$)", re.MULTILINE)
_NMCLI_HEADER = re.compile(r"^(?=.*(?:  B?SSID\b|\bB?SSID  ))[^\n,;\ta-z]*+$", re.MULTILINE)
_BARS = re.compile(r"[▂▄▆█_]{4}|\*{1,4} *")
_CHANNELS = {*range(1, 15), *range(32, 145, 4)}
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_NMCLI_ADVICE = "Run: nmcli -t -f ssid,bssid,signal dev wifi"


def find_scanner(head: str) -> tuple[str, Parser] | None:
    start = _COLOUR.sub("", head[:5000]).lstrip("\n").replace("\xa0", " ")
    if _IW_BLOCK.search(start):
        return "iw", _iw
    if _NETSH_NETWORK.search(start) or _NETSH_NOTHING.search(start):
        return "netsh", _netsh
    if (header := _NMCLI_HEADER.search(start)) and ("SIGNAL" in header[0] or "▂" in start):
        return "nmcli", _nmcli_table
    terse = _TERSE_MAC.search(start)
    if terse and (
        "\\" in terse[0] or ("\n" not in start[: terse.start()] and "," not in start.partition("\n")[0])
    ):
        return "nmcli", _nmcli_terse
    return None


def read_scanner(text: Text, format: str, parser: Parser) -> Part:
    readings = list(islice(parser(text), limits.SCAN_READINGS + 1))
    lines, macs, signals = zip(*readings, strict=True) if readings else ((), (), ())

    def place(reading: int) -> str:
        return f"{text.name}, line {lines[reading]}"

    scan_index = np.zeros(len(readings), dtype=np.int32)
    part = clean(text.name, format, 1, scan_index, Cells.of(macs), Cells.of(signals), place, ids=["1"])
    part.numbered = True
    return part


def _lines(text: Text) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.lines(), 1):
        if line.strip():
            yield number, _COLOUR.sub("", line.rstrip("\n")).replace("\xa0", " ")


def _linux_dbm(percent: str) -> float:
    """NetworkManager spreads -100 to -40 dBm over 0 to 100%."""
    return round(0.6 * int(percent) - 100, 1)


def _iw(text: Text) -> Iterator[Reading]:
    waiting: Reading | None = None
    for number, line in _lines(text):
        if block := _IW_BLOCK.match(line):
            if waiting:
                yield waiting
            waiting = number, block[1], None
        elif waiting and (signal := _IW_SIGNAL.match(line)):
            yield number, waiting[1], _linux_dbm(signal[1]) if signal[1] else signal[2]
            waiting = None
    if waiting:
        yield waiting


def _netsh(text: Text) -> Iterator[Reading]:
    waiting: Reading | None = None
    has_addresses = False
    for number, line in _lines(text):
        block = _NETSH_BLOCK.match(line)
        if block or _NETSH_NETWORK.match(line):
            if waiting:
                yield waiting
            waiting = (number, block[1], None) if block else None
            has_addresses |= bool(block)
        elif waiting and (signal := _NETSH_SIGNAL.match(line)):
            yield number, waiting[1], int(signal[1] or signal[2]) / 2 - 100
            waiting = None
    if waiting:
        yield waiting
    if not has_addresses and not _NETSH_NOTHING.search(text.head):
        raise InputError(f"{text.name}: lists no BSSID. Run: netsh wlan show networks mode=bssid")


def _nmcli_table(text: Text) -> Iterator[Reading]:
    starts: list[int] = []
    for number, line in _lines(text):
        columns = _by_width(line)
        if _NMCLI_HEADER.match(line) and not re.search(_MAC, line):
            if missing := [name for name in ("BSSID", "SIGNAL") if name not in line]:
                raise InputError(f"{text.name}: has no {missing[0]} column. {_NMCLI_ADVICE}")
            starts = [columns.index("BSSID"), columns.index("SIGNAL")]
        elif starts:
            mac, percent = (re.match(r"\s(\S+)", f" {columns}"[start:]) for start in starts)
            if not (mac and percent and re.fullmatch(f"{_MAC}|--", mac[1]) and _is_percent(percent[1])):
                raise InputError(
                    f"{text.name}, line {number}: is out of line with the header. {_NMCLI_ADVICE}"
                )
            yield number, mac[1], _linux_dbm(percent[1])


def _by_width(line: str) -> str:
    """The line with a character for each cell that it takes on a terminal, which is how nmcli aligns it."""
    if line.isascii():
        return line
    return "".join(
        character * (1 + (unicodedata.east_asian_width(character) in "WF"))
        for character in line
        if unicodedata.category(character) not in ("Mn", "Me", "Cf")
    )


def _nmcli_terse(text: Text) -> Iterator[Reading]:
    """Terse output has no header, so the fields are told from what they hold."""
    numbers: list[int] = []
    rows: list[list[str]] = []
    for number, line in _lines(text):
        if not rows and line.startswith(("$ ", "# ")) and not _TERSE_MAC.search(line):
            continue
        if "\\:" not in line:
            line = _TERSE_MAC.sub(lambda mac: mac[0].replace(":", "-"), line)
        numbers.append(number)
        rows.append(
            [field.strip() for field in line.replace("\\\\", "/").replace("\\:", "-").split(":", 100)]
        )
        if len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"{text.name}, line {number}: has other fields than line {numbers[0]}. {_NMCLI_ADVICE}"
            )
        if len(rows) > limits.SCAN_READINGS:
            raise too_many_readings(f"{text.name}, line {number}", len(rows))

    columns = list(zip(*rows, strict=True))
    macs = [i for i, column in enumerate(columns) if _holds(column, re.compile(_MAC).fullmatch)]
    signals = [
        i for i, column in enumerate(columns) if _holds(column, _is_percent) and not _is_channels(column)
    ]
    if len(columns) == 3 and 1 in macs and 2 in signals:
        macs, signals = [1], [2]
    elif before_bars := [
        i for i in signals if i + 1 < len(columns) and _holds(columns[i + 1], _BARS.fullmatch)
    ]:
        macs, signals = macs[:1], before_bars[-1:]
    if len(macs) != 1 or len(signals) != 1:
        unclear = "BSSID" if len(macs) != 1 else "signal"
        raise InputError(f"{text.name}: cannot tell which field is the {unclear}. {_NMCLI_ADVICE}")
    for number, mac, percent in zip(numbers, columns[macs[0]], columns[signals[0]], strict=True):
        yield number, mac, _linux_dbm(percent) if percent else None


def _holds(column: tuple[str, ...], test: Callable[[str], object]) -> bool:
    return any(column) and all(map(test, filter(None, column)))


def _is_percent(field: str) -> bool:
    return len(field) <= 3 and field.isdecimal() and int(field) <= 100


def _is_channels(column: tuple[str, ...]) -> bool:
    """NetworkManager's scale skips 1, 6 and 11, which are the commonest channels."""
    numbers = {int(field) for field in column if field}
    return len(column) > 1 and numbers <= _CHANNELS and not numbers.isdisjoint({1, 6, 11})
