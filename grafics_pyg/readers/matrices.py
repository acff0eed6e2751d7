"""Conversion of a scikit-learn feature matrix (a row per scan, a column per access point) to `Scans`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grafics_pyg.errors import warn
from grafics_pyg.scans import Scans
from grafics_pyg.values import NO_SIGNAL, normalize_mac

_USUAL_FILLER = -110.0
_STRONGEST_FILLER = -90.0
# Any survey has a reading weaker than this, and standardised features have none.
_SURELY_DBM = -20.0
# Where values in another unit are put, in dBm.
_USUAL_RANGE = (-95.0, -30.0)


@dataclass(frozen=True)
class MatrixUnit:
    """The unit and the not-heard value of a feature matrix.

    They are inferred once, from the training scans, so that no later row depends on another.

    Attributes:
        filler: A further value that means not heard, such as -100.
        span: The least and greatest value, if the values are not dBm.
    """

    filler: float | None = None
    span: tuple[float, float] | None = None

    @classmethod
    def of(cls, matrix: Any) -> "MatrixUnit":
        """Infer the unit from a training matrix, with a warning if it is not dBm."""
        values = _nonzero_cells(matrix).data
        signals = values[_is_signal(values)]
        if len(signals) and signals.min() < _SURELY_DBM:
            return cls(filler=_find_filler(signals, num_missing=np.prod(matrix.shape) - len(signals)))
        if not len(values) or values.min() < _SURELY_DBM:
            return cls()
        low, high = float(values.min()), float(values.max())
        warn(
            f"X runs from {low:g} to {high:g}, so it is not in dBm. A greater value is taken for a stronger signal, "
            "and 0 or NaN for not heard; if that is wrong, give dBm"
        )
        return cls(span=(low, high))

    def scans(self, matrix: Any, names: Sequence[str]) -> Scans:
        """Convert a dense or sparse `matrix` to `Scans`. `names` gives each column's access point."""
        cells = _nonzero_cells(matrix)
        if self.span is None:
            rss = cells.data
            heard = _is_signal(cells.data) & (cells.data != self.filler)
        else:
            rss = np.interp(cells.data, self.span, _USUAL_RANGE)
            heard = np.ones(cells.nnz, bool)
        macs = [normalize_mac(name) or name for name in names]
        return Scans.from_readings(matrix.shape[0], cells.row[heard], cells.col[heard], rss[heard], macs)


def _nonzero_cells(matrix: Any) -> Any:
    """Return the cells that are neither 0 nor NaN, as a COO array."""
    from scipy.sparse import coo_array

    cells = coo_array(matrix, dtype=np.float64, copy=True)
    cells.sum_duplicates()
    cells.data[np.isnan(cells.data)] = 0
    cells.eliminate_zeros()
    return cells


def _is_signal(values: np.ndarray) -> np.ndarray:
    return (values > NO_SIGNAL) & (values < 0) & (values != _USUAL_FILLER)


def _find_filler(signals: np.ndarray, num_missing: int) -> float | None:
    """Return the commonest value if it means not heard: it is very weak and outnumbers the missing cells."""
    values, counts = np.unique(signals, return_counts=True)
    commonest = counts.argmax()
    may_fill = values[commonest] <= -100 or (commonest == 0 and values[commonest] <= _STRONGEST_FILLER)
    return float(values[commonest]) if may_fill and counts[commonest] > num_missing else None
