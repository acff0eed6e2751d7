"""Loaders for the public data sets, zipped or unpacked. docs/datasets.md has their credit and licences."""

import os
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import NamedTuple

from grafics_pyg.errors import InputError
from grafics_pyg.readers import read_files
from grafics_pyg.scans import Scans

SIX_BUILDINGS = ("site1", "site2", "uji0", "uji1", "uji2", "tampere")
"""The six buildings that can be downloaded from their authors."""
TRAINING_BUILDINGS = (*SIX_BUILDINGS, "tut1", "wifine", "xjtlu")
"""The training buildings, on which the default's network is trained."""
CHECKING_BUILDINGS = (
    *("csucy", "mallcy", "hkust_a", "hkust_b", "j1", "ict", "ipin2023"),
    *("ms_8694", "ms_8544", "ms_03af", "ms_aa46", "ms_e33f"),
)
"""The held-out buildings, on which nothing that ships may be trained."""

Root = str | os.PathLike[str] | None


class _Archive(NamedTuple):
    stem: str
    # The folder at the top of the archive, which is what unpacking it in place leaves.
    top: str
    origin: str


_MICROSOFT = "https://github.com/location-competition/indoor-location-competition-20"
_ARCHIVES = {
    "site1": _Archive("ilc_site1", "site1", f"the folder data/site1 of {_MICROSOFT}"),
    "site2": _Archive("ilc_site2", "site2", f"the folder data/site2 of {_MICROSOFT}"),
    "uji": _Archive("ujiindoorloc", "UJIndoorLoc", "https://doi.org/10.24432/C5MS59"),
    "tampere": _Archive("tampere", "FINGERPRINTING_DB", "https://doi.org/10.5281/zenodo.889798"),
    "library": _Archive("uji_library", "db", "https://doi.org/10.5281/zenodo.1066041"),
}
_SPLITS = {"uji": ("trainingData", "validationData"), "tampere": ("Training_", "Test_")}
_LIBRARY_MONTHS = range(1, 26)


def load_building(name: str, root: Root = None) -> Scans:
    """Load a public building. UJIIndoorLoc's come from its training file, and Tampere from both of its halves.

    Args:
        name: One of `TRAINING_BUILDINGS` or `CHECKING_BUILDINGS`.
        root: The folder that holds the sets: by default `$GRAFICS_DATA`, or else `./data`.

    Returns:
        Its scans, fully labelled and without the empty ones.

    Raises:
        InputError: If there is no such building, or its files are not in `root`.
    """
    names = (*TRAINING_BUILDINGS, *CHECKING_BUILDINGS)
    if name not in names:
        raise InputError(f"there is no public building {name!r}; the buildings are {', '.join(names)}")
    if name not in SIX_BUILDINGS:
        return _load_table(name, root)
    if name.startswith("uji"):
        return _load("uji", root, lambda path: path.name.startswith(_SPLITS["uji"][0]), building=name)
    if name == "tampere":
        return Scans.concat(load_split(name, root))
    return _load(name, root, lambda path: path.suffix == ".txt")


def load_split(name: str, root: Root = None) -> tuple[Scans, Scans]:
    """Load a data set with its own split.

    Args:
        name: `"uji"`, for all three buildings, or `"tampere"`.
        root: As in `load_building`.

    Returns:
        The training scans and the test scans.

    Raises:
        InputError: If there is no such set, or its files are not in `root`.
    """
    if name not in _SPLITS:
        raise InputError(f"{name!r} has no split of its own; the sets that have one are {', '.join(_SPLITS)}")
    train, test = _SPLITS[name]
    return (
        _load(name, root, lambda path: path.name.startswith(train) and ".csv" in path.name),
        _load(name, root, lambda path: path.name.startswith(test) and ".csv" in path.name),
    )


def load_library(month: int, root: Root = None) -> Scans:
    """Load one month of the UJI library.

    Args:
        month: From 1 to 25.
        root: As in `load_building`.

    Returns:
        Its scans. A trace is one of the month's sets, such as `01/trn01`.

    Raises:
        InputError: If there is no such month, or the files are not in `root`.
    """
    if month not in _LIBRARY_MONTHS:
        raise InputError(f"the library has the months 1 to {_LIBRARY_MONTHS[-1]}, not {month!r}")
    return _load("library", root, lambda path: path.parent.name == f"{int(month):02}")


def data_folder(root: Root) -> Path:
    """Return the folder that holds the sets: `root`, or else `$GRAFICS_DATA`, or else `./data`."""
    return Path(root or os.environ.get("GRAFICS_DATA") or "data").expanduser()


def _load_table(name: str, root: Root) -> Scans:
    path = (
        data_folder(root)
        / "more"
        / ("open" if name in TRAINING_BUILDINGS else "measure_only")
        / f"{name}.csv.gz"
    )
    if not path.exists():
        raise InputError(
            f"the building {name} is not at {path}; docs/datasets.md has its source. To keep the sets in "
            "another folder, set GRAFICS_DATA"
        )
    scans = read_files(path).scans
    return scans[scans.sizes > 0]


def _load(name: str, root: Root, only: Callable[[PurePath], bool], building: str | None = None) -> Scans:
    folder = data_folder(root)
    stem, top, origin = _ARCHIVES[name]
    for path in (folder / f"{stem}.zip", folder / stem, folder / top):
        if path.exists():
            scans = read_files(path, building=building, only=only).scans
            return scans if scans.sizes.all() else scans[scans.sizes > 0]
    raise InputError(
        f"the data set {name} is not in {folder}. Download {origin}, and put it there as {stem}.zip or "
        f"unpacked as {stem}/. To keep the sets in another folder, set GRAFICS_DATA"
    )
