"""Advice on labels over all buildings: which scans to label next, and which labels to check."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, starmap
from numbers import Integral

from grafics_pyg._support.messages import warn_of_some
from grafics_pyg.building.embed import DeferredEmbedding
from grafics_pyg.building.unlabelled import UnlabelledPart, inferred_part, unlabelled_part
from grafics_pyg.errors import InputError
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.members import LoadedBuilding, Member
from grafics_pyg.multibuilding.splitting import FEWEST_SCANS

_MOST_WARNINGS = 5


def worst_first(members: Sequence[Member]) -> list[Member]:
    """Sort buildings by expected accuracy, and then by labels a floor. Leftover scans come last."""

    def rank(member: Member) -> tuple[bool, float, float]:
        info = member.info
        labels = info.num_labelled / max(len(info.places), 1)
        return is_leftover(member), member.expected_accuracy or 0.0, labels

    return sorted(members, key=rank) if len(members) > 1 else list(members)


def suggestions(building_set: BuildingSet, count: int) -> list[tuple[Member, int]]:
    """Choose `count` stored scans to label: one of each building, and then most where most scans may be wrong."""
    if not isinstance(count, Integral) or count < 0:
        raise InputError(f"the number of scans to suggest must be a whole number from 0, not {count!r}")
    members = worst_first(building_set.members)
    count = min(count, sum(map(_num_unlabelled, members)))
    allotted = members * count if len(members) == 1 else _allot(members, count)
    best = {one: iter(one.loaded.fitted.suggest(allotted.count(one))) for one in set(allotted)}
    return [(member, next(best[member])) for member in allotted]


def doubts(building: LoadedBuilding, campus: bool) -> dict[int, str]:
    """Find a building's labels that similar scans contradict, as `{position: the floor that those suggest}`."""
    doubted = building.fitted.classifier.doubts().items()
    return {scan: building.place_of(floor, campus) for scan, floor in doubted if building.scans.floors[scan]}


def unlabelled_parts(
    building_set: BuildingSet, members: Iterable[Member]
) -> Iterator[tuple[Member, UnlabelledPart]]:
    """Yield each of `members` that seems to lack a label, with the part, whose position is among its own scans."""
    for member in members if len(building_set.classes) else ():
        if len(building_set.members) > 1 and is_leftover(member):
            continue
        fitted = member.loaded.fitted
        floors = fitted.classifier.classes_ if building_set.campus else building_set.classes
        if fitted.levels.declared is None:
            proba = fitted.classifier.stored_proba()
            points = proba if isinstance(fitted.embedding, DeferredEmbedding) else fitted.embedding.ego
            part = unlabelled_part(proba, floors, points, fitted.labelled_scans)
        else:
            part = inferred_part(fitted.levels, fitted.scans)
        if part:
            yield member, part._replace(advice=_where(building_set, member) + part.advice)


def order_warnings(building_set: BuildingSet, members: Iterable[Member]) -> list[str]:
    """Say of each of `members` whose signals contradict the order of its floors' names that they do."""
    return [
        _where(building_set, member) + warning
        for member in members
        if (warning := member.loaded.fitted.order_warning())
    ]


def label_advice(building_set: BuildingSet, members: Sequence[Member]) -> list[str]:
    """Say where `members` seem to lack a label, or to have swapped ones."""
    lacking = [part.advice for _, part in unlabelled_parts(building_set, members)]
    return [*lacking, *order_warnings(building_set, members)]


def _where(building_set: BuildingSet, member: Member) -> str:
    return f"{member.title}: " if building_set.campus and len(building_set.members) > 1 else ""


def warn_of_unlabelled(advice: Iterable[str]) -> None:
    warn_of_some(list(advice), _MOST_WARNINGS, "buildings seem to lack a label: see `grafics suggest`")


def warn_of_unused_access_points(members: Iterable[Member]) -> None:
    for member in members:
        if member.mac_floors:
            member.loaded.fitted.mac_labels.warn_of_unused(member.loaded.scans)


def _allot(members: list[Member], count: int) -> list[Member]:
    """Share `count` suggestions among buildings. Returns a building for each."""
    first = [member for member in members if _num_unlabelled(member) and not is_leftover(member)][:count]

    def claims(k: int, member: Member) -> Iterator[tuple[float, int]]:
        wrong = member.info.num_scans * (1 - (member.expected_accuracy or 0.0))
        return ((-wrong / (had + 1), k) for had in range(first.count(member), _num_unlabelled(member)))

    strongest_first = heapq.merge(*starmap(claims, enumerate(members)))
    return first + [members[k] for _, k in islice(strongest_first, count - len(first))]


def _num_unlabelled(member: Member) -> int:
    return member.info.num_scans - member.info.num_labelled


def is_leftover(member: Member) -> bool:
    """Tell whether `member` only holds a few scans that belong to no building."""
    return not member.info.names and member.info.num_scans < FEWEST_SCANS
