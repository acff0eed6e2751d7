"""Regions: a few hundred groups of tightly linked scans, nearly all of which lie on one floor."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.scans import Scans

if TYPE_CHECKING:
    from scipy.sparse import coo_array, csr_array

MIN_REGIONS = 160
MAX_REGIONS = 400
_FEWEST_TO_MERGE = 40
_MERGED_PER_ROUND = 0.2
# Regions without a link are joined faintly if their readings are alike, and very faintly if they share any MAC.
_ALIKE = 0.0002
_ALIKE_POWER = 14
_FAINT = 1e-7
_USUAL_COSINE = 0.6
_MAC_BLOCK = 4096


def num_regions_for(num_scans: int) -> int:
    """Return how many regions a building of `num_scans` scans is divided into."""
    return int(np.clip(2 * np.sqrt(num_scans), MIN_REGIONS, MAX_REGIONS))


def partition_sizes(num_scans: int) -> tuple[int, int]:
    """Return how many regions the network's two partitions have. Even in a small survey, most hold several scans."""
    coarse = num_regions_for(num_scans)
    if num_scans < _FEWEST_TO_MERGE:
        return num_scans, num_scans
    return min(coarse, round(num_scans / 2.4)), min(2 * coarse, round(num_scans / 1.5))


def find_regions(links: csr_array, wanted: int) -> np.ndarray:
    """Cluster the scans into about `wanted` regions, and return each scan's.

    Pairs of groups merge in rounds, those with the densest links between them first.
    """
    from scipy.sparse import csr_array, triu

    region = np.arange(links.shape[0])
    volume = links.sum(axis=1, dtype=np.float64)
    volume += 0.05 * volume.mean()
    pairs = triu(links, 1)
    while pairs.nnz and (excess := _count_linked(pairs) - wanted) > 0:
        count = len(volume)
        density = pairs.data / (volume[pairs.row] * volume[pairs.col])
        best = np.argpartition(-density, min(count, pairs.nnz - 1))[:count]
        best = best[np.lexsort((best, -density[best]))]
        most_merges = min(excess, max(int(_MERGED_PER_ROUND * count), 1))
        group = _merge_pairs(pairs.row[best], pairs.col[best], count, most_merges)
        region = group[region]
        volume = np.bincount(group, volume)
        one, two = group[pairs.row], group[pairs.col]
        apart = one != two
        ends = np.minimum(one, two)[apart], np.maximum(one, two)[apart]
        pairs = csr_array((pairs.data[apart], ends), (len(volume), len(volume))).tocoo()
    # Scraps that nothing links to could be as many as the scans. All but the largest share one region.
    rank = np.argsort(np.argsort(-np.bincount(region), kind="stable"))
    return np.minimum(rank, 2 * MAX_REGIONS - 1)[region].astype(np.int32)


def label_counts(region: np.ndarray, codes: np.ndarray, num_floors: int) -> np.ndarray:
    """Count each floor's labels in each region. A scan's code is its floor, or -1."""
    counts = np.zeros((region.max() + 1, num_floors))
    np.add.at(counts, (region[codes >= 0], codes[codes >= 0]), 1)
    return counts


def central_scans(region: np.ndarray, centrality: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Return the most central of each region's `allowed` scans, or -1 if it has none."""
    scans = np.flatnonzero(allowed)
    scans = scans[np.argsort(-centrality[scans], kind="stable")]
    regions, first = np.unique(region[scans], return_index=True)
    central = np.full(region.max() + 1, -1)
    central[regions] = scans[first]
    return central


def _count_linked(pairs: coo_array) -> int:
    linked = np.zeros(pairs.shape[0], bool)
    linked[pairs.row] = linked[pairs.col] = True
    return int(linked.sum())


@compiled
def _merge_pairs(ones: np.ndarray, twos: np.ndarray, count: int, limit: int) -> np.ndarray:
    """Merge, in order, up to `limit` pairs that do not overlap, and return the `count` groups' new numbers."""
    group, used = np.full(count, -1, np.int32), 0
    for k in range(len(ones)):
        if used < limit and group[ones[k]] < 0 and group[twos[k]] < 0:
            group[ones[k]] = group[twos[k]] = used
            used += 1
    for i in range(count):
        if group[i] < 0:
            group[i] = used
            used += 1
    return group


@dataclass(frozen=True, eq=False)
class RegionGraph:
    """The regions' sizes and dense matrices of how they relate, all computed without labels.

    Attributes:
        sizes: The scans in each region.
        contact: How strongly two regions are linked, in units of one scan's links.
        overheard: How much of what a region hears is also heard in another, on this floor or any other.
    """

    sizes: np.ndarray
    contact: np.ndarray
    overheard: np.ndarray

    @classmethod
    def of(cls, region: np.ndarray, links: csr_array, scans: Scans, unit: np.ndarray) -> RegionGraph:
        """Compute the graph from each scan's `region`, and the scans' links and `unit` weights."""
        from scipy.sparse import csr_array

        sizes = np.bincount(region).astype(float)
        count = len(region)
        members = csr_array((np.ones(count, np.float32), (region, np.arange(count))))
        equal_shares = members / np.add.reduceat(unit, scans.offsets[:-1])
        heard = (equal_shares.tocsr() @ scans.matrix(unit)).tocsc()
        products, overheard = np.zeros((2, len(sizes), len(sizes)))
        for start in range(0, len(scans.macs), _MAC_BLOCK):
            block = heard[:, start : start + _MAC_BLOCK].toarray().astype(float)
            products += block @ block.T
            overheard += block / np.maximum(block.sum(axis=0), 1e-300) @ block.T
        cosine = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))

        pairs = np.outer(sizes, sizes) * (1 - np.eye(len(sizes)))
        alike = cosine**_ALIKE_POWER * pairs
        contact = (members @ links @ members.T).toarray() * (pairs > 0) * count / (links.sum() + 1e-30)
        # Links between unlike regions count less. But wide regions are all unlike those beside them, and
        # resemble those above, so the rule fades where linked regions are not usually alike.
        usual = (contact * cosine).sum() / (contact.sum() + 1e-30)
        contact *= cosine ** min(usual / _USUAL_COSINE, 1) ** 2
        contact += _ALIKE * count * alike / (alike.sum() + 1e-30) + _FAINT * cosine * pairs / count
        return cls(sizes, contact, overheard)

    def field_covariance(self, leak: float) -> np.ndarray:
        """Return the covariance of a Gaussian field that is smooth along `contact`. More `leak` shortens it."""
        return np.linalg.inv(np.diag(self.contact.sum(axis=1) + leak * self.sizes) - self.contact)


def kriging(covariance: np.ndarray, counts: np.ndarray, noise: float) -> np.ndarray:
    """Return the matrix that interpolates values from the regions with `counts` > 0 to all regions.

    Each of those was observed `counts` times, with `noise`.
    """
    seen = np.flatnonzero(counts)
    return np.linalg.solve(covariance[np.ix_(seen, seen)] + np.diag(noise / counts[seen]), covariance[seen]).T
