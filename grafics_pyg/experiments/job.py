"""Runs one job of a sweep: one building, one method, one protocol, one seed."""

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
from grafics_pyg.experiments.descriptive_measures import merges, statistics, tsne
from grafics_pyg.experiments.digests import digest, file_digest, result_code_digest
from grafics_pyg.experiments.methods.base import Method
from grafics_pyg.experiments.methods.graph import GraficsMethod
from grafics_pyg.experiments.optimization import with_scenario
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sources import Building, resolve_path
from grafics_pyg.experiments.sweep import JobResult, Record, Sweep
from grafics_pyg.settings.overrides import explain, grafics_arguments

MEASURES = {measure.__name__: measure for measure in (accuracy, statistics, tsne, merges)}
_NOT_SETTINGS = ("cache", "measure", "report")


def run_job(config: DictConfig) -> float:
    """Run the job that `config` describes, and return `report.metric`, averaged over the scenarios, for the sweeper."""
    sweep = Sweep.running()
    records, scores = {}, []
    if weights := OmegaConf.select(config, "classifier.weights"):
        config.classifier.weights = str(resolve_path(weights))
    for number, scenario in enumerate(sweep.scenarios):
        record = _run_or_reuse(with_scenario(scenario, config), sweep)
        for path in sweep.record_paths(record.key, number):
            record.write(path)
            records[path] = record
        if config.report.metric not in record.numbers:
            raise InputError(f"report.metric must be one of {', '.join(record.numbers)}")
        scores.append(record.numbers[config.report.metric])
    return JobResult(fmean(scores), records)


def _run_or_reuse(config: DictConfig, sweep: Sweep) -> Record:
    """Return the record of one measurement, which is only run if no earlier result has the same key."""
    require_range(config, seed=(0, 2**32 - 1))
    if config.measure not in MEASURES:
        raise InputError(f"measure must be one of {', '.join(MEASURES)}, not {config.measure!r}")
    # All that shapes the result.
    settings = {key: value for key, value in _to_dict(config).items() if key not in _NOT_SETTINGS}
    measure = MEASURES[config.measure]
    protocol = Protocol(**settings.pop("protocol"))
    method = build_method(config)
    data = settings.pop("data")
    building = _load_building(json.dumps(data), sweep.run_id)

    weights = settings.get("classifier", {}).get("weights")
    code = result_code_digest(type(method), measure), file_digest(weights)
    key = digest(building.digest, protocol, config.measure, settings, code)
    values = sweep.finished.get(key)
    if values is None:
        trial = protocol.draw(building, config.seed)
        checkpoints = Checkpoints(sweep.cache / "checkpoints", type(method), trial.train, trial.seed)
        values = measure(trial, method, checkpoints)

    row = {"building": building.name, "method": settings["method"].pop("name"), **vars(protocol)}
    if building.test is not None:
        row |= {"split": "given", "train_ratio": None}
    return Record(key, row | _flatten({**settings, "data": data}), values)


def build_method(config: DictConfig) -> Method:
    """Build the method of a config, which either names a class or picks the parts of `Grafics`."""
    if "_target_" not in config.method:
        return GraficsMethod(**grafics_arguments(config))
    return _instantiate({key: value for key, value in _to_dict(config.method).items() if key != "name"})


@lru_cache(maxsize=8)
def _load_building(source: str, run_id: str) -> Building:
    """Load a building once in each sweep and process. The next sweep reads it again, as its files may change."""
    return _instantiate(json.loads(source))


def _instantiate(node: dict[str, Any]) -> Any:
    """Call a config's `_target_` as Hydra would, but let the target's own errors reach the user unwrapped."""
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


def _to_dict(config: DictConfig) -> dict[str, Any]:
    try:
        return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} needs a value: add {error.full_key}=...") from error


def _flatten(node: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten a nested config into dotted keys, leaving out `_target_`."""
    flat: dict[str, Any] = {}
    for key, value in node.items():
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{key}.")
        elif key != "_target_":
            flat[prefix + key] = json.dumps(value) if isinstance(value, list) else value
    return flat
