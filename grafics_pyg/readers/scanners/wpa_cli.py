"""`wpa_cli scan_results`: a header, and a line for each access point."""

import re
from collections.abc import Iterator

from grafics_pyg.readers.scanners.listing import MAC, Lines, Unreadable, scanner
from grafics_pyg.readers.scanners.outputs import Mark, Reading

_HEADER = re.compile(r"^[> \t]*+bssid / frequency / signal level / flags / ssid[ \t]*$", re.MULTILINE)
_ADDRESS = re.compile(rf"\s*+({MAC})(?!\S)")
# A copy from a terminal has spaces in place of the tabs.
_REST = re.compile(r"\s++(\d++)\s++(\S++)(?:\t\t|\s++(?:\[[^\]\s]*+\])*+)(.*)")


def _parse(lines: Lines) -> Iterator[Reading | Mark]:
    for number, line in lines:
        if _HEADER.match(line):
            yield Mark.NEW_OUTPUT
        elif address := _ADDRESS.match(line):
            if not (rest := _REST.match(line, address.end())):
                raise Unreadable(
                    "expected a frequency, a signal and flags. Was the output cut short?", number
                )
            frequency, signal, ssid = rest.groups()
            yield Reading(number, address[1], signal, re.sub(r'\\(["\\])', r"\1", ssid), frequency)


FORMAT = scanner("wpa_cli", _HEADER.search, _parse)
