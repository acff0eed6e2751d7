"""How results look on a terminal and in a CSV."""

import csv
import io
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from grafics_pyg._support.files import replacing
from grafics_pyg.errors import warn
from grafics_pyg.metrics import Scores
from grafics_pyg.model import Grafics
from grafics_pyg.readers.labels import escape_cell
from grafics_pyg.scans import Scans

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


def scores(result: Scores) -> str:
    import pandas as pd

    table = pd.DataFrame(result.confusion, index=result.floors, columns=[*result.floors, "(none)"])
    return (
        f"scans    {result.confusion.sum():,}\nmicro-F  {result.micro_f:.4f}\nmacro-F  {result.macro_f:.4f}\n\n"
        f"True floors (rows) against answers (columns):\n{table.to_string()}"
    )


def contents(model: Grafics, before: Scans | None = None) -> str:
    """One line of counts, with their changes since `before`."""

    def counts(scans: Scans) -> dict[str, int]:
        return {"scans": len(scans), "MACs": len(scans.macs), "labels": int(scans.labelled.sum())}

    now, earlier = counts(model.scans_), counts(model.scans_ if before is None else before)
    parts = [
        f"{n:,} {noun}" + (f" ({n - earlier[noun]:+,})" if n != earlier[noun] else "")
        for noun, n in now.items()
    ]
    if model.mac_floors_:
        implied = model.labels_.astype(bool).sum() - now["labels"]
        parts.append(f"{implied:,} more from {len(model.mac_floors_):,} listed access points")
    return f"{', '.join(parts)}, {len(model.classes_)} floors"


def expectation(accuracy: float) -> str:
    return f"Expected accuracy: {accuracy:.0%}, by the model's own estimate"


def description(model: Grafics) -> str:
    """What `grafics inspect MODEL` prints."""
    import yaml

    labels = Counter(model.labels_)
    placed = Counter(answer.place for answer in model.predictions_)
    lines = ["Model", f"  {contents(model)}"]
    if model.expected_accuracy_ is not None:
        lines.append(f"  {expectation(model.expected_accuracy_)}")
    lines += ["", "Floors"]
    lines += [f"  {floor}: {labels[floor]:,} labels, {placed[floor]:,} scans" for floor in model.classes_]
    if placed[None]:
        lines.append(f"  {placed[None]:,} scans are out of reach of every label: see `grafics suggest`")
    if unlabelled := model.unlabelled_part():
        lines.append(f"  {unlabelled.advice}")
    lines += [
        "",
        "Settings",
        *(f"  {line}" for line in yaml.safe_dump(model.settings_, sort_keys=False).splitlines()),
    ]
    return "\n".join(lines)


def warn_of_doubtful_labels(model: Grafics) -> None:
    scans, doubts = model.scans_, model.doubtful_labels()
    labels = model.labels_
    for position, floor in list(doubts.items())[:_MOST_DOUBTS]:
        warn(f"scan {scans.ids[position]} is labelled {labels[position]}, but its surroundings say {floor}")
    if len(doubts) > _MOST_DOUBTS:
        warn(
            f"{len(doubts) - _MOST_DOUBTS:,} more labels contradict their surroundings: see `grafics report`"
        )
