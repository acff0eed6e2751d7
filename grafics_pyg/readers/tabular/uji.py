"""Special cases for UJIIndoorLoc, a wide table whose building names and traces must be derived."""

from collections.abc import Sequence

import numpy as np

PREFIX = "uji"
_HEADERS = {"WAP001", "WAP520", "FLOOR", "BUILDINGID", "SPACEID", "RELATIVEPOSITION", "PHONEID", "TIMESTAMP"}
_TRACE_GAP_SECONDS = 60


def is_uji(header: Sequence[str]) -> bool:
    return _HEADERS.issubset(header) and not any("trace" in cell.lower() for cell in header)


def columns(buildings: np.ndarray, phones: np.ndarray, times: np.ndarray) -> dict[str, np.ndarray]:
    """Return building names and traces. A trace is one phone's scans in one building, without a long gap."""
    names = np.array([building and PREFIX + building for building in buildings], dtype=object)
    traces = np.full(len(times), None, dtype=object)
    latest: dict[tuple[str, str], tuple[float, str]] = {}
    for scan in np.argsort(times, kind="stable")[: np.isfinite(times).sum()]:
        walker, time = (names[scan], phones[scan]), times[scan]
        before, trace = latest.get(walker, (-np.inf, ""))
        if time - before > _TRACE_GAP_SECONDS:
            trace = f"{names[scan]}/phone{phones[scan]}/{time:.0f}"
        traces[scan] = trace
        latest[walker] = time, trace
    return {"buildings": names, "traces": traces}
