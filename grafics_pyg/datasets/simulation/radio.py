"""Access points, and how loud they are at each spot of a simulated site. Signals and losses are in dB."""

from typing import NamedTuple

import numpy as np

from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.datasets.simulation.plan import Plan

_MOST_ON_A_FLOOR = 110


class Positions(NamedTuple):
    """Of scans or of access points. `building` is 0 for the main building, 1 for its neighbour, 2 for outdoors."""

    points: np.ndarray
    level: np.ndarray
    building: np.ndarray

    @classmethod
    def joined(cls, parts: "list[Positions]") -> "Positions":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def install(rng: Generator, plan: Plan, spacing: float, building: int) -> Positions:
    """About one access point for each `spacing` metres of corridor. Some floors may have few, or none."""
    spread = rng.uniform(2, 9)
    unevenness = rng.choice([0.15, 0.3, 0.8])

    def scattered(corners: np.ndarray) -> np.ndarray:
        count = len(corners) * plan.step / spacing * rng.lognormal(0, unevenness)
        chosen = rng.choice(corners, min(round(count), _MOST_ON_A_FLOOR))
        return chosen + rng.uniform(-0.5, 0.5, chosen.shape) * plan.step + rng.normal(0, spread, chosen.shape)

    floors = [scattered(plan.corners[present]) for present in plan.present]
    if rng.chance(0.2):
        # A planned network repeats its layout on every floor.
        floors = [floors[0] + rng.normal(0, 1.5, floors[0].shape) for _ in floors]
    level = np.repeat(np.arange(plan.num_floors), [len(points) for points in floors])
    return Positions(np.concatenate(floors), level.astype(float), np.full(len(level), building))


def surroundings(rng: Generator, plan: Plan, count: int) -> Positions:
    """Access points across the street, which all floors hear through the windows."""
    angle = rng.uniform(0, 2 * np.pi, count)
    low, high = plan.corners.min(axis=0), plan.corners.max(axis=0)
    reach = (high - low) / 1.6 + rng.uniform(20, 70, (count, 1))
    points = (low + high) / 2 + reach * np.column_stack([np.cos(angle), np.sin(angle)])
    return Positions(points, rng.uniform(0, 4, count), np.full(count, 2))


def signals(rng: Generator, plan: Plan, scans: Positions, radios: Positions) -> np.ndarray:
    """The noiseless signal of each radio at each scan, of shape `[num_scans, num_radios]`."""
    across = np.hypot(*(_differences(scans.points[:, k], radios.points[:, k]) for k in (0, 1)))
    storeys = _differences(scans.level, radios.level)
    distance = np.sqrt(across**2 + (rng.uniform(3, 5.5) * storeys) ** 2 + 3)
    indoors = scans.building[:, None] == radios.building

    listener, source = (plan.openness(each.points).astype(np.float32) for each in (scans, radios))
    exposure = np.maximum(np.sqrt(np.outer(listener, source)), rng.uniform(0.2, 0.8) * listener[:, None])
    walls = rng.uniform(0, 0.7) ** 1.5 * distance ** rng.uniform(0.8, 1) * (1 - 0.7 * exposure)
    slabs = _slab_loss(rng, scans.level, radios.level, across) * (1 - rng.uniform(0.7, 1) * exposure)
    obstacles = np.where(indoors, walls + slabs, rng.uniform(6, 22) + 0.3 * walls)

    power = rng.normal(rng.uniform(-38, -27), rng.uniform(1, 7), len(radios.level)).astype(np.float32)
    loss = rng.uniform(19, 33) * np.log10(distance) + obstacles
    return power - loss + _shadowing(rng, scans, len(power))


def _differences(ones: np.ndarray, twos: np.ndarray) -> np.ndarray:
    return ones.astype(np.float32)[:, None] - twos.astype(np.float32)


def _slab_loss(
    rng: Generator, scan_level: np.ndarray, radio_level: np.ndarray, across: np.ndarray
) -> np.ndarray:
    """Slabs differ, and some are mezzanines. Far signals find a way round, so they lose less."""
    count = int(max(scan_level.max(), radio_level.max())) + 2
    thickness = rng.scale(4, 26) * rng.uniform(0.7, 1.3, count) * np.where(rng.random(count) < 0.07, 0.35, 1)
    depths = (np.interp(level, np.arange(count), thickness.cumsum()) for level in (scan_level, radio_level))
    loss = np.abs(_differences(*depths))
    ceiling = rng.scale(25, 150)
    detour = rng.uniform(0, 0.6) * across / (across + 30)
    return ceiling * np.tanh(loss / ceiling) * (1 - detour)


def _shadowing(rng: Generator, scans: Positions, num_radios: int) -> np.ndarray:
    """Waves over the plan, from the size of a wing to that of a step. Floors share part of the longest."""
    total = np.zeros((len(scans.level), num_radios), np.float32)
    floor = scans.level.round().astype(int)
    roughness = rng.uniform(1.5, 5)
    for wave_number, own in ((0.06, 0.3), (0.15, 0.7), (0.4, 1), (2.5, 1)):
        phase = own * rng.uniform(0, 2 * np.pi, (floor.max() + 1, num_radios)) + rng.uniform(0, 7, num_radios)
        waves = scans.points.astype(np.float32) @ rng.normal(0, wave_number, (2, num_radios)).astype(
            np.float32
        )
        total += roughness * rng.uniform(0.5, 1.3) * np.sin(waves + phase.astype(np.float32)[floor])
    return total
