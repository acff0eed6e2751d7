"""Checkpoints: one safetensors file of arrays and JSON, which holds no code."""

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save as serialize

from grafics_pyg._support.files import replacing
from grafics_pyg._support.targets import locate
from grafics_pyg.building.fitted import FittedBuilding
from grafics_pyg.building.levels import Levels
from grafics_pyg.building.mac_labels import MacLabels
from grafics_pyg.building.replaced_macs import merge_macs_by_node, renumber_nodes
from grafics_pyg.classifiers import Stored
from grafics_pyg.embedding import Embedder, Embedding
from grafics_pyg.embedding.history import History, as_history
from grafics_pyg.errors import InputError, warn
from grafics_pyg.levels.declared import parse_declared
from grafics_pyg.scans import COLUMNS, BeaconSettings, Readings, Scans, landmark_ssids
from grafics_pyg.settings import Settings
from grafics_pyg.settings.description import without_scikit_learn_defaults
from grafics_pyg.settings.parts import is_module, new_classifier
from grafics_pyg.settings.trust import Trusted, UntrustedError, import_trusted, trusted_targets
from grafics_pyg.values import normalize_stored_macs

FORMAT_VERSION = 3
MAX_HEADER_BYTES = 1 << 26

_KEY = "grafics_pyg"
_NUMBERS = {"offsets": np.int64, "mac_index": np.int32, "rss": np.float32, "times": np.float64}
_TEXTS = ("macs", "ssids", "ids", "floors", "buildings", "traces", "devices")
_DAMAGE = (SafetensorError, ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError)
# With a user's part, the answers for this many stored scans are saved, to show whether it is restored rightly.
_REFERENCE_SCANS = 16


class RestoreError(InputError):
    """A user's part cannot be restored from a checkpoint that may well be whole."""


class Contents(NamedTuple):
    """The settings and the arrays of a checkpoint, in the present format."""

    settings: dict[str, Any]
    arrays: dict[str, np.ndarray]


def save(fitted: FittedBuilding, path: str | os.PathLike[str]) -> None:
    write(pack(fitted), path)


def load(path: str | os.PathLike[str], trusted: Trusted = ()) -> FittedBuilding:
    return unpack(read(path), trusted, path)


def write(contents: Contents, path: str | os.PathLike[str]) -> None:
    arrays = {name: np.asarray(array, order="C") for name, array in contents.arrays.items()}
    checksum = _checksum(arrays, contents.settings)
    header = {"format_version": FORMAT_VERSION, "settings": contents.settings, "checksum": checksum}
    with replacing(path) as file:
        file.write(serialize(arrays, {_KEY: json.dumps(header)}))


def read(path: str | os.PathLike[str]) -> Contents:
    with _opened(path) as (header, file):
        arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if _checksum(arrays, header["settings"]) != header["checksum"]:
            raise ValueError("its checksum does not match")
        return Contents(
            header["settings"], _from_version_1(arrays) if header["format_version"] == 1 else arrays
        )


def peek(path: str | os.PathLike[str], *names: str) -> Contents:
    """Read only the named arrays, where the file has them, and skip the slow checksum."""
    with _opened(path) as (header, file):
        present = set(file.keys()).intersection(names)
        return Contents(header["settings"], {name: file.get_tensor(name) for name in present})


def is_checkpoint(path: str | os.PathLike[str]) -> bool:
    """Tell whether the file starts as our checkpoints do. It may still be damaged."""
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        size = int.from_bytes(file.read(8), "little")
        header = file.read(size) if size <= MAX_HEADER_BYTES else b""
    return header.startswith(b"{") and f'"{_KEY}"'.encode() in header


