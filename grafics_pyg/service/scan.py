"""The service's record of one scan, and its conversion to and from a `Scans` table."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, count
from typing import NamedTuple, TypeVar

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers import clean_scan
from grafics_pyg.scans import Scans
from grafics_pyg.values import NO_SIGNAL

T = TypeVar("T")

_HASH = re.compile("[0-9a-f]{16}")
_REMEMBERED_ADDRESSES = 1 << 16
_clean_addresses: set[str] = set()


class Beacon(NamedTuple):
    """A Bluetooth reading, with each id that the beacon may be known by: its MAC first, if it has one."""

    ids: tuple[str, ...]
    rss: float


@dataclass(frozen=True)
class Scan:
    """One scan. `time` is in Unix seconds, and `networks` maps some of the MACs to SSIDs.

    Attributes:
        beacons: The Bluetooth readings as they were sent. `BeaconFilter` adds the useful ones to `readings`.
        beacon_ids: Which of `readings` it has added.
        new_building: Whether the client has said that the model is to gain its `building`.
        known_as: The scan's id, once that is settled.
    """

    readings: Mapping[str, float]
    time: float
    device: str | None = None
    building: str | None = None
    floor: str | None = None
    networks: Mapping[str, str] = field(default_factory=dict)
    beacons: Sequence[Beacon] = ()
    beacon_ids: frozenset[str] = frozenset()
    new_building: bool = False
    known_as: str | None = field(default=None, compare=False)

    @cached_property
    def id(self) -> str:
        """A hash of the device, time and readings, so a scan that is sent twice has one id, whatever its label."""
        if self.known_as is not None:
            return self.known_as
        content = json.dumps([self.device, self.time, sorted(self.readings.items()), *sorted(self.beacons)])
        return hashlib.blake2b(content.encode(), digest_size=8).hexdigest()

    def repeats(self, earlier: Scan) -> bool:
        """Tell whether this is the `earlier` scan again, as Android gives it until it may take another.

        Android scans for Bluetooth meanwhile, so beacons count only where there is no Wi-Fi.
        """
        if beacons := self.beacon_ids | earlier.beacon_ids:
            own, other = (
                {mac: rss for mac, rss in scan.readings.items() if mac not in beacons}
                for scan in (self, earlier)
            )
            if own:
                return own == other
        return self.readings == earlier.readings


def cleaned(scan: Scan) -> Scan:
    """Clean a scan's readings as `clean_scan` does. Most hear only addresses that were clean before, which is quick."""
    signals = scan.readings.values()
    if (
        signals
        and _clean_addresses.issuperset(scan.readings)
        and min(signals) > NO_SIGNAL
        and max(signals) < 0
    ):
        return scan
    readings = clean_scan(scan.readings)
    if len(_clean_addresses) > _REMEMBERED_ADDRESSES:
        _clean_addresses.clear()
    _clean_addresses.update(readings.keys() & scan.readings.keys())
    return replace(scan, readings=readings)


def came_by_service(ids: np.ndarray) -> np.ndarray:
    """Mark the stored scans whose ids the service has made. The others were read from files."""
    is_hash = np.array([bool(_HASH.fullmatch(name)) for name in ids], bool)
    is_number = is_hash & np.array([name.isdigit() for name in ids], bool)
    # One hash in 1,800 has no letter. More such ids are a file's, such as its times in microseconds.
    return is_hash & ~is_number if is_number.sum() > 3 + is_hash.sum() / 100 else is_hash


def to_scans(scans: Sequence[Scan], ids: Sequence[str] | None = None) -> Scans:
    """Return a `Scans` table of scans that are already cleaned."""
    macs = list(chain.from_iterable(scan.readings for scan in scans))
    number = dict(zip(dict.fromkeys(macs), count()))
    networks = {mac: name for scan in scans for mac, name in scan.networks.items()}
    return Scans.from_readings(
        len(scans),
        np.repeat(np.arange(len(scans)), [len(scan.readings) for scan in scans]),
        np.fromiter(map(number.__getitem__, macs), np.int32, len(macs)),
        np.fromiter(chain.from_iterable(scan.readings.values() for scan in scans), np.float32, len(macs)),
        list(number),
        ssids=[networks.get(mac) for mac in number],
        ids=ids,
        floors=[scan.floor for scan in scans],
        buildings=[scan.building for scan in scans],
        devices=[scan.device for scan in scans],
        times=[scan.time for scan in scans],
    )


def from_scans(table: Scans, times: Sequence[float]) -> list[Scan]:
    """Return a `Scan` for each row of `table`. A row without a time gets its entry of `times`."""
    networks = {mac: name for mac, name in zip(table.macs, table.ssids, strict=True) if name}
    return [
        Scan(
            readings,
            times[i] if np.isnan(table.times[i]) else float(table.times[i]),
            table.devices[i],
            table.buildings[i],
            table.floors[i],
            {mac: networks[mac] for mac in readings if mac in networks},
        )
        for i, readings in enumerate(table)
    ]


def map_scans(function: Callable[[Scan], T], scans: Sequence[Scan]) -> list[T]:
    """Apply `function` to each scan. If there are several, an `InputError` says which one was at fault."""
    results = []
    for position, scan in enumerate(scans):
        try:
            results.append(function(scan))
        except InputError as error:
            raise (type(error)(f"scan {position}: {error}") if len(scans) > 1 else error) from None
    return results
