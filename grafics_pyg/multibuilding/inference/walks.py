"""Answering the scans of a moving phone: the evidence for a tracker, and whole walks."""

from collections.abc import Mapping

import numpy as np

from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.inference import answering
from grafics_pyg.multibuilding.members import LoadedBuilding
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.scans import Scans
from grafics_pyg.similarity import cosines, unit_weights
from grafics_pyg.tracking import walk_times
from grafics_pyg.tracking.filtering import Evidence, Place
from grafics_pyg.tracking.smoothing import smooth

# Fewer scans than this gain nothing from joining a building's graph.
_FEWEST_IN_GRAPH = 3


def evidence(building_set: BuildingSet, readings: Mapping[str, float]) -> Evidence:
    """Predict one cleaned scan as `answering.prediction` does, with the probabilities of the other floors too."""
    building, macs, scan = answering.only_building(building_set, readings)
    if building is None:
        answers, (status,) = answering.answer_by_building(building_set, macs, scan)
        rows = [(answer.building, answer.proba[0] * answer.chance[0]) for answer in answers]
    else:
        row, status = building.fitted.answer_one(macs, scan.rss)
        rows = [(building, row)]
    if status is not Status.OK:
        return Evidence(None, 0.0, status)
    proba: dict[Place, float] = {}
    for building, row in rows:
        proba |= zip(_places(building, building_set.campus), row.tolist(), strict=True)
    best = max(proba, key=proba.__getitem__)
    return Evidence(best[1], proba[best], status, best[0], readings, proba)


def predictions(building_set: BuildingSet, walk: Scans) -> list[Prediction]:
    """Answer one phone's scans together."""
    macs, times = walk.macs.tolist(), walk_times(walk)
    if len(walk) < 2:
        return answering.predictions(building_set, macs, walk.readings)
    answers, statuses = answering.answer_by_building(building_set, macs, walk.readings)
    if not answers:
        return [Prediction(None, 0.0, status) for status in statuses]
    # Buildings without names may share their floors' names, which are then one place.
    places = list(
        dict.fromkeys(place for each in answers for place in _places(each.building, building_set.campus))
    )
    alone, in_graph = np.zeros((2, len(walk), len(places)))
    for building, rows, proba, chance in answers:
        columns = [places.index(place) for place in _places(building, building_set.campus)]
        alone[rows[:, None], columns] = in_graph[rows[:, None], columns] = proba * chance[:, None]
        is_own = proba.any(axis=1) & (chance > 0.5)
        if len(own := rows[is_own]) >= _FEWEST_IN_GRAPH:
            readings = answering.with_mac_nodes(building, macs, walk.readings.take(own))
            if (together := building.fitted.answer_walk(readings, times[own])) is not None:
                in_graph[own[:, None], columns] = together * chance[is_own, None]
    return smooth(places, alone, in_graph, statuses, _successive_cosines(walk), times)


def _places(building: LoadedBuilding, campus: bool) -> list[Place]:
    return [(name if campus else None, floor) for name, floor in building.info.places]


def _successive_cosines(walk: Scans) -> np.ndarray:
    earlier = np.arange(len(walk) - 1)
    later = (earlier + 1).astype(np.int32)[:, None]
    unit = unit_weights(walk.offsets, walk.rss)
    return cosines(walk.offsets, walk.mac_index, unit, len(walk.macs), earlier, later)[:, 0]
