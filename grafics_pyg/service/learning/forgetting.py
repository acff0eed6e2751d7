"""Implements `grafics forget`, which removes data from a model and from its inbox of waiting scans alike."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from grafics_pyg._support.messages import counted
from grafics_pyg.errors import InputError, warn
from grafics_pyg.model import Grafics, buildings_of
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.editing.forgetting import unix_time
from grafics_pyg.readers import normalize_mac
from grafics_pyg.service.learning.inbox import Inbox, inbox_path
from grafics_pyg.service.scan import Scan, to_scans

# For each argument of `Grafics.forget` that takes names, those that a waiting scan has.
_NAMES: dict[str, Callable[[Scan], Iterable[str | None]]] = {
    "macs": lambda scan: scan.readings,
    "ids": lambda scan: [scan.id],
    "devices": lambda scan: [scan.device],
    "buildings": lambda scan: [scan.building],
}


def forget(
    path: str,
    editing: Callable[[str], AbstractContextManager[Grafics]],
    before: Any,
    announce: bool = True,
    **names: list[str],
) -> int:
    """Apply `Grafics.forget` to a checkpoint and its waiting scans, and return how many of those it touched.

    A name need only be known to one of the two. After a mistake, neither has changed. With `announce`, a running
    service drops all the scans in its memory.
    """
    if not inbox_path(path).exists():
        if not Path(path).exists():
            raise InputError(f"{path}: no such file or folder")
        with editing(path) as model:
            model.forget(before=before, **names)
        return 0
    inbox = Inbox(path)
    names["macs"] = [normalize_mac(mac) or mac for mac in names.get("macs", [])]
    earliest = -np.inf if before is None else unix_time(before)
    old_set = new_set = BuildingSet(())
    with inbox.locked():
        entries = inbox.entries(include_refused=True)
        waiting = {kind: {name for entry in entries for name in _NAMES[kind](entry.scan)} for kind in names}
        if inbox.model_exists():
            with editing(path) as model:
                old_set = buildings_of(model)
                _forget_stored(model, before, names, waiting)
            new_set = buildings_of(model)
        elif unknown := [name for kind in names for name in names[kind] if name not in waiting[kind]]:
            raise InputError(f"there is no model at {path} yet, and no waiting scan has {unknown[0]!r}")
        # More may have arrived while the model was changed.
        entries = inbox.entries(include_refused=True)
        in_buildings = _ids_in_buildings(
            names.get("buildings", []), [entry.scan for entry in entries], old_set
        )
        names["ids"] = [*names.get("ids", []), *in_buildings]
        unwanted = {kind: set(given) for kind, given in names.items()}
        remains = [(entry, _remaining_scan(entry.scan, earliest, unwanted)) for entry in entries]
        touched = [(entry, scan) for entry, scan in remains if scan != entry.scan]
        if damaged := inbox.forget(touched, _stored_values(new_set, "ids"), announce):
            warn(f"also deleted {counted(damaged, 'waiting scan')} that could not be read")
    return len(touched)


def _forget_stored(
    model: Grafics, before: Any, names: Mapping[str, list[str]], waiting: Mapping[str, set[str | None]]
) -> None:
    """Call `model.forget`, leaving out the names that only waiting scans have, which it would refuse as unknown."""
    building_set = buildings_of(model)
    for_model = {}
    for kind, given in names.items():
        only_waiting = waiting[kind].intersection(given)
        if only_waiting:
            only_waiting.difference_update(_stored_values(building_set, kind))
        for_model[kind] = [name for name in given if name not in only_waiting]
    if before is not None and np.isnan(_stored_values(building_set, "times")).all():
        before = None
    model.forget(before=before, **for_model)


def _stored_values(building_set: BuildingSet, kind: str) -> list[Any]:
    """Return the model's building names, its MACs or a column of its scans, without loading any building."""
    if kind == "buildings":
        return building_set.names
    if kind == "macs":
        return [mac for member in building_set.members for mac in (*member.macs, *member.mac_floors)]
    return [value for member in building_set.members for value in member.column(kind)]


def _ids_in_buildings(
    buildings: Sequence[str], scans: Sequence[Scan], building_set: BuildingSet
) -> list[str]:
    """Return the ids of the waiting scans that would join these buildings.

    A phone's scans name no building, so their MACs must tell.
    """
    unwanted = {name.casefold() for name in buildings}
    ids = [scan.id for scan in scans if (scan.building or "").casefold() in unwanted]
    unassigned = [scan for scan in scans if scan.building is None]
    if not (building_set.members and unwanted and unassigned):
        return ids
    table = to_scans(unassigned)
    rows, members = building_set.router.candidates(table.macs.tolist(), table.readings)
    for row, member in zip(rows, members, strict=True):
        if not set(buildings).isdisjoint(building_set.members[member].info.names):
            ids.append(unassigned[row].id)
    return ids


def _remaining_scan(scan: Scan, earliest: float, unwanted: Mapping[str, set[str]]) -> Scan | None:
    """Return a waiting scan without the unwanted MACs, or None if the whole scan is to be forgotten."""
    kinds = unwanted.keys() - {"macs"}
    is_named = any(name in unwanted[kind] for kind in kinds for name in _NAMES[kind](scan))
    readings = {mac: rss for mac, rss in scan.readings.items() if mac not in unwanted["macs"]}
    if is_named or scan.time < earliest or not readings:
        return None
    return replace(scan, readings=readings)
