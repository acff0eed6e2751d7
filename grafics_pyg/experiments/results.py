"""Turns the finished jobs of a sweep into tables."""

import re
from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property

import pandas as pd

from grafics_pyg._support.messages import listed
from grafics_pyg._support.spreadsheets import escape_cell
from grafics_pyg.experiments.optimization import HIGHER_IS_BETTER
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.significance import LEVEL, compare_with_best
from grafics_pyg.experiments.sweep import Record

_FIRST = ["building", "method", "split", "seed"]
_MAX_BUILDING_COLUMNS = 12
_PROTOCOL = [field.name for field in fields(Protocol)]
_MARKUP = re.compile(r"[\\|*`$]|<(?! )|(?<=\])\(|\b_|_\b")
_READABLE = {
    "micro_f": "micro-F",
    "macro_f": "macro-F",
    "fit_seconds": "fit (s)",
    "labels": "labels a floor",
    "train_ratio": "share of the scans used for training",
    "mac_fraction": "share of the MACs kept",
    "embedder.embedding_dim": "embedding dimension",
}
_NOTES = {
    "†": "† The network was trained on the building, or on some of the buildings, which flatters the figure.",
    "‡": "‡ Some jobs are missing. Each building counts once, and the spread is over the seeds that have them all.",
}


class Results:
    """The finished jobs of a sweep, as data frames.

    `frame` has a row for each job, with every measured number and every setting. `text` is the same as strings.
    """

    def __init__(self, records: Sequence[Record]) -> None:
        self.records = records
        self.measured = list(dict.fromkeys(name for record in records for name in record.numbers))
        frame = pd.DataFrame([record.settings | record.numbers for record in records], dtype=object)
        self.settings = [name for name in frame if name not in _FIRST + self.measured]
        frame = frame[_FIRST + self.measured + self.settings]
        self.frame = frame.astype(dict.fromkeys(self.measured, float))
        self.text = frame.map(lambda cell: "" if pd.isna(cell) else str(cell))

    @cached_property
    def varied(self) -> list[str]:
        """The settings that tell apart jobs of one building, method and seed, less those that add nothing."""
        keys = ["building", "method", "seed"]
        for name in ["split", *sorted(self.settings, key=lambda name: not name.endswith(".kind"))]:
            if self.text.groupby([*keys, name]).ngroups > self.text.groupby(keys).ngroups:
                keys.append(name)
        return keys[3:]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Each job's numbers, with its `line` of the table and its `rivals`, who share its protocol and data.

        `shared` is true for the buildings that all the rivals have. Only these are averaged.
        """
        conditions = [name for name in self.varied if name in _PROTOCOL or name.startswith("data.")]
        rows = self.frame[self.measured].assign(
            building=self.text.building,
            seed=self.text.seed,
            trained_on=self.text.get("trained_on", "") == "True",
            line=self.text.groupby(["method", *self.varied], sort=False).ngroup(),
            rivals=self.text.groupby(conditions, sort=False).ngroup() if conditions else 0,
        )
        num_lines = rows.groupby("rivals").line.transform("nunique")
        shared = rows.groupby(["rivals", "building"]).line.transform("nunique") == num_lines
        return rows.assign(shared=shared | ~shared.groupby(rows.rivals).transform("any"))

    @cached_property
    def lines(self) -> pd.DataFrame:
        """The method and the varied settings of each line of the table."""
        return self.text[["method", *self.varied]].drop_duplicates().reset_index(drop=True)

    def all_columns(self) -> pd.DataFrame:
        """Return what results.csv holds. A kept result of a baseline has no `job`."""
        jobs = [record.job if record.key else None for record in self.records]
        draws = [record.values.get("draw") for record in self.records]
        return pd.concat([self.frame, pd.DataFrame({"job": jobs, "draw": draws}, dtype=object)], axis=1)

    def csv(self) -> str:
        escaped = self.all_columns()
        escaped[_FIRST + self.settings] = self.text[_FIRST + self.settings].map(escape_cell)
        return escaped.rename(columns=escape_cell).to_csv(index=False, lineterminator="\n")

    def scores(self, name: str, building: str | None = None) -> pd.DataFrame:
        """Return each line's `mean` and `std` of a score, its `marks`, and whether it is the `best` of its rivals."""
        rows = self.rows[self.rows.shared if building is None else self.rows.building == building]
        scores = over_seeds(rows, name, ["line"]).reindex(self.lines.index)
        everywhere = self.rows if building is None else rows
        finished = everywhere.drop_duplicates(["line", "building", "seed"]).line.value_counts()
        marked = {
            "†": rows.groupby("line").trained_on.any(),
            "‡": finished < everywhere.building.nunique() * self.rows.seed.nunique(),
        }
        marks = ["".join(mark for mark, lines in marked.items() if lines.get(line)) for line in scores.index]
        shown = scores["mean"].round(3)
        loss = -shown if name in HIGHER_IS_BETTER else shown.abs()
        rivals = loss.groupby(self.rows.groupby("line").rivals.first())
        return scores.assign(
            marks=marks, best=(loss == rivals.transform("min")) & (rivals.transform("count") > 1)
        )

    def p_values(self, metric: str) -> pd.DataFrame:
        """Return each line's `p` against the `best` of its rivals, and the number of `units` behind it."""
        tests = pd.DataFrame({"p": float("nan"), "units": 0, "best": False}, self.lines.index)
        for _, rivals in self.rows[self.rows.shared].groupby("rivals"):
            scores = rivals.groupby(["building", "seed", "line"])[metric].mean().unstack("line")
            if comparison := compare_with_best(scores, metric in HIGHER_IS_BETTER):
                best, others = comparison
                tests.loc[best, "best"] = True
                tests.loc[others.index, ["p", "units"]] = others
        return tests

    def notes(self, marks: str, with_p: bool) -> list[str]:
        """Return what the reader of a table must know, which has these `marks` and perhaps p-values."""
        notes = [note for mark, note in _NOTES.items() if mark in marks]
        if left_out := list(self.rows.building[~self.rows.shared].unique()):
            notes.append(f"The means and tests leave out {listed(left_out)}, which some lines lack.")
        if "validation" in self.text and (self.text.validation == "True").all():
            notes.append("The scores are on validation scans, not on the test scans.")
        if with_p:
            notes.append(
                "p is from a paired t-test against the best line, with Holm's correction. "
                f"Its units are the buildings, or the seeds of one. A star marks p < {LEVEL}."
            )
        return notes

    def table(self, metric: str) -> pd.DataFrame:
        """Return a row for each method and varied setting: `metric` over all and by building, then other means."""
        columns = [self.scores(metric).apply(_format_cell, axis=1).rename(metric)]
        if (tests := self.p_values(metric)).best.any():
            columns.append(tests.p.map(_format_p_value).mask(tests.best, "best").rename("p vs best"))
            columns.append(tests.units.map(lambda count: str(count or "")))
        if 1 < len(buildings := self.text.building.unique()) <= _MAX_BUILDING_COLUMNS:
            columns += [
                self.scores(metric, name).apply(_format_cell, axis=1).rename(name) for name in buildings
            ]
        for name in self.measured:
            if name != metric:
                columns.append(self.scores(name)["mean"].map(format_number).rename(name))
        return pd.concat([self.lines, *columns, self.rows.groupby("line").size().rename("runs")], axis=1)

    def markdown(self, metric: str) -> str:
        table = self.table(metric)
        names = len(self.lines.columns)
        lines = [list(map(_escape, table.columns))]
        lines += [[*map(_escape, line[:names]), *map(str, line[names:])] for line in table.values]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        text = "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in lines)
        return text + "".join(f"\n{_escape(note)}\n" for note in self.notes(text, "p vs best" in table))


