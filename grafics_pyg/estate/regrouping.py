"""From a changed table of some buildings' scans to their new models. The other buildings are left as they are."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grafics_pyg.classifiers import Classifier
from grafics_pyg.errors import InputError, warn
from grafics_pyg.estate import workers
from grafics_pyg.estate.access_points import dealt
from grafics_pyg.estate.building import Building, Member
from grafics_pyg.estate.dividing import building_of, divide
from grafics_pyg.estate.estate import Estate, listed_floors
from grafics_pyg.estate.places import places
from grafics_pyg.estate.stems import new_stem
from grafics_pyg.scans import Scans, landmark_ssids
from grafics_pyg.settings import Settings
from grafics_pyg.state.fitted import Fitted


class Job(NamedTuple):
    """A model to make of `scans`. With an `earlier` one, they start with its scans `kept`."""

    settings: Settings
    scans: Scans
    mac_floors: dict[str, str]
    earlier: Fitted | None = None
    kept: np.ndarray = np.empty(0, int)

    def run(self) -> Fitted:
        earlier, scans, classifier = self.earlier, self.scans, self.settings.classifier
        if earlier is None:
            return Fitted.fit(self.settings, scans, self.mac_floors)
        if not self.has_same_readings():
            earlier = earlier.changed(scans, self.mac_floors, self.kept)
            if classifier == earlier.settings.classifier:
                return earlier
        elif self.has_same_labels():
            return replace(earlier, scans=scans)
        return earlier.relabelled(scans, self.mac_floors, classifier)

    def has_same_readings(self) -> bool:
        return (
            self.earlier is not None
            and len(self.scans) == len(self.kept) == len(self.earlier.scans)
            and len(self.scans.rss) == len(self.earlier.scans.rss)
        )

    def has_same_labels(self) -> bool:
        return (
            self.earlier is not None
            and np.array_equal(self.scans.floors, self.earlier.scans.floors)
            and self.mac_floors == self.earlier.mac_labels.floors
            and self.settings == self.earlier.settings
        )

    def changes_nothing(self) -> bool:
        return (
            self.earlier is not None
            and self.has_same_readings()
            and self.has_same_labels()
            and _same_names(self.scans, self.earlier.scans)
        )


@dataclass(frozen=True, eq=False)
class Opened:
    """The buildings of an estate that a change touches."""

    estate: Estate
    touched: frozenset[int]

    @cached_property
    def members(self) -> list[Member]:
        return [self.estate.members[k] for k in sorted(self.touched)]

    @cached_property
    def others(self) -> list[Member]:
        return [member for k, member in enumerate(self.estate.members) if k not in self.touched]

    @cached_property
    def buildings(self) -> list[Building]:
        return [member.loaded for member in self.members]

    @cached_property
    def scans(self) -> Scans:
        """Theirs, one building after another."""
        if not self.touched:
            return Scans.from_readings(0, np.empty(0), np.empty(0), np.empty(0), [])
        return Scans.concat([building.scans for building in self.buildings])

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum([0, *(len(building.scans) for building in self.buildings)])

    @cached_property
    def mac_floors(self) -> dict[str, str]:
        return listed_floors(self.members, self.estate.campus)

    def become(
        self,
        table: Scans,
        kept: np.ndarray,
        mac_floors: Mapping[str, str],
        n_jobs: int | None,
        settings: Settings | None = None,
        classifier: Classifier | None = None,
    ) -> Estate:
        """The estate in which they hold `table`, which starts with the rows `kept` of `scans` and may go on.

        New buildings get `settings`, or else those of the first. With a `classifier`, all change to it.
        """
        if classifier is None and self._holds_already(table, kept, mac_floors):
            return self.estate
        parent = np.append(self.starts.searchsorted(kept, "right") - 1, np.full(len(table) - len(kept), -1))
        campus = len({*filter(None, table.buildings), *self._other_names()}) > 1
        if campus:
            table = self._with_parents_names(table, parent)
        lines = [_line(rows, parent) for rows in divide(table, bool(self.others))]
        groups = [group_of(table, rows, campus) for rows, _ in lines]
        if not campus:
            _warn_of_assumed_building(table)

        jobs = []
        lists = dealt(mac_floors, groups, len(groups))
        for (rows, ancestor), scans, listed in zip(lines, groups, lists, strict=True):
            if ancestor is None:
                job = Job(settings or self.estate.members[0].settings, scans, listed)
            else:
                earlier = self.buildings[ancestor].fitted
                own = kept[rows[parent[rows] == ancestor]] - self.starts[ancestor]
                job = Job(earlier.settings, scans, listed, earlier, own)
            if classifier is not None:
                job = job._replace(settings=replace(job.settings, classifier=classifier))
            jobs.append(job)
        members = self._run(jobs, lines, self._order(kept, len(table)), n_jobs)
        retired = {*self.estate.retired, *(member.stem for member in self.members)}
        return Estate.of([*self.others, *members], retired)

    def _run(
        self,
        jobs: list[Job],
        lines: list[tuple[np.ndarray, int | None]],
        order: np.ndarray,
        n_jobs: int | None,
    ) -> list[Member]:
        due = [job for job in jobs if not job.changes_nothing()]
        done = iter(list(workers.each(Job.run, due, len(due), n_jobs)))
        taken = {member.stem.casefold() for member in self.estate.members}
        inheritable = dict(enumerate(self.members))
        members: list[Member] = []
        for job, (rows, ancestor) in zip(jobs, lines, strict=True):
            if ancestor is not None and job.changes_nothing():
                members.append(inheritable.pop(ancestor))
                continue
            names = list(filter(None, [building_of(job.scans)]))
            if ancestor in inheritable and inheritable[ancestor].outline.names == names:
                stem = inheritable.pop(ancestor).stem
            else:
                stem = new_stem(building_of(job.scans), job.scans.macs[0], taken)
            members.append(Building(next(done), order[rows], stem))
        return members

    def _holds_already(self, table: Scans, kept: np.ndarray, mac_floors: Mapping[str, str]) -> bool:
        return (
            len(table) == len(kept) == len(self.scans)
            and len(table.rss) == len(self.scans.rss)
            and np.array_equal(table.floors, self.scans.floors)
            and _same_names(table, self.scans)
            and mac_floors == self.mac_floors
        )

    def _other_names(self) -> Iterable[str]:
        return (name for member in self.others for name in member.outline.names)

    def _with_parents_names(self, table: Scans, parent: np.ndarray) -> Scans:
        """Stored scans that name no building stay in theirs."""
        names = [None if one.is_joint else building_of(one.scans) for one in self.buildings]
        inherited = np.array([*names, None], dtype=object)[parent]
        return replace(table, buildings=np.where(table.buildings.astype(bool), table.buildings, inherited))

    def _order(self, kept: np.ndarray, size: int) -> np.ndarray:
        stored = np.concatenate([np.empty(0, np.int64), *(building.order for building in self.buildings)])
        first = max((member.outline.last for member in self.estate.members), default=-1) + 1
        return np.append(stored[kept], first + np.arange(size - len(kept)))


def fit(settings: Settings, scans: Scans, mac_floors: Mapping[str, str], n_jobs: int | None) -> Estate:
    if not len(scans):
        raise InputError("there is nothing to fit: no scan has a reading")
    return Opened(Estate(()), frozenset()).become(scans, np.empty(0, int), mac_floors, n_jobs, settings)


def group_of(table: Scans, rows: np.ndarray, campus: bool) -> Scans:
    """The scans of one group. On a campus they all name its building, without which none may have a floor."""
    scans = table if np.array_equal(rows, np.arange(len(table))) else table[rows]
    if campus:
        scans = replace(scans, buildings=np.full(len(scans), building_of(scans), dtype=object))
        places(scans, campus)
    return scans


def _line(rows: np.ndarray, parent: np.ndarray) -> tuple[np.ndarray, int | None]:
    """The building whose model a group goes on from, if any, and the group's rows with that one's first."""
    stored = parent[rows][parent[rows] >= 0]
    if not len(stored):
        return rows, None
    ancestor = int(np.bincount(stored).argmax())
    inherited = parent[rows] == ancestor
    # A few scans that move to a new building bring no model along.
    if 2 * inherited.sum() < min(len(rows), (parent == ancestor).sum()):
        return rows, None
    return np.append(rows[inherited], rows[~inherited]), ancestor


def _same_names(one: Scans, other: Scans) -> bool:
    same_networks = np.array_equal(landmark_ssids(one), landmark_ssids(other))
    return same_networks and np.array_equal(one.buildings, other.buildings)


def _warn_of_assumed_building(scans: Scans) -> None:
    named = set(scans.buildings[scans.labelled])
    if len(named) == 2:
        warn(
            f"labelled scans that name no building are taken to be from {building_of(scans)}, like the others"
        )
