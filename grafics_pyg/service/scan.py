"""One scan, as a client sent it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from grafics_pyg.readers import clean_scan
from grafics_pyg.scans import Scans


@dataclass(frozen=True)
class Scan:
    """`time` is in Unix seconds, and `networks` has the SSIDs of some of the access points."""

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
        """The same for a scan that is sent twice, whatever its label."""
        content = json.dumps([self.device, self.time, sorted(self.readings.items())])
        return hashlib.blake2b(content.encode(), digest_size=8).hexdigest()


def as_table(scans: Sequence[Scan], ids: Sequence[str]) -> Scans:
    """The `Scans` of scans that are cleaned."""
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


def from_table(table: Scans, times: Sequence[float]) -> list[Scan]:
    """Each scan of `table`. One without a time gets its entry of `times`."""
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
