"""The placement of simulated access points, and their signal propagation. Signals and losses are in dB."""

from typing import NamedTuple

import numpy as np

from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.datasets.simulation.plan import Plan

_MAX_PER_FLOOR = 110


class Positions(NamedTuple):
    """The positions of scans or of access points.

    `building` is 0 for the main building, 1 for its neighbour, and 2 for outdoors.
    """

    points: np.ndarray
    level: np.ndarray
    building: np.ndarray

    @classmethod
    def concat(cls, parts: "list[Positions]") -> "Positions":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def place_access_points(rng: Generator, plan: Plan, spacing: float, building: int) -> Positions:
    """Place about one access point for each `spacing` metres of corridor. Some floors may get few, or none."""
    spread = rng.uniform(2, 9)
    unevenness = rng.choice([0.15, 0.3, 0.8])

    def scattered(corners: np.ndarray) -> np.ndarray:
        count = len(corners) * plan.step / spacing * rng.lognormal(0, unevenness)
        chosen = rng.choice(corners, min(round(count), _MAX_PER_FLOOR))
        return chosen + rng.uniform(-0.5, 0.5, chosen.shape) * plan.step + rng.normal(0, spread, chosen.shape)

    floors = [scattered(plan.corners[present]) for present in plan.present]
    if rng.bernoulli(0.2):
        # A planned network repeats its layout on every floor.
        floors = [floors[0] + rng.normal(0, 1.5, floors[0].shape) for _ in floors]
    level = np.repeat(np.arange(plan.num_floors), [len(points) for points in floors])
    return Positions(np.concatenate(floors), level.astype(float), np.full(len(level), building))


def outdoor_access_points(rng: Generator, plan: Plan, count: int) -> Positions:
    """Place `count` access points across the street, which all floors hear through the windows."""
    angle = rng.uniform(0, 2 * np.pi, count)
    low, high = plan.corners.min(axis=0), plan.corners.max(axis=0)
    reach = (high - low) / 1.6 + rng.uniform(20, 70, (count, 1))
    points = (low + high) / 2 + reach * np.column_stack([np.cos(angle), np.sin(angle)])
    return Positions(points, rng.uniform(0, 4, count), np.full(count, 2))


def signals(rng: Generator, plan: Plan, scans: Positions, radios: Positions) -> np.ndarray:
    """Return the noiseless signal of each radio at each scan, of shape `[num_scans, num_radios]`."""
    across = np.hypot(*(_differences(scans.points[:, k], radios.points[:, k]) for k in (0, 1)))
    storeys = _differences(scans.level, radios.level)
    distance = np.sqrt(across**2 + (rng.uniform(3, 5.5) * storeys) ** 2 + 3)
    indoors = scans.building[:, None] == radios.building

    at_scan, at_radio = (plan.openness(each.points).astype(np.float32) for each in (scans, radios))
    exposure = np.maximum(np.sqrt(np.outer(at_scan, at_radio)), rng.uniform(0.2, 0.8) * at_scan[:, None])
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
    """Return the loss through the floor slabs between each scan and each radio.

    Slabs differ, and some are mezzanines. Far signals find a way round, so they lose less.
    """
    count = int(max(scan_level.max(), radio_level.max())) + 2
    thickness = rng.log_uniform(4, 26) * rng.uniform(0.7, 1.3, count)
    thickness *= np.where(rng.random(count) < 0.07, 0.35, 1)
    depths = (np.interp(level, np.arange(count), thickness.cumsum()) for level in (scan_level, radio_level))
    loss = np.abs(_differences(*depths))
    ceiling = rng.log_uniform(25, 150)
    detour = rng.uniform(0, 0.6) * across / (across + 30)
    return ceiling * np.tanh(loss / ceiling) * (1 - detour)


def _shadowing(rng: Generator, scans: Positions, num_radios: int) -> np.ndarray:
    """Return each radio's shadowing at each scan, as a sum of waves over the plan.

    They range from the size of a wing to that of a step. Floors share part of the longest.
    """
    total = np.zeros((len(scans.level), num_radios), np.float32)
    floor = scans.level.round().astype(int)
    roughness = rng.uniform(1.5, 5)
    for wave_number, own in ((0.06, 0.3), (0.15, 0.7), (0.4, 1), (2.5, 1)):
        phase = own * rng.uniform(0, 2 * np.pi, (floor.max() + 1, num_radios)) + rng.uniform(0, 7, num_radios)
        wave_vectors = rng.normal(0, wave_number, (2, num_radios)).astype(np.float32)
        waves = scans.points.astype(np.float32) @ wave_vectors
        total += roughness * rng.uniform(0.5, 1.3) * np.sin(waves + phase.astype(np.float32)[floor])
    return total
