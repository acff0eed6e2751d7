"""A map of the stored scans' embeddings."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from grafics_pyg._support.tsne import tsne
from grafics_pyg.errors import InputError
from grafics_pyg.model import Grafics, buildings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DRAWN = 4000
_FAR = 10
NO_FLOOR = "#bbbbbb"
# Tableau's twenty colours without the greys, the dark ones first. Importing matplotlib for them is slow.
_PALETTE = (
    *("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#bcbd22", "#17becf"),
    *("#aec7e8", "#ffbb78", "#98df8a", "#ff9896", "#c5b0d5", "#c49c94", "#f7b6d2", "#dbdb8d", "#9edae5"),
)


def project(model: Grafics, always: Sequence[int] | np.ndarray = ()) -> tuple[np.ndarray, np.ndarray]:
    """Lay out a sample of the stored scans by t-SNE. Returns their positions, and their points in the unit square.

    The sample has `always`, and the labelled scans unless they are many.
    """
    scans = model.scans_
    order = np.random.default_rng(0).permutation(len(scans))
    labelled = order[model.labels_.astype(bool)[order]][: MOST_DRAWN // 10]
    shown = np.unique(np.concatenate([order[:MOST_DRAWN], labelled, always]).astype(int))
    ego = model.embedding_[shown]
    # Embeddings of different buildings do not compare, so a further axis holds the buildings far apart.
    ego = np.column_stack([ego, _FAR * np.abs(ego).max() * _building_numbers(model)[shown]]).astype(ego.dtype)
    points = ego[:, :2]
    if len(shown) > 3:
        points = tsne(ego, perplexity=min(40, (len(shown) - 1) / 3))
    return shown, (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)


def _building_numbers(model: Grafics) -> np.ndarray:
    numbers = np.empty(len(model.scans_))
    for number, positions in enumerate(buildings_of(model).positions):
        numbers[positions] = number
    return numbers


def stored_answers(model: Grafics) -> tuple[np.ndarray, np.ndarray]:
    """Return each stored scan's floor and confidence. A scan that `predict` refuses has None and 0."""
    placed = np.array([answer.place for answer in model.predictions_], dtype=object)
    confidence = np.array([answer.confidence for answer in model.predictions_])
    # `predictions_` gives a floor to every scan that is linked to a label, however weakly.
    # A user's embedder may be unable to embed new scans, and then refuses none.
    with suppress(InputError):
        refused = ~model.predict(model.scans_).astype(bool)
        placed[refused], confidence[refused] = None, 0
    return placed, confidence


def floor_colours(floors: Sequence[str]) -> dict[str | None, str]:
    """Give each floor a colour. Grey is kept for scans without a floor."""
    palette = _PALETTE if len(floors) <= len(_PALETTE) else _rainbow(len(floors))
    return dict(zip(floors, palette, strict=False)) | {None: NO_FLOOR}


def _rainbow(count: int) -> list[str]:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    return list(map(to_hex, colormaps["turbo"](np.linspace(0, 1, count))))


def draw_map(model: Grafics) -> Figure:
    """Draw the stored scans in the colour of the floor that the model gives them, with stars for the labels."""
    from matplotlib.figure import Figure

    shown, points = project(model)
    placed = stored_answers(model)[0][shown]
    labels = model.labels_[shown]
    figure = Figure(figsize=(8, 6), layout="constrained")
    axes = figure.subplots()
    for floor, colour in floor_colours(model.levels_).items():
        if (placed == floor).any():
            name = (floor or "no floor").replace("$", r"\$")
            x, y = points[placed == floor].T
            axes.scatter(x, y, s=9, color=colour, alpha=0.6, linewidths=0, label=f" {name}")
        if floor:
            x, y = points[labels == floor].T
            axes.scatter(x, y, s=190, color=colour, marker="*", edgecolors="black", zorder=3)
    axes.scatter([], [], s=40, color="white", marker="*", edgecolors="black", label=" labelled")
    axes.set(xticks=[], yticks=[], xlabel="Each dot is a scan's E-LINE embedding, laid out by t-SNE")
    figure.legend(loc="outside right center", title="Floor given", markerscale=2, frameon=False)
    return figure
