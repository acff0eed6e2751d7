"""Random labels like those that people give: few or many, spread, on one spot or along walks, some wrong."""

import numpy as np

from grafics_pyg.datasets.simulation.generator import Generator

_COUNTS = (1, 1, 2, 3, 4, 4, 4, 4, 4, 4, 6, 10, 20, 50)
_WALK_COUNTS = (1, 1, 2, 4, 4, 4, 8)
_FORGOTTEN_FLOOR = 0.2
_CAMPUS = 0.25


def random_targets(rng: Generator, floor: np.ndarray, outside: np.ndarray) -> tuple[np.ndarray, int]:
    """Choose the floors that get labels. Return each scan's floor among those, and how many they are.

    All other floors have the next number. Those of the scans from `outside` get no labels, except on a campus.
    """
    labelled = np.unique(floor if rng.bernoulli(_CAMPUS) or outside.all() else floor[~outside])
    if len(labelled) > 1 and rng.bernoulli(_FORGOTTEN_FLOOR):
        forgotten = 1 if rng.bernoulli(0.8) else rng.integers(1, len(labelled))
        labelled = np.sort(rng.permutation(labelled)[forgotten:])
    return np.where(np.isin(floor, labelled), labelled.searchsorted(floor), len(labelled)), len(labelled)


def draw_labels(
    rng: Generator, truth: np.ndarray, num_floors: int, neighbours: np.ndarray, walk: np.ndarray
) -> np.ndarray:
    """Draw a label or -1 for each scan. Each of the first `num_floors` values of `truth` gets at least one."""
    labels = np.full(len(truth), -1)
    usual = rng.choice(_COUNTS)
    style = rng.choice(
        ["equal", "walks", "one spot", "uneven", "by traffic"], p=[0.42, 0.28, 0.1, 0.13, 0.07]
    )
    for floor in range(num_floors):
        scans = np.flatnonzero(truth == floor)
        count = usual
        if style == "uneven":
            count = len(scans) if rng.bernoulli(0.1) else rng.choice(_COUNTS)
        elif style == "by traffic":
            count = max(rng.poisson(usual * num_floors * len(scans) / len(truth)), 1)
        if style == "one spot" or (style == "uneven" and rng.bernoulli(0.3)):
            chosen = _scans_near(rng.choice(scans), count, truth, neighbours)
        else:
            chosen = rng.choice(scans, min(count, len(scans)), replace=False)
        if style == "walks" or (style == "uneven" and rng.bernoulli(0.3)):
            chosen = scans[np.isin(walk[scans], walk[chosen[: rng.choice(_WALK_COUNTS)]])]
        labels[chosen] = floor
    if usual > 2 and rng.bernoulli(0.08):
        labels = _with_mistakes(rng, labels, num_floors)
    return labels


def _scans_near(first: int, count: int, truth: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    near = np.concatenate([[first], neighbours[first], neighbours[neighbours[first]].ravel()])
    return near[truth[near] == truth[first]][:count]


def _with_mistakes(rng: Generator, labels: np.ndarray, num_floors: int) -> np.ndarray:
    """Move some labels to the next floor, unless that leaves a floor with none."""
    wrong = (labels >= 0) & (rng.random(len(labels)) < rng.uniform(0.03, 0.15))
    shifted = np.clip(labels + rng.choice([-1, 1], len(labels)), 0, num_floors - 1)
    mistaken = np.where(wrong, shifted, labels)
    return mistaken if len(np.unique(mistaken[mistaken >= 0])) == num_floors else labels
