"""Bluetooth readings: which are read, and how they join Wi-Fi scans or become scans of their own."""

from collections import Counter
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from grafics_pyg.floors import encode
from grafics_pyg.readers.base import Options
from grafics_pyg.readers.cleaning import DUPLICATE_MAC, OnlyBeaconsError, ParsedFile
from grafics_pyg.scans import COLUMNS, BeaconSettings, Scans
from grafics_pyg.values import IBEACON, MAC, cell_text, ibeacon_id, normalize_mac

WINDOW_SECONDS = 2.0
_REACH_SECONDS = 3
_NO_BEACON = "of Wi-Fi, since only beacons are wanted"
_OUT_OF_REACH = "of a beacon with no Wi-Fi scan near it in time"
# Phones take a new address every 15 minutes or so.
ROTATION_SECONDS = 20 * 60
FEWEST_ROTATING = 20
_ROTATING = "of a Bluetooth address that seems to be a phone's, which changes"


def read_with_beacon_rules(read: Callable[[Options], list[ParsedFile]], options: Options) -> list[ParsedFile]:
    """Call `read` on a lone text or table, and again for its beacons if it has no Wi-Fi."""
    with suppress(OnlyBeaconsError):
        parsed_files = read(options)
        if options.beacons or any(len(parsed.scans.rss) for parsed in parsed_files):
            return finish_beacons(parsed_files, options)
    return finish_beacons(read(replace(options, beacons=True)), options)


def beacon_address(kind: str, mac: Any, uuid: Any, major: Any, minor: Any) -> Any:
    """Return what a beacon is known by: its MAC, unless it has none or `kind` is `ibeacon`."""
    if kind == "mac" and cell_text(mac) != cell_text(uuid) and normalize_mac(cell_text(mac)[:100]):
        return mac
    return ibeacon_id(uuid, major, minor) or (None if mac == uuid else mac)


def is_steady(seconds: np.ndarray, gaps: np.ndarray) -> bool:
    """Return whether times with these gaps are those of a stream: close together, for longer than a window."""
    return bool(np.median(gaps) < WINDOW_SECONDS / 2 and np.ptp(seconds) > WINDOW_SECONDS)


def as_stream(parsed: ParsedFile, seconds: np.ndarray, is_declared: bool = True) -> ParsedFile:
    """Mark the scans of `parsed` as single advertisements, heard at these times. A mere guess gives a warning."""
    if not is_declared:
        parsed.warnings.append(
            f"each reading has its own time, so those of {WINDOW_SECONDS:g} s were read as one scan"
        )
    dropped = {reason: where for reason, where in parsed.dropped.items() if reason != DUPLICATE_MAC}
    return replace(parsed, stream_times=seconds, beacon_ids=frozenset(parsed.scans.macs), dropped=dropped)


def finish_beacons(parsed_files: list[ParsedFile], options: Options) -> list[ParsedFile]:
    """Gather streams of advertisements into scans and leave out unwanted addresses, in place."""
    for parsed in parsed_files:
        if parsed.stream_times is not None:
            window = options.beacon_window or WINDOW_SECONDS
            parsed.scans = _gather_windows(parsed.scans, parsed.stream_times, window)
            parsed.details.append(f"a scan is the advertisements of {window:g} s, each at its strongest")
        # A table that does not say that it is of Bluetooth may well be, if a model of beacons is asked about it.
        if options.beacons == "only" and (parsed.beacon_ids or not options.known_ids):
            wifi = set(parsed.scans.macs).difference(parsed.beacon_ids, options.known_ids)
            parsed.drop_addresses(wifi, _NO_BEACON)
    _drop_rotating_addresses(parsed_files, keep=options.known_ids)
    return parsed_files


def _drop_rotating_addresses(parsed_files: list[ParsedFile], keep: Collection[str]) -> None:
    """Drop the readings of phones' addresses from `parsed_files`, in place, except those in `keep`."""
    if doubtful := [parsed for parsed in parsed_files if parsed.beacon_ids and not parsed.has_fixed_beacons]:
        bluetooth = frozenset().union(*(parsed.beacon_ids for parsed in doubtful))
        rotating = _rotating_addresses(Scans.concat([parsed.scans for parsed in doubtful]), bluetooth, keep)
        # A few may be the only beacons of a short survey. A model has its own, and would grow by a few each time.
        if len(rotating) < FEWEST_ROTATING and not keep:
            return
        for parsed in doubtful:
            parsed.drop_addresses(rotating, _ROTATING)


def _rotating_addresses(scans: Scans, bluetooth: frozenset[str], known: Collection[str]) -> set[str]:
    """Return the `bluetooth` addresses that are not `known`, look private and were heard only briefly."""
    vendors = Counter(mac[:8] for mac in bluetooth.union(known))
    first, last = np.full(len(scans.macs), np.inf), np.full(len(scans.macs), -np.inf)
    # Without times, only an address that a single scan heard is brief.
    times = np.where(np.isnan(scans.times), np.arange(len(scans)) * 2.0 * ROTATION_SECONDS, scans.times)
    np.minimum.at(first, scans.mac_index, times[scans.scan_index])
    np.maximum.at(last, scans.mac_index, times[scans.scan_index])
    new = bluetooth.difference(known)
    brief = filter(MAC.fullmatch, new.intersection(scans.macs[last - first <= ROTATION_SECONDS]))
    return {mac for mac in brief if looks_private(mac, vendors[mac[:8]])}


