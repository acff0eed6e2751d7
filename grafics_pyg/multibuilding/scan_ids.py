"""Adding scans and labels to those that a model stores, with distinct ids and no duplicates."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Set
from functools import partial
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from grafics_pyg._support.messages import listed
from grafics_pyg.errors import InputError, warn
from grafics_pyg.floors import floor_name, floor_names
from grafics_pyg.multibuilding.places import split_place
from grafics_pyg.scans import Scans
from grafics_pyg.values import is_withheld, normalize_stored_macs

Labels = Iterable[tuple[Any, Any]]


class NamesInUse(NamedTuple):
    """The ids and building names in the rest of a model, when a table holds only some of its buildings."""

    ids: Set[str] = frozenset()
    buildings: Set[str] = frozenset()


_NO_NAMES = NamesInUse()


class IdAllocator:
    """Gives scans distinct ids: a second scan called `7` becomes `7#2`."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self.taken = set(taken)
        self._numbers: dict[str, Iterator[int]] = defaultdict(partial(count, 2))
        self._renamed = 0
        self._example = ""

    def named(self, scans: Scans) -> Scans:
        own = set(scans.ids)
        if len(own) == len(scans) and own.isdisjoint(self.taken):
            self.taken |= own
            return scans
        ids = scans.ids.copy()
        for i, name in enumerate(scans.ids):
            if name in self.taken:
                numbered = (f"{name}#{n}" for n in self._numbers[name])
                ids[i] = next(other for other in numbered if other not in self.taken and other not in own)
                self._renamed += 1
                self._example = self._example or f"{name} is stored as {ids[i]}"
            self.taken.add(ids[i])
        return scans.with_columns(ids=ids)

    def warn_of_changes(self) -> None:
        if self._renamed:
            warn(f"{self._renamed:,} scans have the id of another; {self._example}")


def storable(scans: Scans, elsewhere: NamesInUse = _NO_NAMES) -> Scans:
    """Prepare scans for storing: drop the empty ones, and make the ids distinct."""
    allocator = IdAllocator(elsewhere.ids)
    scans = allocator.named(without_empty(scans))
    allocator.warn_of_changes()
    return scans


def without_empty(scans: Scans) -> Scans:
    if scans.sizes.all():
        return scans
    if lost := int((scans.labelled & (scans.sizes == 0)).sum()):
        warn(f"an empty scan is not stored, so {lost:,} of the labels cannot be used")
    return scans[scans.sizes > 0]


def find(scans: Scans, ids: Iterable[Any]) -> np.ndarray:
    """Return the position of the one scan with each id."""
    position = {name: i for i, name in enumerate(scans.ids)}
    wanted = [str(name) for name in ids]
    check_used_once(wanted, Counter(scans.ids))
    return np.array([position[name] for name in wanted], dtype=np.int64)


def check_used_once(ids: Iterable[str], uses: Counter[str]) -> None:
    for name in ids:
        if uses[name] > 1:
            raise InputError(
                f"{uses[name]} different scans have the id {name!r}, so its label could go to the wrong one. Put the "
                f"floor in the scans' own file, or store the scans first and then label {name} or {name}#2"
            )
        if not uses[name]:
            raise InputError(f"no scan has the id {name!r}")


def label_pairs(labels: Any) -> list[tuple[Any, Any]]:
    return as_pairs(
        labels, "labels must be {scan_id: floor}, or pairs of the two as from readers.read_labels(path)"
    )


def as_pairs(given: Any, message: str) -> list[tuple[Any, Any]]:
    """Turn a dict, a Series or a list of pairs into a list of pairs, or raise `InputError(message)`."""
    if given is None:
        return []
    if isinstance(given, Iterable) and not isinstance(given, str) and not hasattr(given, "columns"):
        pairs = list(given.items() if hasattr(given, "items") else given)
        if all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            return pairs
    raise InputError(message)


def with_labels(scans: Scans, labels: Labels, elsewhere: NamesInUse = _NO_NAMES) -> Scans:
    """Give scans a floor, or None for no label, by id. The floor may read `building/floor`."""
    given: dict[str, str | None] = {}
    for name, label in labels:
        floor, earlier = floor_name(label), given.get(str(name))
        if floor and earlier and floor.casefold() != earlier.casefold():
            raise InputError(f"scan {name!r} is given two floors, {earlier} and {floor}")
        given[str(name)] = floor or earlier
    if not given:
        return scans
    floors, buildings = scans.floors.copy(), scans.buildings.copy()
    known = (set(buildings) - {None}) | set(elsewhere.buildings)
    for position, floor in zip(find(scans, given), given.values(), strict=True):
        if floor:
            building, floor = split_place(floor, known)
            buildings[position] = building or buildings[position]
            if "/" in floor and len(known) > 1 and floor not in scans.floors:
                raise InputError(f"the label {floor} names none of the buildings {listed(sorted(known), 20)}")
        floors[position] = floor
    return scans.with_columns(floors=floor_names(floors, known=scans.floors), buildings=buildings)


