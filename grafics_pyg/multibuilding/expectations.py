"""How far a model's estimate of its own accuracy can be trusted, and why."""

import numpy as np

from grafics_pyg._support.messages import listed
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.members import LoadedBuilding, Member

# Four times in five the accuracy lies this far below and above the estimate, in units of sqrt(1 - estimate).
# Both were fitted on training buildings, with networks that had not learnt from them.
_BELOW, _ABOVE = 0.4, 0.28
# One labelled floor may be the whole building, or one floor of many.
_RANGE_OF_ONE_FLOOR = (0.2, 1.0)
_FEW_SCANS_PER_FLOOR = 100
_FEW_LABELS_PER_FLOOR = 2


def accuracy_range(building_set: BuildingSet) -> tuple[float, float] | None:
    """Return the range that holds the accuracy on new walks four times in five, or None if nothing is expected."""
    known = building_set.with_estimates
    if not known:
        return None
    sizes = [member.info.num_scans for member in known]
    low, high = np.average([range_of(member) for member in known], axis=0, weights=sizes)
    return float(low), float(high)


def reasons_for_doubt(building_set: BuildingSet) -> list[str]:
    """Say in whole sentences what makes the range wide."""
    titles: dict[str, list[str]] = {}
    for member in building_set.members:
        if reason := _reason_for_doubt(member):
            titles.setdefault(reason, []).append(member.title)
    if len(building_set.members) == 1:
        return [f"{reason.capitalize()}." for reason in titles]
    return [f"In {listed(names)}, {reason}." for reason, names in titles.items()]


def range_of(member: Member) -> tuple[float, float]:
    """Return `accuracy_range` for one building that has an estimate."""
    estimate, num_floors = member.expected_accuracy or 0.0, len(member.info.places)
    if num_floors == 0:
        return 0.0, 0.0
    if num_floors == 1 and member.levels.declared is None:
        return min(_RANGE_OF_ONE_FLOOR[0], estimate), _RANGE_OF_ONE_FLOOR[1]
    spread = np.sqrt(1 - estimate)
    # Two floors taken for one shift the names of all above them.
    spread *= 1.5 if member.levels.inferred else 1
    return max(estimate - _BELOW * spread, 0.0), min(estimate + _ABOVE * spread, 1.0)


def _reason_for_doubt(member: Member) -> str | None:
    info = member.info
    num_floors = len(info.places)
    if member.levels.inferred:
        return "some floors have no label, so their scans and names are inferred"
    if num_floors == 0:
        return None
    if num_floors == 1 and member.levels.declared is None:
        return "only one floor has a label, so the model cannot know how many of the scans are on others"
    # A building that is still in its file is not loaded for this.
    repeats = member.fitted.classifier.num_repeats() if isinstance(member, LoadedBuilding) else 0
    if info.num_scans - repeats < _FEW_SCANS_PER_FLOOR * num_floors:
        few = "scans, apart from repeats" if repeats else "scans"
        return f"the floors have few {few}, so a new walk will pass places that the survey missed: walk more of each"
    if info.num_labelled < _FEW_LABELS_PER_FLOOR * num_floors:
        return "the floors have few labels, so a whole wing may be on the wrong one"
    return None
