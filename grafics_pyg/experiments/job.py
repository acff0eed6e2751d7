"""Runs one job of a sweep: one building, one method, one protocol, one seed."""

import inspect
import json
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from statistics import fmean
from typing import Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.utils import to_absolute_path
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue

from grafics_pyg._support.targets import locate
from grafics_pyg.errors import InputError, require_range
from grafics_pyg.experiments.accuracy import PREDICTIONS, accuracy
from grafics_pyg.experiments.checkpoints import Checkpoints, seeded_if_users
from grafics_pyg.experiments.descriptive_measures import merges, statistics, tsne
from grafics_pyg.experiments.digests import digest, file_digest, parts_code_digest, result_code_digest
from grafics_pyg.experiments.methods.base import Method
from grafics_pyg.experiments.methods.graph import GraficsMethod
from grafics_pyg.experiments.methods.model import ModelMethod, SavedModel
from grafics_pyg.experiments.optimization import with_scenario
from grafics_pyg.experiments.protocol import Protocol, Trial, true_levels
from grafics_pyg.experiments.sources import Building, resolve_path
from grafics_pyg.experiments.sweep import JobResult, JsonFiles, Record, Sweep
from grafics_pyg.experiments.unread_keys import unread_keys
from grafics_pyg.settings import CONF, PARTS
from grafics_pyg.settings.description import show_warnings_of_own_parts
from grafics_pyg.settings.overrides import grafics_arguments, without_inherited_keys

MEASURES = {measure.__name__: measure for measure in (accuracy, statistics, tsne, merges)}
_NOT_SETTINGS = ("cache", "measure", "report", "trusted")


def run_job(config: DictConfig) -> float:
    """Run the job that `config` describes, and return `report.metric`, averaged over the scenarios, for the sweeper."""
    sweep = Sweep.running()
    overrides = list(HydraConfig.get().overrides.task)
    config = without_inherited_keys(config, overrides, _own_config_folders())
    if weights := _network_weights(config):
        config.classifier.weights = str(resolve_path(weights))
    unread = [f"nothing reads {key}, so it only tags the results" for key in unread_keys(config, overrides)]
    records = []
    files: JsonFiles = {}
    for number, scenario in enumerate(sweep.scenarios):
        record, predictions = _run_or_reuse(with_scenario(scenario, config), sweep)
        record = replace(record, job=sweep.job_number(number), warnings=[*unread, *record.warnings])
        files |= sweep.save(record, predictions)
        if config.report.metric not in record.numbers:
            raise InputError(f"report.metric must be one of {', '.join(record.numbers)}")
        records.append(record)
    return JobResult(fmean(record.numbers[config.report.metric] for record in records), records, files)


def _run_or_reuse(config: DictConfig, sweep: Sweep) -> tuple[Record, dict[str, list[Any]] | None]:
    """Return the record of one measurement, and its answers if it had to run since no earlier one has its key."""
    require_range(config, seed=(0, 2**32 - 1))
    if config.measure not in MEASURES:
        raise InputError(f"measure must be one of {', '.join(MEASURES)}, not {config.measure!r}")
    # All that shapes the result.
    settings = {key: value for key, value in _to_dict(config).items() if key not in _NOT_SETTINGS}
    measure = MEASURES[config.measure]
    protocol = _instantiate({"_target_": f"{Protocol.__module__}.Protocol", **settings.pop("protocol")})
    data = settings.pop("data")
    building = _load_building(json.dumps(data), sweep.run_id)

    if settings.get("levels") is None:
        settings.pop("levels", None)
    checkpoint = settings.pop("checkpoint", None)
    if checkpoint is None:
        method = build_method(config)
        file = _network_weights(config)
    else:
        file = to_absolute_path(str(checkpoint))
        method = SavedModel(file, _to_dict(config).get("trusted", []), building)
        settings = {key: value for key, value in settings.items() if key not in PARTS}
        settings |= {"method": {"name": "checkpoint"}, "checkpoint": str(checkpoint)}

    parts = method.settings if isinstance(method, SavedModel) else [settings.get(role) for role in PARTS]
    code = result_code_digest(type(method), measure), parts_code_digest(parts), file_digest(file)
    key = digest(building.digest, protocol, config.measure, settings, code)
    values = sweep.finished.get(key)
    predictions = None
    if values is None:
        with warnings.catch_warnings(), seeded_if_users(type(method).__module__, config.seed):
            show_warnings_of_own_parts(parts)
            trial = protocol.draw(building, config.seed)
            _tell_levels(method, settings.get("levels"), trial)
            values = _measure(measure, trial, method, sweep) | {"draw": trial.digest()}
        predictions = values.pop(PREDICTIONS, None)

    row = {"building": building.name, "method": settings["method"].pop("name"), **vars(protocol)}
    if building.test is not None:
        row |= {"split": "given", "train_ratio": None}
    notes = []
    if left_out := values.get("left_out"):
        notes.append(
            f"{checkpoint} holds {left_out:,} of the test scans of {building.name} with seed {config.seed}, "
            "so they were left out"
        )
    classifier = (method.settings if isinstance(method, SavedModel) else settings).get("classifier")
    uses_network = (
        config.measure == "accuracy" and isinstance(method, ModelMethod) and _has_our_weights(classifier)
    )
    row |= _flatten({**settings, "data": data}) | {"trained_on": building.trained_on and uses_network}
    return Record(key, row, values, warnings=notes), predictions


