"""Turns scans into dense feature matrices, which is how every baseline sees them."""

import numpy as np

from grafics_pyg.scans import Scans

MISSING_DBM = -120


def matrix(scans: Scans, macs: np.ndarray, values: np.ndarray, fill: float = 0) -> np.ndarray:
    """Return a matrix of scans by `macs`, filled from `values`, one for each reading. Other MACs are dropped."""
    position = {mac: i for i, mac in enumerate(macs)}
    columns = np.array([position.get(mac, -1) for mac in scans.macs], dtype=int)[scans.mac_index]
    known = columns >= 0
    rows = np.full((len(scans), len(macs)), fill, np.float32)
    rows[scans.scan_index[known], columns[known]] = values[known]
    return rows


def dbm_matrix(scans: Scans, macs: np.ndarray) -> np.ndarray:
    """Return the paper's matrix of scans by MACs: dBm, and -120 where a MAC was not heard."""
    return matrix(scans, macs, scans.rss, MISSING_DBM)


def normalize_rows(rows: np.ndarray) -> np.ndarray:
    """Scale each row to length 1. A row of zeros stays as it is."""
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)
