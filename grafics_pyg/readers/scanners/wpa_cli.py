"""Reader for `wpa_cli scan_results`: a header, then a line per access point."""

import re
from collections.abc import Iterator

from grafics_pyg.readers.scanners.base import LEADING_MAC, Lines, ParseError, scanner
from grafics_pyg.readers.scanners.outputs import Boundary, Reading

_HEADER = re.compile(r"^[> \t]*+bssid / frequency / signal level / flags / ssid[ \t]*$", re.MULTILINE)
# A copy from a terminal has spaces in place of the tabs.
_REST = re.compile(r"\s++(\d++)\s++(\S++)(?:\t\t|\s++(?:\[[^\]\s]*+\])*+)(.*)")


def _parse(lines: Lines) -> Iterator[Reading | Boundary]:
    for number, line in lines:
        if _HEADER.match(line):
            yield Boundary.NEW_OUTPUT
        elif address := LEADING_MAC.match(line):
            if not (rest := _REST.match(line, address.end())):
                raise ParseError(
                    "expected a frequency, a signal and flags. Was the output cut short?", number
                )
            frequency, signal, ssid = rest.groups()
            yield Reading(number, address[1], signal, re.sub(r'\\(["\\])', r"\1", ssid), frequency)


FORMAT = scanner("wpa_cli", _HEADER.search, _parse)
