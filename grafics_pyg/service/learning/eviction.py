"""Chooses the scans to forget when a model has more than its limit.

Labels never go. Repeats of one spot go first, then scans from elsewhere, and then those of the places that have most.
"""

from typing import NamedTuple

import numpy as np

from grafics_pyg.floors import encode
from grafics_pyg.loudest import Loudest
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.members import LoadedBuilding
from grafics_pyg.scans import Scans
from grafics_pyg.screening.repeats import representatives
from grafics_pyg.service.learning.linking import unlinked_masks
from grafics_pyg.service.scan import came_by_service

# Forgetting is slower than adding, so it makes some room.
_TARGET_FILL = 0.97
# This share of the limit is kept for scans from elsewhere, since the first scans of a new building are among them.
_RESERVE = 0.05


class _Ranking(NamedTuple):
    """For each scan, what decides when it goes. Of two in one class, that with the higher `surplus` goes first."""

    ids: np.ndarray
    order: np.ndarray
    is_labelled: np.ndarray
    is_repeat: np.ndarray
    is_unlinked: np.ndarray
    surplus: np.ndarray


def scans_to_evict(building_set: BuildingSet, max_scans: int) -> list[str]:
    """Return the ids of the unlabelled scans to forget, which are none unless there are over `max_scans`."""
    if (total := building_set.total("num_scans")) <= max_scans:
        return []
    rankings = map(_rank, building_set.buildings, unlinked_masks(building_set))
    scans = _Ranking(*map(np.concatenate, zip(*rankings, strict=True)))
    rows = np.lexsort((scans.order, -scans.surplus))
    rows = rows[~scans.is_labelled[rows]]
    repeats, others = rows[scans.is_repeat[rows]], rows[~scans.is_repeat[rows]]
    elsewhere, inside = others[scans.is_unlinked[others]], others[~scans.is_unlinked[others]]
    cut = max(len(elsewhere) - int(_RESERVE * max_scans), 0)
    eviction_order = np.concatenate([repeats, elsewhere[:cut], inside, elsewhere[cut:]])
    return scans.ids[eviction_order[: total - max(int(_TARGET_FILL * max_scans), 1)]].tolist()


def _rank(building: LoadedBuilding, is_unlinked: np.ndarray) -> _Ranking:
    scans, is_labelled = building.scans, building.fitted.labelled_scans.labelled
    # Reversed, so that the newest scans stand for their spot.
    is_repeat = (representatives(scans[::-1], is_labelled[::-1]) != np.arange(len(scans)))[::-1]
    is_repeat &= came_by_service(scans.ids)
    surplus = np.zeros(len(scans))
    for mask, measure in ((~is_unlinked, _crowding), (is_unlinked, _stillness)):
        if (mask := mask & ~is_repeat).any():
            surplus[mask] = measure(scans[mask])
    return _Ranking(scans.ids, building.order, is_labelled, is_repeat, is_unlinked, surplus)


def _crowding(scans: Scans) -> np.ndarray:
    """Count for each scan the better ones with the same loudest MAC: devices take turns, each with its newest first.

    By age alone, one phone left on a desk would in time push out the rest of the building.
    """
    loudest = Loudest.of(scans.offsets, scans.mac_index, scans.rss, 1).macs[:, 0].astype(np.int64)
    newest_first = -np.arange(len(scans))
    turn = _rank_within(loudest * (len(scans) + 1) + encode(scans.devices)[1] + 1, newest_first)
    return _rank_within(loudest, turn * len(scans) + newest_first)


def _stillness(scans: Scans) -> np.ndarray:
    """Count for each scan the newer ones of its place. The count weighs less where people walk, unlike in a home.

    A place is a connected part. Its extent is how many more MACs it has than one of its scans hears.
    """
    part = np.unique(scans.parts, return_inverse=True)[1]
    part_of_mac = np.zeros(len(scans.macs), np.int64)
    part_of_mac[scans.mac_index] = part[scans.scan_index]
    extent = np.bincount(part_of_mac) * np.bincount(part) / np.bincount(part, scans.sizes) - 1
    return (1 + _rank_within(part, -np.arange(len(scans)))) / (0.1 + extent[part]) ** 2


def _rank_within(group: np.ndarray, key: np.ndarray) -> np.ndarray:
    """Return each entry's place, from 0, among those of its `group` when they are sorted by `key`."""
    order = np.lexsort((key, group))
    return np.argsort(order) - group[order].searchsorted(group)
