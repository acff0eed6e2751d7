"""`Grafics`, the estimator. `building/fit.py` has the algorithm that its `fit` runs for each building."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import numpy as np

from grafics_pyg import metrics
from grafics_pyg._support.devices import training_device, training_on
from grafics_pyg._support.messages import counted, listed
from grafics_pyg.building.unlabelled import UnlabelledPart
from grafics_pyg.embedding import FusedTrainer
from grafics_pyg.errors import InputError, warn
from grafics_pyg.multibuilding import expectations, scan_ids, suggestions
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.editing import forgetting, updating
from grafics_pyg.multibuilding.fit import fit_buildings
from grafics_pyg.multibuilding.inference import answering, health, walks
from grafics_pyg.multibuilding.levels import declare, parse_levels
from grafics_pyg.multibuilding.mac_floors import merge_mac_floors, parse_mac_floors
from grafics_pyg.multibuilding.members import LoadedBuilding
from grafics_pyg.multibuilding.places import true_places
from grafics_pyg.multibuilding.storage import saving
from grafics_pyg.prediction import Prediction
from grafics_pyg.readers import as_scans, clean_scan
from grafics_pyg.scans import Readings, Scans
from grafics_pyg.settings import PARTS, Settings
from grafics_pyg.settings.parts import is_built_in, with_setting
from grafics_pyg.settings.trust import as_trusted
from grafics_pyg.tracking import Tracker
from grafics_pyg.tracking.tracker import EvidenceTracker

if TYPE_CHECKING:
    from torch.nn import Module
    from torch_geometric.data import HeteroData

    from grafics_pyg.export import ExportReport

_Method = TypeVar("_Method", bound=Callable[..., Any])

# By process and model. A lock in the model would keep it from being pickled, and stay held in a forked child.
_locks: dict[tuple[int, int], threading.RLock] = {}


def _one_at_a_time(method: _Method) -> _Method:
    """Let threads change a model in turn, on its device, since each change starts from the result of the last."""

    @wraps(method)
    def in_turn(self: Grafics, *arguments: Any, **keywords: Any) -> Any:
        with _locks.setdefault((os.getpid(), id(self)), threading.RLock()), training_on(self.device):
            return method(self, *arguments, **keywords)

    return cast(_Method, in_turn)


class _PartOfLoadedModel:
    """An argument of a loaded model. It is found on first use, since reading `conf/` would slow each prediction."""

    def __set_name__(self, owner: type, role: str) -> None:
        self._role = role

    def __get__(self, model: Grafics | None, owner: type) -> Any:
        if model is not None:
            arguments = model._building_set.members[0].settings.departures()
            for role in PARTS:
                vars(model).setdefault(role, arguments.get(role))
        return self if model is None else vars(model)[self._role]


class _Predictions(list[Prediction]):
    """A list that refuses a comparison with floors, which would be false for every scan."""

    # NumPy and pandas then leave the comparison to this class, also from the left.
    __array_ufunc__ = None
    __pandas_priority__ = 10_000

    def __eq__(self, other: object) -> bool:
        is_sequence = isinstance(other, list | tuple) or getattr(other, "ndim", 0) > 0
        entries: Any = other if is_sequence else [other]
        if any(isinstance(each, str) for each in entries):
            raise TypeError("these are Predictions, not floors: compare [answer.place for answer in ...]")
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other


class Grafics:
    """Tells a scan's floor, from many unlabelled scans and a few labels.

    Wherever scans are taken they may be a `Scans`, a pandas table or a list of `{mac: dBm}`. Floors are
    names, and None is no label. Each building is fitted by itself, and a scan is sent to the one that it is from.

    A part is None for the method's own; the name of an option in its Hydra group, as in `trainer="autograd"`;
    changes to the method's part, as in `embedder={"embedding_dim": 16}`; a dict with a `_target_`; or the part itself.
    Before a fit, whatever needs one raises scikit-learn's `NotFittedError`.

    Args:
        method: `"default"`, or `"paper"` for GRAFICS as published.
        seed: The same seed gives the same model.
        weight: Turns readings into edge weights. Yours is a function of `(rss, offsets)`.
        embedder: Learns the embeddings. Yours is a `GraphEmbedder`, or another torch module over the graph.
        trainer: Lowers the embedder's loss. Yours is a `Trainer`.
        sampler: Chooses the negatives. Yours is a `NegativeSampler`.
        classifier: Predicts the floors. Yours is a `GraphClassifier`, a `Classifier`, or one of scikit-learn's.
        n_jobs: How many buildings are fitted at once, as in joblib. It does not change the model.
        device: Where torch trains your modules, and E-LINE under any trainer but `fused`. It is not saved, and
            answers are computed on the CPU.

    Examples:
        >>> scans = [{"a": -40, "b": -80}, {"a": -45, "b": -75}, {"b": -80, "c": -40}, {"b": -70, "c": -50}]
        >>> model = Grafics().fit(scans, ["F1", None, "F2", None])
        >>> model.predict_one({"b": -78, "c": -44}).floor
        'F2'
    """

    weight: Any = _PartOfLoadedModel()
    embedder: Any = _PartOfLoadedModel()
    trainer: Any = _PartOfLoadedModel()
    sampler: Any = _PartOfLoadedModel()
    classifier: Any = _PartOfLoadedModel()
    device: Any = None

    def __init__(
        self,
        method: str = "default",
        *,
        seed: int = 0,
        weight: Any = None,
        embedder: Any = None,
        trainer: Any = None,
        sampler: Any = None,
        classifier: Any = None,
        n_jobs: int | None = None,
        device: Any = None,
    ) -> None:
        self.method = method
        self.seed = seed
        self.weight = weight
        self.embedder = embedder
        self.trainer = trainer
        self.sampler = sampler
        self.classifier = classifier
        self.n_jobs = n_jobs
        self.device = device

    @_one_at_a_time
    def fit(
        self,
        scans: Any,
        floors: Any = None,
        *,
        mac_floors: Any = None,
        init: Grafics | None = None,
        levels: Any = None,
    ) -> Self:
        """Learn one building or many, and warn if a part seems to have no label.

        Args:
            scans: The scans, of which a few have a floor. A graph from `to_graph`, `graph_` or `FloorDataset` stands
                for the scans of all its records, labelled by `y` where `train_mask` is true. Its weights are not used.
            floors: A label or None for each of `scans`, in place of their own.
            mac_floors: `{mac: floor}`, where access points hang. The scans taken right by them count as labelled.
            init: A fitted model with the same kind and size of embedder. Training starts from its rows for the MACs
                that they share, and is as long as the settings say. Its scans and labels are not taken over.
            levels: The floors from the bottom up, or their number, or `"auto"`; on a campus, `{building: levels}`.
                Floors that have no label are then found. Given their names, and one label that is not on the
                middle floor, they get those names. Otherwise they are called `unnamed 1` and so on.

        Returns:
            This model.

        Raises:
            InputError: If the scans, the labels, a setting, `init` or `levels` cannot be used.
        """
        if init is not None and not (isinstance(init, Grafics) and init.__sklearn_is_fitted__()):
            raise InputError(f"init must be a fitted Grafics, as from Grafics.load, not {init!r}")
        start = None if init is None else init._building_set
        settings = settings_of(self)
        own_trained_parts = set(settings.custom_roles) - {"weight", "sampler"}
        is_compiled = type(settings.trainer) is FusedTrainer and not own_trained_parts
        if is_compiled and training_device() not in (None, "cpu"):
            warn(
                f'no part of this model is trained on {self.device}; E-LINE would be with trainer="autograd"'
            )
        mac_floors = merge_mac_floors({}, parse_mac_floors(mac_floors))
        scans = scan_ids.storable(_as_scans(scans, floors))
        # `building/fit.py` has what this does for each building.
        building_set = fit_buildings(settings, scans, mac_floors, self.n_jobs, start, parse_levels(levels))
        suggestions.warn_of_unused_access_points(building_set.members)
        suggestions.warn_of_unlabelled(suggestions.label_advice(building_set, building_set.members))
        self._state = building_set
        return self

    @_one_at_a_time
    def update(
        self,
        scans: Any = None,
        floors: Any = None,
        *,
        labels: Any = None,
        mac_floors: Any = None,
        levels: Any = None,
    ) -> Self:
        """Learn from new scans and labels, going on from the present tables. On an error nothing changes.

        Args:
            scans: Scans that the model already has are not added again, but their labels count.
            floors: A label or None for each of `scans`, in place of their own.
            labels: `{scan_id: floor}` for stored scans, or new ones that have ids. A floor of None removes the label.
            mac_floors: Changes to `mac_floors_`. A floor of None takes an access point off the list.
            levels: As in `fit`, in place of those that the model has kept. `"none"` clears them.

        Returns:
            This model.

        Raises:
            InputError: If the scans cannot be used, or a label names no scan or several.
        """
        building_set = self._building_set
        pairs = scan_ids.label_pairs(labels)
        changes = parse_mac_floors(mac_floors)
        if scans is None and floors is not None:
            raise InputError("floors need scans; to label stored scans, use labels={scan_id: floor}")
        incoming = None if scans is None else _as_scans(scans, floors)
        has_ids = isinstance(scans, Scans) or _is_graph(scans) or hasattr(scans, "columns")
        changed = building_set if levels is None else declare(building_set, parse_levels(levels), self.n_jobs)
        self._replace_buildings(updating.update(changed, incoming, has_ids, pairs, changes, self.n_jobs))
        if changes:
            suggestions.warn_of_unused_access_points(self._building_set.changed_since(building_set))
        return self

    @_one_at_a_time
    def forget(
        self,
        *,
        macs: Iterable[str] = (),
        ids: Iterable[Any] = (),
        before: Any = None,
        devices: Iterable[Any] = (),
        buildings: Iterable[Any] = (),
    ) -> Self:
        """Remove access points, scans or whole buildings.

        A scan named in `ids` takes its label with it. Any other labelled scan that goes hands its floor to
        the nearest remaining scan that the model puts on that floor, so that the floor is not lost.

        Args:
            macs: Access points, whose readings go.
            ids: The scans with these ids.
            before: The scans taken before this date, datetime, ISO text or Unix time. It is UTC unless it says.
            devices: The scans from these devices.
            buildings: The scans of these buildings.

        Returns:
            This model.

        Raises:
            InputError: If what is named is not in the model, or no scan would be left.
        """
        request = forgetting.checked_request(self._building_set, macs, ids, before, devices, buildings)
        self._replace_buildings(forgetting.forget(self._building_set, request, self.n_jobs))
        return self

    @_one_at_a_time
    def relabel(self, floors: Any) -> Self:
        """Replace all labels, and fit the classifier anew. The embeddings stay.

        Args:
            floors: A name or None for each of `scans_`.

        Returns:
            This model.

        Raises:
            InputError: If `floors` has another length.
        """
        floors = as_scans(self.scans_, floors).floors
        self._state = updating.relabel(self._building_set, floors, settings_of(self).classifier, self.n_jobs)
        return self

    def suggest(self, n: int = 8) -> np.ndarray:
        """Choose the unlabelled scans that are most worth labelling.

        Args:
            n: How many, at most.

        Returns:
            Their positions in `scans_`, best first.

        Raises:
            InputError: If `n` is not a whole number from 0.
        """
        building_set = self._building_set
        chosen = suggestions.suggestions(building_set, n)
        return np.array([building_set.position(member, scan) for member, scan in chosen], np.int64)

    def doubtful_labels(self) -> dict[int, str]:
        """Find the labels that similar scans contradict.

        Returns:
            `{position in scans_: the floor that those scans suggest}`.
        """
        building_set = self._building_set
        return {
            building_set.position(member, scan): place
            for member in building_set.members
            for scan, place in suggestions.doubts(member.loaded, building_set.campus).items()
        }

    def unlabelled_part(self) -> UnlabelledPart | None:
        """Find a part of a building that seems to have no label.

        Returns:
            None, or an object with `.advice`, a sentence, and the `.position` in `scans_` of a scan to label.
        """
        building_set = self._building_set
        worst_first = suggestions.worst_first(building_set.members)
        for member, part in suggestions.unlabelled_parts(building_set, worst_first):
            return part._replace(position=building_set.position(member, part.position))
        return None

    def building(self, name: str) -> Self:
        """Take one building as a model of its own.

        Args:
            name: One of `buildings_`.

        Returns:
            A model whose changes leave this one alone.

        Raises:
            InputError: If there is no such building.
        """
        return model_of(self._building_set.only(str(name)), type(self)).set_params(device=self.device)

    def predict(self, scans: Any) -> np.ndarray:
        """Predict the floors of new scans.

        Args:
            scans: The scans.

        Returns:
            One of `classes_` for each, or None where the model cannot tell.

        Raises:
            InputError: If `scans` cannot be read as scans.
        """
        return answering.classes(self._building_set, *_readings(scans))

    def predict_proba(self, scans: Any) -> np.ndarray:
        """Predict the probability of each floor.

        Args:
            scans: The scans.

        Returns:
            An array of shape `[num_scans, len(classes_)]`. A scan with no floor has a row of zeros.

        Raises:
            InputError: If `scans` cannot be read as scans.
        """
        return answering.probabilities(self._building_set, *_readings(scans))

    def predict_each(self, scans: Any) -> list[Prediction]:
        """Predict the floor, confidence and status of each scan.

        Args:
            scans: The scans.

        Returns:
            An answer for each, in order.

        Raises:
            InputError: If `scans` cannot be read as scans.
        """
        return _Predictions(answering.predictions(self._building_set, *_readings(scans)))

    def predict_one(self, scan: Mapping[str, float]) -> Prediction:
        """Predict the floor, confidence and status of one scan.

        Args:
            scan: `{mac: dBm}`.

        Returns:
            The answer.

        Raises:
            InputError: If `scan` is not such a mapping.
        """
        return answering.prediction(self._building_set, clean_scan(scan))

    def predict_walk(self, scans: Any) -> list[Prediction]:
        """Predict the floors of one phone's scans together, which is more accurate than one by one.

        The walk may change floor. A scan is refused if most of those around it are. The model does not change.

        Args:
            scans: The scans in the order in which they were taken. Unless all have a time, they count as 3 s apart.

        Returns:
            An answer for each, in order.

        Raises:
            InputError: If `scans` cannot be read as scans.
        """
        return _Predictions(walks.predictions(self._building_set, _as_scans(scans, labelled=False)))

    def tracker(self) -> Tracker:
        """Make a tracker for one moving phone.

        Returns:
            A tracker, whose `step(scan, time)` weighs a scan against those before it.
        """
        return EvidenceTracker(lambda scan: walks.evidence(self._building_set, clean_scan(scan)))

    def transform(self, scans: Any) -> np.ndarray:
        """Embed new scans, each by itself.

        Args:
            scans: The scans.

        Returns:
            An array of shape `[num_scans, embedding_dim]`. A scan with no known MAC gets zeros.

        Raises:
            InputError: If `scans` cannot be read as scans, or your own embedder cannot embed new ones.
        """
        return answering.embeddings(self._building_set, *_readings(scans))

    def evaluate(self, scans: Any, floors: Any = None) -> metrics.Scores:
        """Score the model on the scans that have a floor. No answer counts as wrong.

        Args:
            scans: The scans.
            floors: The true floor or None for each of `scans`, in place of their own.

        Returns:
            Micro-F, macro-F and the confusion table.

        Raises:
            InputError: If no scan has a floor.
        """
        if floors is None and _is_graph(scans):
            raise InputError(
                "a graph's labels are those for training: give the true floors too, or give scans"
            )
        table = _as_scans(scans, floors)
        return metrics.score(true_places(table, self._building_set.names), self.predict(table))

    def score(self, scans: Any, floors: Any = None) -> float:
        """Compute micro-F, as `evaluate` does.

        Args:
            scans: The scans.
            floors: The true floor or None for each of `scans`, in place of their own.

        Returns:
            The share of the labelled scans that get the right floor.

        Raises:
            InputError: If no scan has a floor.
        """
        return self.evaluate(scans, floors).micro_f

    def check(self, scans: Any) -> health.Health:
        """Tell from recent scans, without labels, how accurate the model is on them and whether it is stale.

        Args:
            scans: A hundred or more, from several walks. The model is too sure of scans that it has stored.

        Returns:
            An object with `.expected_accuracy`, `.stale` and `.advice`.

        Raises:
            InputError: If `scans` cannot be read as scans, none has a reading, or the model has no label.
        """
        return health.check(self._building_set, _as_scans(scans, labelled=False))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint. An interrupted save leaves the old files whole.

        Args:
            path: A file. A folder, or a path that ends in a slash, gets a file for each building.

        Raises:
            InputError: If a part of your own could not be loaded again, or the folder holds another model.
            OSError: If it cannot be written.
        """
        saving.save(self._building_set, path)

    def export(self, path: str | os.PathLike[str], *, max_kb: float | None = None) -> ExportReport:
        """Write a small network that answers scans much as this model does, on a device without Python.

        Args:
            path: A file that ends in `.onnx`, or in `.h` for a C header.
            max_kb: A limit on the size of the ONNX file, or on the flash that the header takes.

        Returns:
            The size, and how often the file agrees with this model.

        Raises:
            InputError: If the model has no label or too few scans, `max_kb` is too low, or ONNX is not installed.
            OSError: If the file cannot be written.
        """
        from grafics_pyg.export.exporting import export

        return export(self._building_set, path, max_kb)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, trusted: Iterable[Any] = ()) -> Self:
        """Read a checkpoint, or open a folder whose buildings are read when needed. A file holds no code.

        Args:
            path: The file or folder.
            trusted: The classes and functions that the model may use for parts of your own: names such as
                `"mine.MySage"`, or the objects themselves. Nothing else is imported.

        Returns:
            The fitted model.

        Raises:
            InputError: If the file is damaged, foreign or too new, or needs names that are not trusted.
            OSError: If it cannot be read.
        """
        return model_of(saving.load(path, as_trusted(trusted)), cls)

    @classmethod
    @contextmanager
    def editing(cls, path: str | os.PathLike[str], *, trusted: Iterable[Any] = ()) -> Iterator[Self]:
        """Load a model for a `with` block, and save it if the block changed it. Other editors wait their turn.

        Args:
            path: The file or folder.
            trusted: As in `load`.

        Yields:
            The model.

        Raises:
            InputError: As `load` and `save` do.
        """
        with saving.editing(path):
            model = cls.load(path, trusted=trusted)
            loaded = model._building_set
            yield model
            if model._building_set is not loaded:
                model.save(path)

    def to_module(self) -> Module:
        """Copy the trained embedder, for a loop of your own.

        Returns:
            An `ELINE` over `graph_`, or your own module in evaluation mode. Changing it leaves the model alone.

        Raises:
            InputError: If the model has several buildings.
        """
        from grafics_pyg.building.modules import module_of

        return module_of(self._only_building().fitted)

    @_one_at_a_time
    def set_module(self, module: Module) -> Self:
        """Take over the tensors of a module, and fit the classifier to the embeddings that they give.

        Args:
            module: The result of `to_module()`, trained further.

        Returns:
            This model.

        Raises:
            InputError: If the model has several buildings, or `module` has another class or size.
        """
        from grafics_pyg.building.modules import with_module

        building = self._only_building()
        changed = LoadedBuilding(with_module(building.fitted, module), building.order, building.stem)
        self._state = self._building_set.replacing(self._building_set.members, [changed])
        return self

    @property
    def graph_(self) -> HeteroData:
        """A new graph of `scans_`. Its records have `y`, a position in `classes_` or -1, and `train_mask`."""
        from grafics_pyg.graph import add_labels, to_graph

        scans = replace(self.scans_, floors=self.labels_)
        data = to_graph(scans, self._building_set.members[0].settings.weight, macs=scans.macs)
        return add_labels(data, self.labels_, self.classes_)

    @property
    def mac_embedding_(self) -> np.ndarray:
        """The ego embeddings of `scans_.macs`. On a campus, each is from the building that hears it most."""
        return self._building_set.mac_embedding

    @property
    def history_(self) -> dict[str, list[Any]]:
        """The latest training's `"loss"` after so many `"samples"`. With several buildings it has `"building"` too."""
        return self._building_set.history

    @property
    def classes_(self) -> np.ndarray:
        """The floors that have a label or were inferred. With several buildings they read `building/floor`."""
        return self._building_set.classes

    @property
    def levels_(self) -> list[str]:
        """`classes_` from the bottom up: as declared, else as their names tell, else by the signals.

        The signals do not tell which end is the bottom. A campus lists one building after another.
        """
        return list(self._building_set.levels)

    @property
    def inferred_floors_(self) -> list[str]:
        """The `levels_` that no label names, and that were found because `levels` was given."""
        return list(self._building_set.inferred_floors)

    @property
    def scans_(self) -> Scans:
        """The stored scans and their labels. Empty scans are not stored."""
        return self._building_set.scans

    @property
    def embedding_(self) -> np.ndarray:
        """The ego embeddings of `scans_`. Those of different buildings do not compare."""
        return self._building_set.embedding

    @property
    def predictions_(self) -> list[Prediction]:
        """A `Prediction` for each of `scans_`. Its `place` is one of `classes_`, or None."""
        return _Predictions(self._building_set.predictions)

    @property
    def expected_accuracy_(self) -> float | None:
        """The share of the scans of new walks that the model expects to get right. None for `paper`."""
        return self._building_set.expected_accuracy

    @property
    def expected_accuracy_range_(self) -> tuple[float, float] | None:
        """The range that holds the accuracy on new walks four times in five. None for `paper`."""
        return expectations.accuracy_range(self._building_set)

    @property
    def mac_floors_(self) -> dict[str, str]:
        """The access points whose floors were given."""
        return dict(self._building_set.mac_floors)

    @property
    def reading_options_(self) -> dict[str, Any]:
        """The arguments of `read_scans` that read beacons as those of `scans_` were read. Empty without beacons."""
        return dict(self._building_set.reading_options)

    @property
    def labels_(self) -> np.ndarray:
        """For each of `scans_`, one of `classes_` or None: its own label, or one that follows from `mac_floors_`."""
        return self._building_set.labels

    @property
    def buildings_(self) -> list[str]:
        """The buildings that `scans_` name."""
        return list(self._building_set.names)

    @property
    def is_campus_(self) -> bool:
        """Whether `scans_` come from several buildings."""
        return self._building_set.campus

    @property
    def settings_(self) -> dict[str, Any]:
        """Every setting that the model was fitted with, as arguments for `Grafics`."""
        return self._building_set.members[0].settings.arguments()

    # scikit-learn's conventions are written out, because importing BaseEstimator would slow every prediction
    # from the shell by a second.

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments of the constructor.

        Args:
            deep: It is for scikit-learn, and changes nothing.

        Returns:
            Each argument by its name.
        """
        return {name: getattr(self, name) for name in ("method", "seed", *PARTS, "n_jobs", "device")}

    def set_params(self, **params: Any) -> Self:
        """Set arguments of the constructor, for the next fit.

        Args:
            **params: Arguments or, as in `embedder__embedding_dim=16`, single settings of a part.

        Returns:
            This model.

        Raises:
            InputError: If there is no such argument.
        """
        for key, value in sorted(params.items()):
            name, _, setting = key.partition("__")
            if name not in (PARTS if setting else self.get_params()):
                raise InputError(f"Grafics has no parameter {key!r}; it has {', '.join(self.get_params())}")
            if setting:
                value = self._part_with(name, setting, value)
            setattr(self, name, value)
        return self

    def _part_with(self, role: str, setting: str, value: Any) -> Any:
        part = getattr(self, role)
        if isinstance(part, str) or is_built_in(part):
            part = settings_of(self).arguments()[role]
        if part is None or isinstance(part, Mapping):
            return {**(part or {}), setting: value}
        return with_setting(part, setting, value)

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self.get_params().items() if value is not None)
        text = f"Grafics({', '.join(given)})"
        if not self.__sklearn_is_fitted__():
            return text
        state = self._building_set
        figures = [counted(len(state.names), "building")] if state.campus else []
        figures += [counted(len(state.classes), "floor"), counted(state.total("num_scans"), "scan")]
        figures.append(f"{state.total('num_labelled'):,} labelled")
        if state.expected_accuracy is not None:
            figures.append(f"expected accuracy {state.expected_accuracy:.2f}")
        return f"<{text}: {', '.join(figures)}>"

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_state")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags

        # Not tagged a classifier: scikit-learn would then sort the labels, and None cannot be sorted.
        return Tags(estimator_type=None, target_tags=TargetTags(required=False))

    def _only_building(self) -> LoadedBuilding:
        first, *others = self._building_set.members
        if others:
            raise InputError("each building has a module of its own: choose one with model.building(name)")
        return first.loaded

    def _replace_buildings(self, changed: BuildingSet) -> None:
        if lost := changed.floors_lost_since(self._building_set):
            warn(f"no label is left for {listed(lost, 20)}")
        self._state = changed

    @property
    def _building_set(self) -> BuildingSet:
        if not self.__sklearn_is_fitted__():
            from sklearn.exceptions import NotFittedError

            raise NotFittedError("this Grafics is not fitted yet: call fit, or use Grafics.load")
        return self._state


Model = TypeVar("Model", bound=Grafics)


def settings_of(model: Grafics) -> Settings:
    """Resolve the arguments of `model` into its parts. For this package's own use."""
    return Settings.resolve(model.method, model.seed, **{role: getattr(model, role) for role in PARTS})


