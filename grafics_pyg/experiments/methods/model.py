"""The base class of the methods that answer with a `Grafics` model."""

from collections.abc import Sequence

import numpy as np

from grafics_pyg.experiments.methods.base import Guesses, Method
from grafics_pyg.model import Grafics
from grafics_pyg.prediction import Prediction
from grafics_pyg.scans import Scans
from grafics_pyg.tracking import walk_times


class ModelMethod(Method):
    """Answers scans, tracked scans and walks as `_model` does."""

    _model: Grafics

    def predict(self, scans: Scans) -> Guesses:
        return self._guesses(self._model.predict_each(scans))

    def predict_tracked(self, scans: Scans) -> Guesses:
        return self._guesses(list(map(self._model.tracker().step, scans, walk_times(scans))))

    def predict_walk(self, scans: Scans) -> Guesses:
        return self._guesses(self._model.predict_walk(scans))

    def _guesses(self, answers: Sequence[Prediction]) -> Guesses:
        floors = np.array([self._label(answer) for answer in answers], dtype=object)
        return Guesses(floors, np.array([answer.confidence for answer in answers]))

    def _label(self, answer: Prediction) -> str | None:
        return answer.place
