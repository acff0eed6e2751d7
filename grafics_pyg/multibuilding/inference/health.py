"""Telling from recent scans, without labels, how accurate a model is on them and whether it is stale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grafics_pyg._support.messages import counted, listed
from grafics_pyg.errors import InputError
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.expectations import range_of
from grafics_pyg.multibuilding.inference import answering
from grafics_pyg.multibuilding.members import Member
from grafics_pyg.scans import Scans

# A model is stale if its confidence is far under the accuracy that it expected. A small drop is enough once a
# share of the readings is from unknown MACs. These were chosen on the training buildings, each left out.
_FAR_UNDER = 0.2
_A_LITTLE_UNDER = 0.05
_MANY_UNKNOWN = 0.15
_MOSTLY_UNKNOWN = 0.6
_MANY_UNSURVEYED = 0.25
_GOOD_ACCURACY = 0.9
ENOUGH_SCANS = 30

_ADD_THEM = "Add them with `update`, then label those that `suggest` names."
_NO_FLOORS = (
    "Hardly any of these scans gets a floor. If they are from this building, most of its access points are new: "
    "fit it anew on recent scans, with a few labels on each floor."
)
_NEW_MACS = (
    "Many access points{where} are new to the model. Add recent scans with `update`, then label those that "
    "`suggest` names, and check with later scans."
)
_UNSURVEYED = (
    "Many of these scans seem to be from a floor or a wing that was never surveyed, so their floors are guesses. "
    "Walk there, note the floor, and add that with `update`."
)
_OR_UNSURVEYED = " If they are from a floor or a wing that was never surveyed, add them with their floors."
_UNLIKE = (
    "These scans are unlike the stored ones: they may be from another kind of device, or from a part that the "
    f"survey missed. {_ADD_THEM}"
)
_LESS_SURE = f"The model is less sure of these scans than it expected, though not yet stale. {_ADD_THEM}"
_UNSURE = f"The model does about as well on these scans as it expected, but is often unsure. {_ADD_THEM}"
_NOTHING_TO_DO = "The model does well on these scans. There is nothing to do."


@dataclass(frozen=True)
class Health:
    """How a model does on some recent scans.

    Attributes:
        expected_accuracy: The share of them that it expects to get right. A scan that gets no floor counts as wrong.
        stale: Whether that is well under what it expected when it was fitted, in all or in one of its buildings, or
            many of the scans seem to be from a place that was never surveyed.
        advice: What was found and what to do, in a few sentences.
        num_scans: How many scans were checked. Empty ones are left out.
        refused: The share of them that get no floor.
        unknown_readings: The share of their readings that are of MACs that the model does not know.
        unsurveyed: Their mean chance of being from a place that the survey lacks. A foreign scan counts as 0.
    """

    expected_accuracy: float
    stale: bool
    advice: str
    num_scans: int
    refused: float
    unknown_readings: float
    unsurveyed: float = 0.0


class Observation(NamedTuple):
    """What one scan shows.

    Attributes:
        promised, least: The accuracy that its building expected, and the low end of that estimate's range.
        unknown: The share of its MACs that are unknown.
        unsurveyed: The chance that it is from a place that the survey lacks.
    """

    confidence: float
    promised: float
    least: float
    unknown: float
    unsurveyed: float
    building: str | None


def check(building_set: BuildingSet, scans: Scans) -> Health:
    """Compare the confidence of the answers to `scans` with the accuracy that the model expected."""
    if not len(building_set.classes):
        raise InputError(
            "the model has no label, so there is nothing to check: `suggest` names scans to label"
        )
    scans = scans[scans.sizes > 0]
    if not len(scans):
        raise InputError("there is no scan with a reading, so there is nothing to check")
    return judge(observe(building_set, scans), building_set.campus)


def observe(building_set: BuildingSet, scans: Scans) -> list[Observation]:
    """Measure how a model that has labels does on each of `scans`, of which none is empty."""
    macs, readings = scans.macs.tolist(), scans.readings
    confidence = [answer.confidence for answer in answering.predictions(building_set, macs, readings)]
    promised = np.full(len(scans), building_set.expected_accuracy or 1.0)
    least, unknown, unsurveyed = np.zeros(len(scans)), np.ones(len(scans)), np.zeros(len(scans))
    titles = np.full(len(scans), None)
    for building, rows, own in answering.likeliest_buildings(building_set, macs, readings):
        promised[rows] = _promised_accuracy(building)
        least[rows] = range_of(building)[0]
        unknown[rows] = 1 - own.count_known() / scans.sizes[rows]
        unsurveyed[rows] = building.fitted.classifier.chance_unsurveyed(building.fitted.queries(own))
        titles[rows] = building.title
    columns = promised, least, unknown, unsurveyed, titles
    return list(map(Observation, confidence, *(column.tolist() for column in columns)))


def judge(observations: Sequence[Observation], campus: bool) -> Health:
    """Sum up the observations of one or more scans."""
    confidence, promised, least, unknown, unsurveyed, titles = map(np.array, zip(*observations, strict=True))
    changed = []
    for title in sorted(filter(None, set(titles.tolist()))):
        rows = np.flatnonzero(titles == title)
        if len(rows) >= ENOUGH_SCANS and _has_new_macs(promised[rows] - confidence[rows], unknown[rows]):
            changed.append(title)

    drop = promised - confidence
    has_new_macs = bool(changed) or _has_new_macs(drop, unknown)
    is_unsurveyed = bool(_surely_over(unsurveyed, _MANY_UNSURVEYED))
    stale = has_new_macs or is_unsurveyed or bool(_surely_over(drop, _FAR_UNDER))
    accuracy, refused = float(confidence.mean()), float(np.mean(confidence == 0))
    if stale and refused > 0.9:
        advice = _NO_FLOORS
    elif has_new_macs:
        advice = _NEW_MACS.format(where=f" in {listed(changed)}" if changed and campus else "")
        advice += _OR_UNSURVEYED if is_unsurveyed else ""
    elif stale:
        advice = _UNSURVEYED if is_unsurveyed else _UNLIKE
    elif round(accuracy, 2) < round(least.mean(), 2):
        advice = _LESS_SURE
    else:
        advice = _UNSURE if accuracy < _GOOD_ACCURACY else _NOTHING_TO_DO
    if len(drop) < ENOUGH_SCANS:
        advice += (
            f" This rests on only {counted(len(drop), 'scan')}: check a hundred or more, from several walks."
        )
    return Health(
        accuracy, stale, advice, len(drop), refused, float(unknown.mean()), float(unsurveyed.mean())
    )


def _promised_accuracy(building: Member) -> float:
    """Return the expected accuracy, or for a classifier that has none, its confidence in the stored scans."""
    if building.expected_accuracy is not None:
        return building.expected_accuracy
    return float(np.mean([answer.confidence for answer in building.loaded.fitted.stored_predictions]))


def _has_new_macs(drop: np.ndarray, unknown: np.ndarray) -> bool:
    limit = _MANY_UNKNOWN if _surely_over(drop, _A_LITTLE_UNDER) else _MOSTLY_UNKNOWN
    return bool(unknown.mean() > limit)


def _surely_over(values: np.ndarray, limit: float) -> np.bool_:
    """Tell whether the mean of `values` is over `limit` by more than its standard error."""
    return values.mean() - values.std() / np.sqrt(len(values)) > limit
