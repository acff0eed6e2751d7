"""Many buildings from one: fewer floors, scans and access points, more noise, and other phones."""

from collections.abc import Callable, Mapping

import numpy as np

from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.floors import encode
from grafics_pyg.scans import COLUMNS, Scans
from grafics_pyg.similarity import unit_weights

_FEWEST_MACS = 30
Step = Callable[[Generator, Scans], Scans]


def cut(rng: Generator, scans: Scans) -> Scans:
    """A part of a building, as another survey might have covered it."""
    steps: dict[Step, float] = {
        _some_floors: 0.6,
        _one_end: 0.3,
        _ragged_floors: 0.35,
        _some_walks: 0.35,
        _some_scans: 1.0,
    }
    return _apply(rng, scans, steps)


def degrade(rng: Generator, scans: Scans, severity: float) -> Scans:
    """The same scans with worse readings. `severity` scales the chance of each fault."""
    steps = {
        _some_macs: 0.5,
        _quiet_floor: 0.12,
        _changing_macs: 0.2,
        _hotspots: 0.12,
        _noise: 0.3,
        _missed_readings: 0.25,
        _other_phones: 0.25,
        _strongest_only: 0.25,
    }
    return _apply(rng, scans, {step: severity * chance for step, chance in steps.items()})


def keep_readings(scans: Scans, kept: np.ndarray, rss: np.ndarray | None = None) -> Scans:
    """The scans with only the `kept` readings, which may get other strengths."""
    rss = np.minimum(scans.rss if rss is None else rss, -1)
    columns = {name: getattr(scans, name) for name in COLUMNS}
    return Scans.from_readings(
        len(scans), scans.scan_index[kept], scans.mac_index[kept], rss[kept], scans.macs, **columns
    )


def ranks(scans: Scans, order: np.ndarray) -> np.ndarray:
    """Each reading's place within its scan, by rising `order`."""
    rank = np.empty(len(order), int)
    rank[np.lexsort((order, scans.scan_index))] = np.arange(len(order))
    return rank - scans.offsets[scans.scan_index]


def _apply(rng: Generator, scans: Scans, steps: Mapping[Step, float]) -> Scans:
    for step, chance in steps.items():
        if rng.chance(chance):
            changed = step(rng, scans)
            # A step that leaves next to nothing is skipped.
            if np.count_nonzero(changed.sizes) > 200:
                scans = changed if changed.sizes.all() else changed[changed.sizes > 0]
    return scans


def _some_floors(rng: Generator, scans: Scans) -> Scans:
    names, codes = encode(scans.floors)
    count = 1 if rng.chance(0.12) else int(rng.integers(2, len(names) + 1))
    lowest = rng.integers(len(names) - count + 1)
    return scans[(codes >= lowest) & (codes < lowest + count)]


def _likeness(scans: Scans, scan: int) -> np.ndarray:
    vectors = scans.matrix(np.sqrt(unit_weights(scans.offsets, scans.rss)))
    return vectors @ vectors[[scan]].toarray()[0] / np.sqrt(vectors.power(2).sum(axis=1))


def _one_end(rng: Generator, scans: Scans) -> Scans:
    """The scans that hear about the same MACs as a random one, on whatever floor."""
    likeness = _likeness(scans, int(rng.integers(len(scans))))
    codes = encode(scans.floors)[1]
    kept = np.ones(len(scans), bool)
    share = rng.uniform(0.3, 0.8)
    for code in np.unique(codes):
        kept[codes == code] = likeness[codes == code] >= np.quantile(likeness[codes == code], 1 - share)
    return scans[kept]


def _ragged_floors(rng: Generator, scans: Scans) -> Scans:
    """Some floors are visited rarely, or only in part."""
    codes = encode(scans.floors)[1]
    kept = np.ones(len(scans), bool)
    for code in np.unique(codes):
        floor = np.flatnonzero(codes == code)
        if rng.chance(0.5):
            appeal = _likeness(scans, rng.choice(floor))[floor] if rng.chance(0.6) else rng.random(len(floor))
            kept[floor] = appeal >= np.quantile(appeal, rng.uniform(0, 0.8))
    return scans[kept]


