"""Where and when the scans of a simulated building are taken."""

from typing import NamedTuple

import numpy as np

from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.datasets.simulation.plan import Plan

_FEWEST_ON_A_FLOOR = 30
_SCANS_ON_STAIRS = 3


class Walks(NamedTuple):
    """For each scan, in walking order: its position, its floor (a fraction on the stairs) and its walk."""

    points: np.ndarray
    level: np.ndarray
    walk: np.ndarray

    @classmethod
    def joined(cls, parts: "list[Walks]") -> "Walks":
        first = np.cumsum([0] + [part.walk.max() + 1 for part in parts])
        return cls(
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.level for part in parts]),
            np.concatenate([part.walk + start for part, start in zip(parts, first, strict=False)]),
        )


class _Habits(NamedTuple):
    """How a building's scans were collected.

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
    habits = _random_habits(rng)
    traffic = rng.dirichlet([rng.scale(1.5, 40)] * plan.num_floors) * plan.present.sum(axis=1) ** 0.7
    counts = np.maximum(num_scans * traffic / traffic.sum(), _FEWEST_ON_A_FLOOR).astype(int)
    walks = []
    for floor, count in enumerate(counts):
        adjacent = plan.adjacent(floor)
        popularity = (rng.gamma(rng.scale(0.5, 10), size=len(plan.corners)) + 1e-3) * plan.present[floor]
        while count > 0:
            spots = 1 + min(rng.poisson(habits.spots * rng.uniform(0.3, 1.7)), count // habits.repeats)
            walks.append(_walk(rng, plan, floor, adjacent * popularity, spots, habits))
            count -= len(walks[-1].walk)
    return Walks.joined(walks)


def street_walks(rng: Generator, plan: Plan, num_scans: int) -> Walks:
    """Passers-by, along one side of the building."""
    low, high = plan.corners.min(axis=0), plan.corners.max(axis=0)
    along = np.linspace(low[0] - 40, high[0] + 40, num_scans)
    across = low[1] - rng.uniform(15, 40) + rng.normal(0, 2, num_scans)
    return Walks(np.column_stack([along, across]), np.zeros(num_scans), np.arange(num_scans) // 20)


def _random_habits(rng: Generator) -> _Habits:
    width = rng.scale(0.7, 6)
    climbing = rng.uniform(0, 0.15) * rng.chance(0.4)
    style = rng.choice(["walked", "surveyed", "crowd"], p=[0.5, 0.25, 0.25])
    if style == "walked":
        return _Habits(rng.scale(0.8, 5), rng.scale(8, 80), 1, width, rng.uniform(0, 0.1), climbing)
    if style == "surveyed":
        return _Habits(rng.scale(2, 8), rng.scale(5, 25), round(rng.scale(2, 20)), width, 0, 0)
    return _Habits(rng.scale(3, 12), rng.scale(2, 8), 1, width, rng.uniform(0, 0.4), climbing)


def _walk(rng: Generator, plan: Plan, floor: int, appeal: np.ndarray, spots: int, habits: _Habits) -> Walks:
    """`appeal[a, b]` is how likely a walker at corner `a` is to make for corner `b`."""
    stride = 0.1 if rng.chance(habits.lingering) else habits.stride
    travelled = rng.random() + np.arange(spots) * stride / plan.step
    route = [_pick(rng, appeal.max(axis=0))]
    while len(route) < travelled[-1] + 1:
        odds = appeal[route[-1]].copy()
        if len(route) > 1:
            odds[route[-2]] *= 0.05
        route.append(_pick(rng, odds))
    path = [np.interp(travelled, np.arange(len(route)), axis) for axis in plan.corners[route].T]
    swaying = np.sin(np.outer(travelled, rng.uniform(1, 6, 2)) + rng.uniform(0, 7, 2))
    points = np.column_stack(path) + 1.4 * habits.width * swaying

    level = np.full(spots, float(floor))
    goal = floor + rng.choice([-1, 1])
    if rng.chance(habits.climbing) and 0 <= goal < plan.num_floors:
        level += (goal - floor) * np.clip((np.arange(spots) - spots / 2) / _SCANS_ON_STAIRS, 0, 1)
    points = np.repeat(points, habits.repeats, axis=0)
    points += rng.normal(0, 0.15, points.shape)
    return Walks(points, np.repeat(level, habits.repeats), np.zeros(len(points), int))


def _pick(rng: Generator, odds: np.ndarray) -> int:
    total = odds.cumsum()
    return int(total.searchsorted(rng.random() * total[-1]))
