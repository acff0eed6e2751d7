"""Predicting the floors of new scans, each by the building that it is from.

A scan between neighbours is answered by both, each as far as its stored scans are like it.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from grafics_pyg.embedding import Embedder
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.members import LoadedBuilding
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.scans import Readings

# A building's chance is in proportion to this power of the cosine of its nearest scan, as among a floor's voters.
_SHARPNESS = 20
_LEAST_CHANCE = 0.01


class Assignment(NamedTuple):
    """The new scans that one building is asked about, and the chance that each is from it."""

    building: LoadedBuilding
    rows: np.ndarray
    readings: Readings
    chance: np.ndarray
    is_likeliest: np.ndarray


class BuildingAnswers(NamedTuple):
    """One building's probabilities for the new scans `rows`, and the chance that each is from it."""

    building: LoadedBuilding
    rows: np.ndarray
    proba: np.ndarray
    chance: np.ndarray


def prediction(building_set: BuildingSet, readings: Mapping[str, float]) -> Prediction:
    """Predict one cleaned scan. This is quicker than `predictions` where only one building can have it."""
    building, macs, scan = only_building(building_set, readings)
    if building is None:
        return predictions(building_set, macs, scan)[0]
    fitted = building.fitted
    return building.placed(fitted.prediction(*fitted.answer_one(macs, scan.rss)), building_set.campus)


def only_building(
    building_set: BuildingSet, readings: Mapping[str, float]
) -> tuple[LoadedBuilding | None, list[str], Readings]:
    """Return the building of one cleaned scan, unless several or none can have it, and its MACs and readings."""
    macs = sorted(readings)
    rss = np.fromiter(map(readings.__getitem__, macs), np.float32, len(macs))
    scan = Readings(np.array([0, len(macs)]), np.arange(len(macs), dtype=np.int32), rss)
    members = building_set.router.candidates(macs, scan)[1] if len(building_set.members) > 1 else [0]
    return building_set.members[members[0]].loaded if len(members) == 1 else None, macs, scan


def predictions(building_set: BuildingSet, macs: list[str], scans: Readings) -> list[Prediction]:
    answers, statuses = answer_by_building(building_set, macs, scans)
    places, confidence = _best(answers, scans.num_scans)
    return [
        Prediction(place[1], chance, status, place[0] if building_set.campus else None)
        for place, chance, status in zip(places.tolist(), confidence.tolist(), statuses.tolist(), strict=True)
    ]


def classes(building_set: BuildingSet, macs: list[str], scans: Readings) -> np.ndarray:
    """Predict one of `building_set.classes` for each scan, or None."""
    places, _ = _best(answer_by_building(building_set, macs, scans)[0], scans.num_scans)
    if not building_set.campus:
        return places[:, 1].copy()
    return np.array([floor and f"{building}/{floor}" for building, floor in places.tolist()], dtype=object)


def probabilities(building_set: BuildingSet, macs: list[str], scans: Readings) -> np.ndarray:
    table = np.zeros((scans.num_scans, len(building_set.classes)))
    for building, rows, proba, chance in answer_by_building(building_set, macs, scans)[0]:
        places = building.classes(building_set.campus)
        # A row sums to 1, so a building's only floor gets it all.
        whole = np.ceil(proba) if len(places) == 1 else proba
        table[rows[:, None], [building_set.columns[place] for place in places]] = whole * chance[:, None]
    return table


def embeddings(building_set: BuildingSet, macs: list[str], scans: Readings) -> np.ndarray:
    first = building_set.members[0]
    embedder = first.settings.embedder
    # Only a user's module has to be loaded to tell its length.
    width = (
        embedder.embedding_dim if type(embedder) is Embedder else first.loaded.fitted.embedding.ego.shape[1]
    )
    table = np.zeros((scans.num_scans, width), np.float32)
    for assignment in _assign(building_set, macs, scans):
        ego = assignment.building.fitted.queries(assignment.readings).ego()
        wanted = assignment.is_likeliest & (assignment.readings.count_known() > 0)
        table[assignment.rows[wanted]] = ego[wanted]
    return table


def likeliest_buildings(
    building_set: BuildingSet, macs: list[str], scans: Readings
) -> Iterator[tuple[LoadedBuilding, np.ndarray, Readings]]:
    """Yield each building, the scans that are most likely from it, and their readings with its MACs' nodes."""
    for building, rows, readings, _, is_likeliest in _assign(building_set, macs, scans):
        yield building, rows[is_likeliest], readings.take(np.flatnonzero(is_likeliest))


