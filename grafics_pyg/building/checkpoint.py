"""Turning a fitted building into the contents of a checkpoint, and back."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from grafics_pyg import checkpoint_file
from grafics_pyg._support.targets import locate
from grafics_pyg.building.embed import DeferredEmbedding, stored_scans
from grafics_pyg.building.fitted import FittedBuilding
from grafics_pyg.building.levels import Levels
from grafics_pyg.building.mac_labels import MacLabels
from grafics_pyg.checkpoint_file import Contents, is_checkpoint, json_array, json_value, reporting_damage
from grafics_pyg.classifiers.custom import is_graph_classifier
from grafics_pyg.embedding import Embedder, Embedding
from grafics_pyg.embedding.history import History, as_history
from grafics_pyg.errors import InputError, RestoreError, warn
from grafics_pyg.legacy import migrations
from grafics_pyg.levels.declared import parse_declared
from grafics_pyg.scans import Scans, landmark_ssids
from grafics_pyg.settings import Settings
from grafics_pyg.settings.description import without_scikit_learn_defaults
from grafics_pyg.settings.parts import is_module, new_classifier
from grafics_pyg.settings.trust import Trusted, import_trusted, trusted_targets
from grafics_pyg.signals.mac_nodes import merge_macs_by_node, renumber_nodes

__all__ = ["is_checkpoint", "load", "save"]

Arrays = dict[str, np.ndarray]

# With a user's part, the answers for this many stored scans are saved, to show whether it is restored rightly.
_REFERENCE_SCANS = 16


def save(fitted: FittedBuilding, path: str | os.PathLike[str]) -> None:
    checkpoint_file.write(pack(fitted), path)


def load(path: str | os.PathLike[str], trusted: Trusted = ()) -> FittedBuilding:
    return unpack(read(path), trusted, path)


def read(path: str | os.PathLike[str]) -> Contents:
    """Read the settings and the arrays of a checkpoint of any format."""
    contents, version = checkpoint_file.read_as_stored(path)
    with reporting_damage(path):
        return migrations.from_format_1(contents) if version == 1 else contents


def pack(fitted: FittedBuilding) -> Contents:
    """Turn a fitted building into settings and arrays."""
    arrays = checkpoint_file.scan_arrays(replace(fitted.scans, ssids=landmark_ssids(fitted.scans)))
    arrays |= {"mac_node": fitted.mac_node, "settled": np.array([fitted.num_trained])}
    arrays |= {"mac_labels": json_array(vars(fitted.mac_labels))}
    arrays |= {"levels": json_array(vars(fitted.levels)), "floors_upward": json_array(fitted.floors_upward)}
    arrays |= _embedding_arrays(fitted)
    arrays |= {f"classifier.{name}": array for name, array in fitted.classifier.state_dict().items()}
    described = without_scikit_learn_defaults(fitted.settings.to_dict())
    settings = json.dumps(described, default=lambda number: number.item())
    contents = Contents(json.loads(settings), arrays)
    if fitted.settings.custom_roles:
        arrays["reference"] = _reference_answers(fitted)
        _check_restores(contents, fitted.settings)
    return contents


def _embedding_arrays(fitted: FittedBuilding) -> dict[str, np.ndarray]:
    embedding = fitted.embedding
    if isinstance(embedding, DeferredEmbedding):
        return {}
    arrays = {"embedding.history": json_array(embedding.history)}
    if not isinstance(embedding, Embedding):
        from grafics_pyg._support.modules import module_tensors

        arrays["embedding.module"] = module_tensors(embedding.module)
        return arrays | {"embedding.ego": embedding.ego, "embedding.mac_ego": embedding.mac_ego}
    if not isinstance(fitted.settings.embedder, Embedder):
        raise InputError("a checkpoint can hold only an embedder that is an Embedder or a torch module")
    if embedding.seed != fitted.settings.seed:
        arrays["embedding.seed"] = json_array(int(embedding.seed))
    return arrays | {"embedding.table": embedding.table, "embedding.degree": embedding.degree}


def _reference_answers(fitted: FittedBuilding) -> np.ndarray:
    """Return what a model makes of some of its scans, which depends on every part that answering uses."""
    scans = fitted.scans[:: len(fitted.scans) // _REFERENCE_SCANS + 1]
    readings = fitted.readings_of(scans)
    answers = [fitted.classifier.stored_proba()[:_REFERENCE_SCANS]]
    # A module that cannot embed new scans still serves a classifier that does not ask it to.
    with suppress(InputError):
        proba = fitted.answer(readings)[0]
        is_deferred = isinstance(fitted.embedding, DeferredEmbedding)
        answers += [proba] if is_deferred else [proba, fitted.queries(readings).ego()]
    return np.concatenate([each.ravel() for each in answers])


def _answers_as_saved(fitted: FittedBuilding, contents: Contents) -> bool:
    now, saved = _reference_answers(fitted), contents.arrays["reference"]
    return now.shape == saved.shape and np.allclose(now, saved, rtol=1e-3, atol=1e-3)


def _check_restores(contents: Contents, settings: Settings) -> None:
    """Refuse to save a model with a user's part unless loading would give the same answers."""
    problem = f"the {' or '.join(settings.custom_roles)} of this model cannot be saved"
    try:
        restored = _restore(contents, Settings.from_dict(contents.settings, locate))
        is_same = _answers_as_saved(restored, contents)
    except (*checkpoint_file.DAMAGE, RuntimeError) as error:
        raise InputError(f"{problem}: {error}") from error
    if not is_same:
        raise InputError(
            f"{problem}: made anew from its arguments, it gives other answers. Keep what it learns in parameters, "
            "buffers or a state_dict, and draw its random numbers from the seed"
        )