def buildings_of(model: Grafics) -> BuildingSet:
    """Return the fitted buildings of `model`. For this package's own use."""
    return model._building_set


def model_of(building_set: BuildingSet, kind: type[Model] = Grafics) -> Model:  # type: ignore[assignment]
    """Wrap fitted buildings in an estimator of this `kind`. For this package's own use."""
    settings = building_set.members[0].settings
    model = kind(method=settings.method, seed=int(settings.seed))
    for role in PARTS:
        vars(model).pop(role, None)
    model._state = building_set
    return model


def _is_graph(scans: Any) -> bool:
    pyg = sys.modules.get("torch_geometric.data")
    return isinstance(scans, (getattr(pyg, "HeteroData", ()), getattr(pyg, "Data", ())))


def _as_scans(scans: Any, floors: Any = None, labelled: bool = True) -> Scans:
    """Do as `as_scans`, but also take a graph. Its labels are read if they are needed."""
    if not _is_graph(scans):
        return as_scans(scans, floors)
    from grafics_pyg.graph.to_scans import to_scans

    return as_scans(to_scans(scans, with_labels=labelled and floors is None), floors)


def _readings(scans: Any) -> tuple[list[str], Readings]:
    table = _as_scans(scans, labelled=False)
    return table.macs.tolist(), table.readings