def looks_private(mac: str, num_of_its_maker: int) -> bool:
    """Tell whether a Bluetooth MAC may be a phone's, given how many addresses start with its first three octets."""
    # A private address starts with a zero bit. So do some makers' prefixes, but a site's beacons share those.
    return mac < "8" and (num_of_its_maker <= 1 or (mac >= "4" and int(mac[1], 16) & 3 > 0))


def joined_scans(parsed_files: list[ParsedFile], options: Options) -> Scans:
    """Join the scans of all files, and record in them how their beacons were read."""
    scans = Scans.concat([parsed.scans for parsed in parsed_files])
    ids = [name for parsed in parsed_files for name in parsed.beacon_ids]
    if not ids and all(parsed.stream_times is None for parsed in parsed_files):
        return scans
    kind = "ibeacon" if ids and all(name.startswith(IBEACON) for name in ids) else options.beacon_ids
    window = options.beacon_window and float(options.beacon_window)
    return replace(scans, beacons=BeaconSettings(kind, window, alone=set(ids).issuperset(scans.macs)))


def _gather_windows(scans: Scans, seconds: np.ndarray, window: float) -> Scans:
    """Join the scans of one place and phone within `window` seconds of the first that is not yet joined."""
    scopes = list(zip(scans.floors, scans.buildings, scans.traces, scans.devices, strict=True))
    first, times = np.arange(len(scans)), seconds.tolist()
    openers: dict[tuple[str, ...], int] = {}
    for scan in np.argsort(seconds, kind="stable").tolist():
        if not round(times[scan] - times[openers.setdefault(scopes[scan], scan)], 6) < window:
            openers[scopes[scan]] = scan
        first[scan] = openers[scopes[scan]]
    return _join(scans, first)


def _join(scans: Scans, first: np.ndarray) -> Scans:
    """Join each scan to the one at its position in `first`, which keeps its id, floor and other columns."""
    firsts, index = np.unique(first, return_inverse=True)
    columns = {name: getattr(scans, name)[firsts] for name in COLUMNS}
    readings = index[scans.scan_index], scans.mac_index, scans.rss
    return Scans.from_readings(len(firsts), *readings, scans.macs, ssids=scans.ssids, **columns)


def with_beacons(
    wifi: ParsedFile, times: np.ndarray, beacons: ParsedFile, beacon_times: np.ndarray, options: Options
) -> ParsedFile:
    """Return a log's Wi-Fi scans with its beacons, or the beacons alone if Wi-Fi is absent or not wanted."""
    wants_wifi = options.beacons != "only" or any(mac in options.known_ids for mac in wifi.scans.macs)
    if not (len(wifi.scans) and wants_wifi):
        return as_stream(beacons, beacon_times)
    merge_beacons(wifi, times, beacons, beacon_times)
    return wifi


def merge_beacons(wifi: ParsedFile, times: np.ndarray, beacons: ParsedFile, beacon_times: np.ndarray) -> None:
    """Add each beacon reading to the Wi-Fi scan nearest in time, in place, keeping a beacon's strongest signal.

    `times` and `beacon_times` are in seconds, one for each scan of `wifi` and of `beacons`.
    """
    scans, heard = wifi.scans, beacons.scans
    nearest = nearest_scans(scans, times, heard, beacon_times)
    first = np.append(np.arange(len(scans)), nearest[nearest >= 0])
    wifi.scans = _join(Scans.concat([scans, heard[nearest >= 0]]), first)
    wifi.beacon_ids = wifi.beacon_ids.union(heard.macs)
    # A beacon is heard many times between two scans, which is no fault.
    dropped = {reason: where for reason, where in beacons.dropped.items() if reason != DUPLICATE_MAC}
    if len(far := heard.scan_index[nearest[heard.scan_index] < 0]):
        dropped[_OUT_OF_REACH] = len(far), f"{beacons.name}, scan {heard.ids[far[0]]}"
    for reason, (count, place) in dropped.items():
        earlier, first_place = wifi.dropped.get(reason, (0, place))
        wifi.dropped[reason] = earlier + count, first_place


def nearest_scans(wifi: Scans, times: np.ndarray, beacons: Scans, beacon_times: np.ndarray) -> np.ndarray:
    """Return for each of `beacons` the nearest of the `wifi` scans of its phone and floor, or -1 if none is near."""
    key = np.zeros(len(wifi) + len(beacons), np.int64)
    for name in ("devices", "buildings", "floors"):
        column = np.append(getattr(wifi, name), getattr(beacons, name))
        if column.astype(bool).all():
            key = key * len(column) + encode(column)[1]
    wifi_key, beacon_key = key[: len(wifi)], key[len(wifi) :]
    nearest = np.full(len(beacons), -1)
    for scope in np.intersect1d(wifi_key, beacon_key):
        candidates, heard = np.flatnonzero(wifi_key == scope), beacon_key == scope
        nearest[heard] = np.append(candidates, -1)[_nearest_times(times[candidates], beacon_times[heard])]
    return nearest


def _nearest_times(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return for each of `others` the index of the nearest of `times`, or -1 if none is close enough."""
    order = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
    if not len(order):
        return np.full(len(others), -1)
    ordered = times[order]
    nearest = order[np.searchsorted((ordered[1:] + ordered[:-1]) / 2, others)]
    return np.where(np.abs(others - times[nearest]) <= _REACH_SECONDS, nearest, -1)
