"""Saving and loading a model: one file, or a folder with an ordinary checkpoint for each building and no index."""

import os
from collections import defaultdict
from pathlib import Path

import numpy as np

from grafics_pyg.building import checkpoint
from grafics_pyg.building.checkpoint import Contents, json_array, json_value, reporting_damage
from grafics_pyg.errors import InputError
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.members import LazyBuilding, LoadedBuilding, Member
from grafics_pyg.multibuilding.storage.file_names import SUFFIX, new_file_stem
from grafics_pyg.settings.trust import Trusted, trusted_targets

Location = str | os.PathLike[str]


def is_folder(path: Location) -> bool:
    """Tell whether `path` is a folder, or ends in a slash."""
    return os.fspath(path).endswith(("/", os.sep)) or Path(path).is_dir()


def is_model(path: Location) -> bool:
    """Tell whether `path` is a checkpoint, or a folder of checkpoints and nothing else."""
    if not Path(path).is_dir():
        return checkpoint.is_checkpoint(path)
    return {file.suffix for file in Path(path).iterdir() if file.name[0] != "."} == {SUFFIX}


def files_in(folder: Location) -> list[Path]:
    return sorted(path for path in Path(folder).iterdir() if path.suffix == SUFFIX and path.name[0] != ".")


def load(path: Location, trusted: Trusted = ()) -> BuildingSet:
    if Path(path).is_dir():
        return _load_folder(Path(path).absolute(), trusted)
    contents = checkpoint.read(path)
    with reporting_damage(path):
        if "settings" not in contents.arrays:
            alone = LoadedBuilding.unpack(contents, "", trusted, Path(path))
            return BuildingSet.of(_with_stems([alone]))
        parts = _parts(contents)
        trusted_targets([part.settings for part in parts], trusted, path)
    return BuildingSet.of(_with_stems([LazyBuilding(Path(path), "", part, trusted) for part in parts]))


def save(building_set: BuildingSet, path: Location) -> None:
    if is_folder(path):
        _save_folder(building_set, Path(path))
    elif len(building_set.members) == 1:
        checkpoint.write(building_set.buildings[0].pack(among_others=False), path)
    else:
        parts = [building.pack(among_others=True) for building in building_set.buildings]
        arrays = {f"{k}/{name}": array for k, part in enumerate(parts) for name, array in part.arrays.items()}
        arrays["settings"] = json_array([part.settings for part in parts])
        checkpoint.write(Contents(parts[0].settings, arrays), path)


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
        name = "+".join(member.info.names) or None
        member.stem = new_file_stem(name, "" if name else member.column("macs")[0], taken)
    return members


def _load_folder(folder: Path, trusted: Trusted) -> BuildingSet:
    files = files_in(folder)
    if not files:
        raise InputError(f"{folder} is a folder with no checkpoint (*{SUFFIX}) in it")
    members = [LazyBuilding(path, path.stem, trusted=trusted) for path in files]
    with reporting_damage(folder):
        trusted_targets([member.described for member in members], trusted, folder)
    try:
        return BuildingSet.of(members)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None


def _save_folder(building_set: BuildingSet, folder: Path) -> None:
    """Write the buildings that changed, and remove the files of those that this model no longer has."""
    folder.mkdir(exist_ok=True)
    own = {member.stem for member in building_set.members}
    if foreign := [path for path in files_in(folder) if path.stem not in own | building_set.removed_stems]:
        raise InputError(
            f"{foreign[0]} is not of this model, and would become part of it; choose another folder"
        )
    for member in building_set.members:
        path = folder / f"{member.stem}{SUFFIX}"
        if not (isinstance(member, LazyBuilding) and member.is_saved_at(path)):
            checkpoint.write(member.loaded.pack(among_others=True), path)
    for stem in building_set.removed_stems:
        (folder / f"{stem}{SUFFIX}").unlink(missing_ok=True)