def _has_our_weights(classifier: Any) -> bool:
    """Return whether a classifier's settings describe the network that ships, or a subclass of it."""
    learnt = PARTS["classifier"]["LearntPropagation"]
    kind = (
        locate(classifier["_target_"])
        if "_target_" in classifier
        else PARTS["classifier"].get(classifier.get("kind"))
    )
    return learnt in getattr(kind, "__mro__", ()) and classifier.get("weights") is None


def _tell_levels(method: Method, levels: Any, trial: Trial) -> None:
    """Give the method the config's `levels`, where `names` and `number` stand for the building's true ones."""
    if levels is None:
        if not trial.train.labelled.any():
            raise InputError("protocol.labels=0 needs levels: names, number or auto")
    elif not hasattr(method, "levels"):
        raise InputError(f"{type(method).__name__} cannot use levels")
    elif levels in ("names", "number"):
        names = true_levels(trial.train_floors)
        method.levels = names if levels == "names" else len(names)
    else:
        method.levels = levels


def _measure(
    measure: Callable[..., dict[str, Any]], trial: Trial, method: Method, sweep: Sweep
) -> dict[str, Any]:
    checkpoints = Checkpoints(sweep.cache / "checkpoints", type(method), trial.train, trial.seed)
    if not isinstance(method, SavedModel):
        return measure(trial, method, checkpoints)
    unseen = method.unseen(trial)
    return measure(unseen, method, checkpoints) | {"left_out": len(trial.test) - len(unseen.test)}


def _own_config_folders() -> list[str]:
    sources = HydraConfig.get().runtime.config_sources
    return [source.path for source in sources if source.schema == "file" and source.path != str(CONF)]


def _network_weights(config: DictConfig) -> str | None:
    """Return the file of `classifier.weights`. In a user's classifier that key may mean anything."""
    is_own = OmegaConf.select(config, "classifier._target_") is not None
    return None if is_own else OmegaConf.select(config, "classifier.weights")


def build_method(config: DictConfig) -> Method:
    """Build the method of a config, which either names a class or picks the parts of `Grafics`."""
    if "_target_" not in config.method:
        return GraficsMethod(**grafics_arguments(config))
    with seeded_if_users(config.method._target_, config.seed):
        return _instantiate({key: value for key, value in _to_dict(config.method).items() if key != "name"})


@lru_cache(maxsize=8)
def _load_building(source: str, run_id: str) -> Building:
    """Load a building once in each sweep and process. The next sweep reads it again, as its files may change."""
    return _instantiate(json.loads(source))


def _instantiate(node: dict[str, Any]) -> Any:
    """Call a config's `_target_` as Hydra would, but let the target's own errors reach the user unwrapped."""
    arguments = dict(node)
    name = arguments.pop("_target_")
    target = locate(name)
    try:
        inspect.signature(target).bind(**arguments)
    except TypeError as error:
        raise InputError(f"the config does not fit {name}: {error}") from error
    return target(**arguments)


def _to_dict(config: DictConfig) -> dict[str, Any]:
    try:
        return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} needs a value: add {error.full_key}=...") from error


def _flatten(node: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten a nested config into dotted keys, in which the `_target_` of a part is its `kind`."""
    flat: dict[str, Any] = {}
    for key, value in node.items():
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{key}.")
        elif key == "_target_":
            if prefix.partition(".")[0] in PARTS:
                flat[f"{prefix}kind"] = value
        else:
            flat[prefix + key] = json.dumps(value) if isinstance(value, list) else value
    return flat
