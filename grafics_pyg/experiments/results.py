"""Turns the finished jobs of a sweep into tables."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property

import pandas as pd

from grafics_pyg._support.spreadsheets import escape_cell
from grafics_pyg.experiments.optimization import HIGHER_IS_BETTER
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.significance import LEVEL, compare_with_best
from grafics_pyg.experiments.sweep import Record

_FIRST = ["building", "method", "split", "seed"]
_MAX_BUILDING_COLUMNS = 12
_PROTOCOL = [field.name for field in fields(Protocol)]
P_COLUMN = "p vs best"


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

    def csv(self) -> str:
        escaped = self.text.assign(
            **{name: self.text[name].map(escape_cell) for name in _FIRST + self.settings}
        )
        escaped = pd.concat([escaped, pd.Series([record.job for record in self.records], name="job")], axis=1)
        escaped["draw"] = [record.values.get("draw") for record in self.records]
        return escaped.rename(columns=escape_cell).to_csv(index=False, lineterminator="\n")

    def table(self, metric: str) -> pd.DataFrame:
        """Return a row for each method and varied setting: `metric` over all and by building, then other means."""
        lines = ["method", *self.varied]
        buildings = self.text.building.unique()
        rows = self.text[[*lines, "building", "seed"]].join(self.frame[self.measured])
        table = over_seeds(rows, metric, lines).apply(_format_mean_std, axis=1).to_frame(metric)
        if (p_values := self._p_values(rows, metric, lines)).any():
            table[P_COLUMN] = p_values.to_numpy()
        if 1 < len(buildings) <= _MAX_BUILDING_COLUMNS:
            cells = over_seeds(rows, metric, [*lines, "building"]).apply(_format_mean_std, axis=1).unstack()
            table = pd.concat([table, cells[buildings].reindex(table.index).fillna("")], axis=1)
        for name in self.measured:
            if name != metric:
                table[name] = over_seeds(rows, name, lines)["mean"].map(_format)
        table["runs"] = rows.groupby(lines).size()
        return table.reset_index(allow_duplicates=True)

    def _p_values(self, rows: pd.DataFrame, metric: str, lines: list[str]) -> pd.Series:
        """Compare each line of the table with the best of those that have the same protocol and data."""
        rows = rows.assign(line=rows.groupby(lines, sort=False).ngroup())
        cells = pd.Series("", index=range(rows.line.max() + 1), dtype=object)
        conditions = [name for name in lines if name in _PROTOCOL or name.startswith("data.")]
        for _, rivals in rows.groupby(conditions) if conditions else [((), rows)]:
            scores = rivals.groupby(["building", "seed", "line"])[metric].mean().unstack("line")
            if comparison := compare_with_best(scores, metric in HIGHER_IS_BETTER):
                best, p_values = comparison
                cells[best] = "best"
                cells[p_values.index] = p_values.map(_format_p_value)
        return cells

    def markdown(self, metric: str) -> str:
        table = self.table(metric)
        lines = [[str(cell).replace("|", r"\|") for cell in line] for line in (table.columns, *table.values)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        return "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in lines)

    def latex(self, metric: str) -> str:
        return self.table(metric).to_latex(index=False, escape=True).replace("±", r"$\pm$")


def over_seeds(rows: pd.DataFrame, column: str, by: list[str]) -> pd.DataFrame:
    """Average `column` over buildings, and return each group's `mean` and `std` of that over seeds."""
    by_seed = rows.groupby([*by, "seed"], sort=False)[column].mean()
    return by_seed.groupby(by, sort=False).agg(["mean", "std"])


def _format(value: float) -> str:
    return "" if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3f}"


def _format_p_value(value: float) -> str:
    return (f"{value:.3f}" if value >= 0.001 else f"{value:.0e}") + " *" * (value < LEVEL)


def _format_mean_std(cell: pd.Series) -> str:
    return _format(cell["mean"]) + ("" if pd.isna(cell["std"]) else f" ± {_format(cell['std'])}")
