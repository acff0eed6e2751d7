"""Finding the stored scan most like a new one, which settles which of two neighbouring buildings it is from."""

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.scans import Readings
from grafics_pyg.similarity import unit_weights


class InvertedIndex:
    """An index from each MAC to the stored scans that hear it."""

    def __init__(self, stored: Readings, num_macs: int) -> None:
        by_mac = np.argsort(stored.mac_index, kind="stable")
        self._num_stored = stored.num_scans
        self._starts = np.append(0, np.bincount(stored.mac_index, minlength=num_macs).cumsum())
        scan_index = np.repeat(np.arange(stored.num_scans, dtype=np.uint32), np.diff(stored.offsets))
        self._scans = scan_index[by_mac]
        self._weights = unit_weights(stored.offsets, stored.rss)[by_mac]

    def nearest(self, new: Readings) -> tuple[np.ndarray, np.ndarray]:
        """Return each new scan's most similar stored one, and their cosine, which unknown MACs lower."""
        unit = unit_weights(new.offsets, new.rss)
        stored = self._starts, self._scans, self._weights, self._num_stored
        return _nearest(*stored, new.offsets, new.mac_index, unit)


@compiled
def _nearest(
    starts: np.ndarray,
    scans: np.ndarray,
    weights: np.ndarray,
    num_stored: int,
    offsets: np.ndarray,
    mac_index: np.ndarray,
    unit: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    nearest, cosines = np.zeros(len(offsets) - 1, np.int64), np.zeros(len(offsets) - 1)
    products = np.zeros(num_stored, np.float32)
    touched = np.empty(num_stored + 1, np.uint32)
    for scan in range(len(nearest)):
        count = 0
        for j in range(offsets[scan], offsets[scan + 1]):
            if mac_index[j] >= 0:
                for k in range(np.uint64(starts[mac_index[j]]), np.uint64(starts[mac_index[j] + 1])):
                    touched[count] = scans[k]
                    count += products[scans[k]] == 0
                    products[scans[k]] += max(unit[j] * weights[k], np.float32(1e-30))
        for other in touched[:count]:
            if products[other] > cosines[scan]:
                nearest[scan], cosines[scan] = other, products[other]
            products[other] = 0
    return nearest, cosines
