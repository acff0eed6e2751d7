from functools import cache
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from grafics_pyg.classifiers import ProximityClustering, Queries, Stored
from grafics_pyg.classifiers.proximity.linkage import proximity_clusters


def naive_outcomes(points, labelled):
    """Every partition that the paper's procedure can end in, however ties are broken."""
    distances = cdist(points, points)

    @cache
    def outcomes(clusters):
        allowed = {
            (a, b): distances[np.ix_(list(a), list(b))].mean()
            for a, b in combinations(clusters, 2)
            if labelled[list(a | b)].sum() <= 1
        }
        closest = [pair for pair, distance in allowed.items() if distance <= min(allowed.values()) + 1e-9]
        return set().union(*(outcomes(clusters - {a, b} | {a | b}) for a, b in closest)) or {clusters}

    return outcomes(frozenset(frozenset([i]) for i in range(len(points))))


@pytest.mark.parametrize("kind", ["scattered", "ties and duplicates", "long vectors"])
@pytest.mark.parametrize("seed", range(15))
def test_clusters_are_those_of_a_naive_version(kind, seed):
    rng = np.random.default_rng(seed)
    points = {
        "scattered": rng.normal(size=(25, 3)),
        "ties and duplicates": rng.integers(3, size=(10, 2)).astype(float),
        "long vectors": rng.normal(size=(15, 200)),
    }[kind]
    labelled = rng.permutation(len(points)) < rng.integers(1, 7)
    cluster = proximity_clusters(points, labelled)
    assert cluster[labelled].tolist() == list(range(labelled.sum()))
    partition = frozenset(frozenset(np.flatnonzero(cluster == c).tolist()) for c in set(cluster))
    assert partition in naive_outcomes(points, labelled)


def test_the_nearest_centroid_and_not_the_nearest_label_gives_the_floor():
    points = np.array([[0], [2], [4], [10]], np.float32)
    classifier = ProximityClustering().fit(Stored(points), ["F1", None, None, "F2"])
    assert classifier.centroids_.tolist() == [[2], [10]]
    proba = classifier.answer(Queries(lambda: np.array([[5.5], [8]]))).proba
    np.testing.assert_allclose(proba, [[4.5**2 / 32.5, 3.5**2 / 32.5], [0.1, 0.9]])


@pytest.mark.parametrize("labels_per_blob", [1, 150])
def test_the_approximation_finds_the_exact_clusters_of_clear_blobs(labels_per_blob):
    rng = np.random.default_rng(0)
    points = (rng.normal(size=(900, 2)) + 20 * np.repeat(np.eye(3, 2), 300, axis=0)).astype(np.float32)
    floors = [str(i // 300) if i % 300 < labels_per_blob else None for i in range(900)]
    proba = ProximityClustering(max_exact=100).fit(Stored(points), floors).stored_proba()
    assert proba.argmax(axis=1).tolist() == [i // 300 for i in range(900)]
