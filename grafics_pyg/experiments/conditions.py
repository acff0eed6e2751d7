"""Conditions that a deployed model meets and a clean survey lacks, for `protocol.condition`.

Each takes the training scans, with their true floors and in the order of their files, and the test scans. It
returns both, changed. Scans that it adds have no floor.
"""

from collections.abc import Callable, Sequence

import numpy as np

from grafics_pyg.floors import encode
from grafics_pyg.scans import COLUMNS, Scans

Condition = Callable[[Scans, Scans, np.random.Generator], tuple[Scans, Scans]]

_WALK_SCANS = 30
_HOTSPOT_DBM = -35


def plain(train: Scans, test: Scans, rng: np.random.Generator) -> tuple[Scans, Scans]:
    """Change nothing."""
    return train, test


def weak_device(train: Scans, test: Scans, rng: np.random.Generator) -> tuple[Scans, Scans]:
    """Test on a badge: it hears half the MACs, 8 dB weaker and with 3 dB of noise, and keeps ten readings."""
    in_band = (rng.random(len(test.macs)) < 0.5)[test.mac_index]
    rss = np.minimum(test.rss - 8 + rng.normal(0, 3, len(test.rss)), -1)
    order = np.lexsort((-rss, ~in_band, test.scan_index))
    rank = np.argsort(order) - test.offsets[test.scan_index]
    # A scan that the badge would miss altogether stays as it was.
    is_missed = (np.bincount(test.scan_index, in_band, len(test)) == 0)[test.scan_index]
    kept = is_missed | (in_band & (rank < 10))
    rss = np.where(is_missed, test.rss, rss)
    return train, _with_readings(test, test.scan_index[kept], test.mac_index[kept], rss[kept], test.macs)


def hotspot(train: Scans, test: Scans, rng: np.random.Generator) -> tuple[Scans, Scans]:
    """Add a surveyor's hotspot to 30 successive training scans of one floor, and to every test scan."""
    floor = rng.choice(encode(train.floors)[0])
    walk = _random_walk(np.flatnonzero(train.floors == floor), rng)
    return _with_hotspot(train, walk, "hotspot", rng), _with_hotspot(
        test, np.arange(len(test)), "hotspot", rng
    )


def desk(train: Scans, test: Scans, rng: np.random.Generator) -> tuple[Scans, Scans]:
    """Add 3,000 training scans from a phone that lies on a desk."""
    return Scans.concat([train, _repeats(train[int(rng.integers(len(train)))], 3000, rng)]), test


def homes(train: Scans, test: Scans, rng: np.random.Generator) -> tuple[Scans, Scans]:
    """Add 30 training scans from each of 40 homes. Five people carry a hotspot, at home and on one walk."""
    at_home = []
    for home in range(40):
        readings = {f"home{home}-{k}": -45.0 - 4 * k for k in range(10)}
        if home < 5:
            readings[f"hotspot{home}"] = _HOTSPOT_DBM
            train = _with_hotspot(train, _random_walk(np.arange(len(train)), rng), f"hotspot{home}", rng)
        at_home.append(_repeats(readings, 30, rng))
    return Scans.concat([train, *at_home]), test


def replaced(train: Scans, test: Scans, rng: np.random.Generator, share: float = 0.5) -> tuple[Scans, Scans]:
    """Test after a `share` of the access points has been replaced, so that they have new MACs."""
    macs = [f"new-{mac}" if rng.random() < share else mac for mac in test.macs]
    return train, _with_readings(test, test.scan_index, test.mac_index, test.rss, macs)


def first_day(train: Scans, test: Scans, rng: np.random.Generator) -> tuple[Scans, Scans]:
    """Keep only 50 training scans of each floor."""
    codes = encode(train.floors)[1]
    kept = [rng.permutation(np.flatnonzero(codes == code))[:50] for code in np.unique(codes)]
    return train[np.sort(np.concatenate(kept))], test


CONDITIONS: dict[str, Condition] = {
    condition.__name__: condition
    for condition in (plain, weak_device, hotspot, desk, homes, replaced, first_day)
}


def _random_walk(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    start = rng.integers(max(len(rows) - _WALK_SCANS, 1))
    return rows[start : start + _WALK_SCANS]


def _with_hotspot(scans: Scans, rows: np.ndarray, mac: str, rng: np.random.Generator) -> Scans:
    return _with_readings(
        scans,
        np.append(scans.scan_index, rows),
        np.append(scans.mac_index, np.full(len(rows), len(scans.macs))),
        np.append(scans.rss, rng.normal(_HOTSPOT_DBM, 3, len(rows)).round()),
        [*scans.macs, mac],
    )


def _repeats(readings: dict[str, float], count: int, rng: np.random.Generator) -> Scans:
    """Make `count` scans of one spot, each with 2 dB of noise and about a tenth of the readings missed."""
    rss = np.minimum((list(readings.values()) + rng.normal(0, 2, (count, len(readings)))).round(), -1)
    heard = rng.random(rss.shape) > 0.1
    heard[~heard.any(axis=1)] = True
    scan_index, mac_index = heard.nonzero()
    return Scans.from_readings(count, scan_index, mac_index, rss[heard], list(readings))


def _with_readings(
    scans: Scans,
    scan_index: np.ndarray,
    mac_index: np.ndarray,
    rss: np.ndarray,
    macs: Sequence[str] | np.ndarray,
) -> Scans:
    columns = {name: getattr(scans, name) for name in COLUMNS}
    return Scans.from_readings(len(scans), scan_index, mac_index, rss, macs, **columns)
