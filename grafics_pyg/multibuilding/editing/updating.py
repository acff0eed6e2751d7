"""Adding scans and labels to a model. Only the buildings that they affect are loaded."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from grafics_pyg.classifiers import Classifier
from grafics_pyg.errors import warn
from grafics_pyg.floors import floor_name
from grafics_pyg.multibuilding import scan_ids
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.editing.refitting import BuildingUpdate
from grafics_pyg.multibuilding.mac_floors import merge_mac_floors
from grafics_pyg.scans import Scans

# Scans are taken to be in a building that knows the MACs of this share of their readings.
_INSIDE = 0.8


def update(
    building_set: BuildingSet,
    incoming: Scans | None,
    has_ids: bool,
    labels: Sequence[tuple[Any, Any]],
    mac_changes: Mapping[str, str | None],
    n_jobs: int | None,
) -> BuildingSet:
    """Add `incoming` scans, `labels` by id, and changes to the list of access points. Returns the new set."""
    touched, elsewhere = {0}, scan_ids.NamesInUse()
    if len(building_set.members) > 1:
        ids = [member.column("ids") for member in building_set.members]
        touched = _touched_by_scans(building_set, incoming) if incoming is not None else set()
        touched |= _touched_by_list(building_set, mac_changes)
        touched |= _named(building_set, (_building_in(floor) for _, floor in labels))
        wanted = {str(name) for name, _ in labels}
        if incoming is not None and has_ids:
            wanted.update(incoming.ids)
        touched |= {k for k, own in enumerate(ids) if not wanted.isdisjoint(own)}
        other_ids = {name for k, own in enumerate(ids) if k not in touched for name in own}
        elsewhere = scan_ids.NamesInUse(other_ids, set(building_set.names))

    change = BuildingUpdate(building_set, [building_set.members[k] for k in sorted(touched)])
    if incoming is None:
        table = scan_ids.with_labels(change.scans, labels, elsewhere)
    else:
        table = scan_ids.merged(change.scans, incoming, has_ids, labels, elsewhere)
    listed = merge_mac_floors(change.mac_floors, mac_changes)
    updated = change.refit(table, np.arange(len(change.scans)), listed, n_jobs)
    if incoming is not None and building_set.names:
        _warn_of_buildings_within(building_set, incoming)
    return updated


def relabel(
    building_set: BuildingSet, floors: np.ndarray, classifier: Classifier, n_jobs: int | None
) -> BuildingSet:
    """Replace all labels by `floors`, which has a name or None for each of `building_set.scans`."""
    change = BuildingUpdate(building_set, building_set.members)
    table = change.scans.with_columns(floors=floors[np.concatenate(building_set.positions)])
    return change.refit(table, np.arange(len(table)), change.mac_floors, n_jobs, classifier=classifier)


def surrounding_building(building_set: BuildingSet, scans: Scans) -> str | None:
    """Return the named building that `scans` seem to be taken in, since it knows nearly all that they hear."""
    hearers = np.bincount(scans.mac_index, minlength=len(scans.macs))
    known: Counter[str] = Counter()
    for mac, count in zip(scans.macs, hearers.tolist(), strict=True):
        for k in building_set.router.hearers([mac]):
            known.update(dict.fromkeys(building_set.members[k].info.names, count))
    return next((name for name, count in known.most_common(1) if count >= _INSIDE * len(scans.rss)), None)


def _warn_of_buildings_within(building_set: BuildingSet, incoming: Scans) -> None:
    """Warn of a new building's name on scans from a known one, whose answers it would take over."""
    known = {name.casefold() for name in building_set.names}
    for name in sorted(name for name in set(incoming.buildings) if name and name.casefold() not in known):
        if around := surrounding_building(building_set, incoming[incoming.buildings == name]):
            warn(
                f"the scans of the new building {name} hear the access points that {around} hears. If the name is a "
                f"mistake, forget that building, or it will answer for a part of {around}"
            )


def _touched_by_scans(building_set: BuildingSet, incoming: Scans) -> set[int]:
    """Find the buildings that the scans name, may join or give a name to, or that list one of their MACs."""
    members, router = building_set.members, building_set.router
    nameless = incoming[~incoming.buildings.astype(bool)]
    unnamed = {k for k, member in enumerate(members) if not member.info.names}
    touched = _named(building_set, set(incoming.buildings)) | router.hearers(nameless.macs)
    touched |= router.hearers(incoming.macs) & unnamed
    if unnamed and not all(map(router.knows, nameless.macs)):
        # Strays gather in one model, which is likely the smallest.
        touched.add(min(sorted(unnamed), key=lambda k: members[k].info.num_scans))
    return touched | _listing(building_set, set(incoming.macs))


def _touched_by_list(building_set: BuildingSet, changes: Mapping[str, str | None]) -> set[int]:
    if not changes:
        return set()
    named = _named(building_set, map(_building_in, changes.values()))
    return (_listing(building_set, set(changes)) | named | building_set.router.hearers(changes)) or {0}


def _listing(building_set: BuildingSet, macs: set[str]) -> set[int]:
    return {k for k, member in enumerate(building_set.members) if not macs.isdisjoint(member.mac_floors)}


def _named(building_set: BuildingSet, names: Iterable[str | None]) -> set[int]:
    wanted = {name.casefold() for name in names if name}
    return {
        k for k, one in enumerate(building_set.members) if wanted & set(map(str.casefold, one.info.names))
    }


def _building_in(label: Any) -> str:
    return (floor_name(label) or "").rpartition("/")[0]
