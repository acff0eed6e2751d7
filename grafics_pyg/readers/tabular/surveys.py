"""What the tables of survey tools add to ordinary ones: headers of their own, and radios other than Wi-Fi."""

from dataclasses import replace

import numpy as np

from grafics_pyg.readers.cells import Cells
from grafics_pyg.readers.part import NoWifi
from grafics_pyg.readers.tabular.headers import Layout, key
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.values import cell_text, signal_or_none

WIGLE = "WiGLE"
AIRODUMP = "airodump-ng"
AIRODUMP_FRAMES = "airodump-ng's log"
NEOSTUMBLER_BEACONS = "NeoStumbler's beacons"
CELL_TOWERS = "cell towers"
# The headers that give each away, as `key` spells them.
_MARKS = {
    WIGLE: {"mac", "authmode", "firstseen", "rssi"},
    AIRODUMP: {"bssid", "firsttimeseen", "lasttimeseen", "power"},
    AIRODUMP_FRAMES: {"localtime", "gpstime", "bssid", "power", "type"},
    NEOSTUMBLER_BEACONS: {"macaddress", "bluetoothscanage"},
    CELL_TOWERS: {"cellid", "radiotype"},
}

BLUETOOTH = "of a Bluetooth device (the beacons option reads them)"
_CELL = "of a cell tower"
_STATION = "of a station that is no access point"
_RADIOS = {
    **dict.fromkeys(["bt", "ble", "btle", "bluetooth", "bluetoothle", "ibeacon", "eddystone"], BLUETOOTH),
    **dict.fromkeys(["cell", "cellular", "gsm", "cdma", "wcdma", "umts", "tdscdma", "lte", "nr"], _CELL),
    **dict.fromkeys(["client", "station", "wificlient"], _STATION),
}


def completed(table: Table, layout: Layout, is_ranked: bool) -> Layout:
    """The layout with its survey tool, if it has one, and with the columns that only such a tool calls so."""
    positions = {key(cell): position for position, cell in enumerate(table.header)}
    survey = next((name for name, marks in _MARKS.items() if marks <= positions.keys()), None)
    own = {"time": "firstseen"} if survey == WIGLE else {}
    # Kaggle's notebooks call the floor f. On a row that is one reading, it may as well be a frequency.
    if is_ranked or (layout.access_points and not layout.is_long) or {"x", "y", "path"} <= positions.keys():
        own["floor"] = "f"
    free = positions.keys() - {key(table.header[position]) for position in layout.roles.values()}
    roles = {role: positions[name] for role, name in own.items() if name in free} | layout.roles
    unknown = [position for position in layout.unknown if position not in roles.values()]
    return replace(layout, roles=roles, unknown=unknown, survey=survey)


def check_radio(table: Table, layout: Layout, beacons: bool) -> None:
    """Refuse a table that is all of something other than Wi-Fi scans."""
    if layout.survey == CELL_TOWERS and "mac" not in layout.roles:
        raise NoWifi(f"{table.name}: holds cell towers, not Wi-Fi")
    if layout.survey == NEOSTUMBLER_BEACONS and not beacons:
        raise NoWifi(f"{table.name}: holds Bluetooth beacons, not Wi-Fi (the beacons option reads them)")
    if layout.survey == AIRODUMP_FRAMES and layout.roles.keys().isdisjoint(("scan_id", "time")):
        raise NoWifi(f"{table.name}: is airodump-ng's log of single frames; its scan is the other .csv file")


def other_radio(cell: object) -> str | None:
    """What a row of this type is a reading of, unless that is an access point."""
    return _RADIOS.get(key(cell_text(cell)))


def other_radios(table: Table, layout: Layout, cells: dict[str, Cells]) -> dict[str, np.ndarray]:
    """Masks of the rows that are not of access points, by what they are of."""
    if layout.survey == AIRODUMP:
        return {_STATION: _stations(table, cells["mac"])}
    if "radio" not in cells:
        return {}
    kinds = cells["radio"].parsed(_wigle_radio if layout.survey == WIGLE else other_radio, table.place)
    # Somebody's own table of nothing but beacons is meant to be read.
    if kinds.values == [BLUETOOTH] and layout.survey is None:
        return {}
    return {kind: kinds.codes == code for code, kind in enumerate(kinds.values) if kind}


def measured(layout: Layout, signals: Cells) -> Cells:
    """airodump-ng writes a power of -1 where it has measured none."""
    if layout.survey not in (AIRODUMP, AIRODUMP_FRAMES):
        return signals
    return Cells(signals.codes, [None if signal_or_none(cell) == -1 else cell for cell in signals.values])


def _wigle_radio(cell: object) -> str | None:
    return None if key(cell_text(cell)) == "wifi" else other_radio(cell) or "of another type than WIFI"


def _stations(table: Table, macs: Cells) -> np.ndarray:
    """airodump-ng lists phones and laptops below a second header, up to where another file was appended."""
    stations = np.zeros(len(macs.codes), dtype=bool)
    ends = np.array([*table.restarts, len(stations)])
    for start in np.flatnonzero(macs.where(lambda cell: key(cell) == "stationmac")):
        if not stations[start]:
            stations[start : ends[np.searchsorted(ends, start, side="right")]] = True
    return stations
