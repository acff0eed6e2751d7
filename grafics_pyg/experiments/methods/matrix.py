"""The paper's "X + Prox": any embedding, then proximity-based clustering. Those here need only the matrix."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from grafics_pyg.classifiers import ProximityClustering, Queries, Stored
from grafics_pyg.errors import require_range
from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.experiments.methods.base import Guesses, Method, most_probable
from grafics_pyg.experiments.methods.features import dbm_matrix, normalize_rows
from grafics_pyg.scans import Scans


class EmbeddingMethod(Method):
    """Base class of the methods that embed scans, and classify the embeddings by proximity-based clustering."""

    @abstractmethod
    def fit_transform(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> np.ndarray:
        """Learn to embed, and embed the training scans."""

    @abstractmethod
    def transform(self, scans: Scans) -> np.ndarray:
        """Embed new scans."""

    def fit(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> None:
        self.embedding_ = self.fit_transform(scans, seed, checkpoints)
        self._clusters = ProximityClustering().fit(Stored(self.embedding_), scans.floors)

    def predict(self, scans: Scans) -> Guesses:
        proba = self._clusters.answer(Queries(lambda: self.transform(scans))).proba
        return most_probable(proba, self._clusters.classes_, scans.sizes > 0)


class Matrix(EmbeddingMethod):
    """The baseline whose embedding of a scan is its raw row of dBm values."""

    def fit_transform(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> np.ndarray:
        self._macs = scans.macs
        return self.transform(scans)

    def transform(self, scans: Scans) -> np.ndarray:
        return dbm_matrix(scans, self._macs)


@dataclass
class MDS(EmbeddingMethod):
    """Classical multidimensional scaling of 1 - cosine between the rows, after adding `offset` to them.

    It is exact for up to `landmarks` scans. Further scans, and new ones, are placed by their distances to
    those, which is landmark MDS.
    """

    embedding_dim: int
    landmarks: int
    offset: float

    def __post_init__(self) -> None:
        require_range(self, embedding_dim=(1, 512), landmarks=(2, 10**5), offset=(0.0, 1000))

    def fit_transform(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> np.ndarray:
        from sklearn.decomposition import KernelPCA

        self._macs = scans.macs
        chosen = np.random.default_rng(seed).permutation(len(scans))[: self.landmarks]
        self._landmarks = self._directions(scans[chosen])
        # Classical scaling is PCA with minus half the squared distances for a kernel.
        self._scaling = KernelPCA(self.embedding_dim, kernel="precomputed", random_state=seed)
        self._scaling.fit(self._kernel(self._landmarks))
        return self.transform(scans)

    def transform(self, scans: Scans) -> np.ndarray:
        return self._scaling.transform(self._kernel(self._directions(scans))).astype(np.float32)

    def _directions(self, scans: Scans) -> np.ndarray:
        return normalize_rows(dbm_matrix(scans, self._macs) + np.float32(self.offset))

    def _kernel(self, directions: np.ndarray) -> np.ndarray:
        # Rows that are mostly -120 point almost the same way, and 1 - cosine would lose its digits. It is
        # also half the squared distance between unit vectors, which can be taken about their mean.
        centre = self._landmarks.mean(axis=0)
        a, b = directions - centre, self._landmarks - centre
        distance = ((a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1)) / 2 - a @ b.T
        return -0.5 * distance.astype(np.float64) ** 2
