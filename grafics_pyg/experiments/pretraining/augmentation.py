"""Data augmentation for buildings: fewer floors, scans and access points, more noise, and other phones."""

from collections.abc import Callable, Mapping

import numpy as np

from grafics_pyg.datasets.simulation.generator import Generator
from grafics_pyg.floors import encode
from grafics_pyg.scans import COLUMNS, Scans
from grafics_pyg.similarity import unit_weights

_MIN_MACS = 30
Transform = Callable[[Generator, Scans], Scans]


def random_crop(rng: Generator, scans: Scans) -> Scans:
    """Return a random part of a building, as another survey might have covered it."""
    transforms: dict[Transform, float] = {
        _drop_floors: 0.6,
        _crop_to_one_end: 0.3,
        _thin_floors: 0.35,
        _drop_walks: 0.35,
        _drop_scans: 1.0,
    }
    return _apply(rng, scans, transforms)


def degrade(rng: Generator, scans: Scans, severity: float) -> Scans:
    """Return the scans with randomly worsened readings. `severity` scales the chance of each fault."""
    transforms = {
        _drop_macs: 0.5,
        _drop_macs_of_one_floor: 0.12,
        _drop_macs_by_day: 0.2,
        _add_hotspots: 0.12,
        _add_noise: 0.3,
        _drop_readings: 0.25,
        _add_phone_bias: 0.25,
        _keep_strongest: 0.25,
    }
    return _apply(rng, scans, {transform: severity * p for transform, p in transforms.items()})


def keep_readings(scans: Scans, kept: np.ndarray, rss: np.ndarray | None = None) -> Scans:
    """Return the scans with only the `kept` readings, and with the strengths `rss` if those are given."""
    rss = np.minimum(scans.rss if rss is None else rss, -1)
    columns = {name: getattr(scans, name) for name in COLUMNS}
    return Scans.from_readings(
        len(scans), scans.scan_index[kept], scans.mac_index[kept], rss[kept], scans.macs, **columns
    )


def ranks(scans: Scans, order: np.ndarray) -> np.ndarray:
    """Return each reading's rank within its scan, by rising `order`."""
    rank = np.empty(len(order), int)
    rank[np.lexsort((order, scans.scan_index))] = np.arange(len(order))
    return rank - scans.offsets[scans.scan_index]


def _apply(rng: Generator, scans: Scans, transforms: Mapping[Transform, float]) -> Scans:
    """Apply each transform in turn, with its probability."""
    for transform, probability in transforms.items():
        if rng.bernoulli(probability):
            changed = transform(rng, scans)
            # A step that leaves next to nothing is skipped.
            if np.count_nonzero(changed.sizes) > 200:
                scans = changed if changed.sizes.all() else changed[changed.sizes > 0]
    return scans


def _drop_floors(rng: Generator, scans: Scans) -> Scans:
    names, codes = encode(scans.floors)
    count = 1 if rng.bernoulli(0.12) else int(rng.integers(2, len(names) + 1))
    lowest = rng.integers(len(names) - count + 1)
    return scans[(codes >= lowest) & (codes < lowest + count)]


def similarity_to(scans: Scans, scan: int) -> np.ndarray:
    vectors = scans.matrix(np.sqrt(unit_weights(scans.offsets, scans.rss)))
    return vectors @ vectors[[scan]].toarray()[0] / np.sqrt(vectors.power(2).sum(axis=1))


def _crop_to_one_end(rng: Generator, scans: Scans) -> Scans:
    """Keep the scans that hear about the same MACs as a random one, on whatever floor."""
    similarity = similarity_to(scans, int(rng.integers(len(scans))))
    codes = encode(scans.floors)[1]
    kept = np.ones(len(scans), bool)
    share = rng.uniform(0.3, 0.8)
    for code in np.unique(codes):
        kept[codes == code] = similarity[codes == code] >= np.quantile(similarity[codes == code], 1 - share)
    return scans[kept]


