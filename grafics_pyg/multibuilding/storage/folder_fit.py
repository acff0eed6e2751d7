"""Fitting into a folder: few buildings are in memory at once, and each is saved when it is done."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple

import numpy as np

from grafics_pyg import checkpoint_file
from grafics_pyg.building import checkpoint
from grafics_pyg.building.fit import fit_building
from grafics_pyg.checkpoint_file import Contents
from grafics_pyg.errors import InputError
from grafics_pyg.levels.declared import Declared
from grafics_pyg.multibuilding import parallel, scan_ids, suggestions
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.levels import GivenLevels, Group, split_levels
from grafics_pyg.multibuilding.members import LazyBuilding, LoadedBuilding
from grafics_pyg.multibuilding.splitting import building_name, split_mac_floors
from grafics_pyg.multibuilding.storage.commits import editing, files_in
from grafics_pyg.multibuilding.storage.file_names import SUFFIX, new_file_stem
from grafics_pyg.multibuilding.storage.spooling import OrderedScans, Spool, spool_groups
from grafics_pyg.scans import Scans
from grafics_pyg.settings import Settings
from grafics_pyg.settings.parts import new_classifier
from grafics_pyg.settings.sources import source_files


@dataclass
class FolderFitResult:
    """The file stems of the buildings that were fitted or were done already, and why the others failed."""

    fitted: list[str] = field(default_factory=list)
    done: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


class _Plan(NamedTuple):
    """What one building is fitted with. `source` is a digest of all that its model depends on."""

    stem: str
    mac_floors: dict[str, str]
    declared: Declared | None
    source: np.ndarray


def fit_into(
    folder: Path,
    settings: Settings,
    batches: Iterable[Scans],
    labels: Sequence[tuple[Any, Any]],
    mac_floors: Mapping[str, str],
    n_jobs: int | None,
    levels: GivenLevels = None,
) -> FolderFitResult:
    """Fit each building in `batches` and save it in `folder`, unless its file is from the same scans and settings."""
    with TemporaryFile() as file:
        groups = spool_groups(_labelled(batches, labels, Spool(file)), file)
        if not groups:
            raise InputError("there is nothing to fit: no scan has a reading")
        lists = split_mac_floors(mac_floors, (group.scans for group in groups), len(groups))
        declared = split_levels(levels, [Group.of(group.scans) for group in groups])
        folder.mkdir(exist_ok=True)
        with editing(folder):
            return _fit_groups(folder, settings, groups, lists, declared, n_jobs)


def _labelled(
    batches: Iterable[Scans], labels: Sequence[tuple[Any, Any]], spool: Spool
) -> Iterator[OrderedScans]:
    """Apply `labels` to the batches. All are read first, since a label must name exactly one scan of any of them."""
    wanted, total = {str(name) for name, _ in labels}, 0
    uses: Counter[str] = Counter()
    buildings: set[str] = set()
    for scans in batches:
        uses.update(filter(wanted.__contains__, scans.ids))
        buildings.update(filter(None, scans.buildings))
        spool.append(OrderedScans(scans, total + np.arange(len(scans))))
        total += len(scans)
    scan_ids.check_used_once(sorted(wanted), uses)
    for scans, order in spool:
        ids = set(scans.ids)
        own = [(name, floor) for name, floor in labels if str(name) in ids]
        scans = scan_ids.with_labels(scans, own, scan_ids.NamesInUse(buildings=buildings))
        yield OrderedScans(scan_ids.without_empty(scans), order[scans.sizes > 0])


def _fit_groups(
    folder: Path,
    settings: Settings,
    groups: Spool,
    lists: list[dict[str, str]],
    declared: list[Declared | None],
    n_jobs: int | None,
) -> FolderFitResult:
    saved, result = _saved_in(folder), FolderFitResult()
    stem_of = {name: one.stem for one in saved.values() for name in one.info.names}
    taken = {stem.casefold() for stem in stem_of.values()}
    plans: dict[int, _Plan] = {}
    for k, (scans, _) in enumerate(groups):
        name = building_name(scans)
        source = _digest(settings, scans, lists[k], declared[k])
        stem = stem_of.get(name or "") or new_file_stem(name, scans.macs[0], taken)
        if stem in saved and np.array_equal(_source_of(saved[stem]), source):
            result.done.append(stem)
        else:
            plans[k] = _Plan(stem, lists[k], declared[k], source)

    replaced = {plan.stem for plan in plans.values()}
    staying = [one for one in saved.values() if one.stem not in replaced]
    ids = scan_ids.IdAllocator(name for one in staying for name in one.column("ids"))
    jobs = ((settings, plan, ids.named(groups[k].scans), groups[k].order) for k, plan in plans.items())
    outcomes = parallel.parallel_map(_fit, jobs, len(plans), n_jobs)
    remarks = []
    for plan, (contents, messages) in zip(plans.values(), outcomes, strict=True):
        if contents is None:
            result.failures += messages
        else:
            checkpoint_file.write(contents, folder / f"{plan.stem}{SUFFIX}")
            result.fitted.append(plan.stem)
            remarks += messages
    ids.warn_of_changes()
    suggestions.warn_of_unlabelled(remarks)
    return result


def _fit(
    settings: Settings, plan: _Plan, scans: Scans, order: np.ndarray
) -> tuple[Contents | None, list[str]]:
    """Return one building's checkpoint and any advice on its labels, or no checkpoint and the reason."""
    try:
        fitted = fit_building(settings, scans, plan.mac_floors, None, plan.declared)
        building = LoadedBuilding(fitted, order, plan.stem)
        contents = building.pack(among_others=True)
    except Exception as error:
        reason = error if isinstance(error, InputError) else repr(error)
        return None, [f"{building_name(scans) or plan.stem}: {reason}"]
    contents.arrays["source"] = plan.source
    building_set = BuildingSet((building,))
    remarks = suggestions.label_advice(building_set, building_set.members)
    if not (len(building_set.classes) or suggestions.is_leftover(building)):
        remarks.append("no scan has a floor, so it will give none")
    return contents, [f"{building.title}: {remark}" for remark in remarks]


def _saved_in(folder: Path) -> dict[str, LazyBuilding]:
    """Open the buildings in `folder`. An unreadable file counts as missing, so that its building is fitted again."""
    saved = {}
    for path in files_in(folder):
        with suppress(InputError):
            saved[path.stem] = LazyBuilding(path, path.stem)
    return saved


def _source_of(building: LazyBuilding) -> np.ndarray:
    with suppress(InputError, KeyError):
        return checkpoint.read(building.path).arrays["source"]
    return np.empty(0, np.uint8)


def _digest(
    settings: Settings, scans: Scans, mac_floors: Mapping[str, str], declared: Declared | None
) -> np.ndarray:
    described = settings.to_dict()
    hasher = hashlib.sha256(json.dumps([version("grafics_pyg"), described, mac_floors, declared]).encode())
    for array in checkpoint_file.scan_arrays(scans).values():
        hasher.update(array.tobytes())
    for path in filter(Path.is_file, [*source_files(described), *new_classifier(settings).input_files()]):
        hasher.update(path.read_bytes())
    return np.frombuffer(hasher.digest(), np.uint8)
