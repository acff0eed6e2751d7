"""Merging of Bluetooth beacon readings, which have their own timestamps, into Wi-Fi scans."""

from dataclasses import replace

import numpy as np

from grafics_pyg.readers.cleaning import DUPLICATE_MAC, ParsedFile
from grafics_pyg.scans import COLUMNS, Scans

_REACH_SECONDS = 3
_OUT_OF_REACH = "of a beacon with no Wi-Fi scan near it in time"


def merge_beacons(
    wifi: ParsedFile, times: np.ndarray, beacons: ParsedFile, beacon_times: np.ndarray
) -> ParsedFile:
    """Add each beacon reading to the Wi-Fi scan nearest in time, keeping a beacon's strongest signal.

    `times` and `beacon_times` are in seconds, one for each scan of `wifi` and of `beacons`.
    """
    scans, heard = wifi.scans, beacons.scans
    nearest = _nearest(times, beacon_times)[heard.scan_index]
    near = nearest >= 0
    joined = Scans.from_readings(
        len(scans),
        np.append(scans.scan_index, nearest[near]),
        np.append(scans.mac_index, len(scans.macs) + heard.mac_index[near]),
        np.append(scans.rss, heard.rss[near]),
        np.append(scans.macs, heard.macs),
        ssids=np.append(scans.ssids, heard.ssids),
        **{name: getattr(scans, name) for name in COLUMNS},
    )
    dropped = dict(wifi.dropped)
    for reason, (count, place) in beacons.dropped.items():
        # A beacon is heard many times between two scans, which is no fault.
        if reason != DUPLICATE_MAC:
            earlier, first = dropped.get(reason, (0, place))
            dropped[reason] = earlier + count, first
    if not near.all():
        first_id = heard.ids[heard.scan_index[near.argmin()]]
        dropped[_OUT_OF_REACH] = int((~near).sum()), f"{beacons.name}, time {first_id}"
    return replace(wifi, scans=joined, dropped=dropped)


def _nearest(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return for each of `others` the index of the nearest of `times`, or -1 if none is close enough."""
    order = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
    if not len(order):
        return np.full(len(others), -1)
    ordered = times[order]
    nearest = order[np.searchsorted((ordered[1:] + ordered[:-1]) / 2, others)]
    return np.where(np.abs(others - times[nearest]) <= _REACH_SECONDS, nearest, -1)
