"""The methods that embed the bipartite graph: `Grafics` in any setting, and LINE of both orders."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.experiments.methods.base import Guesses, Method
from grafics_pyg.experiments.methods.features import normalize_rows
from grafics_pyg.experiments.methods.proximity import EmbeddingMethod
from grafics_pyg.model import Grafics
from grafics_pyg.scans import Scans
from grafics_pyg.settings import Settings


class GraficsMethod(Method):
    """Evaluates `Grafics(**arguments)`, with the job's seed."""

    def __init__(self, **arguments: Any) -> None:
        self._arguments = arguments

    def fit(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> None:
        settings = Settings.resolve(**{**self._arguments, "seed": seed}).to_dict()
        model = _fit_unlabelled(checkpoints, **settings).set_params(classifier=settings["classifier"])
        self._model = model.relabel(scans.floors)
        self.embedding_ = model.embedding_

    def predict(self, scans: Scans) -> Guesses:
        answers = self._model.predict_each(scans)
        floors = np.array([answer.floor for answer in answers], dtype=object)
        return Guesses(floors, np.array([answer.confidence for answer in answers]))


@dataclass
class LineBothOrders(EmbeddingMethod):
    """LINE of both orders, as in Tang et al. (2015): each is trained alone, and the unit vectors are joined."""

    def fit_transform(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> np.ndarray:
        orders = (Settings.resolve(order, seed).to_dict() for order in ("line1", "line2"))
        self._models = [_fit_unlabelled(checkpoints, **settings) for settings in orders]
        return np.hstack([normalize_rows(model.embedding_) for model in self._models])

    def transform(self, scans: Scans) -> np.ndarray:
        return np.hstack([normalize_rows(model.transform(scans)) for model in self._models])


def _fit_unlabelled(checkpoints: Checkpoints, **settings: Any) -> Grafics:
    """Return a model fitted without labels, from the cache if possible.

    The method's name and its classifier do not shape the embeddings, so they are left out of the cache's key.
    """
    settings |= {"method": "paper", "classifier": None}
    return Grafics.load(
        checkpoints.file(settings, lambda scans, path: Grafics(**settings).fit(scans).save(path))
    )
