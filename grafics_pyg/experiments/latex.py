"""A sweep's table for a paper, in LaTeX with booktabs."""

from collections.abc import Sequence

import pandas as pd

from grafics_pyg.errors import InputError
from grafics_pyg.experiments.results import Results, format_number, readable
from grafics_pyg.experiments.significance import LEVEL

_ESCAPES = str.maketrans(
    {letter: "\\" + letter for letter in "&%$#_{}"}
    # After the end of a row, LaTeX would read these as its options.
    | {letter: f"{{{letter}}}" for letter in "[*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "†": r"$\dagger$",
        "‡": r"$\ddagger$",
        "\n": " ",
        "\r": " ",
    }
)


def latex(results: Results, metric: str, chosen: Sequence[str] = ()) -> str:
    """Return a `tabular` of the `chosen` columns and its notes. Of the lines between two rules, the best is in bold."""
    if not chosen:
        chosen = [metric, *["macro_f"] * (metric == "micro_f" and "macro_f" in results.measured), "p"]
    columns = [(_head(name), cells.map(_escape)) for name, cells in results.lines.items()]
    columns += [column for name in chosen for column in _columns(results, metric, name)]
    heads, cells = zip(*columns, strict=True)
    rows = [" & ".join(row) + r" \\" for row in (heads, *zip(*cells, strict=True))]
    marks = "".join(mark for mark in "†‡" if any(_escape(mark) in row for row in rows))
    notes = [_escape(note) for note in results.notes(marks, "$p$" in heads)]
    groups = pd.Series(rows[1:]).groupby(results.rows.groupby("line").rivals.first())
    names = len(results.lines.columns)
    lines = [
        rf"\begin{{tabular}}{{{'l' * names}{'c' * (len(heads) - names)}}}",
        *(r"\toprule", rows[0]),
        *(row for _, rivals in groups for row in (r"\midrule", *rivals)),
        *(r"\bottomrule", r"\end{tabular}"),
        *([r"\par\smallskip{\footnotesize", *notes, r"\par}"] if notes else []),
    ]
    return "\n".join(lines) + "\n"


def _columns(results: Results, metric: str, name: str) -> list[tuple[str, pd.Series]]:
    """Return the heads and cells that one word of `report.columns` stands for."""
    buildings = list(results.text.building.unique())
    if name in results.measured:
        return [(_head(name), results.scores(name).apply(_score, axis=1))]
    if name in ("buildings", *buildings):
        # A dozen columns fit a page only without their spread.
        return [
            (_escape(each), results.scores(metric, each).assign(std=None).apply(_score, axis=1))
            for each in (buildings if name == "buildings" else [name])
        ]
    if name == "runs":
        return [("Runs", results.rows.groupby("line").size().map(str))]
    if name == "p":
        tests = results.p_values(metric)
        units = tests.units.map(lambda count: str(count or "--"))
        return [("$p$", tests.p.map(_p_value)), ("Units", units)] if tests.best.any() else []
    known = ", ".join([*results.measured, "p", "runs", "buildings"])
    raise InputError(f"report.columns has no {name!r}; choose from {known}, or name a building of the sweep")


def _score(cell: pd.Series) -> str:
    if pd.isna(cell["mean"]):
        return "--"
    text = format_number(cell["mean"]).replace("-", "$-$")
    text = rf"\textbf{{{text}}}" if cell.best else text
    text += "" if pd.isna(cell["std"]) else rf" $\pm$ {format_number(cell['std'])}"
    return text + (rf"\rlap{{\textsuperscript{{{_escape(cell.marks)}}}}}" if cell.marks else "")


def _p_value(value: float) -> str:
    text = "--" if pd.isna(value) else "$<$0.001" if value < 0.001 else f"{value:.3f}"
    return text + r"\rlap{$^*$}" * (value < LEVEL)


def _head(name: str) -> str:
    words = readable(name)
    return _escape(words[:1].upper() + words[1:])


def _escape(text: str) -> str:
    return text.translate(_ESCAPES).replace("--", "-{}-")
