"""A line for each building, the worst first: as it sees itself, and as labelled scans find it."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from grafics_pyg.estate.advice import worst_first
from grafics_pyg.estate.estate import Estate
from grafics_pyg.floors import listing_order
from grafics_pyg.metrics import Scores

# A confusion table of more floors cannot be read.
MOST_FLOORS_IN_A_TABLE = 20


class Standing(NamedTuple):
    building: str
    scans: int
    floors: int
    labels: int
    expected_accuracy: float | None


class Result(NamedTuple):
    """Of a building's test scans, the shares that got their floor, their building, and no answer."""

    building: str
    scans: int
    floor_right: float
    building_right: float
    refused: float


def standings(estate: Estate) -> list[Standing]:
    return [
        Standing(
            member.title,
            member.outline.num_scans,
            len(member.outline.places),
            member.outline.num_labels + member.outline.num_implied,
            member.expected_accuracy,
        )
        for member in worst_first(estate.members)
    ]


def results(scores: Scores, estate: Estate) -> list[Result]:
    """Nothing unless the model is of a campus, whose floors read `building/floor`."""
    if not estate.campus:
        return []
    known = {
        f"{name}/{floor}".casefold(): name for one in estate.members for name, floor in one.outline.places
    }
    floors = defaultdict(list)
    for k, place in enumerate(scores.floors):
        floors[known.get(place.casefold()) or place.rpartition("/")[0]].append(k)
    found = []
    for name, own in floors.items():
        rows = scores.confusion[own]
        if total := int(rows.sum()):
            counts = np.trace(rows[:, own]), rows[:, own].sum(), rows[:, -1].sum()
            found.append(Result(name, total, *(float(count / total) for count in counts)))
    return sorted(found, key=lambda result: (result.floor_right, listing_order(result.building)))
