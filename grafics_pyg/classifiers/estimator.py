"""Any classifier in scikit-learn's style, as a classifier of floors."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from grafics_pyg.classifiers.base import Queries, Stored
from grafics_pyg.errors import InputError
from grafics_pyg.floors import encode


class EstimatorClassifier:
    """Fits an `estimator` to the embeddings of the labelled scans, with the floors' positions as its classes.

    The estimators of `sklearn.semi_supervised` also get the other scans, with -1.
    """

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def fit(self, stored: Stored, floors: np.ndarray) -> Self:
        self.classes_, codes = encode(floors)
        # Most estimators refuse a single class.
        if len(self.classes_) > 1:
            used = (codes >= 0) | _is_semi_supervised(self.estimator)
            _set_random_states(self.estimator, stored.seed)
            with self._reporting(f"be fitted to {(codes >= 0).sum():,} labelled scans"):
                self.estimator.fit(stored.ego[used].astype(np.float64), codes[used])
        return self

    def answer(self, queries: Queries) -> np.ndarray:
        ego = queries.ego().astype(np.float64)
        if len(self.classes_) == 1:
            return np.ones((len(ego), 1))
        with self._reporting("predict"):
            if hasattr(self.estimator, "predict_proba"):
                # Label propagation divides by zero for a scan that is far from all others.
                return np.nan_to_num(np.asarray(self.estimator.predict_proba(ego)))
            return self._proba_from_predictions(ego)

    def _proba_from_predictions(self, ego: np.ndarray) -> np.ndarray:
        """Return the softmax of the decision function where it agrees with `predict`, and else 1 for that floor."""
        from scipy.special import softmax

        predicted = np.ravel(self.estimator.predict(ego))
        proba = (predicted[:, None] == np.arange(len(self.classes_))).astype(float)
        if not proba.any(axis=1).all():
            raise ValueError("it gave a value that is none of its classes")
        if hasattr(self.estimator, "decision_function"):
            scores = np.asarray(self.estimator.decision_function(ego))
            scores = np.column_stack([np.zeros(len(ego)), scores]) if scores.ndim == 1 else scores
            if scores.shape == proba.shape:
                agrees = scores.argmax(axis=1) == predicted
                proba[agrees] = softmax(scores[agrees], axis=1)
        return proba

    @contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            reason = " ".join(str(error).split())
            raise InputError(
                f"the classifier {type(self.estimator).__name__} cannot {action}: {reason}"
            ) from error


def _is_semi_supervised(estimator: Any) -> bool:
    while hasattr(estimator, "steps") and hasattr(estimator, "named_steps"):
        estimator = estimator.steps[-1][1]
    return any(kind.__module__.startswith("sklearn.semi_supervised") for kind in type(estimator).__mro__)


def _set_random_states(estimator: Any, seed: int) -> None:
    """Seed every `random_state` that is None, also in the steps of a pipeline, which may run in other processes."""
    if hasattr(estimator, "get_params") and hasattr(estimator, "set_params"):
        unset = [key for key, value in estimator.get_params().items() if value is None]
        estimator.set_params(**{key: seed % 2**32 for key in unset if key.split("__")[-1] == "random_state"})
