"""The names of a model's classes: plain floors, or `building/floor` on a campus of several buildings."""

from collections.abc import Collection

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.scans import Scans


def is_campus(scans: Scans) -> bool:
    """Tell whether `scans` name more than one building."""
    return len(set(scans.buildings) - {None}) > 1


def places(scans: Scans, campus: bool) -> np.ndarray:
    """Return each scan's label: its floor or, on a campus, `building/floor`. None where it has no floor."""
    if not campus:
        return scans.floors
    names = scans.floors.copy()
    for i in np.flatnonzero(scans.labelled):
        if scans.buildings[i] is None:
            raise InputError(
                f"scan {scans.ids[i]!r} has a floor but no building, and there are several buildings"
            )
        names[i] = f"{scans.buildings[i]}/{scans.floors[i]}"
    return names


def true_places(test: Scans, buildings: Collection[str]) -> np.ndarray:
    """Name the labels of `test` as a model of `buildings` would. Another building's floors are never its own."""
    if len(buildings) != 1:
        return places(test, campus=bool(buildings))
    elsewhere = np.array([name not in {None, *buildings} for name in test.buildings], bool)
    names = test.floors.copy()
    names[elsewhere] = places(test[elsewhere], campus=True)
    return names


def split_place(place: str, buildings: Collection[str]) -> tuple[str | None, str]:
    """Split `building/floor` in two. If it names none of `buildings`, all of it is the floor."""
    prefix, _, floor = place.rpartition("/")
    if prefix in buildings:
        return prefix, floor
    alike = (name for name in sorted(buildings) if name.casefold() == prefix.casefold())
    building = next(alike, None) if prefix else None
    return (None, place) if building is None else (building, floor)
