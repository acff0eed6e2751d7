"""The paper's "X + Prox": any embedding of the scans, then proximity-based clustering."""

from abc import abstractmethod

import numpy as np

from grafics_pyg.classifiers import ProximityClustering, Queries, Stored
from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.experiments.methods.base import Guesses, Method, most_probable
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