@contextmanager
def reporting_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn the errors that a damaged file causes within the block into one `InputError`."""
    try:
        yield
    except (RestoreError, UntrustedError):
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} is a truncated or damaged checkpoint ({error})") from error


def pack(fitted: FittedBuilding) -> Contents:
    """Turn a fitted building into settings and arrays."""
    arrays = scan_arrays(replace(fitted.scans, ssids=landmark_ssids(fitted.scans)))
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
    arrays = {"embedding.history": json_array(embedding.history)}
    if not isinstance(embedding, Embedding):
        from grafics_pyg.embedding.module_training import module_tensors

        tensors = module_tensors(embedding.module)
        return arrays | {
            "embedding.module": tensors,
            "embedding.ego": embedding.ego,
            "embedding.mac_ego": embedding.mac_ego,
        }
    if not isinstance(fitted.settings.embedder, Embedder):
        raise InputError("a checkpoint can hold only an embedder that is an Embedder or a torch module")
    if embedding.seed != fitted.settings.seed:
        arrays["embedding.seed"] = json_array(int(embedding.seed))
    return arrays | {"embedding.table": embedding.table, "embedding.degree": embedding.degree}


def _reference_answers(fitted: FittedBuilding) -> np.ndarray:
    """Return what a model makes of some of its scans, which depends on every part that answering uses."""
    scans = fitted.scans[:: len(fitted.scans) // _REFERENCE_SCANS + 1]
    readings = Readings.of(scans)._replace(mac_index=fitted.mac_nodes(scans.macs.tolist())[scans.mac_index])
    answers = [fitted.classifier.stored_proba()[:_REFERENCE_SCANS]]
    # A module that cannot embed new scans still serves a classifier that does not ask it to.
    with suppress(InputError):
        answers += [fitted.answer(*readings)[0], fitted.queries(*readings).ego()]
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
    except (*_DAMAGE, RuntimeError) as error:
        raise InputError(f"{problem}: {error}") from error
    if not is_same:
        raise InputError(
            f"{problem}: made anew from its arguments, it gives other answers. Keep what it learns in parameters, "
            "buffers or a state_dict, and draw its random numbers from the seed"
        )


def json_array(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


def json_value(array: np.ndarray) -> Any:
    return json.loads(array.tobytes())


@contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[tuple[dict[str, Any], Any]]:
    if not is_checkpoint(path):
        Path(path).open("rb").close()
        raise InputError(f"{path} is {'not a GRAFICS checkpoint' if Path(path).stat().st_size else 'empty'}")
    with reporting_damage(path), safe_open(path, "numpy") as file:
        header = json.loads(file.metadata()[_KEY])
        if header["format_version"] <= FORMAT_VERSION:
            yield header, file
            return
    raise InputError(
        f"{path} has checkpoint format {header['format_version']}, newer than the {FORMAT_VERSION} that this "
        "release reads: upgrade grafics_pyg"
    )


def _checksum(arrays: Mapping[str, np.ndarray], settings: Any) -> int:
    checksum = zlib.crc32(json.dumps(settings, sort_keys=True).encode())
    for name in sorted(arrays):
        checksum = zlib.crc32(arrays[name].reshape(-1).data, checksum)
    return checksum


def scan_arrays(scans: Scans) -> dict[str, np.ndarray]:
    numbers = {name: getattr(scans, name).astype(kind, copy=False) for name, kind in _NUMBERS.items()}
    texts = {name: json_array(getattr(scans, name).tolist()) for name in _TEXTS}
    if scans.beacons:
        texts["beacons"] = json_array(scans.beacons)
    return {f"scans.{name}": array for name, array in (numbers | texts).items()}


def beacon_settings(arrays: Mapping[str, np.ndarray]) -> BeaconSettings | None:
    """Return how the beacons of the stored scans were read, or None if that was not recorded."""
    return BeaconSettings(*json_value(arrays["scans.beacons"])) if "scans.beacons" in arrays else None


def _from_version_1(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Migrate the arrays of format 1 to the present format.

    Format 1 has no SSIDs and no access points' floors. It may hold one MAC in several spellings: those stay, and share
    the node of the one that was heard most. It also fitted several buildings as one, whose labels become
    `building/floor`.
    """
    arrays = arrays | {"scans.ssids": json_array([None] * arrays["mac_node"].size)}
    arrays["mac_labels"] = json_array(vars(MacLabels()))
    scans = _scans(arrays)
    if len(set(scans.buildings) - {None}) > 1:
        pairs = zip(scans.buildings, scans.floors, strict=True)
        arrays["scans.floors"] = json_array([floor and f"{building}/{floor}" for building, floor in pairs])
    macs = np.array(normalize_stored_macs(scans.macs), dtype=object)
    if len(set(macs)) == len(macs):
        return arrays
    rarest_first = np.argsort(np.bincount(scans.mac_index, minlength=len(macs)), kind="stable")
    node = dict(zip(macs[rarest_first], arrays["mac_node"][rarest_first], strict=True))
    mac_node, origin = renumber_nodes(np.array([node[mac] for mac in macs]))
    rows = np.append(np.arange(len(scans)), len(scans) + origin)
    embedding = {name: arrays[name][rows] for name in ("embedding.table", "embedding.degree")}
    return arrays | embedding | {"mac_node": mac_node}


def unpack_settings(described: dict[str, Any], trusted: Trusted, path: str | os.PathLike[str]) -> Settings:
    """Rebuild the settings of the checkpoint at `path`. Nothing is imported unless all that they name is trusted."""
    with reporting_damage(path):
        entries = trusted_targets(described, trusted, path)
        with _reporting_own_parts(path, bool(entries)):
            return Settings.from_dict(
                _with_later_settings(described), lambda name: import_trusted(entries[name])
            )


def _with_later_settings(described: dict[str, Any]) -> dict[str, Any]:
    """Add the settings that formats 1 and 2 lack. They decide how a model is updated, and not how it answers."""
    if "sampler" in described:
        return described
    embedder = described["embedder"] | {"skip_repeats": described["method"] == "default"}
    return described | {"embedder": embedder, "sampler": {"kind": "DegreeSampler", "power": 0.75}}


