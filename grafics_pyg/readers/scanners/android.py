"""Reader for Android's `cmd wifi list-scan-results`: a header, then a line per access point."""

import re
from collections.abc import Iterator

from grafics_pyg.readers.scanners.base import LEADING_MAC, Lines, ParseError, scanner
from grafics_pyg.readers.scanners.outputs import Boundary, Reading

_HEADER = re.compile(r"^[ \t]*+BSSID +Frequency +RSSI +Age\(sec\) +SSID +Flags[ \t]*$", re.MULTILINE)
# The signal may be followed by that of each antenna, as in -48(0:-50/1: -9). An age may read >1000.0 or ___?___.
_REST = re.compile(r"\s++(\d++)\s++([^\s(]++)(?:\([^()]*+\))?\s++\S++(.*)")


def _parse(lines: Lines) -> Iterator[Reading | Boundary]:
    for number, line in lines:
        if _HEADER.match(line) or line.strip() == "No scan results":
            yield Boundary.NEW_OUTPUT
        elif address := LEADING_MAC.match(line):
            if not (rest := _REST.match(line, address.end())):
                raise ParseError(
                    "expected a frequency, a signal and an age. Was the output cut short?", number
                )
            frequency, signal, name_and_flags = rest.groups()
            name, _, flags = name_and_flags.rstrip().rpartition(" ")
            yield Reading(number, address[1], signal, name if flags[:1] == "[" else name_and_flags, frequency)


FORMAT = scanner("Android's cmd wifi", _HEADER.search, _parse)
