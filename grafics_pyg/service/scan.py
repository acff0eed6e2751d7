"""The service's record of one scan, and its conversion to and from a `Scans` table."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.readers import clean_scan
from grafics_pyg.scans import Scans

T = TypeVar("T")


@dataclass(frozen=True)
class Scan:
    """One scan, as a client sent it. `time` is in Unix seconds, and `networks` maps some of the MACs to SSIDs."""

    readings: Mapping[str, float]
    time: float
    device: str | None = None
    building: str | None = None
    floor: str | None = None
    networks: Mapping[str, str] = field(default_factory=dict)

    def cleaned(self) -> Scan:
        return replace(self, readings=clean_scan(self.readings))

    @cached_property
    def id(self) -> str:
        """A hash of the device, time and readings, so a scan that is sent twice has one id, whatever its label."""
        content = json.dumps([self.device, self.time, sorted(self.readings.items())])
        return hashlib.blake2b(content.encode(), digest_size=8).hexdigest()


def to_scans(scans: Sequence[Scan], ids: Sequence[str]) -> Scans:
    """Return a `Scans` table of scans that are already cleaned."""
    number: dict[str, int] = {}
    mac_index = [number.setdefault(mac, len(number)) for scan in scans for mac in scan.readings]
    networks = {mac: name for scan in scans for mac, name in scan.networks.items()}
    return Scans.from_readings(
        len(scans),
        np.repeat(np.arange(len(scans)), [len(scan.readings) for scan in scans]),
        np.array(mac_index),
        np.array([rss for scan in scans for rss in scan.readings.values()]),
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
