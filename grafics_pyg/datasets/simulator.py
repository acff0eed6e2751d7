"""A simulated building, for the demo, tests and benchmarks."""

import numpy as np

from grafics_pyg._support.progress import progress
from grafics_pyg.errors import InputError
from grafics_pyg.scans import Scans

_FLOOR_HEIGHT = 4.0
_AREA_PER_ACCESS_POINT = 120.0
_SCANS_PER_ACCESS_POINT = 10
_PATH_LOSS_EXPONENT = 3.2
_TRACE_LENGTH, _STRIDE, _SECONDS_PER_SCAN = 10, 3.0, 3.0
_NUM_PHONES = 8
_MISS_RATE = 0.15
_CANDIDATES = 56
_START = 1_767_225_600  # 2026-01-01


def simulate(num_scans: int = 3000, num_floors: int = 4, *, floor_loss: float = 12.0, seed: int = 0) -> Scans:
    """Simulated walks through a building whose area grows with `num_scans`. Every scan has its true floor.

    A reading is the access point's power, less log-distance path loss and `floor_loss` dB for each floor
    crossed, plus shadowing that varies smoothly with position, the phone's offset, and noise. Phones differ
    in sensitivity and miss some readings. A scan has about 40.
    """
    from scipy.spatial import KDTree

    if not 1 <= num_floors <= num_scans:
        raise InputError(f"a simulated building needs a scan on each floor, not {num_scans} on {num_floors}")
    rng = np.random.default_rng(seed)
    per_floor = max(num_scans // (num_floors * _SCANS_PER_ACCESS_POINT), 12)
    side, count = np.sqrt(per_floor * _AREA_PER_ACCESS_POINT), per_floor * num_floors
    home, site = np.arange(count) % num_floors, rng.uniform(0, side, (count, 2))
    power, wave, phase = rng.normal(-32, 3, count), rng.normal(0, 0.15, (count, 2)), rng.uniform(0, 7, count)

    trace, position = _walks(num_scans, min(_TRACE_LENGTH, num_scans // num_floors), side, rng)
    floor, phone = trace % num_floors, rng.integers(_NUM_PHONES, size=num_scans)[trace]
    offset, sensitivity = rng.normal(0, 3, _NUM_PHONES), rng.uniform(-96, -88, _NUM_PHONES)

    tree = KDTree(np.column_stack([site, home * floor_loss]))
    readings = []
    with progress("Simulating", num_scans, "scans") as bar:
        for scan in np.array_split(np.arange(num_scans), num_scans // 20_000 + 1):
            here = np.column_stack([position[scan], floor[scan] * floor_loss])
            heard = tree.query(here, min(_CANDIDATES, count))[1]
            crossed, away = np.abs(home[heard] - floor[scan, None]), site[heard] - position[scan, None]
            distance = np.sqrt((away**2).sum(axis=2) + (crossed * _FLOOR_HEIGHT) ** 2 + 1)
            rss = power[heard] - 10 * _PATH_LOSS_EXPONENT * np.log10(distance) - floor_loss * crossed
            rss += 5 * np.sin((wave[heard] * away).sum(axis=2) + phase[heard] + 2.4 * floor[scan, None])
            rss = np.minimum(np.round(rss + offset[phone[scan], None] + rng.normal(0, 3, rss.shape)), -20)
            kept = (rss >= sensitivity[phone[scan], None]) & (rng.random(rss.shape) > _MISS_RATE)
            readings.append(
                (scan[kept.nonzero()[0]], heard[kept].astype(np.int32), rss[kept].astype(np.float32))
            )
            bar.update(len(scan))

    scan_index, mac_index, strength = map(np.concatenate, zip(*readings, strict=True))
    return Scans.from_readings(
        num_scans,
        scan_index,
        mac_index,
        strength,
        [(0x02_5E_00_00_00_00 + i).to_bytes(6).hex(":") for i in range(count)],
        floors=[f"F{level + 1}" for level in floor],
        traces=[f"walk{i}" for i in trace],
        devices=[f"phone{i}" for i in phone],
        times=_START + trace * 600.0 + np.arange(num_scans) * _SECONDS_PER_SCAN,
    )


def _walks(
    num_scans: int, length: int, side: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each scan's trace and position. A walker turns a little at each step, and turns back at a wall."""
    count = -(-num_scans // length)
    heading = rng.uniform(0, 2 * np.pi, (count, 1)) + rng.normal(0, 0.4, (count, length)).cumsum(axis=1)
    steps = _STRIDE * np.stack([np.cos(heading), np.sin(heading)], axis=2)
    unbounded = (rng.uniform(0, side, (count, 1, 2)) + steps.cumsum(axis=1)).reshape(-1, 2)[:num_scans]
    return np.arange(num_scans) // length, side - np.abs(unbounded % (2 * side) - side)
