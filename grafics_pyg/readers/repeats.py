"""MACs that a scan hears more than once. A few do happen; many mean that one id covers several scans."""

from dataclasses import dataclass

import numpy as np

from grafics_pyg import values
from grafics_pyg.readers.cells import Cells, Place

# Phones repeat up to 22% of the MACs of a single scan, in the sample sites of the Microsoft competition.
_SHARE_OF_A_SCAN = 1 / 3
_SHARE_OF_A_FILE = 1 / 4
_SHARE_TO_DOUBT = 1 / 10
_FEWEST_IN_A_SCAN = 3
_FEWEST_IN_A_FILE = 2


@dataclass(frozen=True)
class Repeats:
    """The readings that hear a MAC of their scan again. A copy, with the same signal, loses nothing and is none."""

    readings: np.ndarray
    # For each of those, the reading that heard its MAC first.
    firsts: np.ndarray
    # For each scan, the number of its MACs that it repeats, and of all its MACs.
    repeated: np.ndarray
    distinct: np.ndarray

    def crowded(self) -> int | None:
        """A scan that is plainly several."""
        total = self.repeated.sum()
        if total >= _FEWEST_IN_A_FILE and total >= _SHARE_OF_A_FILE * self.distinct.sum():
            return int(self.repeated.argmax())
        return self._first_above(_SHARE_OF_A_SCAN)

    def doubtful(self) -> int | None:
        """A scan that may be several."""
        crowded = self.crowded()
        return self._first_above(_SHARE_TO_DOUBT) if crowded is None else crowded

    def describe(self, scan: int) -> str:
        return f"hears {self.repeated[scan]:,} of its {self.distinct[scan]:,} MACs more than once"

    def _first_above(self, share: float) -> int | None:
        above = (self.repeated >= _FEWEST_IN_A_SCAN) & (self.repeated > share * self.distinct)
        return int(above.argmax()) if above.any() else None


def find_repeats(scan_index: np.ndarray, macs: Cells, signals: Cells, place: Place) -> Repeats | None:
    """From raw readings, of which those that cleaning will drop do not count."""
    macs = macs.parsed(values.normalize_mac, place)

    def keys() -> np.ndarray:
        return scan_index.astype(np.int64) * len(macs.values) + macs.codes

    if np.diff(np.sort(keys())).all():
        return None
    rss = signals.parsed(values.parse_signal, place).to_array(np.float32)
    usable = np.flatnonzero(macs.where(bool) & (rss > values.NO_SIGNAL) & (rss < 0))
    _, first, inverse = np.unique(keys()[usable], return_index=True, return_inverse=True)
    firsts = usable[first][inverse]
    again = rss[usable] != rss[firsts]
    if not again.any():
        return None
    num_scans = int(scan_index.max()) + 1
    repeated = np.bincount(scan_index[np.unique(firsts[again])], minlength=num_scans)
    distinct = np.bincount(scan_index[usable[first]], minlength=num_scans)
    return Repeats(usable[again], firsts[again], repeated, distinct)
