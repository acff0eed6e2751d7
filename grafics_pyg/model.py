"""`Grafics`, the estimator. It only composes the parts."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from grafics_pyg import checkpoint, metrics
from grafics_pyg._support.files import locked
from grafics_pyg.errors import InputError, warn
from grafics_pyg.places import places, true_places
from grafics_pyg.prediction import Prediction
from grafics_pyg.readers import as_scans, clean_scan, normalize_mac
from grafics_pyg.scans import Scans, landmark_ssids
from grafics_pyg.settings import PARTS, Settings
from grafics_pyg.state import store
from grafics_pyg.state.coverage import Unlabelled
from grafics_pyg.state.fitted import Fitted, count_known
from grafics_pyg.state.mac_labels import merged_floors


class Grafics:
    """Tells a scan's floor, from many unlabelled scans and a few labels.

    Wherever scans are taken they may be a `Scans`, a pandas table or a list of `{mac: dBm}`. Floors are
    names, and None is no label.

    Args:
        method: `"default"`, or `"paper"` for GRAFICS as published.
        seed: The same seed gives the same model.
        weight, embedder, trainer, classifier: None for the method's own part. Otherwise the name of an option
            in that Hydra group, as in `trainer="autograd"`; changes to the method's part, as in
            `embedder={"embedding_dim": 16}`; or a part itself.

    Example:
        >>> scans = [{"a": -40, "b": -80}, {"a": -45, "b": -75}, {"b": -80, "c": -40}, {"b": -70, "c": -50}]
        >>> model = Grafics().fit(scans, ["F1", None, "F2", None])
        >>> model.predict_one({"b": -78, "c": -44}).floor
        'F2'
    """

    def __init__(
        self,
        method: str = "default",
        *,
        seed: int = 0,
        weight: Any = None,
        embedder: Any = None,
        trainer: Any = None,
        classifier: Any = None,
    ) -> None:
        self.method = method
        self.seed = seed
        self.weight = weight
        self.embedder = embedder
        self.trainer = trainer
        self.classifier = classifier

    def fit(self, scans: Any, floors: Any = None, *, mac_floors: Any = None) -> Self:
        """Learn a building, and warn if part of it seems to have no label.

        Args:
            floors: A label or None for each of `scans`, in place of their own.
            mac_floors: `{mac: floor}`, where access points hang. The scans taken right by them count as labelled.
        """
        settings, listed = Settings.resolve(**self.get_params()), merged_floors({}, mac_floors)
        fitted = Fitted.fit(settings, store.storable(as_scans(scans, floors)), listed)
        fitted.mac_labels.warn_of_unused(fitted.scans)
        if fitted.unlabelled_part:
            warn(fitted.unlabelled_part.advice)
        self._state = fitted
        return self

    def update(
        self, scans: Any = None, floors: Any = None, *, labels: Any = None, mac_floors: Any = None
    ) -> Self:
        """Learn from new scans and labels, going on from the present tables. On an error nothing changes.

        Args:
            scans: Scans that the model already has are not added again, but their labels count.
            floors: A label or None for each of `scans`, in place of their own.
            labels: `{scan_id: floor}` for stored scans, or new ones that have ids. A floor of None removes the label.
            mac_floors: Changes to `mac_floors_`. A floor of None takes an access point off the list.
        """
        fitted, pairs = self._fitted, store.label_pairs(labels)
        stored, listed = fitted.scans, merged_floors(self.mac_floors_, mac_floors)
        if scans is not None:
            named = isinstance(scans, Scans) or hasattr(scans, "columns")
            table = store.merged(stored, as_scans(scans, floors), named, pairs)
        elif floors is None:
            table = store.with_labels(stored, pairs)
        else:
            raise InputError("floors need scans; to label stored scans, use labels={scan_id: floor}")
        same_labels = np.array_equal(table.floors, stored.floors) and np.array_equal(
            table.buildings, stored.buildings
        )
        if len(table) > len(stored):
            self._become(fitted.changed(table, listed, np.arange(len(stored))))
        elif not same_labels or listed != self.mac_floors_:
            self._become(fitted.relabelled(table, listed, fitted.settings.classifier))
        elif (landmark_ssids(table) != landmark_ssids(stored)).any():
            self._state = replace(fitted, scans=table)
        if listed != fitted.mac_labels.floors:
            self._fitted.mac_labels.warn_of_unused(self.scans_)
        return self

    def forget(self, *, macs: Iterable[str] = (), ids: Iterable[Any] = (), before: Any = None) -> Self:
        """Remove access points, scans by id, or the scans before a date (UTC unless it says otherwise).

        A scan named in `ids` takes its label with it. Any other labelled scan that goes hands its floor to
        the nearest remaining scan that the model puts on that floor, so that the floor is not lost.
        """
        fitted, macs = self._fitted, _listed(macs)
        unlisted = set(self.mac_floors_).intersection(map(normalize_mac, macs))
        listed = {mac: floor for mac, floor in self.mac_floors_.items() if mac not in unlisted}
        scans = fitted.scans.without_macs(store.stored_macs(fitted.scans, macs, optional=unlisted))
        expired = scans.sizes == 0
        if before is not None:
            expired |= store.earlier_than(scans, before)
        named = np.isin(np.arange(len(scans)), store.find(scans, _listed(ids)))
        staying = ~(expired | named)
        if not staying.any():
            raise InputError("that would forget every scan; delete the model instead")
        if staying.all() and len(scans.macs) == len(fitted.scans.macs) and not unlisted:
            return self
        floors, buildings = scans.floors.copy(), scans.buildings.copy()
        for scan, heir in (heirs := fitted.heirs(expired & ~named, staying)).items():
            floors[heir], buildings[heir] = floors[scan], buildings[scan] or buildings[heir]
        scans = scans.with_columns(floors=floors, buildings=buildings)
        changed = fitted.changed(scans[staying], listed, np.flatnonzero(staying))
        if heirs:
            warn(
                f"{len(heirs):,} forgotten scans handed their label to the nearest remaining scan on their floor"
            )
        self._become(changed)
        return self

    def relabel(self, floors: Any) -> Self:
        """Replace the labels of all `scans_` and fit the present `classifier`, keeping the embeddings."""
        fitted, classifier = self._fitted, Settings.resolve(**self.get_params()).classifier
        self._state = fitted.relabelled(as_scans(fitted.scans, floors), self.mac_floors_, classifier)
        return self

    def suggest(self, n: int = 8) -> np.ndarray:
        """The positions in `scans_` of the `n` unlabelled scans most worth labelling, best first."""
        fitted = self._fitted
        if not isinstance(n, Integral) or n < 0:
            raise InputError(f"the number of scans to suggest must be a whole number from 0, not {n!r}")
        count = min(int(n), int((~fitted.taught.labelled).sum()))
        return fitted.classifier.suggest(count) if count else np.empty(0, np.int64)

    def doubtful_labels(self) -> dict[int, str]:
        """The positions in `scans_` of labels that contradict their surroundings, and what those say."""
        fitted = self._fitted
        return {
            scan: floor for scan, floor in fitted.classifier.doubts().items() if fitted.scans.floors[scan]
        }

    def unlabelled_part(self) -> Unlabelled | None:
        """If part of the building seems to have no label: `.advice`, and the `.position` of a scan to label."""
        return self._fitted.unlabelled_part

    def predict(self, scans: Any) -> np.ndarray:
        """One of `classes_` for each scan, or None where the model cannot tell."""
        fitted = self._fitted
        proba, _ = fitted.answer(*_readings(fitted, scans))
        # Column 0 wins only in a row of zeros.
        return np.append([None], fitted.classifier.classes_)[np.pad(proba, ((0, 0), (1, 0))).argmax(axis=1)]

    def predict_proba(self, scans: Any) -> np.ndarray:
        """Probabilities of shape `[num_scans, len(classes_)]`. A scan that gets no floor has a row of zeros."""
        fitted = self._fitted
        proba, _ = fitted.answer(*_readings(fitted, scans))
        return np.ceil(proba) if proba.shape[1] == 1 else proba

    def predict_each(self, scans: Any) -> list[Prediction]:
        """The floor, confidence and status of each scan."""
        fitted = self._fitted
        return list(map(fitted.prediction, *fitted.answer(*_readings(fitted, scans))))

    def predict_one(self, scan: Mapping[str, float]) -> Prediction:
        """The floor, confidence and status of one `{mac: dBm}`."""
        fitted, readings = self._fitted, clean_scan(scan)
        macs = sorted(readings)
        rss = np.fromiter(map(readings.__getitem__, macs), np.float32, len(macs))
        proba, status = fitted.answer(np.array([0, len(macs)]), fitted.look_up(macs), rss)
        return fitted.prediction(proba[0], status[0])

    def transform(self, scans: Any) -> np.ndarray:
        """Ego embeddings of shape `[num_scans, embedding_dim]`; zeros for a scan with no known MAC."""
        fitted = self._fitted
        offsets, mac_index, rss = _readings(fitted, scans)
        ego = fitted.queries(offsets, mac_index, rss).ego()
        return ego * (count_known(offsets, mac_index) > 0)[:, None]

    def evaluate(self, scans: Any, floors: Any = None) -> metrics.Scores:
        """Micro-F, macro-F and the confusion table over the labelled scans. No answer counts as wrong."""
        table = as_scans(scans, floors)
        return metrics.score(true_places(table, self.scans_), self.predict(table))

    def score(self, scans: Any, floors: Any = None) -> float:
        """Micro-F."""
        return self.evaluate(scans, floors).micro_f

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint. An interrupted save leaves the old file whole."""
        checkpoint.save(self._fitted, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a checkpoint. This runs no code from the file."""
        fitted = checkpoint.load(path)
        model = cls(**fitted.settings.departures())
        model._state = fitted
        return model

    @classmethod
    @contextmanager
    def editing(cls, path: str | os.PathLike[str]) -> Iterator[Self]:
        """Load a checkpoint, and save it if the block changed the model. Other editors wait their turn."""
        with locked(path):
            model = cls.load(path)
            loaded = model._fitted
            yield model
            if model._fitted is not loaded:
                model.save(path)

    @property
    def classes_(self) -> np.ndarray:
        """The floors that have a label. In a model of several buildings they read `building/floor`."""
        return self._fitted.classifier.classes_

    @property
    def scans_(self) -> Scans:
        """The stored scans and their labels. Empty scans are not stored."""
        return self._fitted.scans

    @property
    def embedding_(self) -> np.ndarray:
        """The ego embeddings of `scans_`."""
        return self._fitted.embedding.ego

    @property
    def predictions_(self) -> list[Prediction]:
        """Where the model puts each of `scans_`."""
        return list(self._fitted.stored_predictions)

    @property
    def expected_accuracy_(self) -> float | None:
        """The share of new scans like the stored ones that the model expects to get right. None for `paper`."""
        return self._fitted.expected_accuracy

    @property
    def mac_floors_(self) -> dict[str, str]:
        """The access points whose floors were given."""
        return dict(self._fitted.mac_labels.floors)

    @property
    def labels_(self) -> np.ndarray:
        """For each of `scans_`, one of `classes_` or None: its own label, or one that follows from `mac_floors_`."""
        return places(self._fitted.taught, self.is_campus_)

    @property
    def is_campus_(self) -> bool:
        """Whether `scans_` come from several buildings."""
        return self._fitted.campus

    @property
    def settings_(self) -> dict[str, Any]:
        """Every setting that the model was fitted with, as arguments for `Grafics`."""
        return self._fitted.settings.to_dict()

    # scikit-learn's conventions are written out, because importing BaseEstimator would slow every prediction
    # from the shell by a second.

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("method", "seed", *PARTS)}

    def set_params(self, **params: Any) -> Self:
        """Set arguments of the constructor or, as in `embedder__embedding_dim=16`, one setting of a part."""
        for key, value in sorted(params.items()):
            name, _, setting = key.partition("__")
            if name not in (PARTS if setting else self.get_params()):
                raise InputError(f"Grafics has no parameter {key!r}; it has {', '.join(self.get_params())}")
            if setting:
                part = getattr(self, name) or {}
                if not isinstance(part, Mapping):
                    part = Settings.resolve(**self.get_params()).to_dict()[name]
                value = {**part, setting: value}
            setattr(self, name, value)
        return self

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self.get_params().items() if value is not None)
        return f"Grafics({', '.join(given)})"

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_state")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags

        # Not tagged a classifier: scikit-learn would then sort the labels, and None cannot be sorted.
        return Tags(estimator_type=None, target_tags=TargetTags(required=False))

    def _become(self, changed: Fitted) -> None:
        lost = [floor for floor in self.classes_ if floor not in changed.classifier.classes_]
        if lost and changed.campus == self.is_campus_:
            warn(f"no label is left for {', '.join(lost)}")
        self._state = changed

    @property
    def _fitted(self) -> Fitted:
        if not self.__sklearn_is_fitted__():
            from sklearn.exceptions import NotFittedError

            raise NotFittedError("this Grafics is not fitted yet: call fit, or use Grafics.load")
        return self._state


def _readings(fitted: Fitted, scans: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    table = as_scans(scans)
    return table.offsets, fitted.look_up(table.macs.tolist())[table.mac_index], table.rss


def _listed(names: Any) -> list[Any]:
    if names is None:
        return []
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
