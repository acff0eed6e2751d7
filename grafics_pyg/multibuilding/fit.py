"""Fitting any number of buildings, each by itself."""

from collections.abc import Mapping
from dataclasses import replace

from grafics_pyg.building.embed import learnt
from grafics_pyg.building.fit import fit_building
from grafics_pyg.building.fitted import FittedBuilding
from grafics_pyg.classifiers.custom import is_graph_classifier
from grafics_pyg.errors import InputError, warn
from grafics_pyg.multibuilding import splitting
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.levels import GivenLevels, Group, split_levels
from grafics_pyg.multibuilding.members import LoadedBuilding
from grafics_pyg.multibuilding.parallel import parallel_map
from grafics_pyg.multibuilding.places import is_campus
from grafics_pyg.multibuilding.storage.file_names import new_file_stem
from grafics_pyg.scans import Scans
from grafics_pyg.settings import Settings


def fit_buildings(
    settings: Settings,
    scans: Scans,
    mac_floors: Mapping[str, str],
    n_jobs: int | None,
    init: BuildingSet | None = None,
    levels: GivenLevels = None,
) -> BuildingSet:
    """Split `scans` by building, and run `fit_building` on each, `n_jobs` at a time."""
    if not len(scans):
        raise InputError("there is nothing to fit: no scan has a reading")
    if init is not None and is_graph_classifier(settings.classifier):
        raise InputError("init starts only the embedder, which a GraphClassifier does not use")
    campus = is_campus(scans)
    if not campus:
        splitting.warn_of_assumed_building(scans)
    positions = splitting.split_by_building(scans)
    groups = [splitting.select_building(scans, rows, campus) for rows in positions]
    own_mac_floors = splitting.split_mac_floors(mac_floors, groups, len(groups))
    own_levels = split_levels(levels, [Group.of(group) for group in groups])

    starts = [init and _closest_building(init, group) for group in groups]
    jobs = zip(groups, own_mac_floors, starts, own_levels, strict=True)
    fitted = list(parallel_map(fit_building, ((settings, *job) for job in jobs), len(groups), n_jobs))

    taken: set[str] = set()
    stems = [new_file_stem(splitting.building_name(group), group.macs[0], taken) for group in groups]
    return BuildingSet.of(map(LoadedBuilding, fitted, positions, stems))


def _closest_building(init: BuildingSet, scans: Scans) -> FittedBuilding | None:
    """Find the building of `init` that shares the most MACs with `scans`, or warn that none shares any."""
    macs = set(scans.macs)
    closest = max(init.members, key=lambda member: len(macs.intersection(member.macs)))
    if macs.isdisjoint(closest.macs):
        warn(
            f"init shares no MAC with {splitting.building_name(scans) or 'the scans'}, so it is not used there"
        )
        return None
    return replace(closest.loaded.fitted, embedding=learnt(closest.loaded.fitted.embedding))