def merged(
    stored: Scans, incoming: Scans, named: bool, labels: Labels, elsewhere: NamesInUse = _NO_NAMES
) -> Scans:
    """Append the `incoming` scans that `stored` does not have yet. Incoming floors win, and `labels` over those.

    Two scans are one if they have the same id or time, and agree on the stored MACs. Scans that are not `named`
    by the user are one if all their readings agree, and are numbered on from the stored ones.
    """
    both = _in_stored_spelling(stored, incoming)
    duplicates = _find_duplicates(both, len(stored), set(stored.macs if named else both.macs), named)
    table = both
    if duplicates:
        table = with_labels_moved(both, duplicates)[np.delete(np.arange(len(both)), list(duplicates))]
    if named:
        own = set(stored.ids)
        stored_as = {both.ids[repeat]: both.ids[original] for repeat, original in duplicates.items()}
        labels = [
            (name if str(name) in own else stored_as.get(str(name), name), floor) for name, floor in labels
        ]
    else:
        table = _numbered_from(len(stored), table, {*stored.ids, *elsewhere.ids})
    return storable(with_labels(table, labels, elsewhere), elsewhere)


def with_labels_moved(scans: Scans, heirs: dict[int, int]) -> Scans:
    """Have some scans leave their floor and their building, if they have them, to others."""
    floors, buildings = scans.floors.copy(), scans.buildings.copy()
    for scan, heir in heirs.items():
        floors[heir] = floors[scan] or floors[heir]
        buildings[heir] = buildings[scan] or buildings[heir]
    return scans.with_columns(floors=floors, buildings=buildings)


def held_among(stored: Scans, scans: Scans, macs: set[str]) -> np.ndarray:
    """Mark each of `scans` that hears some of `macs`, and hears them exactly as one of the `stored` scans does."""
    fingerprints = _fingerprints(Scans.concat([stored, scans]), macs)
    own = fingerprints[len(stored) :]
    return (own != 0) & np.isin(own, fingerprints[: len(stored)])


def _in_stored_spelling(stored: Scans, incoming: Scans) -> Scans:
    """Join both tables, and spell the incoming floors and buildings as the stored ones are."""
    spelling = {name.casefold(): name for name in set(stored.buildings) if name}
    buildings = [name and spelling.get(name.casefold(), name) for name in incoming.buildings]
    floors = floor_names(incoming.floors, known=stored.floors)
    return Scans.concat([stored, incoming]).with_columns(
        floors=[*stored.floors, *floors], buildings=[*stored.buildings, *buildings]
    )


def _find_duplicates(both: Scans, num_stored: int, macs: set[str], named: bool) -> dict[int, int]:
    """Map each later scan that repeats one of the first `num_stored` on `macs` to that one. None is used twice."""
    fingerprints = _fingerprints(both, macs)
    by_fingerprint = defaultdict(list)
    for scan in np.flatnonzero(np.isin(fingerprints[:num_stored], fingerprints[num_stored:])).tolist():
        by_fingerprint[fingerprints[scan]].append(scan)

    ids, times = both.ids, both.times
    duplicates = {}
    for scan in range(num_stored, len(both)):
        candidates = by_fingerprint[fingerprints[scan]]
        same = [j for j in candidates if ids[scan] in (ids[j], re.sub(r"#\d+$", "", ids[j]))]
        same = same or [j for j in candidates if not named or times[scan] == times[j]]
        if same:
            duplicates[scan] = same[0]
            candidates.remove(same[0])
    return duplicates


def _numbered_from(first: int, scans: Scans, taken: set[str]) -> Scans:
    free = (str(number) for number in count(len(taken)) if str(number) not in taken)
    return scans.with_columns(ids=[*scans.ids[:first], *islice(free, len(scans) - first)])


def _fingerprints(scans: Scans, counting: set[str]) -> np.ndarray:
    """Hash each scan's readings of the MACs in `counting` to 64 bits."""
    macs = normalize_stored_macs(scans.macs)
    counting = {mac for mac in normalize_stored_macs(counting) if not is_withheld(mac)}
    mac_index = np.unique(np.array(macs, dtype=object), return_inverse=True)[1][scans.mac_index]
    bits = mac_index.astype(np.uint64) << np.uint64(32) | scans.rss.view(np.uint32)
    for _ in range(2):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(29)
    bits *= np.array([mac in counting for mac in macs], dtype=bool)[scans.mac_index]
    return np.diff(np.append(np.uint64(0), bits.cumsum())[scans.offsets])
