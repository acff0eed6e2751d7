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

from grafics_pyg._support.files import locked
from grafics_pyg.errors import InputError
from grafics_pyg.estate import advice, store, workers
from grafics_pyg.estate.access_points import dealt
from grafics_pyg.estate.building import Building, Shelved
from grafics_pyg.estate.dividing import building_of
from grafics_pyg.estate.estate import Estate
from grafics_pyg.estate.saving import files_in
from grafics_pyg.estate.spooling import Ordered, Spool, spool_groups
from grafics_pyg.estate.stems import SUFFIX, new_stem
from grafics_pyg.scans import Scans
from grafics_pyg.settings import Settings
from grafics_pyg.state import checkpoint
from grafics_pyg.state.checkpoint import Contents
from grafics_pyg.state.fitted import Fitted


@dataclass
class Tally:
    """The stems of the buildings that were fitted or were done already, and why the others failed."""

    fitted: list[str] = field(default_factory=list)
    done: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


class Task(NamedTuple):
    """One building to fit. `source` is a digest of all that its model depends on."""

    stem: str
    settings: Settings
    scans: Scans
    order: np.ndarray
    mac_floors: dict[str, str]
    source: np.ndarray


class Result(NamedTuple):
    """A checkpoint and any advice on its labels, or no checkpoint and the reason."""

    stem: str
    contents: Contents | None
    remarks: list[str]


def fit_into(
    folder: Path,
    settings: Settings,
    batches: Iterable[Scans],
    labels: Sequence[tuple[Any, Any]],
    mac_floors: Mapping[str, str],
    n_jobs: int | None,
) -> Tally:
    """Skips the buildings whose files are from the same scans and settings. Leaves other buildings' files alone."""
    with TemporaryFile() as file:
        groups = spool_groups(_labelled(batches, labels, Spool(file)), file)
        if not groups:
            raise InputError("there is nothing to fit: no scan has a reading")
        lists = dealt(mac_floors, (group.scans for group in groups), len(groups))
        folder.mkdir(exist_ok=True)
        with locked(folder):
            return _fit_groups(folder, settings, groups, lists, n_jobs)


def _labelled(batches: Iterable[Scans], labels: Sequence[tuple[Any, Any]], spool: Spool) -> Iterator[Ordered]:
    """Labels may name any building and must name one scan, so all batches are read before any is labelled."""
    wanted, total = {str(name) for name, _ in labels}, 0
    uses: Counter[str] = Counter()
    buildings: set[str] = set()
    for scans in batches:
        uses.update(filter(wanted.__contains__, scans.ids))
        buildings.update(filter(None, scans.buildings))
        spool.append(Ordered(scans, total + np.arange(len(scans))))
        total += len(scans)
    store.check_used_once(sorted(wanted), uses)
    for scans, order in spool:
        ids = set(scans.ids)
        own = [(name, floor) for name, floor in labels if str(name) in ids]
        scans = store.with_labels(scans, own, store.Elsewhere(buildings=buildings))
        yield Ordered(store.without_empty(scans), order[scans.sizes > 0])


def _fit_groups(
    folder: Path, settings: Settings, groups: Spool, lists: list[dict[str, str]], n_jobs: int | None
) -> Tally:
    saved, tally = _saved_in(folder), Tally()
    stem_of = {name: one.stem for one in saved.values() for name in one.outline.names}
    taken = {stem.casefold() for stem in stem_of.values()}
    due: dict[int, tuple[str, np.ndarray]] = {}
    for k, (scans, _) in enumerate(groups):
        name = building_of(scans)
        source = _digest(settings, scans, lists[k])
        stem = stem_of.get(name or "") or new_stem(name, scans.macs[0], taken)
        if stem in saved and np.array_equal(_source_of(saved[stem]), source):
            tally.done.append(stem)
        else:
            due[k] = stem, source

    replaced = {stem for stem, _ in due.values()}
    namer = store.Namer(
        name for one in saved.values() if one.stem not in replaced for name in one.column("ids")
    )

    def tasks() -> Iterator[Task]:
        for k, (stem, source) in due.items():
            scans, order = groups[k]
            yield Task(stem, settings, namer.named(scans), order, lists[k], source)

    remarks = []
    for stem, contents, said in workers.each(_fit, tasks(), len(due), n_jobs):
        if contents is None:
            tally.failures += said
        else:
            checkpoint.write(contents, folder / f"{stem}{SUFFIX}")
            tally.fitted.append(stem)
            remarks += said
    namer.warn_of_changes()
    advice.warn_of_unlabelled(remarks)
    return tally


def _fit(task: Task) -> Result:
    try:
        building = Building(Fitted.fit(task.settings, task.scans, task.mac_floors), task.order, task.stem)
        settings, arrays = building.pack(among_others=True)
    except Exception as error:
        reason = error if isinstance(error, InputError) else repr(error)
        return Result(task.stem, None, [f"{building_of(task.scans) or task.stem}: {reason}"])
    estate = Estate((building,))
    remarks = [part.advice for _, part in advice.unlabelled_parts(estate, estate.members)]
    if not (len(estate.classes) or advice.is_stray(building)):
        remarks.append("no scan has a floor, so it will give none")
    contents = Contents(settings, arrays | {"source": task.source})
    return Result(task.stem, contents, [f"{building.title}: {remark}" for remark in remarks])


def _saved_in(folder: Path) -> dict[str, Shelved]:
    """A file that cannot be read counts as missing, so that its building is fitted again."""
    saved = {}
    for path in files_in(folder):
        with suppress(InputError):
            saved[path.stem] = Shelved(path, path.stem)
    return saved


def _source_of(building: Shelved) -> np.ndarray:
    with suppress(InputError, KeyError):
        return checkpoint.read(building.path).arrays["source"]
    return np.empty(0, np.uint8)


def _digest(settings: Settings, scans: Scans, mac_floors: Mapping[str, str]) -> np.ndarray:
    hasher = hashlib.sha256(json.dumps([version("grafics_pyg"), settings.to_dict(), mac_floors]).encode())
    for array in checkpoint.scan_arrays(scans).values():
        hasher.update(array.tobytes())
    if (weights := getattr(settings.classifier, "weights", None)) and Path(weights).is_file():
        hasher.update(Path(weights).read_bytes())
    return np.frombuffer(hasher.digest(), np.uint8)
