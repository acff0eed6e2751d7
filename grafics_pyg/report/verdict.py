"""The verdict that opens the report: whether a model is good enough, how we know, and what to do next."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from grafics_pyg._support.messages import counted, listed
from grafics_pyg.model import Grafics, buildings_of
from grafics_pyg.multibuilding import suggestions
from grafics_pyg.multibuilding.expectations import reasons_for_doubt
from grafics_pyg.multibuilding.members import Member
from grafics_pyg.report.estimate import estimate_in_words, estimate_sentences
from grafics_pyg.report.measured import FloorScore, Measured

GOOD_ACCURACY = 0.9
# A floor or a building under this is named as an exception, however good the whole is.
_POOR_ACCURACY = 0.75
_ENOUGH_TEST_SCANS = 100
_ENOUGH_ON_A_FLOOR = 10
_MOSTLY_STORED = 0.5


class Step(NamedTuple):
    """Something to do, and the commands that do it, or else the stored scan to label."""

    text: str
    commands: Sequence[str] = ()
    scan_id: str | None = None


class Verdict(NamedTuple):
    """The `headline` says whether a model is good enough, and the sentences of `evidence` say how we know."""

    grade: Literal["good", "unsure", "bad"]
    headline: str
    evidence: list[str]
    step: Step


_MEASURE = Step(
    f"Measure it. Take {_ENOUGH_TEST_SCANS} scans or more on new walks over every floor, note their floors, and "
    "make this report with them. If the floors are in a file of notes, add it with --labels.",
    ["grafics report MODEL SCANS"],
)
_USE = Step(
    "Use it. Access points get replaced, so check it now and then on recent scans. They need no labels.",
    ["grafics check MODEL SCANS"],
)
_LABEL = Step("Find out the floors of the scans under “What to label next”, and add them as it says there.")


def verdict(model: Grafics, buildings: Sequence[Member], measured: Measured | None) -> Verdict:
    """Judge `model` by what was `measured`, or else by its own estimate. Its `buildings` come worst first."""
    if not len(model.classes_):
        return Verdict("bad", "Not ready", ["No scan has a label, so the model cannot name a floor."], _LABEL)
    if measured:
        return _by_measurement(model, buildings, measured)
    return _by_estimate(model, buildings)


def floor_in_words(floor: str) -> str:
    """Write `floor 2` for a floor that is a bare number, which would be taken for a count."""
    return f"floor {floor}" if floor.lstrip("-").isdecimal() else floor


def share_in_words(share: float) -> str:
    """Write a share of right answers in per cent, as 100% only if none is wrong."""
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def _by_measurement(model: Grafics, buildings: Sequence[Member], measured: Measured) -> Verdict:
    accuracy, num_scans = measured.scores.micro_f, int(measured.scores.confusion.sum())
    right = sum(score.right for score in measured.floors.values())
    result = f"{share_in_words(accuracy)} of the test scans are right"
    worst_first = sorted(measured.floors.values(), key=lambda score: score.accuracy)
    poor = [floor_in_words(score.floor) for score in worst_first if _is_poor(score)]
    evidence = [f"Measured: {right:,} of {counted(num_scans, 'test scan')} got the right floor."]
    if poor:
        evidence.append(f"More than {1 - _POOR_ACCURACY:.0%} are wrong on {listed(poor)}.")
    limits = _limits_of_test(model, measured)
    evidence += limits
    if estimate := estimate_in_words(model):
        evidence.append(f"The model's own estimate counts for less: {estimate}.")

    if measured.misnamed and (accuracy < GOOD_ACCURACY or poor):
        headline = "Not known yet: the test scans may have other names for the floors"
        return Verdict("unsure", headline, evidence[:1], _rename(model, measured))
    if accuracy < GOOD_ACCURACY:
        # Rounded, 89.6% would seem to meet the bar.
        if round(accuracy, 2) >= GOOD_ACCURACY:
            result = f"just under {result}"
        return Verdict("bad", f"Not good enough: {result}", evidence, _remedy(model, buildings, measured))
    if poor:
        headline = f"Good enough except on {listed(poor, 3)}: {result}"
        return Verdict("unsure", headline, evidence, _remedy(model, buildings, measured))
    if limits:
        return Verdict("unsure", f"Not known yet, though {result}", evidence, _MEASURE)
    step = Step(measured.stale_advice) if measured.stale_advice else _USE
    return Verdict("good", f"Good enough: {result}", evidence, step)


def _is_poor(score: FloorScore) -> bool:
    return score.scans >= _ENOUGH_ON_A_FLOOR and score.accuracy < _POOR_ACCURACY


def _limits_of_test(model: Grafics, measured: Measured) -> list[str]:
    """Say why the test scans may not show how the model does on new walks."""
    limits = []
    if measured.stored_share > _MOSTLY_STORED:
        limits.append(
            f"The model has learnt from {measured.stored_share:.0%} of these scans, so new walks may do worse."
        )
    if measured.scores.confusion.sum() < _ENOUGH_TEST_SCANS:
        limits.append("So few test scans give only a rough figure.")
    if untested := [floor for floor in model.levels_ if floor.casefold() not in measured.floors]:
        limits.append(f"No test scan is from {listed(list(map(floor_in_words, untested)))}.")
    return limits


def _rename(model: Grafics, measured: Measured) -> Step:
    theirs = [
        f"“{floor}”" + (f" (the model's “{own}”?)" if own else "") for floor, own in measured.misnamed.items()
    ]
    return Step(
        f"Compare the names. The test scans have {listed(theirs, 8)}, and the model has {listed(model.levels_, 8)}. "
        "Give each floor one name in both, and make this report again. Until then, do not add these scans to the "
        "model, which would get two names for one floor. Only a floor that it really lacks needs new labels.",
        ["grafics report MODEL SCANS"],
    )


def _remedy(model: Grafics, buildings: Sequence[Member], measured: Measured) -> Step:
    """Choose what is likeliest to mend the mistakes on the test scans."""
    known = {floor.casefold() for floor in model.classes_}
    missing = [floor_in_words(score.floor) for name, score in measured.floors.items() if name not in known]
    if missing:
        return Step(
            f"Add a few labelled scans from {listed(missing)}. The model cannot name a floor that has no label.",
            ["grafics update MODEL SCANS"],
        )
    if measured.stale_advice:
        return Step(measured.stale_advice)
    scores = sorted(measured.floors.values(), key=lambda score: score.right - score.scans)
    most = scores[0].scans - scores[0].right
    failing = [score.floor for score in scores if _is_poor(score) or 2 * (score.scans - score.right) >= most]
    return _label_to_check(model, buildings, failing) or Step(
        f"Add labelled scans from {listed(list(map(floor_in_words, failing)))}, where the test fails most; “What to "
        "label next” has the places. The test scans will do, with their --labels if they have any. Then measure "
        "again on other walks.",
        ["grafics update MODEL SCANS"],
    )


def _by_estimate(model: Grafics, buildings: Sequence[Member]) -> Verdict:
    unlabelled = _part_to_label(model, buildings)
    repair = unlabelled or _label_to_check(model, buildings)
    limits = model.expected_accuracy_range_
    if limits is None:
        evidence = ["This method makes no estimate of its accuracy, and no test scans were given."]
        return Verdict("unsure", "Not known yet", evidence, repair or _MEASURE)
    evidence = [*estimate_sentences(model), "Nothing was measured, since no test scans were given."]
    if len(model.classes_) == 1 and buildings[0].levels.declared is None:
        step = Step(f"If the building has other floors, label a few scans on each of them. {_LABEL.text}")
        return Verdict("unsure", "Not known yet: only one floor has a label", evidence, step)
    low, high = limits
    if high < GOOD_ACCURACY:
        return Verdict("bad", "Probably not good enough", evidence, repair or _LABEL)
    reasons = reasons_for_doubt(buildings_of(model))
    if low < GOOD_ACCURACY or (reasons and len(buildings) == 1):
        step = _LABEL if reasons else _MEASURE
        return Verdict("unsure", "Not known yet: it may be good enough", evidence, repair or step)
    if poor := [one.title for one in buildings if (one.expected_accuracy or 0.0) < _POOR_ACCURACY]:
        headline = f"Probably good enough, except in {listed(poor, 3)}"
        return Verdict("unsure", headline, evidence, repair or _LABEL)
    if unlabelled:
        caveat = "some floors are only inferred" if model.inferred_floors_ else "only where it has labels"
        return Verdict("unsure", f"Probably good enough, but {caveat}", evidence, unlabelled)
    return Verdict("good", "Probably good enough", evidence, repair or _MEASURE)


def _part_to_label(model: Grafics, buildings: Sequence[Member]) -> Step | None:
    for member, part in suggestions.unlabelled_parts(buildings_of(model), buildings):
        # Where it starts with a building's name, that keeps its spelling.
        advice = part.advice if model.is_campus_ else part.advice[0].upper() + part.advice[1:]
        exception = "" if member.levels.inferred else " If it is from a neighbour or the street, leave it."
        return Step(f"{advice}.{exception}", scan_id=member.loaded.scans.ids[part.position])
    return None


def _label_to_check(model: Grafics, buildings: Sequence[Member], failing: Sequence[str] = ()) -> Step | None:
    """Name a label that seems wrong. Where test scans show some floors `failing`, it must lie on one of those."""
    for warning in suggestions.order_warnings(buildings_of(model), buildings):
        return Step(f"Check the labels: {warning}. Correct any that are wrong, and fit again.")
    for member in buildings:
        scans = member.loaded.scans
        for scan, around in suggestions.doubts(member.loaded, model.is_campus_).items():
            if failing and around not in failing:
                continue
            label = member.loaded.fitted.labelled_scans.floors[scan]
            return Step(
                f"Check the label of scan {scans.ids[scan]}: it says {floor_in_words(label)}, but "
                f"its surroundings say {floor_in_words(around)}. If it is wrong, correct it.",
                scan_id=scans.ids[scan],
            )
    return None
