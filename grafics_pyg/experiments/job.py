"""One job of a sweep: one building, one method, one protocol, one seed."""

import inspect
import json
from functools import lru_cache
from statistics import fmean
from typing import Any, cast

from hydra.errors import InstantiationException
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue

from grafics_pyg.errors import InputError, require_range
from grafics_pyg.experiments.accuracy import accuracy
from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.experiments.conditions import under
from grafics_pyg.experiments.descriptions import merges, statistics, tsne
from grafics_pyg.experiments.digests import digest, file_digest, measuring_code
from grafics_pyg.experiments.methods.base import Method
from grafics_pyg.experiments.methods.graph import GraficsMethod
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sources import Building, as_typed
from grafics_pyg.experiments.sweep import Outcome, Record, Sweep
from grafics_pyg.settings.overrides import explain, grafics_arguments

MEASURES = {measure.__name__: measure for measure in (accuracy, statistics, tsne, merges)}


def run_job(config: DictConfig) -> float:
    """Measure what `config` describes. Returns `report.metric`, for a sweeper: its mean over the conditions."""
    sweep = Sweep.running()
    records, scores = {}, []
    if weights := OmegaConf.select(config, "classifier.weights"):
        config.classifier.weights = str(as_typed(weights))
    for number, condition in enumerate(sweep.conditions):
        record = _measured(under(condition, config), sweep)
        for path in sweep.places(record.key, number):
            record.write(path)
            records[path] = record
        if config.report.metric not in record.numbers:
            raise InputError(f"report.metric must be one of {', '.join(record.numbers)}")
        scores.append(record.numbers[config.report.metric])
    return Outcome(fmean(scores), records)


def _measured(config: DictConfig, sweep: Sweep) -> Record:
    """An earlier result, if there is one."""
    require_range(config, seed=(0, 2**32 - 1))
    if config.measure not in MEASURES:
        raise InputError(f"measure must be one of {', '.join(MEASURES)}, not {config.measure!r}")
    settings = _settings(config)
    measure = MEASURES[config.measure]
    protocol = Protocol(**settings.pop("protocol"))
    method = build_method(config)
    data = settings.pop("data")
    building = _load(json.dumps(data), sweep.token)

    code = measuring_code(type(method), measure), file_digest(settings.get("classifier", {}).get("weights"))
    key = digest(building.digest, protocol, config.measure, settings, code)
    values = sweep.finished.get(key)
    if values is None:
        trial = protocol.draw(building, config.seed)
        checkpoints = Checkpoints(sweep.cache / "checkpoints", type(method), trial.train, trial.seed)
        values = measure(trial, method, checkpoints)

    row = {"building": building.name, "method": settings["method"].pop("name"), **vars(protocol)}
    if building.test is not None:
        row |= {"split": "given", "train_ratio": None}
    return Record(key, row | _flat({**settings, "data": data}), values)


def build_method(config: DictConfig) -> Method:
    """A method's file either names a class, or picks the parts of `Grafics`."""
    if "_target_" not in config.method:
        return GraficsMethod(**grafics_arguments(config))
    return _call({key: value for key, value in _plain(config.method).items() if key != "name"})


@lru_cache(maxsize=8)
def _load(source: str, sweep_token: str) -> Building:
    """A process reads a building once in a sweep, and again in the next, since its files may have changed."""
    return _call(json.loads(source))


def _call(node: dict[str, Any]) -> Any:
    """`instantiate`, except that the target's own complaints reach the user as they are."""
    arguments = dict(node)
    name = arguments.pop("_target_")
    try:
        target = instantiate({"_target_": name, "_partial_": True})
        inspect.signature(target).bind(**arguments)
    except InstantiationException as error:
        raise InputError(f"cannot import {name}: {explain(error.__cause__ or error)}") from error
    except TypeError as error:
        raise InputError(f"the config does not fit {name}: {error}") from error
    return target(**arguments)


def _settings(config: DictConfig) -> dict[str, Any]:
    """All that shapes the result."""
    return {key: value for key, value in _plain(config).items() if key not in ("cache", "measure", "report")}


def _plain(config: DictConfig) -> dict[str, Any]:
    try:
        return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} needs a value: add {error.full_key}=...") from error


def _flat(node: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in node.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif key != "_target_":
            flat[prefix + key] = json.dumps(value) if isinstance(value, list) else value
    return flat
