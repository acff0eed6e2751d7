"""Reader for logs of GetSensorData, the IPIN competitions' Android app, with a line per sensor reading."""

import re

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Format, Options
from grafics_pyg.readers.beacons import beacon_address, with_beacons
from grafics_pyg.readers.cleaning import NoWifiError, OnlyBeaconsError, ParsedFile, ScanCollector
from grafics_pyg.readers.text import Text

_TIME = r"(\d{1,12}(?:\.\d{1,9})?)"
_MAC = r"([0-9A-Fa-f]{2}(?::[0-9A-Fa-f]{2}){5})"
_SIGNAL = r"(-\d{1,3}(?:\.\d+)?|0|127)"
# A name may hold semicolons. Early versions of the app write no frequency.
_WIFI = re.compile(rf"WIFI;{_TIME};[^;]*+;(.*);{_MAC};(?:\d++;)?{_SIGNAL}[; ]*+")
_START = re.compile(
    rf"^(?:% LogFile created by the 'GetSensorData'|(?:ACCE|GYRO|MAGN|AHRS)(?:;-?[\d.]++){{6,}}$|{_WIFI.pattern}$)",
    re.MULTILINE,
)
_BEACON = re.compile(rf"BLE4;{_TIME};[^;]*+;{_MAC};{_SIGNAL};(?:[^;]*+;(\d++);(\d++);([\w-]++))?")
# The lines of a scan are written at once, and a phone takes longer than this to scan again.
_SCAN_SECONDS = 0.2


def _read(text: Text, options: Options) -> list[ParsedFile]:
    scans: list[list[tuple[str, ...]]] = []
    beacons: list[tuple[str, ...]] = []
    damaged = []
    for number, line in enumerate(text.lines(), 1):
        if wifi := _WIFI.fullmatch(line.rstrip()):
            if not scans or abs(float(wifi[1]) - float(scans[-1][0][0])) > _SCAN_SECONDS:
                scans.append([])
            scans[-1].append(wifi.groups())
        elif line.startswith("WIFI;"):
            damaged.append(number)
        elif (options.beacons or not scans) and (beacon := _BEACON.match(line)):
            time, mac, signal, major, minor, uuid = beacon.groups()
            beacons.append((time, beacon_address(options.beacon_ids, mac, uuid, major, minor), signal))
    if not scans and damaged:
        raise InputError(f"{text.name}, line {damaged[0]}: expected WIFI, two times, SSID, BSSID and RSS")
    if not scans and not (beacons and options.beacons):
        error_type = OnlyBeaconsError if beacons else NoWifiError
        raise error_type(f"{text.name}: is a GetSensorData log without WIFI lines")

    parsed = _clean(text, scans)
    if beacons and options.beacons:
        heard = _clean(text, [[(time, "", mac, signal)] for time, mac, signal in beacons])
        times = np.array([float(scan[0][0]) for scan in scans])
        beacon_times = np.array([float(row[0]) for row in beacons])
        parsed = with_beacons(parsed, times, heard, beacon_times, options)
    parsed.has_fixed_beacons = True
    if damaged:
        parsed.dropped["on a damaged line"] = len(damaged), f"{text.name}, line {damaged[0]}"
    return [parsed]


def _clean(text: Text, scans: list[list[tuple[str, ...]]]) -> ParsedFile:
    """Clean the scans. Times count from the start of the log, so they serve as ids but not as dates."""
    collector, trace = ScanCollector(), text.source.path.stem
    for scan in scans:
        times, ssids, macs, signals = zip(*scan, strict=True)
        collector.add(f"{text.name}, time {times[0]}", macs, signals, ssids)
    ids = [f"{trace}:{scan[0][0]}" for scan in scans]
    return collector.clean(text.name, FORMAT.name, ids=ids, traces=[trace] * len(ids))


FORMAT = Format("GetSensorData log", lambda head: _START.search(head, 0, 10_000), _read)
