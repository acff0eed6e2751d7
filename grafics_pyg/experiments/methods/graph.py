"""The methods that embed the bipartite graph: `Grafics` in any setting, and LINE of both orders."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grafics_pyg.classifiers.custom import is_graph_classifier
from grafics_pyg.errors import InputError
from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.experiments.digests import parts_code_digest
from grafics_pyg.experiments.methods.features import normalize_rows
from grafics_pyg.experiments.methods.matrix import EmbeddingMethod
from grafics_pyg.experiments.methods.model import ModelMethod
from grafics_pyg.model import Grafics, settings_of
from grafics_pyg.scans import Scans
from grafics_pyg.settings import Settings
from grafics_pyg.settings.description import targets_in


class GraficsMethod(ModelMethod):
    """Evaluates `Grafics(**arguments)`, with the job's seed. `levels` is passed on as to `Grafics.fit`."""

    def __init__(self, levels: Any = None, **arguments: Any) -> None:
        self.levels = levels
        self._arguments = arguments

    def fit(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> None:
        arguments = {**self._arguments, "seed": seed}
        settings = Settings.resolve(**arguments)
        if is_graph_classifier(settings.classifier):
            # It needs no embeddings, which are all that the cache holds.
            self._model = Grafics(**arguments).fit(scans, _without_buildings(scans), levels=self.levels)
            return
        # A user's part is known by its config, which describes it even where a checkpoint could not.
        described = settings.arguments() | {role: arguments[role] for role in settings.custom_roles}
        model = _fit_unlabelled(checkpoints, arguments.get("device"), **described)
        model.set_params(classifier=settings.classifier, device=arguments.get("device"))
        self._model = model.relabel(_without_buildings(scans))
        if self.levels is not None:
            model.update(levels=self.levels)

    @property
    def embedding_(self) -> np.ndarray:
        return self._model.embedding_

    @property
    def history_(self) -> dict[str, list[Any]]:
        return self._model.history_


@dataclass
class LineBothOrders(EmbeddingMethod):
    """LINE of both orders, as in Tang et al. (2015): each is trained alone, and the unit vectors are joined."""

    def fit_transform(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> np.ndarray:
        orders = (Settings.resolve(order, seed).to_dict() for order in ("line1", "line2"))
        self._models = [_fit_unlabelled(checkpoints, **settings) for settings in orders]
        return np.hstack([normalize_rows(model.embedding_) for model in self._models])

    def transform(self, scans: Scans) -> np.ndarray:
        return np.hstack([normalize_rows(model.transform(scans)) for model in self._models])


def _without_buildings(scans: Scans) -> list[str | None]:
    """Return the labels, less the `building/` of a scan that names its building."""
    pairs = zip(scans.buildings, scans.floors, strict=True)
    return [place[len(building) + 1 :] if place and building else place for building, place in pairs]


def _fit_unlabelled(checkpoints: Checkpoints, device: str | None = None, **settings: Any) -> Grafics:
    """Return a model fitted without labels, from the cache if possible.

    The method's name and its classifier do not shape the embeddings, so they are left out of the cache's key.
    """
    settings |= {"method": "paper", "classifier": None}
    model = Grafics(**settings, device=device)

    def write(unlabelled: Scans, path: Path) -> None:
        model.fit(unlabelled)
        # A part that cannot be saved can still be swept, and is then fitted in each job.
        with suppress(InputError):
            model.save(path)

    path = checkpoints.file([settings, parts_code_digest(settings)], write)
    if model.__sklearn_is_fitted__():
        return model
    return Grafics.load(path, trusted=targets_in(settings_of(model).to_dict()))
