"""Removing access points, scans and buildings. Only the buildings that hold them are loaded."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError, warn
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.editing.refitting import BuildingUpdate
from grafics_pyg.multibuilding.members import Member
from grafics_pyg.multibuilding.scan_ids import check_used_once
from grafics_pyg.readers import normalize_mac
from grafics_pyg.scans import Scans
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


def forget(
    building_set: BuildingSet, names: dict[str, list[Any]], before: Any, n_jobs: int | None
) -> BuildingSet:
    """Remove the `macs`, `ids`, `devices` and `buildings` in `names`, and scans from `before`. Returns the new set."""
    request = _checked(building_set, names, before)
    # A building that goes whole need not be read, so that a damaged one can be removed.
    gone = [
        one for one in building_set.members if one.info.names and request.buildings >= set(one.info.names)
    ]
    if gone:
        staying = [member for member in building_set.members if member not in gone]
        building_set = BuildingSet.of(
            staying, {*building_set.removed_stems, *(member.stem for member in gone)}
        )
    change = BuildingUpdate(
        building_set, frozenset(k for k, member in enumerate(building_set.members) if request.is_in(member))
    )

    spellings = zip(change.scans.macs, normalize_stored_macs(change.scans.macs), strict=True)
    scans = change.scans.without_macs(stored for stored, mac in spellings if mac in request.macs)
    with_label = _among(scans.ids, request.ids) | _among(scans.buildings, request.buildings)
    expired = (scans.sizes == 0) | _among(scans.devices, request.devices)
    if request.before is not None:
        expired |= scans.times < request.before
    kept = np.flatnonzero(~(expired | with_label))
    if not (len(kept) or change.others):
        raise InputError("that would forget every scan; delete the model instead")

    successors = dict(_label_successors(change, expired & ~with_label, ~(expired | with_label)))
    mac_floors = {mac: floor for mac, floor in change.mac_floors.items() if mac not in request.macs}
    changed = change.refit(_with_moved_labels(scans, successors)[kept], kept, mac_floors, n_jobs)
    if successors:
        warn(
            f"{len(successors):,} forgotten scans handed their label to the nearest remaining scan on their floor"
        )
    return changed


def _checked(building_set: BuildingSet, names: dict[str, list[Any]], before: Any) -> ForgetRequest:
    def stored(column: str) -> Iterator[Any]:
        return (value for member in building_set.members for value in member.column(column))

    macs = {normalize_mac(mac) or mac: mac for mac in names["macs"]}
    for mac, as_given in macs.items():
        if not (building_set.router.knows(mac) or mac in building_set.mac_floors):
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


def _label_successors(
    change: BuildingUpdate, leaving: np.ndarray, staying: np.ndarray
) -> Iterator[tuple[int, int]]:
    for building, start, stop in zip(change.buildings, change.starts, change.starts[1:], strict=False):
        # Successors are chosen by the embeddings, which may not have been learnt yet.
        if not (leaving[start:stop] & building.scans.labelled).any():
            continue
        for scan, successor in building.fitted.label_successors(
            leaving[start:stop], staying[start:stop]
        ).items():
            yield start + scan, start + successor


def _with_moved_labels(scans: Scans, successors: dict[int, int]) -> Scans:
    floors, buildings = scans.floors.copy(), scans.buildings.copy()
    for scan, successor in successors.items():
        floors[successor] = floors[scan]
        buildings[successor] = buildings[scan] or buildings[successor]
    return scans.with_columns(floors=floors, buildings=buildings)
