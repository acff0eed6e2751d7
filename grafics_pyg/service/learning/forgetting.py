"""`grafics forget` for a model that has an inbox: what goes from the one goes from the other."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.model import Grafics
from grafics_pyg.readers import normalize_mac
from grafics_pyg.readers.values import parse_time
from grafics_pyg.service.learning.inbox import Entry, Inbox, inbox_path
from grafics_pyg.service.learning.learner import is_there
from grafics_pyg.service.scan import Scan

# For each argument of `Grafics.forget` that takes names, those that a waiting scan has. `Scans` has such columns.
_NAMES: dict[str, Callable[[Entry], Iterable[str | None]]] = {
    "macs": lambda entry: entry.scan.readings,
    "ids": lambda entry: [entry.id],
    "devices": lambda entry: [entry.scan.device],
    "buildings": lambda entry: [entry.scan.building],
}


def forget(
    path: str, editing: Callable[[str], AbstractContextManager[Grafics]], before: Any, **names: list[str]
) -> int:
    """Apply `Grafics.forget` to a checkpoint and its waiting scans, and return how many of those it touched.

    A name need only be known to one of the two. After a mistake, neither has changed.
    """
    if not inbox_path(path).exists():
        if not Path(path).exists():
            raise InputError(f"{path}: no such file or folder")
        with editing(path) as model:
            model.forget(before=before, **names)
        return 0
    inbox = Inbox(path)
    names["macs"] = [normalize_mac(mac) or mac for mac in names.get("macs", [])]
    with inbox.locked():
        entries = inbox.entries(refused_too=True)
        waiting = {kind: {name for entry in entries for name in _NAMES[kind](entry)} for kind in names}
        if is_there(Path(path)):
            with editing(path) as model:
                _forget_stored(model, before, names, waiting)
        elif unknown := [name for kind in names for name in names[kind] if name not in waiting[kind]]:
            raise InputError(f"there is no model at {path} yet, and no waiting scan has {unknown[0]!r}")
        earliest = -np.inf if before is None else _seconds(before)
        # More may have arrived while the model was changed.
        remains = [(entry, _remainder(entry, earliest, names)) for entry in inbox.entries(refused_too=True)]
        touched = [(entry, scan) for entry, scan in remains if scan != entry.scan]
        inbox.forget(touched)
    return len(touched)


def _forget_stored(
    model: Grafics, before: Any, names: Mapping[str, list[str]], waiting: Mapping[str, set[str | None]]
) -> None:
    """Leave out what only waiting scans have, which the model would refuse as unknown."""
    for_model = {}
    for kind, given in names.items():
        only_waiting = waiting[kind].intersection(given)
        if only_waiting:
            only_waiting -= {*getattr(model.scans_, kind), *model.mac_floors_}
        for_model[kind] = [name for name in given if name not in only_waiting]
    if before is not None and np.isnan(model.scans_.times).all():
        _seconds(before)
        before = None
    model.forget(before=before, **for_model)


def _seconds(date: Any) -> float:
    seconds = parse_time(date)
    # A year alone would pass for a Unix time in early 1970.
    if np.isnan(seconds) or (str(date).strip().isdigit() and seconds < 1e8):
        raise InputError(f"{date!r} is not a date such as 2026-03-01")
    return seconds


def _remainder(entry: Entry, earliest: float, names: Mapping[str, list[str]]) -> Scan | None:
    is_named = any(name in names[kind] for kind in names.keys() - {"macs"} for name in _NAMES[kind](entry))
    readings = {mac: rss for mac, rss in entry.scan.readings.items() if mac not in names["macs"]}
    if is_named or entry.scan.time < earliest or not readings:
        return None
    return replace(entry.scan, readings=readings)
