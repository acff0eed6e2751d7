"""Logs of the Android app GetSensorData, which the IPIN competitions use: a line for each sensor's reading."""

import re

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Format, Options
from grafics_pyg.readers.beacons import with_beacons
from grafics_pyg.readers.part import Collector, NoWifi, Part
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
_BEACON = re.compile(rf"BLE4;{_TIME};[^;]*+;{_MAC};{_SIGNAL};")
# The lines of a scan are written at once, and a phone takes longer than this to scan again.
_SCAN_SECONDS = 0.2


def _read(text: Text, options: Options) -> list[Part]:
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
        elif options.beacons and (beacon := _BEACON.match(line)):
            beacons.append(beacon.groups())
    if not scans and damaged:
        raise InputError(f"{text.name}, line {damaged[0]}: expected WIFI, two times, SSID, BSSID and RSS")
    if not scans:
        raise NoWifi(f"{text.name}: is a GetSensorData log without WIFI lines")

    part = _wifi(text, scans)
    if beacons:
        times = np.array([float(scan[0][0]) for scan in scans])
        part = with_beacons(
            part, times, _beacons(text, beacons), np.array([float(row[0]) for row in beacons])
        )
    if damaged:
        part.dropped["on a damaged line"] = len(damaged), f"{text.name}, line {damaged[0]}"
    return [part]


def _wifi(text: Text, scans: list[list[tuple[str, ...]]]) -> Part:
    """The times count from the start of the log, so they name the scans but do not date them."""
    collector, trace = Collector(), text.source.path.stem
    for scan in scans:
        times, ssids, macs, signals = zip(*scan, strict=True)
        collector.add(f"{text.name}, time {times[0]}", macs, signals, ssids)
    ids = [f"{trace}:{scan[0][0]}" for scan in scans]
    return collector.clean(text.name, FORMAT.name, ids=ids, traces=[trace] * len(ids))


def _beacons(text: Text, beacons: list[tuple[str, ...]]) -> Part:
    collector = Collector()
    for time, mac, signal in beacons:
        collector.add(f"{text.name}, time {time}", [mac], [signal])
    return collector.clean(text.name, FORMAT.name, ids=[time for time, _, _ in beacons])


FORMAT = Format("GetSensorData log", lambda head: _START.search(head, 0, 10_000), _read)
