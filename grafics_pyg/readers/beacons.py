"""Adds Bluetooth beacons, which are heard at times of their own, to the Wi-Fi scans nearest in time."""

from dataclasses import replace

import numpy as np

from grafics_pyg.readers.part import REPEATED, Part
from grafics_pyg.scans import COLUMNS, Scans

_REACH_SECONDS = 3
_OUT_OF_REACH = "of a beacon with no Wi-Fi scan near it in time"


def with_beacons(wifi: Part, times: np.ndarray, beacons: Part, beacon_times: np.ndarray) -> Part:
    """`wifi`, with each beacon at its strongest. The times are in seconds, one for each scan of their part."""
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
        if reason != REPEATED:
            earlier, first = dropped.get(reason, (0, place))
            dropped[reason] = earlier + count, first
    if not near.all():
        first_id = heard.ids[heard.scan_index[near.argmin()]]
        dropped[_OUT_OF_REACH] = int((~near).sum()), f"{beacons.name}, time {first_id}"
    return replace(wifi, scans=joined, dropped=dropped)


def _nearest(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each of `others` the position of the nearest of `times`, or -1 if none is within reach."""
    order = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
    if not len(order):
        return np.full(len(others), -1)
    ordered = times[order]
    nearest = order[np.searchsorted((ordered[1:] + ordered[:-1]) / 2, others)]
    return np.where(np.abs(others - times[nearest]) <= _REACH_SECONDS, nearest, -1)
