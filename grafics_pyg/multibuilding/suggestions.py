"""Where labels are missing or wrong, over all buildings, the worst first."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from numbers import Integral

from grafics_pyg.building.unlabelled import UnlabelledPart, unlabelled_part
from grafics_pyg.errors import InputError, warn
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.members import LoadedBuilding, Member
from grafics_pyg.multibuilding.splitting import FEWEST_SCANS

_MOST_WARNINGS = 5


def worst_first(members: Sequence[Member]) -> list[Member]:
    """By expected accuracy, and then by labels a floor. A few stray scans come last."""

    def standing(member: Member) -> tuple[bool, float, float]:
        info = member.info
        labels = info.num_labelled / max(len(info.places), 1)
        return is_stray(member), member.expected_accuracy or 0.0, labels

    return sorted(members, key=standing) if len(members) > 1 else list(members)


def suggestions(building_set: BuildingSet, count: int) -> list[tuple[Member, int]]:
    """Stored scans worth labelling: one of each building, and then most where most scans may be wrong."""
    if not isinstance(count, Integral) or count < 0:
        raise InputError(f"the number of scans to suggest must be a whole number from 0, not {count!r}")
    if len(building_set.members) == 1:
        turns = [building_set.members[0]] * min(count, _num_unlabelled(building_set.members[0]))
    else:
        turns = _turns(worst_first(building_set.members), count)
    best = {one: iter(one.loaded.fitted.classifier.suggest(turns.count(one)).tolist()) for one in set(turns)}
    return [(member, next(best[member])) for member in turns]


def doubts(building: LoadedBuilding, campus: bool) -> dict[int, str]:
    """Its scans whose own label contradicts their surroundings, and what those say."""
    classifier = building.fitted.classifier
    place = dict(zip(classifier.classes_, building.classes(campus), strict=True))
    return {scan: place[floor] for scan, floor in classifier.doubts().items() if building.scans.floors[scan]}


def unlabelled_parts(
    building_set: BuildingSet, members: Iterable[Member]
) -> Iterator[tuple[Member, UnlabelledPart]]:
    """Those of `members` that seem to lack a label, each with a position among its own scans."""
    for member in members if len(building_set.classes) else ():
        if len(building_set.members) > 1 and is_stray(member):
            continue
        fitted = member.loaded.fitted
        floors = fitted.classifier.classes_ if building_set.campus else building_set.classes
        if part := unlabelled_part(
            fitted.classifier.stored_proba(), floors, fitted.embedding.ego, fitted.labelled_scans
        ):
            where = f"{member.title}: " if building_set.campus and len(building_set.members) > 1 else ""
            yield member, part._replace(advice=where + part.advice)


def warn_of_unlabelled(advice: Iterable[str]) -> None:
    lines = list(advice)
    for line in lines[:_MOST_WARNINGS]:
        warn(line)
    if len(lines) > _MOST_WARNINGS:
        warn(f"{len(lines) - _MOST_WARNINGS:,} more buildings seem to lack a label: see `grafics suggest`")


def warn_of_unused_access_points(members: Iterable[Member]) -> None:
    for member in members:
        if member.mac_floors:
            member.loaded.fitted.mac_labels.warn_of_unused(member.loaded.scans)


def position(building_set: BuildingSet, member: Member, scan: int) -> int:
    """Where one of a building's scans is in `building_set.scans`."""
    return int(building_set.positions[building_set.members.index(member)][scan])


def _turns(members: list[Member], count: int) -> list[Member]:
    turns = [member for member in members if _num_unlabelled(member) and not is_stray(member)][:count]
    claims = [(-_claim(one, turns.count(one)), k, turns.count(one)) for k, one in enumerate(members)]
    heapq.heapify(claims)
    while claims and len(turns) < count:
        _, k, had = heapq.heappop(claims)
        if had < _num_unlabelled(members[k]):
            turns.append(members[k])
            heapq.heappush(claims, (-_claim(members[k], had + 1), k, had + 1))
    return turns


def _claim(member: Member, had: int) -> float:
    wrong = member.info.num_scans * (1 - (member.expected_accuracy or 0.0))
    return wrong / (had + 1)


def _num_unlabelled(member: Member) -> int:
    return member.info.num_scans - member.info.num_labelled


def is_stray(member: Member) -> bool:
    return not member.info.names and member.info.num_scans < FEWEST_SCANS
