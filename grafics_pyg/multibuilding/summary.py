"""Tables with a row for each building, the worst first."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from grafics_pyg.floors import listing_order
from grafics_pyg.metrics import Scores
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.suggestions import worst_first

# A confusion table of more floors cannot be read.
MOST_FLOORS_IN_A_TABLE = 20


class BuildingSummary(NamedTuple):
    building: str
    scans: int
    floors: int
    labels: int
    expected_accuracy: float | None


class BuildingScores(NamedTuple):
    """The shares of a building's test scans that got the right floor, the right building, and no answer."""

    building: str
    scans: int
    floor_right: float
    building_right: float
    refused: float


def summarize_buildings(building_set: BuildingSet) -> list[BuildingSummary]:
    """Count each building's scans, floors and labels, and give its expected accuracy."""
    return [
        BuildingSummary(
            member.title,
            member.info.num_scans,
            len(member.info.places),
            member.info.num_labelled,
            member.expected_accuracy,
        )
        for member in worst_first(building_set.members)
    ]


def score_buildings(scores: Scores, building_set: BuildingSet) -> list[BuildingScores]:
    """Break `scores` down by building. The list is empty unless the model has several named buildings."""
    if not building_set.campus:
        return []
    known = {
        f"{name}/{floor}".casefold(): name for one in building_set.members for name, floor in one.info.places
    }
    floors = defaultdict(list)
    for k, place in enumerate(scores.floors):
        floors[known.get(place.casefold()) or place.rpartition("/")[0]].append(k)
    found = []
    for name, own in floors.items():
        rows = scores.confusion[own]
        if total := int(rows.sum()):
            counts = np.trace(rows[:, own]), rows[:, own].sum(), rows[:, -1].sum()
            found.append(BuildingScores(name, total, *(float(count / total) for count in counts)))
    return sorted(found, key=lambda result: (result.floor_right, listing_order(result.building)))
