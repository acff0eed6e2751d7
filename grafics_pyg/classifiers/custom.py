"""A user's classifier, with defaults for the methods that it lacks and checks on its answers."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from grafics_pyg._support.arguments import fresh_copy
from grafics_pyg._support.seeding import seeded
from grafics_pyg._support.targets import accepts
from grafics_pyg.classifiers.base import Answers, Classifier, Queries, Stored
from grafics_pyg.classifiers.estimator import EstimatorClassifier
from grafics_pyg.errors import InputError
from grafics_pyg.floors import encode
from grafics_pyg.weights import OffsetWeight, WeightFunction

# Probabilities in float32 may sum to a little more than 1.
_ROUNDING = 1e-3


def implements(part: Any, name: str) -> bool:
    """Tell whether `part` has the method `name`, other than the empty one that it inherits from `Classifier`."""
    inherited = getattr(type(part), name, None) is getattr(Classifier, name, False)
    return callable(getattr(part, name, None)) and not inherited


def is_graph_classifier(part: Any) -> bool:
    """Tell whether `part` is a `GraphClassifier`, without importing torch."""
    module = sys.modules.get("grafics_pyg.classifiers.graph_classifier")
    return isinstance(part, getattr(module, "GraphClassifier", ()))


class CustomClassifier(Classifier):
    """Fits a copy of `template`, which has `fit` and `answer` or is an estimator in scikit-learn's style.

    It may also be a `GraphClassifier`, whose edges get this `weight`.
    """

    def __init__(self, template: Any, weight: WeightFunction | None = None) -> None:
        self.template, self._weight = template, weight or OffsetWeight()
        self._name = type(template).__name__
        self.refuse_unknown = bool(getattr(template, "refuse_unknown", False))

    def fit(self, stored: Stored, floors: Sequence[str | None] | np.ndarray) -> Self:
        with seeded(stored.seed):
            self._start(stored, floors)
            if len(self.classes_):
                self._part.fit(_own_copy(stored), np.array(floors, dtype=object))
        return self

    def refit(self, stored: Stored, floors: np.ndarray, origin: np.ndarray) -> CustomClassifier:
        fresh = CustomClassifier(self.template, self._weight)
        # What a classifier has learnt for each of its `classes_` does not hold for other floors.
        if not (self._has("refit") and set(filter(None, floors)) == set(self.classes_)):
            return fresh.fit(stored, floors)
        with seeded(stored.seed):
            fresh._start(stored, floors)
            # The model that is being updated goes on answering, so its classifier must stay as it is.
            fresh._part = copy(self._part).refit(_own_copy(stored), floors, origin)
        if not implements(fresh._part, "answer"):
            raise InputError(f"{self._name}.refit must return a classifier")
        return fresh

    def answer(self, queries: Queries) -> Answers:
        count = len(queries.ego()) if queries.offsets is None else len(queries.offsets) - 1
        if not (count and len(self.classes_)):
            return Answers(np.zeros((count, len(self.classes_))), np.zeros(count, bool))
        given = self._part.answer(queries)
        proba, unknown = given if isinstance(given, tuple) else (given, False)
        return Answers(self._checked(proba, count), np.zeros(count, bool) | np.asarray(unknown, bool))

    def stored_proba(self) -> np.ndarray:
        return self._stored_proba.copy()

    def suggest(self, count: int) -> np.ndarray:
        unlabelled = np.flatnonzero(self._codes < 0)
        if self._has("suggest"):
            chosen = np.asarray(self._part.suggest(count)).ravel()[:count]
            if len(np.intersect1d(chosen, unlabelled)) < min(count, len(unlabelled)):
                raise InputError(
                    f"{self._name}.suggest must give the positions of {count:,} unlabelled scans"
                )
            return chosen.astype(np.int64)
        confidence = self._stored_proba[unlabelled].max(axis=1, initial=0)
        # Equally uncertain scans are taken at random, since neighbours in a file are neighbours in the building.
        ties = np.random.default_rng(self._stored.seed).random(len(unlabelled))
        return unlabelled[np.lexsort((ties, confidence))[:count]]

    def doubts(self) -> dict[int, str]:
        if self._has("doubts"):
            return self._part.doubts()
        answered = np.flatnonzero((self._codes >= 0) & self._stored_proba.any(axis=1)).tolist()
        best = {scan: self._stored_proba[scan].argmax() for scan in answered}
        return {scan: self.classes_[code] for scan, code in best.items() if code != self._codes[scan]}

    def expected_accuracy(self) -> float | None:
        return self._part.expected_accuracy() if self._has("expected_accuracy") else None

    def answer_walk(self, queries: Queries, times: np.ndarray) -> np.ndarray | None:
        given = self._part.answer_walk(queries, times) if self._has("answer_walk") else None
        return None if given is None else self._checked(given, len(times))

    def chance_unsurveyed(self, queries: Queries) -> np.ndarray:
        if self._has("chance_unsurveyed"):
            return self._part.chance_unsurveyed(queries)
        return Classifier.chance_unsurveyed(self, queries)

    def travelling_macs(self) -> list[str]:
        return list(self._part.travelling_macs()) if self._has("travelling_macs") else []

    def num_repeats(self) -> int:
        return self._part.num_repeats() if self._has("num_repeats") else 0

    def input_files(self) -> list[Path]:
        return (
            list(map(Path, self.template.input_files())) if implements(self.template, "input_files") else []
        )

    def losses(self) -> list[float]:
        """Return the loss at each step of a `GraphClassifier`'s training."""
        return self._part.losses if len(self.classes_) else []

    def state_dict(self) -> dict[str, np.ndarray]:
        if not self._saves_itself():
            return {}
        state = {name: np.asarray(value) for name, value in self._part.state_dict().items()}
        if odd := [name for name, array in state.items() if array.dtype.kind not in "biuf"]:
            raise InputError(
                f"a checkpoint holds only numbers, and {odd[0]!r} of {self._name}.state_dict is not"
            )
        return state

    def load_state_dict(self, state: Mapping[str, np.ndarray], stored: Stored, floors: np.ndarray) -> Self:
        with seeded(stored.seed):
            self._start(stored, floors)
            if self._saves_itself():
                self._part.load_state_dict(state, _own_copy(stored), floors)
                return self
        return self.fit(stored, floors)

    def _start(self, stored: Stored, floors: Sequence[str | None] | np.ndarray) -> None:
        self._stored = stored
        self.classes_, self._codes = encode(floors)
        part = fresh_copy(self.template)
        if is_graph_classifier(part):
            from grafics_pyg.classifiers.supervised import SupervisedClassifier

            part = SupervisedClassifier(part, self._weight)
        self._part: Any = part if implements(part, "answer") else EstimatorClassifier(part)
        if not hasattr(type(self._part), "classes_"):
            # This also works on a frozen dataclass.
            object.__setattr__(self._part, "classes_", self.classes_)

    def _has(self, method: str) -> bool:
        return len(self.classes_) > 0 and implements(self._part, method)

    def _saves_itself(self) -> bool:
        # A torch module has both methods too, with other arguments.
        has_both = self._has("state_dict") and self._has("load_state_dict")
        return has_both and not accepts(self._part.load_state_dict, "state")

    @cached_property
    def _stored_proba(self) -> np.ndarray:
        ego, scans = self._stored.ego, self._stored.scans
        if self._has("stored_proba"):
            return self._checked(self._part.stored_proba(), len(ego))
        readings = () if scans is None else scans.readings
        return self.answer(Queries(ego.copy, *readings)).proba

    def _checked(self, given: Any, count: int) -> np.ndarray:
        """Check a table of probabilities, and copy it with its columns in the order of `classes_`."""
        proba = np.asarray(given.detach() if hasattr(given, "detach") else given).astype(np.float64)
        columns = list(self._part.classes_)
        if len(columns) != len(self.classes_) or set(columns) != set(self.classes_):
            raise InputError(f"{self._name}.classes_ must be the labelled floors, {', '.join(self.classes_)}")
        if proba.shape != (count, len(columns)):
            raise InputError(
                f"the classifier {self._name} must give a row for each scan and a column for each floor, "
                f"{[count, len(columns)]}, not {list(proba.shape)}"
            )
        if not ((proba >= 0).all() and (proba.sum(axis=1) <= 1 + _ROUNDING).all()):
            raise InputError(
                f"the classifier {self._name} must give probabilities: none negative, and at most 1 in a row"
            )
        return proba[:, [columns.index(floor) for floor in self.classes_]]


def _own_copy(stored: Stored) -> Stored:
    """Copy the embeddings, which are a view of the model's, for a classifier that may scale them in place."""
    return replace(stored, ego=stored.ego.copy())
