"""Special cases for the tables of survey tools such as WiGLE: their own headers, and radios other than Wi-Fi."""

import re
from dataclasses import replace

import numpy as np

from grafics_pyg.readers.categorical import Categorical
from grafics_pyg.readers.cleaning import NoWifiError
from grafics_pyg.readers.tabular.headers import Layout, header_words, normalize_header
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.values import cell_text, signal_or_none

WIGLE = "WiGLE"
AIRODUMP = "airodump-ng"
AIRODUMP_FRAMES = "airodump-ng's log"
NEOSTUMBLER_BEACONS = "NeoStumbler's beacons"
CELL_TOWERS = "cell towers"
# The headers that give each away, as `normalize_header` spells them.
_SIGNATURES = {
    WIGLE: {"mac", "authmode", "firstseen", "rssi"},
    AIRODUMP: {"bssid", "firsttimeseen", "lasttimeseen", "power"},
    AIRODUMP_FRAMES: {"localtime", "gpstime", "bssid", "power", "type"},
    NEOSTUMBLER_BEACONS: {"macaddress", "bluetoothscanage"},
    CELL_TOWERS: {"cellid", "radiotype"},
}

BLUETOOTH = "of a Bluetooth device (the beacons option reads them)"
SENSOR = "of another sensor"
_CELL = "of a cell tower"
_STATION = "of a station that is no access point"
_BLUETOOTH_WORDS = {"bt", "ble", "btle", "bluetooth", "bluetoothle", "ibeacon", "eddystone"}
_BEACON_WORDS = _BLUETOOTH_WORDS | {"beacon", "beacons", "ibeacons"}
_BEACON_HEADER = re.compile("txpowerlevel|manufacturerdata|i?beacon|bluetooth|ble(?!n)")
_SENSORS = "gps gnss location motion imu acc accel accelerometer gyro gyroscope mag magnetometer battery"
_RADIOS = {
    **dict.fromkeys(_BLUETOOTH_WORDS, BLUETOOTH),
    **dict.fromkeys(["cell", "cellular", "gsm", "cdma", "wcdma", "umts", "tdscdma", "lte", "nr"], _CELL),
    **dict.fromkeys(["client", "station", "wificlient"], _STATION),
    **dict.fromkeys(_SENSORS.split(), SENSOR),
}


def detect_survey(table: Table, layout: Layout, is_ranked: bool) -> Layout:
    """Return `layout` with the survey tool that wrote the table, if any, and that tool's own column names."""
    positions = {normalize_header(cell): position for position, cell in enumerate(table.header)}
    survey = next((name for name, signature in _SIGNATURES.items() if signature <= positions.keys()), None)
    own = {"time": "firstseen"} if survey == WIGLE else {}
    # Kaggle's notebooks call the floor f. On a row that is one reading, it may as well be a frequency.
    if is_ranked or (layout.access_points and not layout.is_long) or {"x", "y", "path"} <= positions.keys():
        own["floor"] = "f"
    free = positions.keys() - {normalize_header(table.header[position]) for position in layout.roles.values()}
    roles = {role: positions[name] for role, name in own.items() if name in free} | layout.roles
    unknown = [position for position in layout.unknown if position not in roles.values()]
    return replace(layout, roles=roles, unknown=unknown, survey=survey)


def mentions_bluetooth(name: str, telling: set[str] = _BEACON_WORDS) -> bool:
    """Return whether the name of a file or a column speaks of Bluetooth, and not of Wi-Fi too."""
    words = header_words(name.lower()) | header_words(name)
    return bool(words & telling) and not words & {"wifi", "wlan", "fi"}


def has_wifi_headers(table: Table) -> bool:
    return any(re.search("ssid|wifi|wlan|freq", normalize_header(name)) for name in table.header)


def is_beacon_table(table: Table, layout: Layout) -> bool:
    """Return whether a table's headers or its file's name show that all its rows are of Bluetooth."""
    if layout.survey or has_wifi_headers(table):
        return layout.survey == NEOSTUMBLER_BEACONS
    has_own_headers = any(map(_BEACON_HEADER.match, map(normalize_header, table.header)))
    return has_own_headers or layout.has_ibeacons or mentions_bluetooth(re.split(r"[/\\]", table.name)[-1])


def check_radio(table: Table, layout: Layout) -> None:
    """Reject a table that holds only something other than scans."""
    if layout.survey == CELL_TOWERS and "mac" not in layout.roles:
        raise NoWifiError(f"{table.name}: holds cell towers, not Wi-Fi")
    if layout.survey == AIRODUMP_FRAMES and layout.roles.keys().isdisjoint(("scan_id", "time")):
        raise NoWifiError(
            f"{table.name}: is airodump-ng's log of single frames; its scan is the other .csv file"
        )


def other_radio(cell: object) -> str | None:
    """Describe the source of a reading whose type is `cell`, or return None for an access point."""
    text = cell_text(cell)
    return BLUETOOTH if mentions_bluetooth(text, _BLUETOOTH_WORDS) else _RADIOS.get(normalize_header(text))


def other_radios(table: Table, layout: Layout, cells: dict[str, Categorical]) -> dict[str, np.ndarray]:
    """Return a mask of rows for each kind of source that is not an access point, keyed by its description."""
    if layout.survey == AIRODUMP:
        return {_STATION: _stations(table, cells["mac"])}
    if "radio" not in cells:
        return {}
    unknown = "of another type than WIFI" if layout.survey == WIGLE else None
    kinds = cells["radio"].map(lambda cell: None if is_wifi(cell) else other_radio(cell) or unknown)
    masks = {kind: kinds.codes == code for code, kind in enumerate(kinds.values) if kind}
    if SENSOR in masks:
        # A tracker may mark its readings with what set off the scan.
        masks[SENSOR] &= cells["mac"].matches(lambda mac: signal_or_none(mac) is not None)
    return {kind: rows for kind, rows in masks.items() if rows.any()}


def is_wifi(cell: object) -> bool:
    return normalize_header(cell_text(cell)) == "wifi"


def _stations(table: Table, macs: Categorical) -> np.ndarray:
    """Return a mask of airodump-ng's client rows: from its second header to the next appended file."""
    stations = np.zeros(len(macs.codes), dtype=bool)
    ends = np.array([*table.header_repeats, len(stations)])
    for start in np.flatnonzero(macs.matches(lambda cell: normalize_header(cell) == "stationmac")):
        if not stations[start]:
            stations[start : ends[np.searchsorted(ends, start, side="right")]] = True
    return stations
