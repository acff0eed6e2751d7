"""`GraficsClassifier`: `Grafics` under scikit-learn's rules."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from grafics_pyg.errors import InputError, warn
from grafics_pyg.floors import floor_names
from grafics_pyg.model import Grafics
from grafics_pyg.readers import MatrixUnit, as_scans
from grafics_pyg.scans import Scans

_MATRIX: dict[str, Any] = {"accept_sparse": "csr", "ensure_all_finite": "allow-nan"}


class GraficsClassifier(ClassifierMixin, BaseEstimator):
    """A semi-supervised classifier of scans, for pipelines, searches and scorers.

    `X` is an array, a sparse matrix or a frame of dBm, with a column for each access point; or a `Scans`; or a
    list of `{mac: dBm}`. Only `y` labels the scans, and answers have its type.

    Args:
        method: As in `Grafics`.
        seed: As in `Grafics`.
        weight: As in `Grafics`.
        embedder: As in `Grafics`.
        trainer: As in `Grafics`.
        sampler: As in `Grafics`.
        classifier: As in `Grafics`.
        unlabelled: What `y` holds for a scan without a label, such as -1 or `"?"`. None and NaN always mean that.

    Attributes:
        classes_: The labels, sorted.
        model_: The fitted `Grafics`, which can be saved, and can refuse a scan.

    Examples:
        >>> X = [[-40, -80, 0], [-45, -75, 0], [0, -80, -40], [0, -70, -50]]
        >>> GraficsClassifier(unlabelled=-1).fit(X, [1, -1, 2, -1]).predict([[0, -78, -44]])
        array([2])
    """

    def __init__(
        self,
        method: str = "default",
        *,
        unlabelled: Any = None,
        seed: int = 0,
        weight: Any = None,
        embedder: Any = None,
        trainer: Any = None,
        sampler: Any = None,
        classifier: Any = None,
    ) -> None:
        self.method = method
        self.unlabelled = unlabelled
        self.seed = seed
        self.weight = weight
        self.embedder = embedder
        self.trainer = trainer
        self.sampler = sampler
        self.classifier = classifier

    def fit(self, X: Any, y: Any) -> Self:
        """Learn from all rows, and from the labels that some have.

        Args:
            X: The scans.
            y: A label for each, or the mark of none.

        Returns:
            This classifier.

        Raises:
            ValueError: If `X` or `y` cannot be used.
        """
        scans = self._training_scans(X)
        labelled, labels = self._labels(y, len(scans))
        check_classification_targets(labels)
        classes, codes = np.unique(labels, return_inverse=True)
        names = _names_of(classes)
        floors = np.full(len(scans), None)
        floors[labelled] = names[codes]
        self.model_ = self._new_model().fit(scans.with_columns(floors=floors, buildings=None))
        self.classes_ = classes
        self._columns = [names.tolist().index(floor) for floor in self.model_.classes_]
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Predict the probability of each class.

        Args:
            X: The scans.

        Returns:
            A column for each of `classes_`. A scan that `model_` gives no floor has them all equally likely.
        """
        check_is_fitted(self, "model_")
        scans = self._new_scans(X)
        proba = np.zeros((len(scans), len(self.classes_)))
        proba[:, self._columns] = self.model_.predict_proba(scans)
        if (refused := ~proba.any(axis=1)).any():
            warn(f"the model cannot tell the floor of {refused.sum():,} of the scans, so those are guesses")
            proba[refused] = 1
        return proba / proba.sum(axis=1, keepdims=True)

    def predict(self, X: Any) -> np.ndarray:
        """Predict the class of each scan.

        Args:
            X: The scans.

        Returns:
            The likeliest of `classes_` for each.
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compute the accuracy on the rows that have a label.

        Args:
            X: The scans.
            y: A label for each, or the mark of none.
            sample_weight: A weight for each.

        Returns:
            The weighted share of right answers.
        """
        predicted = self.predict(X)
        labelled, labels = self._labels(y, len(predicted))
        weights = None if sample_weight is None else np.asarray(sample_weight)[labelled]
        return accuracy_score(labels, predicted[labelled], sample_weight=weights)

    def set_params(self, **params: Any) -> Self:
        """Set arguments of the constructor.

        Args:
            **params: Arguments or, as in `embedder__embedding_dim=16`, single settings of a part.

        Returns:
            This classifier.
        """
        nested = {key: value for key, value in params.items() if "__" in key}
        super().set_params(**{key: value for key, value in params.items() if key not in nested})
        changed = self._new_model().set_params(**nested)
        for key in nested:
            part = key.partition("__")[0]
            setattr(self, part, getattr(changed, part))
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = True
        # The score in question is on blobs in two dimensions, which are nothing like scans.
        tags.classifier_tags.poor_score = True
        return tags

    def _new_model(self) -> Grafics:
        settings = self.get_params(deep=False)
        del settings["unlabelled"]
        return Grafics(**settings)

    def _training_scans(self, X: Any) -> Scans:
        if _names_its_macs(X):
            for attribute in {"n_features_in_", "feature_names_in_"} & set(vars(self)):
                delattr(self, attribute)
            self._unit = MatrixUnit()
            return as_scans(X)
        matrix = validate_data(self, _wide(X), **_MATRIX)
        self._unit = MatrixUnit.of(matrix)
        return self._unit.scans(matrix, self._feature_names())

    def _new_scans(self, X: Any) -> Scans:
        knows_columns = hasattr(self, "n_features_in_")
        if _names_its_macs(X):
            if knows_columns and not hasattr(self, "feature_names_in_"):
                raise InputError("the model was fitted on a matrix that names no MACs, so X must be one too")
            return as_scans(X)
        if knows_columns:
            matrix = validate_data(self, _wide(X), reset=False, **_MATRIX)
            return self._unit.scans(matrix, self._feature_names())
        if not hasattr(X, "columns"):
            raise InputError("the model was fitted on scans that name their MACs, so X must name them too")
        return self._unit.scans(check_array(_wide(X), **_MATRIX), list(map(str, X.columns)))

    def _feature_names(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", map(str, range(self.n_features_in_))))

    def _labels(self, y: Any, num_scans: int) -> tuple[np.ndarray, np.ndarray]:
        """A mask of the scans that have a label, and those labels."""
        if y is None:
            raise InputError("GraficsClassifier requires y to be passed, but the target y is None")
        # NumPy would turn the marks among text into text, and the whole numbers among NaN into floats.
        has_mixed_types = isinstance(y, list | tuple) or getattr(y, "hasnans", False)
        y = column_or_1d(np.asarray(y, dtype=object if has_mixed_types else None), warn=True)
        if len(y) != num_scans:
            raise InputError(f"X has {num_scans:,} scans but y has {len(y):,} labels")
        labelled = ~pd.isna(y)
        if not pd.isna(self.unlabelled):
            labelled[labelled] = y[labelled] != self.unlabelled
        if not labelled.any():
            raise InputError("no scan has a label in y")
        return labelled, _of_one_type(y[labelled])


def _names_its_macs(X: Any) -> bool:
    if isinstance(X, pd.Series):
        X = X.to_numpy()
    is_listed = isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.ndim == 1)
    return isinstance(X, Scans) or (is_listed and len(X) > 0 and isinstance(X[0], Mapping))


def _wide(X: Any) -> Any:
    if {"mac", "rss"} <= set(getattr(X, "columns", ())):
        raise InputError("X must have a row for each scan, not for each reading: use readers.as_scans(X)")
    return X


def _of_one_type(labels: np.ndarray) -> np.ndarray:
    if labels.dtype != object:
        return labels
    are_text = {isinstance(label, str) for label in labels}
    if len(are_text) > 1:
        raise InputError(
            "y mixes text and numbers; if one value stands for no label, give it as `unlabelled`"
        )
    return labels if are_text == {True} else np.array(labels.tolist())


def _names_of(classes: np.ndarray) -> np.ndarray:
    """The floors' names in `Grafics`: the labels themselves, unless it would confuse two, such as f1 and F1."""
    names = floor_names(classes)
    return names if len(set(names) - {None}) == len(classes) else floor_names(range(len(classes)))
