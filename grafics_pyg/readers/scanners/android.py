"""Android's `cmd wifi list-scan-results`: a header, and a line for each access point."""

import re
from collections.abc import Iterator

from grafics_pyg.readers.scanners.listing import MAC, Lines, Unreadable, scanner
from grafics_pyg.readers.scanners.outputs import Mark, Reading

_HEADER = re.compile(r"^[ \t]*+BSSID +Frequency +RSSI +Age\(sec\) +SSID +Flags[ \t]*$", re.MULTILINE)
_ADDRESS = re.compile(rf"\s*+({MAC})(?!\S)")
# The signal may be followed by that of each antenna, as in -48(0:-50/1: -9). An age may read >1000.0 or ___?___.
_REST = re.compile(r"\s++(\d++)\s++([^\s(]++)(?:\([^()]*+\))?\s++\S++(.*)")


def _parse(lines: Lines) -> Iterator[Reading | Mark]:
    for number, line in lines:
        if _HEADER.match(line) or line.strip() == "No scan results":
            yield Mark.NEW_OUTPUT
        elif address := _ADDRESS.match(line):
            if not (rest := _REST.match(line, address.end())):
                raise Unreadable(
                    "expected a frequency, a signal and an age. Was the output cut short?", number
                )
            frequency, signal, name_and_flags = rest.groups()
            name, _, flags = name_and_flags.rstrip().rpartition(" ")
            yield Reading(number, address[1], signal, name if flags[:1] == "[" else name_and_flags, frequency)


FORMAT = scanner("Android's cmd wifi", _HEADER.search, _parse)
