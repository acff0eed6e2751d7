"""Refitting the buildings whose scans have changed. The other buildings are left as they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grafics_pyg.building.fit import fit_building
from grafics_pyg.building.fitted import FittedBuilding
from grafics_pyg.building.update import relabel_building, update_building
from grafics_pyg.classifiers import Classifier
from grafics_pyg.multibuilding import parallel, splitting
from grafics_pyg.multibuilding.building_set import BuildingSet, known_mac_floors
from grafics_pyg.multibuilding.members import LoadedBuilding, Member
from grafics_pyg.multibuilding.splitting import building_name
from grafics_pyg.multibuilding.storage.file_names import new_file_stem
from grafics_pyg.scans import Scans, landmark_ssids
from grafics_pyg.settings import Settings
from grafics_pyg.settings.parts import same_part


class FitJob(NamedTuple):
    """The work of making one building's model: an update of the `earlier` one if there is any, or else a fit.

    With an `earlier` model, `scans` start with its stored scans at the positions `kept`.
    """

    settings: Settings
    scans: Scans
    mac_floors: dict[str, str]
    earlier: FittedBuilding | None = None
    kept: np.ndarray = np.empty(0, int)

    def run(self) -> FittedBuilding:
        earlier, scans, classifier = self.earlier, self.scans, self.settings.classifier
        if earlier is None:
            return fit_building(self.settings, scans, self.mac_floors)
        if not self.has_same_readings(earlier):
            earlier = update_building(earlier, scans, self.mac_floors, self.kept)
            if same_part(classifier, earlier.settings.classifier):
                return earlier
        elif self.has_same_labels(earlier):
            return replace(earlier, scans=scans)
        return relabel_building(earlier, scans, self.mac_floors, classifier)

    def has_same_readings(self, earlier: FittedBuilding) -> bool:
        same_scans = len(self.scans) == len(self.kept) == len(earlier.scans)
        return same_scans and len(self.scans.rss) == len(earlier.scans.rss)

    def has_same_labels(self, earlier: FittedBuilding) -> bool:
        same_floors = np.array_equal(self.scans.floors, earlier.scans.floors)
        same_list = self.mac_floors == earlier.mac_labels.floors
        return same_floors and same_list and self.settings == earlier.settings

    def changes_nothing(self) -> bool:
        if self.earlier is None or not self.has_same_readings(self.earlier):
            return False
        return self.has_same_labels(self.earlier) and _same_names(self.scans, self.earlier.scans)


@dataclass(frozen=True, eq=False)
class BuildingUpdate:
    """A change to some buildings of a set: its `members`, which are in the set's order."""

    building_set: BuildingSet
    members: Sequence[Member]

    @cached_property
    def others(self) -> list[Member]:
        return [member for member in self.building_set.members if member not in self.members]

    @cached_property
    def buildings(self) -> list[LoadedBuilding]:
        return [member.loaded for member in self.members]

    @cached_property
    def scans(self) -> Scans:
        """The stored scans of the members, one building after another."""
        return Scans.concat([building.scans for building in self.buildings])

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum([0, *(len(building.scans) for building in self.buildings)])

    @cached_property
    def mac_floors(self) -> dict[str, str]:
        return known_mac_floors(self.members, self.building_set.campus)

    def refit(
        self,
        table: Scans,
        kept: np.ndarray,
        mac_floors: Mapping[str, str],
        n_jobs: int | None,
        classifier: Classifier | None = None,
    ) -> BuildingSet:
        """Return the set in which the members hold `table`: the rows `kept` of `scans`, and then new ones.

        New buildings get the settings of the first. With a `classifier`, all change to it.
        """
        if classifier is None and self._is_unchanged(table, kept, mac_floors):
            return self.building_set
        parent = np.append(self.starts.searchsorted(kept, "right") - 1, np.full(len(table) - len(kept), -1))
        other_names = (name for member in self.others for name in member.info.names)
        campus = len({*filter(None, table.buildings), *other_names}) > 1
        if campus:
            table = self._with_inherited_names(table, parent)
        positions = splitting.split_by_building(table, bool(self.others))
        groups_rows = [_with_ancestor(rows, parent) for rows in positions]
        groups = [splitting.select_building(table, rows, campus) for rows, _ in groups_rows]
        if not campus:
            splitting.warn_of_assumed_building(table)

        jobs = []
        lists = splitting.split_mac_floors(mac_floors, groups, len(groups))
        for (rows, ancestor), scans, listed in zip(groups_rows, groups, lists, strict=True):
            if ancestor is None:
                job = FitJob(self.building_set.members[0].settings, scans, listed)
            else:
                earlier = self.buildings[ancestor].fitted
                own = kept[rows[parent[rows] == ancestor]] - self.starts[ancestor]
                job = FitJob(earlier.settings, scans, listed, earlier, own)
            if classifier is not None:
                job = job._replace(settings=replace(job.settings, classifier=classifier))
            jobs.append(job)
        members = self._run(jobs, groups_rows, self._order(kept, len(table)), n_jobs)
        return self.building_set.replacing(self.members, members)

    def _run(
        self,
        jobs: list[FitJob],
        groups_rows: list[tuple[np.ndarray, int | None]],
        order: np.ndarray,
        n_jobs: int | None,
    ) -> list[Member]:
        needed = [(job,) for job in jobs if not job.changes_nothing()]
        done = iter(list(parallel.parallel_map(FitJob.run, needed, len(needed), n_jobs)))
        taken = {member.stem.casefold() for member in self.building_set.members}
        reusable = dict(enumerate(self.members))
        members: list[Member] = []
        for job, (rows, ancestor) in zip(jobs, groups_rows, strict=True):
            if ancestor is not None and job.changes_nothing():
                members.append(reusable.pop(ancestor))
                continue
            names = list(filter(None, [building_name(job.scans)]))
            if ancestor in reusable and reusable[ancestor].info.names == names:
                stem = reusable.pop(ancestor).stem
            else:
                stem = new_file_stem(building_name(job.scans), job.scans.macs[0], taken)
            members.append(LoadedBuilding(next(done), order[rows], stem))
        return members

    def _is_unchanged(self, table: Scans, kept: np.ndarray, mac_floors: Mapping[str, str]) -> bool:
        return (
            len(table) == len(kept) == len(self.scans)
            and len(table.rss) == len(self.scans.rss)
            and np.array_equal(table.floors, self.scans.floors)
            and _same_names(table, self.scans)
            and mac_floors == self.mac_floors
        )

    def _with_inherited_names(self, table: Scans, parent: np.ndarray) -> Scans:
        """Give each stored scan that names no building the name of the one that holds it."""
        names = [building_name(one.scans) for one in self.buildings]
        inherited = np.array([*names, None], dtype=object)[parent]
        return replace(table, buildings=np.where(table.buildings.astype(bool), table.buildings, inherited))

    def _order(self, kept: np.ndarray, size: int) -> np.ndarray:
        stored = np.concatenate([np.empty(0, np.int64), *(building.order for building in self.buildings)])
        first = max((member.info.last for member in self.building_set.members), default=-1) + 1
        return np.append(stored[kept], first + np.arange(size - len(kept)))


def _with_ancestor(rows: np.ndarray, parent: np.ndarray) -> tuple[np.ndarray, int | None]:
    """Find the building whose model a group of scans continues, if any, and put that one's rows first."""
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
