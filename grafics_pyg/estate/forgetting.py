"""Removing access points, scans and buildings. Only the buildings that hold them are loaded."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError, warn
from grafics_pyg.estate.building import Member
from grafics_pyg.estate.estate import Estate
from grafics_pyg.estate.regrouping import Opened
from grafics_pyg.estate.store import check_used_once
from grafics_pyg.readers import normalize_mac
from grafics_pyg.readers.values import parse_time, respelt
from grafics_pyg.scans import Scans


@dataclass(frozen=True)
class Unwanted:
    """What is to be forgotten. Scans go if they were taken before the Unix time `before`."""

    macs: set[str]
    ids: set[str]
    devices: set[str]
    buildings: set[str]
    before: float | None

    def is_in(self, member: Member) -> bool:
        return bool(
            self.buildings.intersection(member.outline.names)
            or (self.macs and self.macs.intersection([*member.macs, *member.mac_floors]))
            or (self.ids and self.ids.intersection(member.column("ids")))
            or (self.devices and self.devices.intersection(member.column("devices")))
            or (self.before is not None and any(time < self.before for time in member.column("times")))
        )


def forget(estate: Estate, names: dict[str, list[Any]], before: Any, n_jobs: int | None) -> Estate:
    """`names` has the `macs`, `ids`, `devices` and `buildings` to forget, each of which must be in the model."""
    unwanted = _checked(estate, names, before)
    # A building that goes whole need not be read, so that a damaged one can be removed.
    gone = [
        one for one in estate.members if one.outline.names and unwanted.buildings >= set(one.outline.names)
    ]
    if gone:
        staying = [member for member in estate.members if member not in gone]
        estate = Estate.of(staying, {*estate.retired, *(member.stem for member in gone)})
    opened = Opened(estate, frozenset(k for k, member in enumerate(estate.members) if unwanted.is_in(member)))

    spellings = zip(opened.scans.macs, respelt(opened.scans.macs), strict=True)
    scans = opened.scans.without_macs(stored for stored, mac in spellings if mac in unwanted.macs)
    with_label = _among(scans.ids, unwanted.ids) | _among(scans.buildings, unwanted.buildings)
    expired = (scans.sizes == 0) | _among(scans.devices, unwanted.devices)
    if unwanted.before is not None:
        expired |= scans.times < unwanted.before
    kept = np.flatnonzero(~(expired | with_label))
    if not (len(kept) or opened.others):
        raise InputError("that would forget every scan; delete the model instead")

    heirs = dict(_heirs(opened, expired & ~with_label, ~(expired | with_label)))
    mac_floors = {mac: floor for mac, floor in opened.mac_floors.items() if mac not in unwanted.macs}
    changed = opened.become(_handed_on(scans, heirs)[kept], kept, mac_floors, n_jobs)
    if heirs:
        warn(
            f"{len(heirs):,} forgotten scans handed their label to the nearest remaining scan on their floor"
        )
    return changed


def _checked(estate: Estate, names: dict[str, list[Any]], before: Any) -> Unwanted:
    def stored(column: str) -> Iterator[Any]:
        return (value for member in estate.members for value in member.column(column))

    macs = {normalize_mac(mac) or mac: mac for mac in names["macs"]}
    for mac, as_given in macs.items():
        if not (estate.router.knows(mac) or mac in estate.mac_floors):
            raise InputError(f"no stored scan hears {as_given!r}")
    seconds = None if before is None else unix_time(before)
    if seconds is not None and all(map(np.isnan, stored("times"))):
        raise InputError("no stored scan has a time")
    ids, devices, buildings = (list(map(str, names[kind])) for kind in ("ids", "devices", "buildings"))
    if ids:
        check_used_once(ids, Counter(stored("ids")))
    if devices and (unknown := set(devices).difference(stored("devices"))):
        raise InputError(f"no stored scan is from the device {min(unknown)!r}")
    for name in buildings:
        estate.require(name)
    return Unwanted(set(macs), set(ids), set(devices), set(buildings), seconds)


def unix_time(moment: Any) -> float:
    """The Unix time of a date, a datetime, an ISO text or a Unix time."""
    seconds = parse_time(moment)
    # A year alone, or a date without dashes, would pass for a Unix time in early 1970.
    if np.isnan(seconds) or (str(moment).strip().isdigit() and seconds < 1e8):
        raise InputError(f"{moment!r} is not a date such as 2026-03-01")
    return seconds


def _among(column: np.ndarray, names: set[str]) -> np.ndarray:
    return np.array([name in names for name in column], bool)


def _heirs(opened: Opened, leaving: np.ndarray, staying: np.ndarray) -> Iterator[tuple[int, int]]:
    for building, start, stop in zip(opened.buildings, opened.starts, opened.starts[1:], strict=False):
        for scan, heir in building.fitted.heirs(leaving[start:stop], staying[start:stop]).items():
            yield start + scan, start + heir


def _handed_on(scans: Scans, heirs: dict[int, int]) -> Scans:
    floors, buildings = scans.floors.copy(), scans.buildings.copy()
    for scan, heir in heirs.items():
        floors[heir] = floors[scan]
        buildings[heir] = buildings[scan] or buildings[heir]
    return scans.with_columns(floors=floors, buildings=buildings)
