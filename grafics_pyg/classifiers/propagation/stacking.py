"""Which floor each region is on.

Links alone cannot tell a stairwell from a corridor, so label propagation tends to give a whole wing to its
nearest label. But floors lie above one another: wherever one stands on a floor, one overhears about the same
mixture of the other floors. Annealing looks for floors that cut few links and make those mixtures even.
"""

import numpy as np

from grafics_pyg._support.progress import progress
from grafics_pyg._support.random import stream
from grafics_pyg._support.threads import in_threads
from grafics_pyg.classifiers.propagation._annealing import FORBIDDEN, anneal
from grafics_pyg.classifiers.propagation.regions import RegionGraph, kriging

_LEAK, _LABEL_NOISE = 1e-4, 0.01
_STEPS_PER_REGION = 75
# The terms of the energy, in nats.
_LABEL, _HARMONIC, _CUT, _EVENNESS, _BALANCE = 25.0, 0.14, 18.0, 5.0, 7.0
_HALF_CONTACT = 0.0022
_LARGE_BUILDING = 25_000
_TIE_BREAK = 0.05


def region_floors(
    graph: RegionGraph, counts: np.ndarray, allowed: np.ndarray, chains: int, evenness: float, seed: int
) -> np.ndarray:
    """Each region's probability of each floor, from the `counts` of its labels."""
    guess = harmonic(graph, counts)
    if not chains or len(counts) == 1:
        return guess
    visits = stack(graph, counts, guess, allowed, chains, evenness, seed)
    return visits + _TIE_BREAK * (guess - visits)


def harmonic(graph: RegionGraph, counts: np.ndarray) -> np.ndarray:
    """Each region's share of each floor, by propagation of the label `counts` with floors of equal mass."""
    total, covariance = counts.sum(axis=1), graph.field(_LEAK)
    spread = kriging(covariance, total, _LABEL_NOISE * np.median(covariance.diagonal()))
    field = np.maximum(spread @ (counts[total > 0] / total[total > 0, None]), 0) + 1e-30
    field /= graph.sizes @ field
    return field / field.sum(axis=1, keepdims=True)


def stack(
    graph: RegionGraph,
    counts: np.ndarray,
    start: np.ndarray,
    allowed: np.ndarray,
    chains: int,
    evenness: float,
    seed: int,
) -> np.ndarray:
    """How often each region ends on each floor that is `allowed` it, over `chains` annealings from `start`."""
    order, first, last = _nested_ranges(graph)
    square = np.ix_(order, order)
    count, weight = len(order), graph.sizes**0.75 / np.mean(graph.sizes**0.75)

    prior = start**2 / (start**2).sum(axis=1, keepdims=True)
    cost = -_HARMONIC * weight[:, None] * np.log(prior + 0.01) - _LABEL * counts + FORBIDDEN * ~allowed
    bonds = np.log1p(graph.contact / graph.sizes.mean() / _HALF_CONTACT)
    bonds *= _CUT / max(bonds.sum() / count, 1)
    mixing = graph.overheard * (1 - np.eye(count)) * weight / graph.sizes + 1e-12
    mixing /= mixing.sum(axis=1, keepdims=True)

    # A large region touches the next floor over its area but its neighbours only along its edge. Left to the
    # cut, one floor would swallow the others.
    extent = max(graph.sizes.sum() / _LARGE_BUILDING, 1.0)

    def chain(number: int) -> np.ndarray:
        # Any one link may be a stairwell, so each chain trusts the links differently.
        noise = np.triu(np.random.default_rng([seed, number]).lognormal(-0.5, 1.0, bonds.shape))
        return anneal(
            np.ascontiguousarray(cost[order]),
            counts[order] > 0,
            np.ascontiguousarray(bonds[square] * (noise + noise.T), np.float32),
            np.ascontiguousarray(mixing[square].T, np.float32),
            weight[order].astype(np.float32),
            first,
            last,
            evenness * _EVENNESS * np.sqrt(count * extent),
            _BALANCE * extent,
            _STEPS_PER_REGION * count,
            stream(seed, 100 + number),
        )

    visits = np.zeros(cost.shape)
    with progress("Stacking", chains, "chains") as bar:
        for result in in_threads(chain, range(chains)):
            visits[order] += result / chains
            bar.update()
    return visits


def _nested_ranges(graph: RegionGraph) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An order of the regions in which each cluster of their dendrogram is a range, and those ranges."""
    from scipy.cluster.hierarchy import leaves_list, linkage

    count = len(graph.sizes)
    density = (graph.contact / np.outer(graph.sizes, graph.sizes))[np.triu_indices(count, 1)]
    merges = linkage(density.max() - density, "average")
    order = leaves_list(merges)
    first = np.append(np.argsort(order), np.zeros(count - 1, int))
    for k, (one, two) in enumerate(merges[:, :2].astype(int)):
        first[count + k] = min(first[one], first[two])
    return order, first, first + np.append(np.ones(count, int), merges[:, 3].astype(int))