def unpack(contents: Contents, trusted: Trusted, path: str | os.PathLike[str]) -> FittedBuilding:
    """Rebuild a fitted building from the contents of the checkpoint at `path`."""
    settings = unpack_settings(contents.settings, trusted, path)
    with reporting_damage(path), _reporting_own_parts(path, bool(settings.custom_roles)):
        fitted = _restore(contents, settings)
        if settings.custom_roles and not _answers_as_saved(fitted, contents):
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
    scans = _scans(arrays)
    mac_node = arrays["mac_node"].reshape(len(scans.macs))
    num_trained = int(arrays["settled"].item())
    if not (np.array_equal(renumber_nodes(mac_node)[0], mac_node) and 0 <= num_trained <= len(scans)):
        raise ValueError("its graph does not match its scans")
    view = merge_macs_by_node(scans, mac_node)
    history = as_history(
        json_value(arrays["embedding.history"]) if "embedding.history" in arrays else None, 0
    )
    embedding = (_module_embedding if is_module(settings.embedder) else _tables)(
        arrays, settings, view, history
    )
    state = {
        name.partition(".")[2]: array for name, array in arrays.items() if name.startswith("classifier.")
    }
    stored = Stored(embedding.ego, view, settings.seed)
    mac_labels = _mac_labels(arrays["mac_labels"])
    levels = unpack_levels(arrays)
    # Only a folder reads this order, but a damaged file is refused whole.
    json_value(arrays.get("floors_upward", json_array([])))
    floors = levels.applied(mac_labels.applied(scans).floors)
    if levels.certainty and set(levels.certainty) != set(floors) - {None}:
        raise ValueError("its levels do not match its labels")
    classifier = new_classifier(settings.classifier).load_state_dict(state, stored, floors)
    return FittedBuilding(settings, scans, mac_node, num_trained, embedding, classifier, mac_labels, levels)


def _tables(
    arrays: Mapping[str, np.ndarray], settings: Settings, scans: Scans, history: History
) -> Embedding:
    num_nodes = len(scans) + len(scans.macs)
    table, degree = arrays["embedding.table"], arrays["embedding.degree"]
    if (table.shape, table.dtype) != ((num_nodes, 2, settings.embedder.embedding_dim), np.float32):
        raise ValueError("its embeddings do not match its scans")
    if degree.shape != (num_nodes,) or not (np.isfinite(degree) & (degree > 0)).all():
        raise ValueError("its degrees do not match its scans")
    seed = int(json_value(arrays["embedding.seed"])) if "embedding.seed" in arrays else settings.seed
    return Embedding(table, degree, len(scans), settings.embedder, seed, settings.sampler, history)


def _module_embedding(
    arrays: Mapping[str, np.ndarray], settings: Settings, scans: Scans, history: History
) -> Any:
    from grafics_pyg.embedding.module_embedding import ModuleEmbedding
    from grafics_pyg.embedding.module_training import restore_module
    from grafics_pyg.graph import to_graph

    ego, mac_ego = arrays["embedding.ego"], arrays["embedding.mac_ego"]
    width = ego.shape[-1]
    if (ego.shape, mac_ego.shape, ego.dtype) != ((len(scans), width), (len(scans.macs), width), np.float32):
        raise ValueError("its embeddings do not match its scans")
    graph = to_graph(scans, settings.weight)
    module = restore_module(settings.embedder, graph, settings.seed, arrays["embedding.module"])
    return ModuleEmbedding(module, graph, ego, mac_ego, history)


def _mac_labels(array: np.ndarray) -> MacLabels:
    saved = json_value(array)
    if not all(isinstance(floor, str) for floor in (*saved["floors"].values(), *saved["implied"].values())):
        raise ValueError("its access points' floors are not text")
    return MacLabels(saved["floors"], {int(scan): floor for scan, floor in saved["implied"].items()})


def unpack_levels(arrays: Mapping[str, np.ndarray]) -> Levels:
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


def _scans(arrays: Mapping[str, np.ndarray]) -> Scans:
    """Rebuild the stored scans, and check their indices, which the compiled loops trust."""
    columns = {
        name: arrays[f"scans.{name}"].astype(kind, casting="no", copy=False)
        for name, kind in _NUMBERS.items()
    }
    for name in _TEXTS:
        values = json_value(arrays[f"scans.{name}"])
        if not set(map(type, values)) <= {str, type(None)}:
            raise ValueError(f"its {name} are not text")
        columns[name] = np.array(values, dtype=object)
    scans = Scans(**columns, beacons=beacon_settings(arrays))
    if not (
        all(column.ndim == 1 for column in columns.values())
        and all(len(columns[name]) == len(scans) for name in COLUMNS)
        and len(columns["ssids"]) == len(scans.macs)
        and scans.offsets[0] == 0
        and (scans.offsets[1:] > scans.offsets[:-1]).all()
        and scans.offsets[-1] == len(scans.rss) == len(scans.mac_index)
        and 0 <= scans.mac_index.min() <= scans.mac_index.max() < len(scans.macs)
    ):
        raise ValueError("its scans are inconsistent")
    return scans
