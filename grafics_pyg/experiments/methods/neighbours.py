"""The nearest-neighbour baselines that a practitioner would try first.

A scan is a unit vector of `max(RSS + 100, 1) ** 3`.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from grafics_pyg.errors import require_range
from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.experiments.methods.base import Guesses, Method, most_probable
from grafics_pyg.experiments.methods.features import matrix, normalize_rows
from grafics_pyg.floors import encode
from grafics_pyg.scans import Scans
from grafics_pyg.similarity import loudness

_BLOCK = 2048


class NearestLabelled(Method):
    """Predicts the floor of the nearest labelled scan by cosine. With every label, this is 1-NN."""

    def fit(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> None:
        labelled = scans[scans.labelled]
        self._macs, self._floors = labelled.macs, labelled.floors
        self._stored = _vectors(labelled, self._macs)

    def predict(self, scans: Scans) -> Guesses:
        nearest, related = _nearest(_vectors(scans, self._macs), self._stored)
        return Guesses(np.where(related, self._floors[nearest], np.array(None)))


class Transductive(Method):
    """Base class of the methods that give every stored scan a floor. A new scan takes its nearest stored one's."""

    @abstractmethod
    def _propagate(self, codes: np.ndarray, seed: int, checkpoints: Checkpoints) -> np.ndarray:
        """Return the probabilities of the `_stored` vectors from their labels' `codes`, of which -1 is none."""

    def fit(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> None:
        self._macs, self._stored = scans.macs, _vectors(scans, scans.macs)
        self._classes, codes = encode(scans.floors)
        self._proba = self._propagate(codes, seed, checkpoints)

    def predict(self, scans: Scans) -> Guesses:
        nearest, related = _nearest(_vectors(scans, self._macs), self._stored)
        return most_probable(self._proba[nearest], self._classes, related)


@dataclass
class Spreading(Transductive):
    """scikit-learn's `LabelSpreading` on the kNN graph."""

    n_neighbors: int
    alpha: float
    max_iter: int

    def __post_init__(self) -> None:
        require_range(self, n_neighbors=(1, 10**4), alpha=(1e-6, 0.999999), max_iter=(1, 10**6))

    def _propagate(self, codes: np.ndarray, seed: int, checkpoints: Checkpoints) -> np.ndarray:
        from scipy.sparse import csr_matrix
        from sklearn.semi_supervised import LabelSpreading

        # The graph of `kernel="knn"`, built here so that it can be kept.
        neighbours = checkpoints.arrays(self.n_neighbors, lambda _: {"index": self._neighbours()})["index"]
        starts = np.arange(len(codes) + 1) * neighbours.shape[1]
        graph = csr_matrix((np.ones(neighbours.size), neighbours.ravel(), starts), (len(codes), len(codes)))
        spreading = LabelSpreading(kernel=lambda *_: graph, alpha=self.alpha, max_iter=self.max_iter)
        return spreading.fit(np.zeros((len(codes), 1)), codes).label_distributions_

    def _neighbours(self) -> np.ndarray:
        stored = self._stored
        count = min(self.n_neighbors, len(stored))
        blocks = (stored[start : start + _BLOCK] @ stored.T for start in range(0, len(stored), _BLOCK))
        return np.concatenate([np.argpartition(cosine, -count)[:, -count:].copy() for cosine in blocks])


def _vectors(scans: Scans, macs: np.ndarray) -> np.ndarray:
    return normalize_rows(matrix(scans, macs, loudness(scans.rss) ** 3))


def _nearest(queries: np.ndarray, stored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of each query's nearest stored vector, and whether the query shares a MAC with any."""
    blocks = (queries[start : start + _BLOCK] @ stored.T for start in range(0, len(queries), _BLOCK))
    return np.concatenate([cosine.argmax(axis=1) for cosine in blocks]), queries.sum(axis=1) > 0
