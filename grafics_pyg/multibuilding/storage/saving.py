"""Saving and loading a model: one file, or a folder with an ordinary checkpoint for each building and no index."""

import os
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from grafics_pyg import checkpoint_file
from grafics_pyg.building import checkpoint
from grafics_pyg.checkpoint_file import Contents, json_array, json_value, reporting_damage
from grafics_pyg.errors import InputError
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.members import LazyBuilding, Member
from grafics_pyg.multibuilding.storage import commits
from grafics_pyg.multibuilding.storage.commits import editing, files_in
from grafics_pyg.multibuilding.storage.file_names import SUFFIX, new_file_stem
from grafics_pyg.settings.trust import Trusted, trusted_targets

Location = str | os.PathLike[str]

# What file systems, file servers and desktops put into a folder by themselves.
_SYSTEM_NAMES = {
    "lost+found",
    "system volume information",
    "$recycle.bin",
    "#recycle",
    "@eadir",
    "desktop.ini",
    "thumbs.db",
}


def is_folder(path: Location) -> bool:
    """Tell whether `path` is a folder, or ends in a slash."""
    return os.fspath(path).endswith(("/", os.sep)) or Path(path).is_dir()


def is_model(path: Location) -> bool:
    """Tell whether `path` is a checkpoint, or a folder of checkpoints and nothing else."""
    if not Path(path).is_dir():
        return checkpoint_file.is_checkpoint(path)
    return {file.suffix for file in _visible_files(Path(path))} == {SUFFIX}


def exists(path: Path) -> bool:
    """Tell whether `path` is a file, or a folder that is not as good as empty."""
    if not path.is_dir():
        return path.exists()
    return bool(_visible_files(path)) or (path / commits.JOURNAL).exists()


def load(path: Location, trusted: Trusted = ()) -> BuildingSet:
    if Path(path).is_dir():
        return _load_folder(Path(path).absolute(), trusted)
    contents = checkpoint.read(path)
    with reporting_damage(path):
        if "settings" not in contents.arrays:
            alone = LazyBuilding(Path(path), "", contents, trusted)
            return BuildingSet.of(_with_stems([one.loaded for one in alone.each_building()]))
        parts = _parts(contents)
        trusted_targets([part.settings for part in parts], trusted, path)
    stored = [LazyBuilding(Path(path), "", part, trusted) for part in parts]
    return BuildingSet.of(_with_stems([one for member in stored for one in member.each_building()]))


def save(building_set: BuildingSet, path: Location) -> None:
    if is_folder(path):
        _save_folder(building_set, Path(path))
    else:
        contents = _packed(building_set)
        with editing(path):
            checkpoint_file.write(contents, path)


def _visible_files(folder: Path) -> list[Path]:
    unhidden = (file for file in folder.iterdir() if file.name[0] != ".")
    return [file for file in unhidden if file.name.lower() not in _SYSTEM_NAMES]


def _packed(building_set: BuildingSet) -> Contents:
    if len(building_set.members) == 1:
        return building_set.buildings[0].pack(among_others=False)
    parts = [building.pack(among_others=True) for building in building_set.buildings]
    arrays = {f"{k}/{name}": array for k, part in enumerate(parts) for name, array in part.arrays.items()}
    arrays["settings"] = json_array([part.settings for part in parts])
    return Contents(parts[0].settings, arrays)


def _parts(contents: Contents) -> list[Contents]:
    """Split a file of several buildings, whose arrays are named `0/scans.rss`, `1/scans.rss` and so on."""
    arrays: dict[int, dict[str, np.ndarray]] = defaultdict(dict)
    for key, array in contents.arrays.items():
        if key != "settings":
            number, name = key.split("/", 1)
            arrays[int(number)][name] = array
    described = json_value(contents.arrays["settings"])
    if not arrays or sorted(arrays) != list(range(len(described))):
        raise ValueError("a building is missing")
    return [Contents(settings, arrays[k]) for k, settings in enumerate(described)]


def _with_stems(members: list[Member]) -> list[Member]:
    taken: set[str] = set()
    for member in members:
        name = next(iter(member.info.names), None)
        member.stem = new_file_stem(name, "" if name else member.column("macs")[0], taken)
    return members


def _load_folder(folder: Path, trusted: Trusted) -> BuildingSet:
    """Open a folder's buildings, and again if a change has come between the first and the last."""
    while True:
        stamps = commits.file_stamps(folder)
        try:
            building_set = _open_files(folder, {stem: stamp.path for stem, stamp in stamps.items()}, trusted)
        except (InputError, FileNotFoundError):
            if commits.file_stamps(folder) == stamps:
                raise
        else:
            if commits.file_stamps(folder) == stamps:
                return building_set


def _open_files(folder: Path, files: dict[str, Path], trusted: Trusted) -> BuildingSet:
    if not files:
        raise InputError(f"{folder} is a folder with no checkpoint (*{SUFFIX}) in it")
    members = [LazyBuilding(path, stem, trusted=trusted) for stem, path in files.items()]
    with reporting_damage(folder):
        trusted_targets([member.described for member in members], trusted, folder)
    try:
        return BuildingSet.of([one for member in members for one in member.each_building()], files)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None


def _save_folder(building_set: BuildingSet, folder: Path) -> None:
    """Write the buildings that changed and remove the files of those that this model no longer has, all or none."""
    folder.mkdir(exist_ok=True)
    with editing(folder):
        own = {member.stem for member in building_set.members} | building_set.removed_stems
        for path in files_in(folder):
            if path.stem not in own:
                raise InputError(
                    f"{path} is not of this model, and would become part of it; choose another folder"
                )
        writers = {
            member.stem + SUFFIX: partial(_write_building, member)
            for member in building_set.members
            if not (isinstance(member, LazyBuilding) and member.is_saved_at(folder / (member.stem + SUFFIX)))
        }
        commits.commit(folder, writers, [stem + SUFFIX for stem in sorted(building_set.removed_stems)])


def _write_building(member: Member, path: Path) -> None:
    checkpoint_file.write(member.loaded.pack(among_others=True), path)
