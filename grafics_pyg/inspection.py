"""The report of `grafics inspect`: how files were read, and which problems in the scans will hurt a model."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from grafics_pyg._support.messages import counted, listed, quoted
from grafics_pyg.floors import listing_order
from grafics_pyg.multibuilding.places import is_campus, places
from grafics_pyg.multibuilding.splitting import infer_buildings
from grafics_pyg.readers import Location, ReadResult, Remarks, read_files
from grafics_pyg.scans import Scans
from grafics_pyg.values import bare_mac, split_address

__all__ = ["cautions", "describe_scans"]

_FEW_READINGS = 3
_MANY_FLOORS = 40
_MAC_CHARS = 17
_MOST_REMARKS = 100


def describe_scans(*sources: Location | Iterable[Location], **options: Any) -> str:
    """Read files and return the report that `grafics inspect` prints.

    Takes the `sources` and `options` of `read_scans`, and issues no warnings.
    """
    result = read_files(*sources, **options)
    remarks = Remarks().add(result.scans, result.parsed_files, result.skipped)
    sections = {
        "Files": list(_describe_files(result)),
        "Scans": list(_describe_counts(result.scans)),
        "Labels": list(_describe_labels(_qualify_floors(result.scans))),
        "Cleaning": remarks.lines(_MOST_REMARKS) or ["nothing was dropped"],
        "Warnings": cautions(result.scans),
    }
    return "\n\n".join("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)


def cautions(scans: Scans, needs_labels: bool = True) -> list[str]:
    """Return a message for each problem in `scans` that will hurt a model. With `levels`, it needs no labels."""
    scans, heard = _qualify_floors(scans), scans.sizes > 0
    labels = Counter(scans.floors[scans.labelled & heard])
    floors = sorted(labels, key=listing_order)
    messages = []
    if needs_labels and not labels:
        messages.append(
            "no scan has a floor; the model will give none until you give `fit` --labels (`grafics suggest` names "
            "the best scans to label) or --levels"
        )
    elif needs_labels and len(labels) == 1:
        messages.append(f"only floor {floors[0]} has labels, so no scan can get another")
    elif labels and (most := min(_max_floors(scans), len(labels))) > _MANY_FLOORS:
        messages.append(f"there are {most:,} floors; check that the labels are not rooms or heights")
    if needs_labels and (single := [floor for floor in floors if labels[floor] == 1]):
        subject = f"floor {single[0]} has" if len(single) == 1 else f"floors {listed(single, 10)} each have"
        messages.append(f"{subject} only one label; four or more, far apart, do much better")
    if lost := sorted(set(scans.floors[scans.labelled]) - set(labels), key=listing_order):
        messages.append(f"every labelled scan of floor {listed(lost)} is empty")
    messages += similar_name_warnings(floors)
    messages += _tagged_mac_warnings(scans)
    if labels:
        messages += _unreachable_warnings(scans)
    if heard.any() and np.median(scans.sizes[heard]) < _FEW_READINGS:
        messages.append(
            f"most scans have fewer than {_FEW_READINGS} readings, which says little of where they are"
        )
    return messages


def _qualify_floors(scans: Scans) -> Scans:
    """Add the building to each floor label if there are several buildings, so their floors count apart."""
    if not is_campus(scans):
        return scans
    scans = scans.with_columns(buildings=infer_buildings(scans))
    return scans.with_columns(floors=places(scans, campus=True))


def _max_floors(scans: Scans) -> int:
    """Return the largest number of labelled floors in any one building."""
    pairs = set(zip(scans.buildings[scans.labelled], scans.floors[scans.labelled], strict=True))
    return max(Counter(building for building, _ in pairs).values()) if is_campus(scans) else len(pairs)


def similar_name_warnings(floors: Iterable[str]) -> list[str]:
    """Return a warning for each group of labels that probably name one floor, such as `2`, `F2` and `2F`."""
    groups = defaultdict(list)
    for floor in floors:
        if match := re.fullmatch(r"(?:f|l|floor|level)? ?0*(\d+) ?(?:f|l)?", floor.lower()):
            groups[match[1]].append(floor)
    return [
        f"the labels {' and '.join(names)} may be one floor, but count as {len(names)}"
        for names in groups.values()
        if len(names) > 1
    ]


def _tagged_mac_warnings(scans: Scans) -> list[str]:
    """Return a warning if the MAC in an address such as `Lobby-0a:1b:2c:03:4e:5f` also occurs untagged."""
    macs = set(scans.macs)
    for address in scans.macs:
        mac = bare_mac(split_address(address)[0]) if len(address) > _MAC_CHARS else None
        if mac in macs:
            return [
                f"{quoted(address)} and {mac} count as two access points; if they are one, remove the tag"
            ]
    return []


def _unreachable_warnings(scans: Scans) -> list[str]:
    """Return a warning if a connected component of the scan-MAC graph has no labelled scan."""
    component = scans.parts
    cut_off = ~np.isin(component, component[scans.labelled]) & (scans.sizes > 0)
    if not cut_off.any():
        return []
    sizes = np.bincount(component[cut_off])
    example = scans.ids[np.argmax(component == sizes.argmax())]
    parts = counted(int(np.count_nonzero(sizes)), "part")
    return [
        f"no label reaches {counted(int(cut_off.sum()), 'scan')}, in {parts} of the building with no MAC in "
        f"common with the rest; label scan {example} or one near it"
    ]


def _describe_files(result: ReadResult) -> Iterator[str]:
    by_format = defaultdict(list)
    for parsed in result.parsed_files:
        by_format[parsed.format, tuple(parsed.details)].append(parsed.name)
    for (format, details), names in by_format.items():
        yield f"{listed(names, 1)}: {format}"
        yield from (f"  {detail}" for detail in details)


def _describe_counts(scans: Scans) -> Iterator[str]:
    sizes = scans.sizes
    yield ", ".join(map(counted, [len(scans), len(scans.rss), len(scans.macs)], ["scan", "reading", "MAC"]))
    if len(scans.rss):
        yield f"readings in a scan: {sizes.min():,} to {sizes.max():,}, median {np.median(sizes):g}"
        yield f"signals: {scans.rss.min():g} to {scans.rss.max():g} dBm"
    if networks := set(scans.ssids) - {None}:
        yield f"{counted(len(networks), 'named network')}, for {counted(int(scans.ssids.astype(bool).sum()), 'MAC')}"
    for noun, column in (("building", scans.buildings), ("device", scans.devices), ("trace", scans.traces)):
        if names := sorted(set(column) - {None}):
            yield counted(len(names), noun) + ("" if noun == "trace" else f": {listed(names)}")
    times = scans.times[(scans.times > 1e8) & (scans.times < 1e10)]
    if len(times):
        first, last = (
            f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M}" for time in (times.min(), times.max())
        )
        yield f"times: {first} to {last} UTC"


def _describe_labels(scans: Scans) -> Iterator[str]:
    labels = Counter(scans.floors[scans.labelled])
    rows = [(f"floor {floor}", labels[floor]) for floor in sorted(labels, key=listing_order)]
    if is_campus(scans) and len(labels) > _MANY_FLOORS:
        in_building = Counter(scans.buildings[scans.labelled])
        rows = [(f"building {name}", in_building[name]) for name in sorted(in_building, key=listing_order)]
    rows.append(("no floor", len(scans) - labels.total()))
    width = max(len(name) for name, _ in rows)
    yield from (f"{name:<{width}}  {count:>7,}" for name, count in rows)
