"""Formatting results for a terminal and for a CSV."""

import csv
import io
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from grafics_pyg._support.files import replacing
from grafics_pyg._support.messages import counted, listed, warn_of_some
from grafics_pyg._support.spreadsheets import escape_cell
from grafics_pyg.metrics import Scores
from grafics_pyg.model import Grafics, buildings_of
from grafics_pyg.multibuilding.members import Member
from grafics_pyg.multibuilding.suggestions import doubts, order_warnings
from grafics_pyg.multibuilding.summary import MOST_FLOORS_IN_A_TABLE, score_buildings, summarize_buildings
from grafics_pyg.report.estimate import estimate_sentences
from grafics_pyg.report.measured import in_floor_order
from grafics_pyg.report.set_aside import set_aside

_MOST_DOUBTS = 10
_MANY_REPEATS = 0.05


def write_csv(header: Iterable[str], rows: Iterable[Iterable[Any]], path: str | None) -> None:
    """Write UTF-8 to `path` or to standard output. No cell can run as a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *(map(_cell, row) for row in rows)])
    write_text(text.getvalue(), path)


def write_text(text: str, path: str | None) -> None:
    if path is None or path == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.write(text)
    else:
        with replacing(path) as file:
            file.write(text.encode())


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.4f}" if isinstance(value, float) else escape_cell(str(value))


def scores(result: Scores, model: Grafics | None = None) -> str:
    import pandas as pd

    lines = [
        f"scans    {result.confusion.sum():,}",
        f"micro-F  {result.micro_f:.4f}",
        f"macro-F  {result.macro_f:.4f}",
    ]
    by_building = [] if model is None else score_buildings(result, buildings_of(model))
    if by_building:
        rows = [["building", "scans", "floor right", "building right", "no answer"]]
        for name, scans, *shares in by_building:
            rows.append([name, f"{scans:,}", *(f"{share:.4f}" for share in shares)])
        lines += ["", "Buildings, the worst first:", *_aligned(rows)]
    if not by_building or len(result.floors) <= MOST_FLOORS_IN_A_TABLE:
        result = result if model is None else in_floor_order(result, model)
        table = pd.DataFrame(result.confusion, index=result.floors, columns=[*result.floors, "(none)"])
        lines += ["", "True floors (rows) against answers (columns):", table.to_string()]
    return "\n".join(lines)


def counts(model: Grafics) -> dict[str, int]:
    building_set = buildings_of(model)
    return {
        "scan": building_set.total("num_scans"),
        "MAC": building_set.router.num_macs,
        "label": building_set.total("num_labels"),
    }


def contents(model: Grafics, before: Mapping[str, int] | None = None) -> str:
    """Describe a model's size in one line, with the changes since the counts `before`."""
    building_set, now = buildings_of(model), counts(model)
    parts = []
    for noun, count in now.items():
        change = count - before[noun] if before else 0
        parts.append(counted(count, noun) + (f" ({change:+,})" if change else ""))
    if model.mac_floors_:
        implied = building_set.total("num_implied")
        parts.append(f"{implied:,} more from {len(model.mac_floors_):,} listed access points")
    parts.append(counted(len(model.classes_), "floor"))
    if building_set.campus:
        parts.append(f"{len(building_set.names):,} buildings")
    elif len(building_set.members) > 1:
        parts.append(f"{len(building_set.members):,} places that share no access point")
    return ", ".join(parts)


def print_summary(
    heading: str, model: Grafics, before: Mapping[str, int] | None = None, note: str = ""
) -> None:
    """Print the model's `contents` between a `heading` and a `note`, and then its expected accuracy."""
    print(
        f"{heading}: {contents(model, before)}{note}", *estimate_sentences(model), sep="\n", file=sys.stderr
    )


