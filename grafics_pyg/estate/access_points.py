"""The list of access points by floor, and which building's model holds each entry."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.estate.dividing import building_of
from grafics_pyg.estate.places import split_place
from grafics_pyg.estate.store import as_pairs
from grafics_pyg.floors import floor_name
from grafics_pyg.readers import normalize_mac
from grafics_pyg.readers.values import respelt
from grafics_pyg.scans import Scans


def list_changes(given: Any) -> dict[str, str | None]:
    """From `{mac: floor}`, or pairs of the two. A floor of None takes a MAC off the list."""
    changes: dict[str, str | None] = {}
    for name, label in as_pairs(given, "mac_floors must be {mac: floor}, or pairs of the two"):
        mac, floor = normalize_mac(name), floor_name(label)
        if mac is None:
            raise InputError(f"mac_floors: {name!r} is not the address of an access point")
        earlier = changes.get(mac)
        if floor and earlier and floor.casefold() != earlier.casefold():
            raise InputError(f"the access point {mac} is given two floors, {earlier} and {floor}")
        changes[mac] = floor or earlier
    return changes


def merged_floors(known: Mapping[str, str], changes: Mapping[str, str | None]) -> dict[str, str]:
    return {mac: floor for mac, floor in sorted({**known, **changes}.items()) if floor}


def dealt(listed: Mapping[str, str], groups: Iterable[Scans], count: int) -> list[dict[str, str]]:
    """For each of `count` groups, the entries that name its building, and the others that it hears loudest.

    Entries that nobody hears wait with the group that has the most.
    """
    lists: list[dict[str, str]] = [{} for _ in range(count)]
    if not (listed and count):
        return lists
    named: dict[str, int] = {}
    loudest: dict[str, tuple[float, int]] = {}
    for k, group in enumerate(groups):
        if name := building_of(group):
            named[name] = k
        for mac, peak in _peaks(group):
            if mac in listed:
                loudest[mac] = max(loudest.get(mac, (peak, k)), (peak, k))

    unheard = {}
    for mac, place in listed.items():
        building, floor = split_place(place, named)
        if building is not None:
            lists[named[building]][mac] = floor
        elif mac in loudest:
            lists[loudest[mac][1]][mac] = floor
        else:
            unheard[mac] = floor
    max(lists, key=len).update(unheard)
    return [dict(sorted(entries.items())) for entries in lists]


def _peaks(scans: Scans) -> Iterator[tuple[str, float]]:
    peaks = np.full(len(scans.macs), -np.inf, np.float32)
    np.maximum.at(peaks, scans.mac_index, scans.rss)
    return zip(respelt(scans.macs), peaks.tolist(), strict=True)
