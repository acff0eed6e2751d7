"""The stored scans of one building, arranged for comparison with new ones."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.scans import Readings
from grafics_pyg.signals.loudest import Loudest
from grafics_pyg.similarity import loudness

_STORED_READINGS = 48


class Survey(NamedTuple):
    """The stored scans, sorted by their likeliest floor, and what each floor hears of each MAC.

    Signals are in dB above -100 dBm.

    Attributes:
        proba: Each scan's floor probabilities.
        floor_starts: Where each floor's scans start.
        macs, signal_db, sizes: Each scan's `Loudest` readings.
        mac_starts, hearers, unit: Those readings sorted by MAC: where each MAC's start, their scans, and their
            entries in those scans' unit vectors.
        heard: Of shape `[num_macs, num_floors, 3]`: the peak, the sum and the count of a MAC's signals on a floor.
        typical_db: The loudest signal of a typical scan.
    """

    proba: np.ndarray
    floor_starts: np.ndarray
    macs: np.ndarray
    signal_db: np.ndarray
    sizes: np.ndarray
    mac_starts: np.ndarray
    hearers: np.ndarray
    unit: np.ndarray
    heard: np.ndarray
    typical_db: float

    @classmethod
    def of(cls, readings: Readings, num_macs: int, proba: np.ndarray) -> Survey:
        """Arrange the scans that have these `readings` and these floor probabilities."""
        floor = proba.argmax(axis=1)
        order = np.argsort(floor, kind="stable")
        floor_starts = floor[order].searchsorted(np.arange(proba.shape[1] + 1))
        loudest = Loudest.of(readings, _STORED_READINGS).take(order)
        heard = np.zeros((num_macs, proba.shape[1], 3), np.float32)
        _add_readings(*readings, floor, heard)
        by_mac = _sort_by_mac(*loudest, num_macs)
        typical_db = float(np.sort(loudest.signal_db[:, 0])[len(order) // 2])
        arrays: Any = proba[order].astype(np.float32), floor_starts, *loudest, *by_mac, heard, typical_db
        return cls(*arrays)

    def without_unheard(self, new: Readings) -> Readings:
        """Mark the MACs that no stored scan hears as unknown."""
        is_heard = np.append(self.heard.any(axis=(1, 2)), False)
        return new._replace(mac_index=np.where(is_heard[new.mac_index], new.mac_index, -1).astype(np.int32))


@compiled
def _add_readings(
    offsets: np.ndarray, mac_index: np.ndarray, rss: np.ndarray, floor: np.ndarray, heard: np.ndarray
) -> None:
    for scan in range(len(floor)):
        for j in range(np.uint64(offsets[scan]), np.uint64(offsets[scan + 1])):
            cell, signal = heard[mac_index[j], floor[scan]], loudness(rss[j])
            cell[0] = max(cell[0], signal)
            cell[1] += signal
            cell[2] += 1


@compiled
def _sort_by_mac(
    macs: np.ndarray, signal_db: np.ndarray, sizes: np.ndarray, num_macs: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts, filled = np.zeros(num_macs + 1, np.int64), np.zeros(num_macs, np.int64)
    for scan in range(len(sizes)):
        for j in range(sizes[scan]):
            starts[macs[scan, j] + 1] += 1
    for mac in range(num_macs):
        starts[mac + 1] += starts[mac]
    hearers, unit = np.zeros(starts[-1], np.uint32), np.zeros(starts[-1], np.float32)
    for scan in range(len(sizes)):
        length = squares_length(signal_db[scan, : sizes[scan]])
        for j in range(sizes[scan]):
            place = starts[macs[scan, j]] + filled[macs[scan, j]]
            hearers[place], unit[place] = scan, signal_db[scan, j] ** 2 / length
            filled[macs[scan, j]] += 1
    return starts, hearers, unit


@compiled
def squares_length(signal_db: np.ndarray) -> np.floating:
    """Return the length of the vector of squared signals. Scans are compared by the cosine of such vectors."""
    total = np.float32(0)
    for signal in signal_db:
        total += signal**4
    return np.sqrt(total)