def unpack_settings(described: dict[str, Any], trusted: Trusted, path: str | os.PathLike[str]) -> Settings:
    """Rebuild the settings of the checkpoint at `path`. Nothing is imported unless all that they name is trusted."""
    with reporting_damage(path):
        entries = trusted_targets(described, trusted, path)
        with _reporting_own_parts(path, bool(entries)):
            complete = migrations.with_later_settings(described)
            return Settings.from_dict(complete, lambda name: import_trusted(entries[name]))


def unpack(contents: Contents, trusted: Trusted, path: str | os.PathLike[str]) -> FittedBuilding:
    """Rebuild a fitted building from the contents of the checkpoint at `path`."""
    settings = unpack_settings(contents.settings, trusted, path)
    with reporting_damage(path), _reporting_own_parts(path, bool(settings.custom_roles)):
        contents = migrations.with_later_arrays(contents)
        fitted = _restore(contents, settings)
        if "reference" in contents.arrays and not _answers_as_saved(fitted, contents):
            warn(
                f"{path} does not answer as it did when it was saved: the code of its "
                f"{' or '.join(settings.custom_roles)} seems to have changed"
            )
    return fitted


@contextmanager
def _reporting_own_parts(path: str | os.PathLike[str], has_own_parts: bool) -> Iterator[None]:
    """Keep an `InputError` about a user's part from being reported as damage to the file."""
    try:
        yield
    except InputError as error:
        if has_own_parts:
            raise RestoreError(f"{path}: {error}") from error
        raise


def _restore(contents: Contents, settings: Settings) -> FittedBuilding:
    arrays = contents.arrays
    scans = checkpoint_file.unpack_scans(arrays)
    mac_node = arrays["mac_node"].reshape(len(scans.macs))
    num_trained = int(arrays["settled"].item())
    if not (np.array_equal(renumber_nodes(mac_node)[0], mac_node) and 0 <= num_trained <= len(scans)):
        raise ValueError("its graph does not match its scans")
    view = merge_macs_by_node(scans, mac_node)
    embedding = _restore_embedding(arrays, settings, view)
    stored = stored_scans(embedding, view, settings.seed)
    mac_labels = _mac_labels(arrays["mac_labels"])
    levels = unpack_levels(arrays)
    # Only a folder reads this order, but a damaged file is refused whole.
    json_value(arrays.get("floors_upward", json_array([])))
    floors = levels.applied(mac_labels.applied(scans).floors)
    if levels.certainty and set(levels.certainty) != set(floors) - {None}:
        raise ValueError("its levels do not match its labels")
    prefix = "classifier."
    state = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
    classifier = new_classifier(settings).load_state_dict(state, stored, floors)
    return FittedBuilding(settings, scans, mac_node, num_trained, embedding, classifier, mac_labels, levels)


def _restore_embedding(arrays: Arrays, settings: Settings, scans: Scans) -> Any:
    has_history = "embedding.history" in arrays
    if not has_history and is_graph_classifier(settings.classifier):
        return DeferredEmbedding(settings, scans)
    history = as_history(json_value(arrays["embedding.history"]) if has_history else None, 0)
    if is_module(settings.embedder):
        return _module_embedding(arrays, settings, scans, history)
    num_nodes = len(scans) + len(scans.macs)
    table, degree = arrays["embedding.table"], arrays["embedding.degree"]
    if (table.shape, table.dtype) != ((num_nodes, 2, settings.embedder.embedding_dim), np.float32):
        raise ValueError("its embeddings do not match its scans")
    if degree.shape != (num_nodes,) or not (np.isfinite(degree) & (degree > 0)).all():
        raise ValueError("its degrees do not match its scans")
    seed = int(json_value(arrays["embedding.seed"])) if "embedding.seed" in arrays else settings.seed
    return Embedding(table, degree, len(scans), settings.embedder, seed, settings.sampler, history)


def _module_embedding(arrays: Arrays, settings: Settings, scans: Scans, history: History) -> Any:
    from grafics_pyg.embedding.module_embedding import ModuleEmbedding
    from grafics_pyg.embedding.module_training import restore_module
    from grafics_pyg.graph import unlabelled_graph

    ego, mac_ego = arrays["embedding.ego"], arrays["embedding.mac_ego"]
    width = ego.shape[-1]
    if (ego.shape, mac_ego.shape, ego.dtype) != ((len(scans), width), (len(scans.macs), width), np.float32):
        raise ValueError("its embeddings do not match its scans")
    graph = unlabelled_graph(scans, settings.weight)
    module = restore_module(settings.embedder, graph, settings.seed, arrays["embedding.module"])
    return ModuleEmbedding(module, graph, ego, mac_ego, history)


def _mac_labels(array: np.ndarray) -> MacLabels:
    saved = json_value(array)
    if not all(isinstance(floor, str) for floor in (*saved["floors"].values(), *saved["implied"].values())):
        raise ValueError("its access points' floors are not text")
    return MacLabels(saved["floors"], {int(scan): floor for scan, floor in saved["implied"].items()})


def unpack_levels(arrays: Arrays) -> Levels:
    """Rebuild a building's levels. Formats 1 and 2 have none."""
    if "levels" not in arrays:
        return Levels()
    saved = json_value(arrays["levels"])
    levels = Levels(
        None if saved["declared"] is None else parse_declared(saved["declared"]),
        {int(scan): floor for scan, floor in saved["labels"].items()},
        {floor: float(chance) for floor, chance in saved["certainty"].items()},
        tuple(saved["inferred"]),
        bool(saved["provisional"]),
    )
    if not set(levels.inferred) <= set(levels.labels.values()) <= set(levels.certainty):
        raise ValueError("its levels are inconsistent")
    return levels
