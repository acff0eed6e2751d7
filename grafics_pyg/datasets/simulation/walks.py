"""Random walks that decide where, and in what order, a simulated building's scans are taken."""

from typing import NamedTuple

import numpy as np

from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.datasets.simulation.plan import Plan

_MIN_SCANS_PER_FLOOR = 30
_SCANS_ON_STAIRS = 3


class Walks(NamedTuple):
    """Each scan's position, floor (a fraction on the stairs) and walk, in walking order."""

    points: np.ndarray
    level: np.ndarray
    walk: np.ndarray

    @classmethod
    def concat(cls, parts: "list[Walks]") -> "Walks":
        first = np.cumsum([0] + [part.walk.max() + 1 for part in parts])
        return cls(
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.level for part in parts]),
            np.concatenate([part.walk + start for part, start in zip(parts, first, strict=False)]),
        )


class _WalkParams(NamedTuple):
    """The parameters of how a building's scans were collected.

    Attributes:
        stride: The metres between two spots of a walk.
        spots: The mean number of spots in a walk.
        repeats: The scans at each spot.
        width: How far people stray from the middle of a corridor.
        lingering, climbing: The shares of walks that stay in one place, and that change floor.
    """

    stride: float
    spots: float
    repeats: int
    width: float
    lingering: float
    climbing: float


def random_walks(rng: Generator, plan: Plan, num_scans: int) -> Walks:
    """Draw walks along the corridors of every floor, with about `num_scans` scans in all."""
    params = _random_walk_params(rng)
    traffic = rng.dirichlet([rng.log_uniform(1.5, 40)] * plan.num_floors) * plan.present.sum(axis=1) ** 0.7
    counts = np.maximum(num_scans * traffic / traffic.sum(), _MIN_SCANS_PER_FLOOR).astype(int)
    walks = []
    for floor, count in enumerate(counts):
        adjacent = plan.adjacent(floor)
        popularity = rng.gamma(rng.log_uniform(0.5, 10), size=len(plan.corners)) + 1e-3
        popularity *= plan.present[floor]
        while count > 0:
            spots = 1 + min(rng.poisson(params.spots * rng.uniform(0.3, 1.7)), count // params.repeats)
            walks.append(_walk(rng, plan, floor, adjacent * popularity, spots, params))
            count -= len(walks[-1].walk)
    return Walks.concat(walks)


def street_walks(rng: Generator, plan: Plan, num_scans: int) -> Walks:
    """Draw the walks of passers-by along one side of the building."""
    low, high = plan.corners.min(axis=0), plan.corners.max(axis=0)
    along = np.linspace(low[0] - 40, high[0] + 40, num_scans)
    across = low[1] - rng.uniform(15, 40) + rng.normal(0, 2, num_scans)
    return Walks(np.column_stack([along, across]), np.zeros(num_scans), np.arange(num_scans) // 20)


def _random_walk_params(rng: Generator) -> _WalkParams:
    width = rng.log_uniform(0.7, 6)
    climbing = rng.uniform(0, 0.15) * rng.bernoulli(0.4)
    style = rng.choice(["walked", "surveyed", "crowd"], p=[0.5, 0.25, 0.25])
    if style == "walked":
        stride, spots = rng.log_uniform(0.8, 5), rng.log_uniform(8, 80)
        return _WalkParams(stride, spots, 1, width, rng.uniform(0, 0.1), climbing)
    if style == "surveyed":
        stride, spots = rng.log_uniform(2, 8), rng.log_uniform(5, 25)
        return _WalkParams(stride, spots, round(rng.log_uniform(2, 20)), width, 0, 0)
    return _WalkParams(rng.log_uniform(3, 12), rng.log_uniform(2, 8), 1, width, rng.uniform(0, 0.4), climbing)


def _walk(
    rng: Generator, plan: Plan, floor: int, moves: np.ndarray, spots: int, params: _WalkParams
) -> Walks:
    """Draw one walk. `moves[a, b]` is how likely a walker at corner `a` is to make for corner `b`."""
    stride = 0.1 if rng.bernoulli(params.lingering) else params.stride
    travelled = rng.random() + np.arange(spots) * stride / plan.step
    route = [_weighted_index(rng, moves.max(axis=0))]
    while len(route) < travelled[-1] + 1:
        odds = moves[route[-1]].copy()
        if len(route) > 1:
            odds[route[-2]] *= 0.05
        route.append(_weighted_index(rng, odds))
    path = [np.interp(travelled, np.arange(len(route)), axis) for axis in plan.corners[route].T]
    swaying = np.sin(np.outer(travelled, rng.uniform(1, 6, 2)) + rng.uniform(0, 7, 2))
    points = np.column_stack(path) + 1.4 * params.width * swaying

    level = np.full(spots, float(floor))
    goal = floor + rng.choice([-1, 1])
    if rng.bernoulli(params.climbing) and 0 <= goal < plan.num_floors:
        level += (goal - floor) * np.clip((np.arange(spots) - spots / 2) / _SCANS_ON_STAIRS, 0, 1)
    points = np.repeat(points, params.repeats, axis=0)
    points += rng.normal(0, 0.15, points.shape)
    return Walks(points, np.repeat(level, params.repeats), np.zeros(len(points), int))


def _weighted_index(rng: Generator, odds: np.ndarray) -> int:
    total = odds.cumsum()
    return int(total.searchsorted(rng.random() * total[-1]))
