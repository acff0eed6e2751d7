"""Which scans are of one building: by its name, and without one by the access points that they hear."""

import numpy as np

from grafics_pyg._support.components import components
from grafics_pyg.estate.likeness import Likeness, Readings
from grafics_pyg.floors import encode
from grafics_pyg.readers.values import respelt
from grafics_pyg.scans import Scans

# A place with fewer scans and no name gets no model of its own.
FEWEST_SCANS = 30
# Of the scans that wait for a building, each round settles the clearest share, and at least so many.
_ROUND_SHARE = 0.25
_ROUND_SCANS = 32


def building_of(scans: Scans) -> str | None:
    """The name that the scans of one group give their building."""
    return next(filter(None, scans.buildings), None)


def divide(scans: Scans, among_others: bool = False) -> list[np.ndarray]:
    """The positions of each group of scans that gets a model.

    The groups are the named buildings, the other places that share no access point, and one for all that is left.
    Those strays join the only other group, unless the model has further buildings: `among_others`.
    """
    names, group = encode(joined_buildings(scans))
    strays = group < 0
    if strays.any():
        _, part, sizes = np.unique(_parts(scans)[strays], return_inverse=True, return_counts=True)
        large = sizes >= FEWEST_SCANS
        alone = len(names) + large.sum() == 1 and not among_others
        group[strays] = np.where(large[part], len(names) + large.cumsum()[part] - 1, 0 if alone else -1)
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if len(scans) else []


def joined_buildings(scans: Scans) -> np.ndarray:
    """`scans.buildings`, where a scan that names none has the one that a chain of shared MACs leads to, if any."""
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
    _grow(scans, code, np.flatnonzero(named & contested), np.flatnonzero(waiting & contested))
    return np.array([*names, None], dtype=object)[code]


def _grow(scans: Scans, code: np.ndarray, newest: np.ndarray, waiting: np.ndarray) -> None:
    """Give each `waiting` scan the `code` of the settled scan most like it, the clearest cases first."""
    readings = Readings.of(scans)
    best = np.zeros(len(waiting))
    while len(waiting):
        nearest, cosines = Likeness(readings.take(newest), len(scans.macs)).nearest(readings.take(waiting))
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
    """As `scans.parts`, where an older model's spelling of a MAC is that MAC."""
    first: dict[str, int] = {}
    node = np.array([first.setdefault(mac, k) for k, mac in enumerate(respelt(scans.macs))], np.int32)
    if len(first) == len(node):
        return scans.parts
    return components(scans.offsets, node[scans.mac_index], len(node))
