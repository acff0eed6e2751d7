"""Draws the figure of a sweep, with one function for each kind of measure."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from grafics_pyg.experiments.descriptive_measures import STAGES
from grafics_pyg.experiments.results import Results, over_seeds, readable
from grafics_pyg.floors import encode

_PANELS = ("split", "thinned")
_MARKERS = "os^Dv<>P"
_MAX_LEGEND_NAMES = 10
_MAX_MAPS = 12


def scores(results: Results, metric: str, x: str | None) -> Figure:
    """Plot `metric` as curves over the setting `x`, or else as bars, in a panel for each split.

    Spreads are over seeds.
    """
    panels = [name for name in results.varied if name in _PANELS and name != x]
    series = ["method", *(name for name in results.varied if name not in (*panels, x))]
    frame = results.text.assign(
        panel=_row_labels(results.text, panels),
        series=_row_labels(results.text, series),
        value=results.frame[metric],
    )[results.rows.shared]
    is_flattered = results.rows.trained_on[frame.index].groupby(frame.series).transform("any")
    frame = frame.assign(series=frame.series.mask(is_flattered, frame.series + " †"))
    height = 3.2 if x else 1.1 + 0.28 * frame.series.nunique()
    figure, axes = _grid(frame.panel.nunique(), 2, (4.2, height), shared=True)
    figure.set_figwidth(figure.get_figwidth() + 0.075 * frame.series.str.len().max())
    for ax, (title, rows) in zip(axes, frame.groupby("panel", sort=False), strict=True):
        ax.set_title(str(title))
        if x:
            _curves(ax, rows, x)
            ax.set(xlabel=readable(x), ylabel=readable(metric))
        else:
            _bars(ax, rows, frame.series.unique())
            ax.set(xlabel=readable(metric))
    if x:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    notes = {
        "Dots are buildings.": not x and frame.building.nunique() > 1,
        f"{'Bands' if x else 'Whiskers'} are the spread of the mean over seeds.": frame.seed.nunique() > 1,
        "\n† Its network was trained on some or all of these buildings.": is_flattered.any(),
    }
    figure.supxlabel(" ".join(note for note, applies in notes.items() if applies).strip(), size="small")
    return figure


def buildings(results: Results) -> Figure:
    """Plot the buildings' sizes, and the distributions of the scans' sizes and overlaps."""
    figure, (sizes, macs, overlap) = _grid(3, 3, (3.1, 2.8))
    for record in results.records:
        values, name = record.values, record.settings["building"]
        sizes.scatter(values["scans"], values["macs"], 12 * values["floors"], label=name)
        macs.plot(values["size_percentiles"], np.linspace(0, 1, 101))
        overlap.plot(values["overlap_percentiles"], np.linspace(0, 1, 101))
    sizes.set(xlabel="scans (a dot's area is its floors)", ylabel="MACs")
    macs.set(xlabel="MACs in a scan", ylabel="share of scans", xscale="log")
    macs.xaxis.set(major_formatter="{x:,.0f}", minor_formatter=NullFormatter())
    overlap.set(xlabel="overlap of two scans of a floor", ylabel="share of pairs")
    if len(results.records) <= _MAX_LEGEND_NAMES:
        figure.legend(loc="outside right center", frameon=False)
    return figure


def embeddings(results: Results) -> Figure:
    """Plot each job's t-SNE map, coloured by true floor."""
    records = results.records[:_MAX_MAPS]
    figure, axes = _grid(len(records), 3, (3, 3))
    for ax, record, title in zip(axes, records, _titles(results), strict=False):
        _scatter(ax, record.values["points"], record.values["colours"], record.values["colours"])
        ax.set_title(title)
        ax.legend(markerscale=3, fontsize="small")
    return figure


def clustering(results: Results) -> Figure:
    """Plot each job's clusters at several stages of merging."""
    records = results.records[: _MAX_MAPS // len(STAGES)]
    figure, axes = _grid(len(records) * len(STAGES), len(STAGES), (2.4, 2.6))
    for row, record, title in zip(axes.reshape(len(records), -1), records, _titles(results), strict=False):
        points = np.array(record.values["points"])
        stages = record.values["stages"]
        for ax, share, floors in zip(row, STAGES, stages, strict=True):
            _scatter(ax, points, floors, stages[-1])
            ax.scatter(*points[record.values["labelled"]].T, s=40, c="black", marker="+", label="labelled")
            ax.set_title(f"{share:.0%} of the merges")
        row[0].set_ylabel(title)
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def _curves(ax: Axes, rows: pd.DataFrame, x: str) -> None:
    ticks = rows[x].unique()
    positions = pd.Series(pd.to_numeric(ticks, errors="coerce"), ticks)
    if positions.isna().any():
        positions = pd.Series(range(len(ticks)), ticks)
    elif positions.max() > 10 * positions.min() > 0:
        ax.set_xscale("log")
    for i, (name, curve) in enumerate(rows.groupby("series", sort=False)):
        summary = over_seeds(curve, "value", [x]).assign(at=positions).sort_values("at")
        at, mean, spread = summary["at"], summary["mean"], summary["std"].fillna(0)
        (line,) = ax.plot(at, mean, marker=_MARKERS[i % len(_MARKERS)], markersize=4, label=name)
        ax.fill_between(at, mean - spread, mean + spread, color=line.get_color(), alpha=0.12, linewidth=0)
    ax.set_xticks(positions, ticks)
    ax.minorticks_off()
    ax.grid(alpha=0.3)


def _bars(ax: Axes, rows: pd.DataFrame, names: Sequence[str]) -> None:
    summary = over_seeds(rows, "value", ["series"]).reindex(names)
    level = pd.Series(range(len(names)), names)
    ax.barh(level, summary["mean"], 0.7, xerr=summary["std"].fillna(0), color="#a6c8e4", capsize=3)
    if rows.building.nunique() > 1:
        dots = rows.groupby(["series", "building"]).value.mean().droplevel("building")
        ax.scatter(dots, level[dots.index] + 0.2, 7, "#c2410c", zorder=3)
    ax.set_yticks(level, names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.grid(axis="x", alpha=0.3)


def _scatter(ax: Axes, points: Any, floors: list[str | None], all_floors: list[str]) -> None:
    (x, y), colours = np.array(points).T, np.array(floors, dtype=object)
    without = ~colours.astype(bool)
    ax.scatter(x[without], y[without], 3, "lightgrey")
    for floor in encode(all_floors)[0]:
        ax.scatter(x[colours == floor], y[colours == floor], 3, label=floor)
    ax.set(xticks=[], yticks=[])


def _titles(results: Results) -> list[str]:
    others = [name for name in ("building", "seed") if results.text[name].nunique() > 1]
    return _row_labels(results.text, ["method", *others, *results.varied])


def _row_labels(text: pd.DataFrame, columns: list[str]) -> list[str]:
    """Return a label for each row, such as `paper, labels=4`."""
    return [
        ", ".join(row[name] if name == "method" else f"{name}={row[name]}" for name in columns if row[name])
        for row in text.to_dict("records")
    ]


def _grid(
    count: int, max_columns: int, size: tuple[float, float], shared: bool = False
) -> tuple[Figure, np.ndarray]:
    columns = min(count, max_columns)
    rows = math.ceil(count / max_columns)
    figure = Figure((size[0] * columns + 1, size[1] * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, sharex=shared, sharey=shared).ravel()
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]
