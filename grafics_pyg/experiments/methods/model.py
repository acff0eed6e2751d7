"""The base class of the methods that answer with a `Grafics` model, and a saved model as such a method."""

from collections.abc import Sequence

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.experiments.methods.base import Guesses, Method
from grafics_pyg.experiments.protocol import Trial
from grafics_pyg.experiments.sources import Building
from grafics_pyg.model import Grafics
from grafics_pyg.multibuilding.scan_ids import held_among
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


class SavedModel(ModelMethod):
    """Answers with the model at `path` for the scans of `building`. It learns nothing from the training scans."""

    def __init__(self, path: str, trusted: list[str], building: Building) -> None:
        self._path = path
        self._model = Grafics.load(path, trusted=trusted)
        self.settings = self._model.settings_
        tables = [scans for scans in (building.scans, building.test) if scans is not None]
        self._buildings = {name for scans in tables for name in scans.buildings if name}
        self._macs = {mac for scans in tables for mac in scans.macs}

    def unseen(self, trial: Trial) -> Trial:
        """Return `trial` without the test scans that the model holds."""
        stored = self._model.scans_
        # Neither the MACs that the protocol removed nor those that the model forgot can tell two scans apart.
        removed = self._macs.difference(trial.train.macs, trial.test.macs)
        new = ~held_among(stored, trial.test, set(stored.macs) - removed)
        if not new.any():
            raise InputError(
                f"{self._path} holds all {len(new):,} test scans, so none is left to score it on"
            )
        return trial.with_test(new)

    def fit(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> None:
        self.history_ = self._model.history_

    def _label(self, answer: Prediction) -> str | None:
        """Name an answer as the protocol names the truth, which has the building only if the data have several."""
        building = answer.building or next(iter(self._model.buildings_), None)
        if answer.floor is None or building is None or self._buildings <= {building}:
            return answer.floor
        # One building may have another name in the model than in the data.
        if len(self._buildings) == 1 and not self._model.is_campus_:
            return answer.floor
        return f"{building}/{answer.floor}"
