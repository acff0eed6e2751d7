"""Random floor plans for simulated buildings. Lengths are in metres."""

from dataclasses import dataclass

import numpy as np

from grafics_pyg.datasets.simulation.generator import Generator

_DIRECTIONS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])


@dataclass(frozen=True)
class Plan:
    """A building's floor plan: corridors of length `step` join the neighbouring `corners` that a floor has.

    Attributes:
        corners: Positions, of shape `[num_corners, 2]`.
        present: Which corners each floor has, of shape `[num_floors, num_corners]`.
        atriums: The centres of the voids that run through all floors.
    """

    corners: np.ndarray
    present: np.ndarray
    step: float
    atriums: np.ndarray
    atrium_radius: float

    @property
    def num_floors(self) -> int:
        return len(self.present)

    def adjacent(self, floor: int) -> np.ndarray:
        """Return the adjacency matrix of a floor's corners. One with no corridor is joined to itself."""
        distance = np.linalg.norm(self.corners[:, None] - self.corners, axis=2)
        joined = np.isclose(distance, self.step) & self.present[floor]
        return joined | np.diag(~joined.any(axis=1))

    def openness(self, points: np.ndarray) -> np.ndarray:
        """Return how open each point is to other floors: 1 in an atrium, falling to 0 away from it."""
        distance = np.linalg.norm(points[:, None] - self.atriums, axis=2).min(axis=1, initial=1e9)
        return np.exp(-((distance / self.atrium_radius) ** 2))


def random_plan(rng: Generator, num_floors: int, num_corners: int) -> Plan:
    """Draw a plan in the shape of wings, a hall or a courtyard."""
    footprint = rng.random_item((_wings, _wings, _hall, _courtyard))
    step = rng.uniform(8, 22)
    corners = step * footprint(rng, num_corners)
    atriums = rng.choice(corners, rng.choice([0, 0, 1, 1, 2, 3, 5]))
    return Plan(corners, _floor_extents(rng, corners, num_floors), step, atriums, rng.log_uniform(5, 30))


def _wings(rng: Generator, count: int) -> np.ndarray:
    cells = [(0, 0)]
    while len(cells) < count:
        start = cells[-1 if rng.bernoulli(0.5) else rng.integers(len(cells))]
        wing = start + np.outer(1 + np.arange(rng.integers(1, 6)), rng.choice(_DIRECTIONS))
        cells += [cell for cell in map(tuple, wing) if cell not in cells]
    return np.array(cells[:count], float)


def _hall(rng: Generator, count: int) -> np.ndarray:
    width = max(round(np.sqrt(count / rng.uniform(1, 5))), 1)
    return np.column_stack(np.divmod(np.arange(count), width)).astype(float)


def _courtyard(rng: Generator, count: int) -> np.ndarray:
    width = max(round(count * rng.uniform(0.12, 0.25)), 1)
    length = max(count // 2 - width, 1)
    return np.repeat(_DIRECTIONS, [length, width, length, width], axis=0).cumsum(axis=0).astype(float)


def _floor_extents(rng: Generator, corners: np.ndarray, num_floors: int) -> np.ndarray:
    """Draw which corners each floor has.

    Floors are alike, or shrink towards a tower, or step along a slope, or each lack some part.
    """
    style = rng.choice(["alike", "tower", "slope", "ragged"], p=[0.4, 0.15, 0.1, 0.35])
    core = rng.choice(corners)
    shrinking = np.sort(np.minimum(rng.uniform(0.15, 1.3, num_floors), 1))[::-1]
    along_slope = corners[np.argsort(corners @ rng.normal(size=2))]
    present = np.ones((num_floors, len(corners)), bool)
    for floor in range(num_floors):
        if style == "tower":
            centre, share = core, shrinking[floor]
        elif style == "slope":
            centre = along_slope[floor * len(corners) // num_floors]
            share = rng.uniform(0.3, 0.8)
        elif style == "ragged" and rng.bernoulli(0.6):
            centre = rng.choice(corners)
            share = rng.uniform(0.2, 1)
        else:
            continue
        away = np.linalg.norm(corners - centre, axis=1)
        present[floor] = away <= np.quantile(away, share)
    return present
