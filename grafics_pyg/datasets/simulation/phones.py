"""The simulation of what phones report of the signals around them."""

import numpy as np

from grafics_pyg.datasets.simulation.generator import Generator

_MAX_MACS = 900


def assign_macs(rng: Generator, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each radio one or two bands, with one or more MACs on each.

    Returns the signal of each MAC at each scan, and each MAC's radio and whether it is on 5 GHz.
    """
    count = signals.shape[1]
    dual = np.flatnonzero(rng.random(count) < rng.choice([0, 0, 0.5, 1]))
    high_band = signals[:, dual] + rng.uniform(0.05, 0.25) * (signals[:, dual] + 30) - rng.uniform(0, 5)
    bands = np.hstack([signals, high_band])
    radio = np.append(np.arange(count), dual)
    copies = rng.integers(1, rng.choice([2, 2, 3, 6]), count)[radio]
    band = np.repeat(np.arange(len(radio)), copies if copies.sum() <= _MAX_MACS else 1)
    return bands[:, band], radio[band], band >= count


def measure(
    rng: Generator, signals: np.ndarray, radio: np.ndarray, high_band: np.ndarray, phone: np.ndarray
) -> np.ndarray:
    """Return the readings that each scan's `phone` takes of `signals`, with NaN for what it misses."""
    count = phone.max() + 1
    offset = rng.normal(0, rng.uniform(0, 6), count).astype(np.float32)
    gain = rng.normal(1, rng.uniform(0, 0.1), count).astype(np.float32)
    sensitivity = rng.uniform(-96, -84) + rng.normal(0, rng.uniform(0, 4), count).astype(np.float32)

    def noise(columns: int, deviation: float) -> np.ndarray:
        return deviation * rng.standard_normal((len(phone), columns), np.float32)

    rss = signals + noise(radio.max() + 1, rng.uniform(1, 5))[:, radio] + noise(1, rng.uniform(0, 3))
    rss = (rss + 70) * gain[phone, None] - 70 + offset[phone, None]
    margin = rss - sensitivity[phone, None]
    heard = rng.random(rss.shape, np.float32) < np.minimum(margin / 8, 1 - rng.uniform(0, 0.65) ** 2)
    heard &= ~((rng.random(count) < 0.15)[phone, None] & high_band)
    rss += rng.uniform(0, 4) * (rng.random(rss.shape, np.float32) - 0.5)
    return np.where(heard, np.minimum(rss, -18).round(), np.nan)


def repeat_stale(rng: Generator, readings: np.ndarray, walk: np.ndarray) -> np.ndarray:
    """Repeat some readings from the scan before, as Android does for an access point that it has just missed."""
    readings = readings.copy()
    staleness = rng.uniform(0.1, 0.6)
    for _ in range(rng.integers(1, 4)):
        stale = np.isnan(readings[1:]) | (rng.random(readings[1:].shape, np.float32) < staleness / 2)
        stale &= (walk[1:] == walk[:-1])[:, None]
        readings[1:] = np.where(stale, readings[:-1], readings[1:])
    return readings
