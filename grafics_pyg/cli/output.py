"""How results look on a terminal and in a CSV."""

import csv
import io
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from grafics_pyg._support.files import replacing
from grafics_pyg.errors import warn
from grafics_pyg.estate.advice import doubts
from grafics_pyg.estate.building import Member
from grafics_pyg.estate.standings import MOST_FLOORS_IN_A_TABLE, results, standings
from grafics_pyg.metrics import Scores
from grafics_pyg.model import Grafics
from grafics_pyg.readers.labels import escape_cell

_MOST_DOUBTS = 10


def write_csv(header: Sequence[str], rows: Iterable[Sequence[Any]], path: str | None) -> None:
    """Write UTF-8 to `path` or to standard output. No cell can run as a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [header, *([_cell(value) for value in row] for row in rows)]
    )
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
    by_building = [] if model is None else results(result, model._estate)
    if by_building:
        header = ["building", "scans", "floor right", "building right", "no answer"]
        rows = [
            [name, f"{scans:,}", *(f"{share:.4f}" for share in shares)]
            for name, scans, *shares in by_building
        ]
        lines += ["", "Buildings, the worst first:", *_aligned([header, *rows])]
    if not by_building or len(result.floors) <= MOST_FLOORS_IN_A_TABLE:
        table = pd.DataFrame(result.confusion, index=result.floors, columns=[*result.floors, "(none)"])
        lines += ["", "True floors (rows) against answers (columns):", table.to_string()]
    return "\n".join(lines)


def counts(model: Grafics) -> dict[str, int]:
    estate = model._estate
    outlines = [member.outline for member in estate.members]
    return {
        "scans": sum(outline.num_scans for outline in outlines),
        "MACs": estate.router.num_macs,
        "labels": sum(outline.num_labels for outline in outlines),
    }


def contents(model: Grafics, before: Mapping[str, int] | None = None) -> str:
    """One line of `counts`, with their changes since `before`."""
    estate, now = model._estate, counts(model)
    changes = {noun: n - (before or now)[noun] for noun, n in now.items()}
    parts = [f"{n:,} {noun}" + (f" ({changes[noun]:+,})" if changes[noun] else "") for noun, n in now.items()]
    if model.mac_floors_:
        implied = sum(member.outline.num_implied for member in estate.members)
        parts.append(f"{implied:,} more from {len(model.mac_floors_):,} listed access points")
    parts.append(f"{len(model.classes_):,} floors")
    if estate.campus:
        parts.append(f"{len(estate.names):,} buildings")
    elif len(estate.members) > 1:
        parts.append(f"{len(estate.members):,} places that share no access point")
    return ", ".join(parts)


def expectation(model: Grafics) -> str | None:
    if model.expected_accuracy_ is None or not len(model.classes_):
        return None
    return f"Expected accuracy: {model.expected_accuracy_:.0%}, by the model's own estimate"


def say_expectation(model: Grafics) -> None:
    if line := expectation(model):
        print(line, file=sys.stderr)


def description(model: Grafics) -> str:
    """What `grafics inspect MODEL` prints."""
    import yaml

    summary = [contents(model)]
    if line := expectation(model):
        summary.append(line)
    sections = {"Model": summary}
    if len(model._estate.members) > 1:
        sections["Buildings, the worst first"] = _buildings(model)
    if len(model._estate.members) == 1 or len(model.classes_) <= MOST_FLOORS_IN_A_TABLE:
        sections["Floors"] = _floors(model)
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
    for line in lines[:_MOST_DOUBTS]:
        warn(line)
    if len(lines) > _MOST_DOUBTS:
        warn(f"{len(lines) - _MOST_DOUBTS:,} more labels contradict their surroundings: see `grafics report`")


def _buildings(model: Grafics) -> list[str]:
    rows = [["building", "scans", "floors", "labels", "expected accuracy"]]
    for name, *numbers, accuracy in standings(model._estate):
        rows.append([name, *(f"{n:,}" for n in numbers), "-" if accuracy is None else f"{accuracy:.0%}"])
    return _aligned(rows)


def _floors(model: Grafics) -> list[str]:
    labels = Counter(model.labels_)
    placed = Counter(answer.place for answer in model.predictions_)
    lines = [f"{floor}: {labels[floor]:,} labels, {placed[floor]:,} scans" for floor in model.classes_]
    if placed[None]:
        lines.append(f"{placed[None]:,} scans are out of reach of every label: see `grafics suggest`")
    if unlabelled := model.unlabelled_part():
        lines.append(unlabelled.advice)
    return lines


def _aligned(rows: list[list[str]]) -> list[str]:
    """The first column to the left, and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]
