"""Average linkage in which two labelled points may never share a cluster."""

import numpy as np


def proximity_merges(points: np.ndarray, labelled: np.ndarray) -> np.ndarray:
    """Return the merges of exact average linkage, in order, when no cluster may hold two labelled points.

    Row `k` names the two clusters that form cluster `len(points) + k`, as in SciPy's `linkage`.
    """
    from scipy.cluster.hierarchy import linkage

    count, seeds = len(points), np.flatnonzero(labelled)
    if len(seeds) == count or count < 2:
        return np.empty((0, 2), np.int64)
    distances = _condensed_distances(points)
    # Even when averaged over all pairs of two clusters, this exceeds every real distance.
    forbidden = (distances.max() + 1) * count**2
    for k, i in enumerate(seeds):
        distances[count * i - i * (i + 1) // 2 + seeds[k + 1 :] - i - 1] = forbidden
    return linkage(distances, "average")[: count - len(seeds), :2].astype(np.int64)


def _condensed_distances(points: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import pdist

    if points.shape[1] <= 128:
        return pdist(points)
    # For long vectors a matrix product is some thirty times faster.
    points = points.astype(np.float64)
    norms, rows = (points**2).sum(axis=1), []
    for start in range(0, len(points), 512):
        block = slice(start, start + 512)
        squares = norms[block, None] + norms[start:] - 2 * points[block] @ points[start:].T
        rows += [row[i + 1 :] for i, row in enumerate(np.sqrt(np.maximum(squares, 0)))]
    return np.concatenate(rows)


def proximity_clusters(points: np.ndarray, labelled: np.ndarray) -> np.ndarray:
    """Return each point's cluster. Each holds one labelled point, and they are numbered in that order."""
    root = roots(proximity_merges(points, labelled), len(points))
    cluster = np.zeros(2 * len(points), np.int64)
    cluster[root[labelled]] = np.arange(labelled.sum())
    return cluster[root]


def roots(merges: np.ndarray, num_points: int) -> np.ndarray:
    """Return the cluster that each point is in after `merges`."""
    root = np.arange(num_points + len(merges))
    for k in reversed(range(len(merges))):
        root[merges[k]] = root[num_points + k]
    return root[:num_points]
