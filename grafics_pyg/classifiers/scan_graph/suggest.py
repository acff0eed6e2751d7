"""Active learning on the regions: which scans to label next, and which labels to check."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from grafics_pyg.classifiers.scan_graph.regions import RegionGraph, kriging, label_counts

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A label is taken to explain its surroundings, but not the whole building.
_LEAK = 1e-3
_LABEL_NOISE = 0.1
# Support is in units of one scan's links. Another label in the same region gives this much.
_SAME_REGION_SUPPORT = 0.05
# A label is doubted if its own floor has less than this share of the support, and there is this much in all.
_LEAST_SUPPORT = 0.3
_LEAST_EVIDENCE = 0.01


def most_informative(
    graph: RegionGraph,
    region: np.ndarray,
    labelled: np.ndarray,
    centrality: np.ndarray,
    count: int,
    doubt: np.ndarray,
) -> np.ndarray:
    """Greedily choose `count` scans to label, each central in the region that would explain most.

    That is the region whose label removes most of the variance of a smooth field over all scans.

    Every region starts with the same variance, or else loose scraps of the graph would get all the labels. What
    the labels leave of it is then scaled by `doubt`, how unsure the classifier is of each region.
    """
    covariance = graph.field_covariance(_LEAK)
    covariance /= np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    counts = np.bincount(region, labelled)
    covariance -= kriging(covariance, counts, _LABEL_NOISE) @ covariance[counts > 0]
    covariance *= np.sqrt(np.outer(doubt, doubt)) / doubt.mean()

    unlabelled = np.flatnonzero(~labelled)
    unlabelled = unlabelled[np.lexsort((-centrality[unlabelled], region[unlabelled]))]
    bounds = np.searchsorted(region[unlabelled], np.arange(len(counts) + 1))
    next_unused, chosen = bounds[:-1].copy(), []
    for _ in range(count):
        variance = covariance.diagonal() + _LABEL_NOISE
        best = np.argmax(np.where(next_unused < bounds[1:], graph.sizes @ covariance**2 / variance, -1))
        chosen.append(unlabelled[next_unused[best]])
        next_unused[best] += 1
        covariance -= np.outer(covariance[best], covariance[best] / variance[best])
    return np.array(chosen)


def doubtful_labels(
    links: csr_array, graph: RegionGraph, region: np.ndarray, region_proba: np.ndarray, codes: np.ndarray
) -> dict[int, int]:
    """Map each labelled scan with little support from the regions and labels around to the floor they say."""
    labelled = np.flatnonzero(codes >= 0)
    num_floors = region_proba.shape[1]
    if num_floors < 2:
        return {}
    home = region[labelled]
    own = np.eye(num_floors)[codes[labelled]]
    around = (graph.contact @ region_proba / graph.sizes[:, None])[home]
    nearby = links[labelled][:, labelled] @ own / (links.sum() / len(region) + 1e-30)
    support = around + nearby + _SAME_REGION_SUPPORT * (label_counts(region, codes, num_floors)[home] - own)
    total = support.sum(axis=1)
    doubtful = ((support * own).sum(axis=1) < _LEAST_SUPPORT * total) & (total > _LEAST_EVIDENCE)
    return dict(zip(labelled[doubtful].tolist(), support[doubtful].argmax(axis=1).tolist(), strict=True))
