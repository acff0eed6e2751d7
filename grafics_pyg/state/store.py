"""The scans that a model keeps: how they are named, labelled, added and removed."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError, warn
from grafics_pyg.floors import floor_name, floor_names
from grafics_pyg.readers import normalize_mac
from grafics_pyg.readers.values import is_withheld, parse_time, respelt
from grafics_pyg.scans import Scans

Labels = Iterable[tuple[Any, Any]]


def storable(scans: Scans) -> Scans:
    """Without empty scans, and with distinct ids: a second scan called `7` becomes `7#2`."""
    if not scans.sizes.all():
        if lost := int((scans.labelled & (scans.sizes == 0)).sum()):
            warn(f"an empty scan is not stored, so {lost:,} of the labels cannot be used")
        scans = scans[scans.sizes > 0]
    taken, ids = set(scans.ids), scans.ids.copy()
    if len(taken) == len(scans):
        return scans
    numbers: dict[str, Iterator[int]] = {}
    for i, name in enumerate(scans.ids):
        if name in numbers:
            ids[i] = next(f"{name}#{n}" for n in numbers[name] if f"{name}#{n}" not in taken)
        numbers.setdefault(name, count(2))
    example = np.argmax(ids != scans.ids)
    warn(
        f"{len(scans) - len(taken):,} scans have the id of another; {scans.ids[example]} is stored as {ids[example]}"
    )
    return scans.with_columns(ids=ids)


def find(scans: Scans, ids: Iterable[Any]) -> np.ndarray:
    """The position of the one scan with each id."""
    uses, position = Counter(scans.ids), {name: i for i, name in enumerate(scans.ids)}
    wanted = [str(name) for name in ids]
    for name in wanted:
        if uses[name] > 1:
            raise InputError(
                f"{uses[name]} different scans have the id {name!r}, so its label could go to the wrong one. Put the "
                f"floor in the scans' own file, or store the scans first and then label {name} or {name}#2"
            )
        if not uses[name]:
            raise InputError(f"no scan has the id {name!r}")
    return np.array([position[name] for name in wanted], dtype=np.int64)


def label_pairs(labels: Any) -> list[tuple[Any, Any]]:
    return as_pairs(
        labels, "labels must be {scan_id: floor}, or pairs of the two as from readers.read_labels(path)"
    )


def as_pairs(given: Any, complaint: str) -> list[tuple[Any, Any]]:
    """The pairs of a dict, a Series or a list of pairs."""
    if given is None:
        return []
    if isinstance(given, Iterable) and not isinstance(given, str) and not hasattr(given, "columns"):
        pairs = list(given.items() if hasattr(given, "items") else given)
        if all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            return pairs
    raise InputError(complaint)


def with_labels(scans: Scans, labels: Labels) -> Scans:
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
    known = {name.casefold(): name for name in set(buildings) if name}
    for position, floor in zip(find(scans, given), given.values(), strict=True):
        building, _, rest = (floor or "").rpartition("/")
        if building.casefold() in known:
            buildings[position], floor = known[building.casefold()], rest
        elif building and len(known) > 1 and floor not in scans.floors:
            raise InputError(
                f"the label {floor} names none of the buildings {', '.join(sorted(known.values()))}"
            )
        floors[position] = floor
    return scans.with_columns(floors=floor_names(floors, known=scans.floors), buildings=buildings)


def merged(stored: Scans, incoming: Scans, named: bool, labels: Labels) -> Scans:
    """`stored`, followed by those of `incoming` that it does not have yet. Incoming floors win, then `labels`.

    Two scans are one if they have the same id or time, and agree on the stored MACs. Scans that are not `named`
    by the user are one if all their readings agree, and are numbered on from the stored ones.
    """
    both, first = Scans.concat([stored, incoming]), len(stored)
    prints = _fingerprints(both, set(stored.macs if named else both.macs))
    twins = defaultdict(list)
    for i in np.flatnonzero(np.isin(prints[:first], prints[first:])).tolist():
        twins[prints[i]].append(i)

    floors = np.append(stored.floors, floor_names(incoming.floors, known=stored.floors))
    spelling = {name.casefold(): name for name in set(stored.buildings) if name}
    buildings = np.append(
        stored.buildings, [name and spelling.get(name.casefold(), name) for name in incoming.buildings]
    )
    ids, is_new, stored_as = both.ids.copy(), np.ones(len(both), bool), {}
    for i in range(first, len(both)):
        candidates = twins[prints[i]]
        same = [j for j in candidates if ids[i] in (ids[j], re.sub(r"#\d+$", "", ids[j]))]
        same = same or [j for j in candidates if not named or both.times[i] == both.times[j]]
        if same:
            candidates.remove(twin := same[0])
            floors[twin], buildings[twin] = floors[i] or floors[twin], buildings[i] or buildings[twin]
            is_new[i], stored_as[ids[i]] = False, ids[twin]
    if not named:
        taken, fresh, stored_as = set(stored.ids), first + np.flatnonzero(is_new[first:]), {}
        numbers = (str(n) for n in count(first) if str(n) not in taken)
        ids[fresh] = [next(numbers) for _ in fresh]
    both = both.with_columns(ids=ids, floors=floors, buildings=buildings)
    own = set(stored.ids)
    labels = [(name if str(name) in own else stored_as.get(str(name), name), floor) for name, floor in labels]
    return storable(with_labels(both if is_new.all() else both[is_new], labels))


def stored_macs(scans: Scans, macs: Sequence[str], optional: set[str]) -> list[str]:
    """`macs` in every spelling that the table has. Only the `optional` ones may be missing."""
    stored, names = respelt(scans.macs), [normalize_mac(mac) or mac for mac in macs]
    known, wanted = set(stored) | optional, set(names)
    if missing := [mac for mac, name in zip(macs, names, strict=True) if name not in known]:
        raise InputError(f"no stored scan hears {missing[0]!r}")
    return [mac for mac, name in zip(scans.macs, stored, strict=True) if name in wanted]


def earlier_than(scans: Scans, moment: Any) -> np.ndarray:
    """A mask of the scans taken before a date, a datetime, an ISO text or a Unix time."""
    seconds = parse_time(moment)
    # A year alone, or a date without dashes, would pass for a Unix time in early 1970.
    if np.isnan(seconds) or (str(moment).strip().isdigit() and seconds < 1e8):
        raise InputError(f"{moment!r} is not a date such as 2026-03-01")
    if np.isnan(scans.times).all():
        raise InputError("no stored scan has a time")
    return scans.times < seconds


def _fingerprints(scans: Scans, counting: set[str]) -> np.ndarray:
    """64 bits for each scan's readings of the MACs that are `counting`."""
    macs, counting = respelt(scans.macs), {mac for mac in respelt(counting) if not is_withheld(mac)}
    mac_index = np.unique(np.array(macs, dtype=object), return_inverse=True)[1][scans.mac_index]
    bits = mac_index.astype(np.uint64) << np.uint64(32) | scans.rss.view(np.uint32)
    for _ in range(2):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(29)
    bits *= np.array([mac in counting for mac in macs], dtype=bool)[scans.mac_index]
    return np.diff(np.append(np.uint64(0), bits.cumsum())[scans.offsets])