def over_seeds(rows: pd.DataFrame, column: str, by: list[str]) -> pd.DataFrame:
    """Return each group's `mean` of `column`, in which each building counts once, and that mean's `std` over seeds.

    A seed that lacks one of the group's buildings has no part in the `std`.
    """
    keys = dict.fromkeys([*by, "building", "seed"])
    cells = rows.groupby(list(keys))[column].mean().unstack("seed").dropna(how="all")
    groups = cells.groupby(by)
    by_seed = groups.mean().where(groups.count().eq(groups.size(), axis=0))
    summary = pd.DataFrame({"mean": cells.mean(axis=1).groupby(by).mean(), "std": by_seed.std(axis=1)})
    return summary.reindex(rows.groupby(by, sort=False).size().index)


def readable(column: str) -> str:
    """Put the name of a column of results.csv in words."""
    return _READABLE.get(column, re.sub("[._]", " ", column.removesuffix(".kind")))


def format_number(value: float) -> str:
    return "" if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3f}"


def _format_p_value(value: float) -> str:
    return (f"{value:.0e}" if value < 0.001 else format_number(value)) + " *" * (value < LEVEL)


def _format_cell(cell: pd.Series) -> str:
    spread = "" if pd.isna(cell["std"]) else f" ± {format_number(cell['std'])}"
    return f"{format_number(cell['mean'])}{spread} {cell.marks}".strip()


def _escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.splitlines()))
