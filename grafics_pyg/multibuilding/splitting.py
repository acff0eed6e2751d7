"""Splitting scans by building: by its name, and without one by the access points that they hear."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from grafics_pyg._support.components import components
from grafics_pyg.errors import warn
from grafics_pyg.floors import encode
from grafics_pyg.multibuilding.places import places, split_place
from grafics_pyg.scans import Scans
from grafics_pyg.signals.inverted_index import InvertedIndex
from grafics_pyg.signals.peaks import loudest_by_mac
from grafics_pyg.values import normalize_stored_macs

# A place with fewer scans and no name gets no model of its own.
FEWEST_SCANS = 30
# Of the scans that wait for a building, each round settles the clearest share, and at least so many.
_ROUND_SHARE = 0.25
_ROUND_SCANS = 32


def building_name(scans: Scans) -> str | None:
    """Return the building that the scans of one group name, if any does."""
    return next(filter(None, scans.buildings), None)


def split_by_building(scans: Scans, among_others: bool = False) -> list[np.ndarray]:
    """Return the positions of each group of scans that gets a model of its own.

    The groups are the named buildings, the other places that share no access point, and one for all that is left.
    Those strays join the only other group, unless the model has further buildings: `among_others`.
    """
    names, group = encode(infer_buildings(scans))
    strays = group < 0
    if strays.any():
        _, part, sizes = np.unique(_parts(scans)[strays], return_inverse=True, return_counts=True)
        large = sizes >= FEWEST_SCANS
        alone = len(names) + large.sum() == 1 and not among_others
        group[strays] = np.where(large[part], len(names) + large.cumsum()[part] - 1, 0 if alone else -1)
    return rows_by_group(group)


def rows_by_group(group: np.ndarray) -> list[np.ndarray]:
    """Return the positions of each value of `group`, the lowest first."""
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if len(group) else []


def infer_buildings(scans: Scans) -> np.ndarray:
    """Return `scans.buildings`, with each gap filled by the building that a chain of shared MACs leads to, if any."""
    names, code = encode(scans.buildings)
    if not len(names) or (code >= 0).all():
        return scans.buildings
    part, named = _parts(scans), code >= 0
    lowest, highest = np.full(part.max() + 1, len(names)), np.full(part.max() + 1, -1)
    np.minimum.at(lowest, part[named], code[named])
    np.maximum.at(highest, part[named], code[named])

    waiting = ~named & (scans.sizes > 0)
    contested = lowest[part] < highest[part]
    code[waiting & ~contested] = highest[part[waiting & ~contested]]
    _assign_to_nearest(scans, code, np.flatnonzero(named & contested), np.flatnonzero(waiting & contested))
    return np.array([*names, None], dtype=object)[code]


def _assign_to_nearest(scans: Scans, code: np.ndarray, newest: np.ndarray, waiting: np.ndarray) -> None:
    """Give each `waiting` scan the `code` of the settled scan most like it, the clearest cases first."""
    readings = scans.readings
    best = np.zeros(len(waiting))
    while len(waiting):
        index = InvertedIndex(readings.take(newest), len(scans.macs))
        nearest, cosines = index.nearest(readings.take(waiting))
        closer = cosines > best
        code[waiting[closer]] = code[newest[nearest[closer]]]
        best[closer] = cosines[closer]
        reached = int(np.count_nonzero(best))
        if not reached:
            return
        count = min(max(int(_ROUND_SHARE * reached), _ROUND_SCANS), reached)
        settled = best >= np.sort(best)[-count]
        newest, waiting, best = waiting[settled], waiting[~settled], best[~settled]


def _parts(scans: Scans) -> np.ndarray:
    """Return `scans.parts`, counting an older model's spelling of a MAC as that MAC."""
    first: dict[str, int] = {}
    node = [first.setdefault(mac, k) for k, mac in enumerate(normalize_stored_macs(scans.macs))]
    if len(first) == len(node):
        return scans.parts
    return components(scans.offsets, np.array(node, np.int32)[scans.mac_index], len(node))


def select_building(table: Scans, rows: np.ndarray, campus: bool) -> Scans:
    """Select the scans of one group. On a campus, give them all its building's name, which any label needs."""
    scans = table if np.array_equal(rows, np.arange(len(table))) else table[rows]
    if campus:
        scans = replace(scans, buildings=np.full(len(scans), building_name(scans), dtype=object))
        places(scans, campus)
    return scans


def warn_of_assumed_building(scans: Scans) -> None:
    named = set(scans.buildings[scans.labelled])
    if len(named) == 2:
        warn(
            f"labelled scans that name no building are taken to be from {building_name(scans)}, like the others"
        )


def split_mac_floors(listed: Mapping[str, str], groups: Iterable[Scans], count: int) -> list[dict[str, str]]:
    """Give each of `count` groups the listed access points that name its building, or that it hears loudest.

    Entries that nobody hears wait with the group that has the most.
    """
    lists: list[dict[str, str]] = [{} for _ in range(count)]
    if not (listed and count):
        return lists
    named: dict[str, int] = {}
    loudest: dict[str, tuple[float, int]] = {}
    for k, group in enumerate(groups):
        if name := building_name(group):
            named[name] = k
        for mac, peak in zip(normalize_stored_macs(group.macs), loudest_by_mac(group).tolist(), strict=True):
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