def walk_numbers(scans: Scans) -> np.ndarray:
    if not scans.traces.astype(bool).all():
        return np.arange(len(scans)) // 25
    return np.unique(scans.traces.astype(str), return_inverse=True)[1]


def _some_walks(rng: Generator, scans: Scans) -> Scans:
    walk = walk_numbers(scans)
    return scans[(rng.random(walk.max() + 1) < rng.uniform(0.3, 0.8))[walk]]


def _some_scans(rng: Generator, scans: Scans) -> Scans:
    return scans[rng.random(len(scans)) < min(rng.scale(700, 7000) / len(scans), 0.9)]


def _some_macs(rng: Generator, scans: Scans) -> Scans:
    share = max(rng.scale(0.04, 1), _FEWEST_MACS / len(scans.macs))
    return keep_readings(scans, (rng.random(len(scans.macs)) < share)[scans.mac_index])


def _quiet_floor(rng: Generator, scans: Scans) -> Scans:
    """One floor loses most of its own access points, and so sounds like the floors next to it."""
    codes = encode(scans.floors)[1]
    by_strength = np.argsort(scans.rss)
    home = np.empty(len(scans.macs), int)
    home[scans.mac_index[by_strength]] = codes[scans.scan_index[by_strength]]
    lost = (home == rng.choice(codes)) & (rng.random(len(home)) < rng.uniform(0.5, 1))
    return keep_readings(scans, ~lost[scans.mac_index])


def _changing_macs(rng: Generator, scans: Scans) -> Scans:
    """The walks are from several days, and some access points are off on each."""
    walk, days = walk_numbers(scans), rng.integers(2, 6)
    day = rng.integers(days, size=walk.max() + 1)[walk]
    off = rng.random((days, len(scans.macs))) < rng.uniform(0.05, 0.35)
    return keep_readings(scans, ~off[day[scans.scan_index], scans.mac_index])


def _hotspots(rng: Generator, scans: Scans) -> Scans:
    """Some walkers carry a loud access point from floor to floor."""
    walk, count = walk_numbers(scans), rng.integers(1, 12)
    carried = rng.integers(round(count / rng.uniform(0.1, 0.5)), size=walk.max() + 1)[walk]
    carriers = np.flatnonzero(carried < count)
    return Scans.from_readings(
        len(scans),
        np.append(scans.scan_index, carriers),
        np.append(scans.mac_index, len(scans.macs) + carried[carriers]),
        np.append(scans.rss, rng.normal(-45, 6, len(carriers))),
        [*scans.macs, *(f"hotspot{number}" for number in range(count))],
        **{name: getattr(scans, name) for name in COLUMNS},
    )


def _noise(rng: Generator, scans: Scans) -> Scans:
    rss = scans.rss + rng.normal(0, rng.uniform(1, 7), len(scans.rss))
    return keep_readings(scans, rss > -100, rss)


def _missed_readings(rng: Generator, scans: Scans) -> Scans:
    return keep_readings(scans, rng.random(len(scans.rss)) > rng.uniform(0.1, 0.6))


def _other_phones(rng: Generator, scans: Scans) -> Scans:
    walk, count = walk_numbers(scans), rng.integers(2, 9)
    owner = encode(scans.floors)[1] if rng.chance(0.25) else walk
    phone = rng.integers(count, size=owner.max() + 1)[owner][scans.scan_index]
    rss = scans.rss + rng.uniform(-9, 9, count)[phone]
    return keep_readings(scans, rss > rng.uniform(-98, -80, count)[phone], rss)


def _strongest_only(rng: Generator, scans: Scans) -> Scans:
    if rng.chance(0.4):
        return keep_readings(scans, scans.rss > rng.uniform(-85, -72))
    return keep_readings(scans, ranks(scans, -scans.rss) < rng.scale(5, 30))