def print_set_aside(members: Sequence[Member]) -> None:
    """Say in one line what these buildings do not use, if a MAC travels or many scans are repeats."""
    rows = set_aside(members)
    macs = sorted({mac for row in rows for mac in row.macs})
    num_repeats = sum(row.num_repeats for row in rows)
    if macs or num_repeats > _MANY_REPEATS * sum(member.info.num_scans for member in members):
        parts = [f"{counted(len(macs), 'travelling MAC')} ({listed(macs)})"] if macs else []
        parts += [f"{counted(num_repeats, 'scan')} repeating a spot"] if num_repeats else []
        print(f"Set aside: {' and '.join(parts)}.", file=sys.stderr)


def description(model: Grafics) -> str:
    """Return the text of `grafics inspect MODEL`."""
    import yaml

    sections = {"Model": [contents(model), *estimate_sentences(model), *_beacons(model)]}
    if len(buildings_of(model).members) > 1:
        sections["Buildings, the worst first"] = _buildings(model)
    if len(buildings_of(model).members) == 1 or len(model.classes_) <= MOST_FLOORS_IN_A_TABLE:
        sections["Floors"] = _floors(model)
        if lines := _set_aside(model):
            sections["Set aside"] = lines
    sections["Settings"] = yaml.safe_dump(model.settings_, sort_keys=False).splitlines()
    return "\n\n".join("\n  ".join([title, *lines]) for title, lines in sections.items())


def warn_of_doubtful_labels(members: Iterable[Member], campus: bool) -> None:
    lines = []
    for member in members:
        building = member.loaded
        for scan, around in doubts(building, campus).items():
            name, floor = building.scans.ids[scan], building.scans.floors[scan]
            label = f"{building.scans.buildings[scan]}/{floor}" if campus else floor
            lines.append(f"scan {name} is labelled {label}, but its surroundings say {around}")
    warn_of_some(lines, _MOST_DOUBTS, "labels contradict their surroundings: see `grafics report`")


def _beacons(model: Grafics) -> list[str]:
    options = model.reading_options_
    if not options:
        return []
    ids = "uuid, major and minor" if options["beacon_ids"] == "ibeacon" else "MAC"
    window = f", and streams in windows of {options['beacon_window']:g} s" if options["beacon_window"] else ""
    radios = "only Bluetooth beacons" if options["beacons"] == "only" else "Wi-Fi and Bluetooth beacons"
    return [f"Reads {radios}, by their {ids}{window}."]


def _buildings(model: Grafics) -> list[str]:
    rows = [["building", "scans", "floors", "labels", "expected accuracy"]]
    for name, *numbers, accuracy in summarize_buildings(buildings_of(model)):
        rows.append([name, *(f"{n:,}" for n in numbers), "-" if accuracy is None else f"{accuracy:.0%}"])
    return _aligned(rows)


def _floors(model: Grafics) -> list[str]:
    labels = Counter(model.labels_)
    placed = Counter(answer.place for answer in model.predictions_)
    marks = dict.fromkeys(model.inferred_floors_, " (inferred)")
    lines = [
        f"{floor}{marks.get(floor, '')}: {counted(labels[floor], 'label')}, {counted(placed[floor], 'scan')}"
        for floor in model.levels_
    ]
    if placed[None]:
        lines.append(f"{placed[None]:,} scans are out of reach of every label: see `grafics suggest`")
    if unlabelled := model.unlabelled_part():
        lines.append(unlabelled.advice)
    return lines + order_warnings(buildings_of(model), buildings_of(model).members)


def _set_aside(model: Grafics) -> list[str]:
    members = buildings_of(model).members
    lines = []
    for building, macs, num_repeats in set_aside(members):
        where = f"{building}: " if len(members) > 1 else ""
        if macs:
            lines.append(f"{where}{counted(len(macs), 'travelling MAC')}: {', '.join(macs)}")
        if num_repeats:
            lines.append(f"{where}{counted(num_repeats, 'scan')} repeating a spot")
    return lines


def _aligned(rows: list[list[str]]) -> list[str]:
    """Align a table: the first column to the left, and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]
