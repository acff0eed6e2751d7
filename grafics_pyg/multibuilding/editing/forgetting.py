"""Removing access points, scans and buildings. Only the buildings that hold them are loaded."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from grafics_pyg._support.arguments import as_list
from grafics_pyg.errors import InputError, warn
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.editing.refitting import BuildingUpdate
from grafics_pyg.multibuilding.members import Member
from grafics_pyg.multibuilding.scan_ids import check_used_once, with_labels_moved
from grafics_pyg.readers import normalize_mac
from grafics_pyg.values import normalize_stored_macs, parse_time


@dataclass(frozen=True)
class ForgetRequest:
    """The things to forget. Scans go if they were taken before the Unix time `before`."""

    macs: set[str]
    ids: set[str]
    devices: set[str]
    buildings: set[str]
    before: float | None

    def is_in(self, member: Member) -> bool:
        return bool(
            self.buildings.intersection(member.info.names)
            or (self.macs and self.macs.intersection([*member.macs, *member.mac_floors]))
            or (self.ids and self.ids.intersection(member.column("ids")))
            or (self.devices and self.devices.intersection(member.column("devices")))
            or (self.before is not None and any(time < self.before for time in member.column("times")))
        )


def forget(building_set: BuildingSet, request: ForgetRequest, n_jobs: int | None) -> BuildingSet:
    """Return the set without what `request` names."""
    # A building that goes whole need not be read, so that a damaged one can be removed.
    named = [member for member in building_set.members if member.info.names]
    if gone := [member for member in named if request.buildings >= set(member.info.names)]:
        building_set = building_set.replacing(gone, [])
    change = BuildingUpdate(building_set, list(filter(request.is_in, building_set.members)))

    spellings = zip(change.scans.macs, normalize_stored_macs(change.scans.macs), strict=True)
    scans = change.scans.without_macs(stored for stored, mac in spellings if mac in request.macs)
    with_label = _among(scans.ids, request.ids) | _among(scans.buildings, request.buildings)
    expired = (scans.sizes == 0) | _among(scans.devices, request.devices)
    if request.before is not None:
        expired |= scans.times < request.before
    staying = ~(expired | with_label)
    if not (staying.any() or change.others):
        raise InputError("that would forget every scan; delete the model instead")

    successors = dict(_successors(change, expired & ~with_label & scans.labelled, staying & ~scans.labelled))
    mac_floors = {mac: floor for mac, floor in change.mac_floors.items() if mac not in request.macs}
    table = with_labels_moved(scans, successors)[staying]
    changed = change.refit(table, np.flatnonzero(staying), mac_floors, n_jobs)
    if successors:
        warn(
            f"{len(successors):,} forgotten scans handed their label to the nearest remaining scan on their floor"
        )
    return changed


def checked_request(
    building_set: BuildingSet, macs: Any, ids: Any, before: Any, devices: Any, buildings: Any
) -> ForgetRequest:
    """Parse the arguments of `Grafics.forget`, and check that the model has all that they name."""

    def stored(column: str) -> Iterator[Any]:
        return (value for member in building_set.members for value in member.column(column))

    macs = {normalize_mac(mac) or mac: mac for mac in as_list(macs)}
    for mac, as_given in macs.items():
        if not (building_set.router.knows(mac) or mac in building_set.mac_floors):
            raise InputError(f"no stored scan hears {as_given!r}")
    seconds = None if before is None else unix_time(before)
    if seconds is not None and all(map(np.isnan, stored("times"))):
        raise InputError("no stored scan has a time")
    ids, devices, buildings = (list(map(str, as_list(names))) for names in (ids, devices, buildings))
    if ids:
        check_used_once(ids, Counter(stored("ids")))
    if devices and (unknown := set(devices).difference(stored("devices"))):
        raise InputError(f"no stored scan is from the device {min(unknown)!r}")
    for name in buildings:
        building_set.require(name)
    return ForgetRequest(set(macs), set(ids), set(devices), set(buildings), seconds)


def unix_time(moment: Any) -> float:
    """Convert a date, a datetime, an ISO text or a Unix time to a Unix time."""
    seconds = parse_time(moment)
    # A year alone, or a date without dashes, would pass for a Unix time in early 1970.
    if np.isnan(seconds) or (str(moment).strip().isdigit() and seconds < 1e8):
        raise InputError(f"{moment!r} is not a date such as 2026-03-01")
    return seconds


def _among(column: np.ndarray, names: set[str]) -> np.ndarray:
    return np.array([name in names for name in column], bool)


def _successors(change: BuildingUpdate, leaving: np.ndarray, free: np.ndarray) -> Iterator[tuple[int, int]]:
    """Pair each `leaving` scan with the nearest `free` one that the model puts on its floor. None is used twice."""
    for building, start, stop in zip(change.buildings, change.starts, change.starts[1:], strict=False):
        fitted, is_free = building.fitted, free[start:stop].copy()
        for scan in np.flatnonzero(leaving[start:stop]):
            candidates = np.flatnonzero(is_free & (fitted.stored_floors == fitted.scans.floors[scan]))
            if len(candidates):
                ego = fitted.embedding.ego
                successor = candidates[np.linalg.norm(ego[candidates] - ego[scan], axis=1).argmin()]
                is_free[successor] = False
                yield start + scan, start + successor
