"""New scans and labels. Only the buildings that they touch are loaded."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from grafics_pyg.classifiers import Classifier
from grafics_pyg.estate import store
from grafics_pyg.estate.access_points import merged_floors
from grafics_pyg.estate.estate import Estate
from grafics_pyg.estate.regrouping import Opened
from grafics_pyg.floors import floor_name
from grafics_pyg.scans import Scans


def update(
    estate: Estate,
    incoming: Scans | None,
    has_ids: bool,
    labels: Sequence[tuple[Any, Any]],
    mac_changes: Mapping[str, str | None],
    n_jobs: int | None,
) -> Estate:
    """The arguments are those of `store.merged` and `merged_floors`."""
    touched, elsewhere = {0}, store.Elsewhere()
    if len(estate.members) > 1:
        ids = [member.column("ids") for member in estate.members]
        touched = _touched_by_scans(estate, incoming) if incoming is not None else set()
        touched |= _touched_by_list(estate, mac_changes)
        touched |= _named(estate, (_building_in(floor) for _, floor in labels))
        wanted = {str(name) for name, _ in labels}
        if incoming is not None and has_ids:
            wanted.update(incoming.ids)
        touched |= {k for k, own in enumerate(ids) if not wanted.isdisjoint(own)}
        other_ids = {name for k, own in enumerate(ids) if k not in touched for name in own}
        elsewhere = store.Elsewhere(other_ids, set(estate.names))

    opened = Opened(estate, frozenset(touched))
    if incoming is None:
        table = store.with_labels(opened.scans, labels, elsewhere)
    else:
        table = store.merged(opened.scans, incoming, has_ids, labels, elsewhere)
    listed = merged_floors(opened.mac_floors, mac_changes)
    return opened.become(table, np.arange(len(opened.scans)), listed, n_jobs)


def relabel(estate: Estate, floors: np.ndarray, classifier: Classifier, n_jobs: int | None) -> Estate:
    """`floors` has a label or None for each of `estate.scans`."""
    opened = Opened(estate, frozenset(range(len(estate.members))))
    table = opened.scans.with_columns(floors=floors[np.concatenate(estate.positions)])
    return opened.become(table, np.arange(len(table)), opened.mac_floors, n_jobs, classifier=classifier)


def _touched_by_scans(estate: Estate, incoming: Scans) -> set[int]:
    """The buildings that they name, may join or give a name to, and those that list an access point of theirs."""
    members, router = estate.members, estate.router
    nameless = incoming[~incoming.buildings.astype(bool)]
    unnamed = {k for k, member in enumerate(members) if not member.outline.names}
    touched = _named(estate, set(incoming.buildings)) | router.hearers(nameless.macs)
    touched |= router.hearers(incoming.macs) & unnamed
    if unnamed and not all(map(router.knows, nameless.macs)):
        # Strays gather in one model, which is likely the smallest.
        touched.add(min(sorted(unnamed), key=lambda k: members[k].outline.num_scans))
    heard = set(incoming.macs)
    return touched | {k for k, member in enumerate(members) if not heard.isdisjoint(member.mac_floors)}


def _touched_by_list(estate: Estate, changes: Mapping[str, str | None]) -> set[int]:
    if not changes:
        return set()
    listing = {
        k for k, member in enumerate(estate.members) if not changes.keys().isdisjoint(member.mac_floors)
    }
    named = _named(estate, map(_building_in, changes.values()))
    return (listing | named | estate.router.hearers(changes)) or {0}


def _named(estate: Estate, names: Iterable[str | None]) -> set[int]:
    wanted = {name.casefold() for name in names if name}
    return {
        k
        for k, member in enumerate(estate.members)
        if any(name.casefold() in wanted for name in member.outline.names)
    }


def _building_in(label: Any) -> str:
    return (floor_name(label) or "").rpartition("/")[0]
