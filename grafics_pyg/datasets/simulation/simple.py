"""A simple simulator of one square building, for the demo, tests and benchmarks."""

from collections.abc import Iterator

import numpy as np

from grafics_pyg._support.progress import progress
from grafics_pyg.errors import InputError
from grafics_pyg.scans import Scans

_FLOOR_HEIGHT = 4.0
_FLOOR_LOSS = 12.0
_AREA_PER_ACCESS_POINT = 120.0
_SCANS_PER_ACCESS_POINT = 10
_PATH_LOSS_EXPONENT = 3.2
_TRACE_LENGTH, _STRIDE, _SECONDS_PER_SCAN = 10, 3.0, 3.0
_NUM_PHONES = 8
_MISS_RATE = 0.15
_CANDIDATES = 56
_CLIMBING_CHANCE = 0.05
_START = 1_767_225_600  # 2026-01-01


def simulate(
    num_scans: int = 3000, num_floors: int = 4, *, floor_loss: float = _FLOOR_LOSS, seed: int = 0
) -> Scans:
    """Simulate walks through a building.

    A reading is the access point's power, less log-distance path loss and the loss of each floor crossed, plus
    shadowing that varies smoothly with position, the phone's offset, and noise. Phones differ in sensitivity and
    miss some readings. A scan has about 40.

    Args:
        num_scans: How many scans. The area grows with it.
        num_floors: How many floors.
        floor_loss: The loss in dB for each floor crossed.
        seed: The same seed gives the same scans.

    Returns:
        The scans, each with its true floor.

    Raises:
        InputError: If there are fewer scans than floors.
    """
    if not 1 <= num_floors <= num_scans:
        raise InputError(f"a simulated building needs a scan on each floor, not {num_scans} on {num_floors}")
    rng = np.random.default_rng(seed)
    building = _Building(num_scans, num_floors, floor_loss, rng)
    trace, position = _walks(num_scans, min(_TRACE_LENGTH, num_scans // num_floors), building.side, rng)
    floor = trace % num_floors
    phone = rng.integers(_NUM_PHONES, size=num_scans)[trace]
    offset = rng.normal(0, 3, _NUM_PHONES)[phone]
    sensitivity = rng.uniform(-96, -88, _NUM_PHONES)[phone]

    readings = []
    with progress("Simulating", num_scans, "scans") as bar:
        for scan in np.array_split(np.arange(num_scans), num_scans // 20_000 + 1):
            row, mac, rss = building.measure(position[scan], floor[scan], offset[scan], sensitivity[scan])
            readings.append((scan[row], mac, rss))
            bar.update(len(scan))

    scan_index, mac_index, strength = map(np.concatenate, zip(*readings, strict=True))
    return Scans.from_readings(
        num_scans,
        scan_index,
        mac_index,
        strength,
        building.macs,
        floors=[f"F{level + 1}" for level in floor],
        traces=[f"walk{i}" for i in trace],
        devices=[f"phone{i}" for i in phone],
        times=_START + trace * 600.0 + np.arange(num_scans) * _SECONDS_PER_SCAN,
    )


def walkers(count: int, num_scans: int = 3000, num_floors: int = 4) -> Iterator[Scans]:
    """Yield, without end, the next scan of each of `count` people who roam the floors of `simulate`'s building."""
    rng = np.random.default_rng(0)
    building = _Building(num_scans, num_floors, _FLOOR_LOSS, rng)
    floor = np.arange(count) % num_floors
    offset = rng.normal(0, 3, count)
    sensitivity = rng.uniform(-96, -88, count)
    unbounded = rng.uniform(0, building.side, (count, 2))
    heading = rng.uniform(0, 2 * np.pi, count)
    while True:
        row, mac, rss = building.measure(_reflect(unbounded, building.side), floor, offset, sensitivity)
        names = [f"F{level + 1}" for level in floor]
        yield Scans.from_readings(count, row, mac, rss, building.macs, floors=names)
        heading += rng.normal(0, 0.4, count)
        unbounded += _STRIDE * np.column_stack([np.cos(heading), np.sin(heading)])
        climb = rng.choice([-1, 1], count) * (rng.random(count) < _CLIMBING_CHANCE)
        floor = np.clip(floor + climb, 0, num_floors - 1)


class _Building:
    """A square building and its access points."""

    def __init__(self, num_scans: int, num_floors: int, floor_loss: float, rng: np.random.Generator) -> None:
        from scipy.spatial import KDTree

        per_floor = max(num_scans // (num_floors * _SCANS_PER_ACCESS_POINT), 12)
        count = per_floor * num_floors
        self.side = np.sqrt(per_floor * _AREA_PER_ACCESS_POINT)
        self.macs = [(0x02_5E_00_00_00_00 + i).to_bytes(6).hex(":") for i in range(count)]
        self._floor_loss, self._rng = floor_loss, rng
        self._home = np.arange(count) % num_floors
        self._site = rng.uniform(0, self.side, (count, 2))
        self._power = rng.normal(-32, 3, count)
        self._wave = rng.normal(0, 0.15, (count, 2))
        self._phase = rng.uniform(0, 7, count)
        self._tree = KDTree(np.column_stack([self._site, self._home * floor_loss]))

    def measure(
        self, position: np.ndarray, floor: np.ndarray, offset: np.ndarray, sensitivity: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Simulate a scan for each row of the arguments. Return each reading's row, access point and dBm."""
        here = np.column_stack([position, floor * self._floor_loss])
        heard = self._tree.query(here, min(_CANDIDATES, len(self.macs)))[1]
        crossed = np.abs(self._home[heard] - floor[:, None])
        away = self._site[heard] - position[:, None]
        distance = np.sqrt((away**2).sum(axis=2) + (crossed * _FLOOR_HEIGHT) ** 2 + 1)
        rss = self._power[heard] - 10 * _PATH_LOSS_EXPONENT * np.log10(distance) - self._floor_loss * crossed
        rss += 5 * np.sin((self._wave[heard] * away).sum(axis=2) + self._phase[heard] + 2.4 * floor[:, None])
        rss = np.minimum(np.round(rss + offset[:, None] + self._rng.normal(0, 3, rss.shape)), -20)
        kept = (rss >= sensitivity[:, None]) & (self._rng.random(rss.shape) > _MISS_RATE)
        return kept.nonzero()[0], heard[kept].astype(np.int32), rss[kept].astype(np.float32)


def _walks(
    num_scans: int, length: int, side: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return each scan's trace and position. A walker turns a little at each step, and turns back at a wall."""
    count = -(-num_scans // length)
    heading = rng.uniform(0, 2 * np.pi, (count, 1)) + rng.normal(0, 0.4, (count, length)).cumsum(axis=1)
    steps = _STRIDE * np.stack([np.cos(heading), np.sin(heading)], axis=2)
    unbounded = (rng.uniform(0, side, (count, 1, 2)) + steps.cumsum(axis=1)).reshape(-1, 2)[:num_scans]
    return np.arange(num_scans) // length, _reflect(unbounded, side)


def _reflect(position: np.ndarray, side: float) -> np.ndarray:
    """Reflect positions at the walls, so that they lie between 0 and `side`."""
    return side - np.abs(position % (2 * side) - side)