def _thin_floors(rng: Generator, scans: Scans) -> Scans:
    """Drop scans so that some floors are visited rarely, or only in part."""
    codes = encode(scans.floors)[1]
    kept = np.ones(len(scans), bool)
    for code in np.unique(codes):
        floor = np.flatnonzero(codes == code)
        if rng.bernoulli(0.5):
            in_part = rng.bernoulli(0.6)
            priority = similarity_to(scans, rng.choice(floor))[floor] if in_part else rng.random(len(floor))
            kept[floor] = priority >= np.quantile(priority, rng.uniform(0, 0.8))
    return scans[kept]


def walk_index(scans: Scans) -> np.ndarray:
    """Return the number of each scan's walk: its trace, or its run of 25 scans if any lacks a trace."""
    if not scans.traces.astype(bool).all():
        return np.arange(len(scans)) // 25
    return np.unique(scans.traces.astype(str), return_inverse=True)[1]


def _drop_walks(rng: Generator, scans: Scans) -> Scans:
    walk = walk_index(scans)
    return scans[(rng.random(walk.max() + 1) < rng.uniform(0.3, 0.8))[walk]]


def _drop_scans(rng: Generator, scans: Scans) -> Scans:
    return scans[rng.random(len(scans)) < min(rng.log_uniform(700, 7000) / len(scans), 0.9)]


def _drop_macs(rng: Generator, scans: Scans) -> Scans:
    share = max(rng.log_uniform(0.04, 1), _MIN_MACS / len(scans.macs))
    return keep_readings(scans, (rng.random(len(scans.macs)) < share)[scans.mac_index])


def _drop_macs_of_one_floor(rng: Generator, scans: Scans) -> Scans:
    """Drop most of one floor's own access points, so that it resembles the floors next to it."""
    codes = encode(scans.floors)[1]
    by_strength = np.argsort(scans.rss)
    home = np.empty(len(scans.macs), int)
    home[scans.mac_index[by_strength]] = codes[scans.scan_index[by_strength]]
    lost = (home == rng.choice(codes)) & (rng.random(len(home)) < rng.uniform(0.5, 1))
    return keep_readings(scans, ~lost[scans.mac_index])


def _drop_macs_by_day(rng: Generator, scans: Scans) -> Scans:
    """Spread the walks over several days, and switch some access points off on each."""
    walk, days = walk_index(scans), rng.integers(2, 6)
    day = rng.integers(days, size=walk.max() + 1)[walk]
    off = rng.random((days, len(scans.macs))) < rng.uniform(0.05, 0.35)
    return keep_readings(scans, ~off[day[scans.scan_index], scans.mac_index])


def _add_hotspots(rng: Generator, scans: Scans) -> Scans:
    """Give some walkers a loud access point, which they carry from floor to floor."""
    walk, count = walk_index(scans), rng.integers(1, 12)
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


def _add_noise(rng: Generator, scans: Scans) -> Scans:
    rss = scans.rss + rng.normal(0, rng.uniform(1, 7), len(scans.rss))
    return keep_readings(scans, rss > -100, rss)


def _drop_readings(rng: Generator, scans: Scans) -> Scans:
    return keep_readings(scans, rng.random(len(scans.rss)) > rng.uniform(0.1, 0.6))


def _add_phone_bias(rng: Generator, scans: Scans) -> Scans:
    """Share the scans among several phones, each with its own offset and sensitivity."""
    walk, count = walk_index(scans), rng.integers(2, 9)
    owner = encode(scans.floors)[1] if rng.bernoulli(0.25) else walk
    phone = rng.integers(count, size=owner.max() + 1)[owner][scans.scan_index]
    rss = scans.rss + rng.uniform(-9, 9, count)[phone]
    return keep_readings(scans, rss > rng.uniform(-98, -80, count)[phone], rss)


def _keep_strongest(rng: Generator, scans: Scans) -> Scans:
    if rng.bernoulli(0.4):
        return keep_readings(scans, scans.rss > rng.uniform(-85, -72))
    return keep_readings(scans, ranks(scans, -scans.rss) < rng.log_uniform(5, 30))
