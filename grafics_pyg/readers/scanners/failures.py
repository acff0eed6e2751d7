"""Detection of scanners' error messages and other output without a scan, so that the true cause is reported."""

import re

from grafics_pyg.readers.base import Format, Options
from grafics_pyg.readers.cleaning import NoWifiError, ParsedFile
from grafics_pyg.readers.scanners.base import first_lines
from grafics_pyg.readers.text import Text

_ONLY_CONNECTED = "describes only the network that is connected, and is no scan. Use "
# How a line starts, and what that means.
_CAUSES = {
    r'Signal / Noise: -\d|Other Local Wi-Fi Networks:$|Supported PHY Modes: |"spairport_\w+" ?:': (
        "is system_profiler's list of networks, which has no BSSID: macOS withholds the addresses of access "
        "points from it, so nothing tells them apart"
    ),
    r"WARNING: The airport command line tool is deprecated": (
        "is a notice that airport no longer scans, as of macOS 14.4. Scan with a phone or another computer"
    ),
    r"Network shell commands need location permission": (
        "Windows refused netsh the scan. Turn on Location services, under Privacy & security"
    ),
    r"The wireless local area network interface is powered down|Wifi is disabled$": "Wi-Fi is switched off",
    r"There is no wireless interface on the system|The Wireless AutoConfig Service \(wlansvc\) is not running": (
        "Windows has no working Wi-Fi adapter"
    ),
    r"command failed: Operation not permitted|\S+ +Interface doesn't support scanning : Operation not permitted": (
        "the scan was not permitted. Run it with sudo"
    ),
    r"command failed: |\S+ +(?:Interface doesn't support scanning|Failed to read scan data)|Scanning not possible"
    r'|Failed to connect to non-global ctrl_ifname|Error: NetworkManager is not running|(?:\{ ?)?"API_ERROR":': (
        "is a scanner's error, not a scan: {line!r}"
    ),
    r"agrCtlRSSI: ": _ONLY_CONNECTED + "airport -s",
    r"Connected to \S+ \(on |\S+ +IEEE 802\.11\S* +ESSID:": _ONLY_CONNECTED + "iw dev wlan0 scan",
    r"There (?:is|are) \d+ interfaces? on the system": _ONLY_CONNECTED
    + "netsh wlan show networks mode=bssid",
}


def _cause(head: str) -> str | None:
    start = first_lines(head)
    for pattern, cause in _CAUSES.items():
        found = re.search(rf"^[ \t]*+(?:{pattern}).*", start, re.MULTILINE)
        # In a row of readings, the mark is a network's name.
        if found and not re.search(r"\\:|[,;\t|] ?-\d", found[0]):
            return cause.format(line=found[0].strip()[:100])
    return None


def _refuse(text: Text, options: Options) -> list[ParsedFile]:
    raise NoWifiError(f"{text.name}: {_cause(text.head)}")


FORMAT = Format("a failed scan", _cause, _refuse)