def answer_by_building(
    building_set: BuildingSet, macs: list[str], scans: Readings
) -> tuple[list[BuildingAnswers], np.ndarray]:
    """Return the buildings' answers, and each scan's status. If its likeliest building gives no floor, none does."""
    statuses = np.empty(scans.num_scans, dtype=object)
    statuses.fill(Status.NO_KNOWN_MAC)
    statuses[scans.offsets[1:] == scans.offsets[:-1]] = np.array([Status.EMPTY], dtype=object)
    answers = []
    total = np.zeros(scans.num_scans)
    refused = np.zeros(scans.num_scans, bool)
    for building, rows, readings, chance, is_likeliest in _assign(building_set, macs, scans):
        proba, status = building.fitted.answer(readings)
        answered = proba.any(axis=1)
        statuses[rows[is_likeliest]] = np.array(status, dtype=object)[is_likeliest]
        refused[rows[is_likeliest & ~answered]] = True
        total[rows] += chance * answered
        if proba.shape[1]:
            answers.append(BuildingAnswers(building, rows, proba, chance))
    total[refused] = np.inf
    return [answer._replace(chance=answer.chance / total[answer.rows]) for answer in answers], statuses


def _best(answers: list[BuildingAnswers], num_scans: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each scan's likeliest building and floor, and their probability."""
    places = np.full((num_scans, 2), None)
    confidence = np.zeros(num_scans)
    for building, rows, proba, chance in answers:
        offered = proba.max(axis=1) * chance
        better = offered > confidence[rows]
        places[rows[better]] = np.array(building.info.places, dtype=object)[proba.argmax(axis=1)[better]]
        confidence[rows[better]] = offered[better]
    return places, confidence


def _assign(building_set: BuildingSet, macs: list[str], scans: Readings) -> Iterator[Assignment]:
    if len(building_set.members) == 1:
        building = building_set.members[0].loaded
        rows = np.arange(scans.num_scans)
        yield Assignment(building, rows, with_mac_nodes(building, macs, scans), np.ones(len(rows)), rows >= 0)
        return
    scan, member = building_set.router.candidates(macs, scans)
    chance = _building_chances(building_set, macs, scans, scan, member)
    by_chance = np.lexsort((-chance, scan))
    is_likeliest = np.zeros(len(scan), bool)
    is_likeliest[by_chance[scan.searchsorted(scan)]] = True
    # Places without names may share their floors' names, so their answers are not mixed.
    asked = is_likeliest | (building_set.campus & (chance >= _LEAST_CHANCE))
    for building, pairs in _by_building(building_set, member, asked):
        readings = with_mac_nodes(building, macs, scans.take(scan[pairs]))
        yield Assignment(building, scan[pairs], readings, chance[pairs], is_likeliest[pairs])


def _building_chances(
    building_set: BuildingSet, macs: list[str], scans: Readings, scan: np.ndarray, member: np.ndarray
) -> np.ndarray:
    """For each pair of a scan and a building, compute how likely the scan is to be from it."""
    weight = np.ones(len(scan))
    contested = np.bincount(scan)[scan] > 1
    for building, pairs in _by_building(building_set, member, contested):
        _, cosines = building.inverted_index.nearest(with_mac_nodes(building, macs, scans.take(scan[pairs])))
        weight[pairs] = cosines**_SHARPNESS + 1e-300
    return weight / np.bincount(scan, weight)[scan]


def _by_building(
    building_set: BuildingSet, member: np.ndarray, wanted: np.ndarray
) -> Iterator[tuple[LoadedBuilding, np.ndarray]]:
    for k in sorted(set(member[wanted].tolist())):
        yield building_set.members[k].loaded, np.flatnonzero(wanted & (member == k))


def with_mac_nodes(building: LoadedBuilding, macs: list[str], scans: Readings) -> Readings:
    if len(macs) <= len(scans.rss):
        return scans.renumbered(building.fitted.mac_nodes(macs))
    heard, mac_index = np.unique(scans.mac_index, return_inverse=True)
    return scans._replace(mac_index=building.fitted.mac_nodes([macs[k] for k in heard.tolist()])[mac_index])
