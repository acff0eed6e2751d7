"""Checkpoints: one safetensors file of arrays and JSON, so that loading runs no code."""

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save as serialize

from grafics_pyg._support.files import replacing
from grafics_pyg.building.fitted import FittedBuilding
from grafics_pyg.building.mac_labels import MacLabels
from grafics_pyg.building.replaced_macs import merge_macs_by_node, renumber_nodes
from grafics_pyg.classifiers import Stored
from grafics_pyg.embedding import Embedding
from grafics_pyg.errors import InputError
from grafics_pyg.scans import COLUMNS, Scans, landmark_ssids
from grafics_pyg.settings import PARTS, Settings
from grafics_pyg.values import normalize_stored_macs

FORMAT_VERSION = 2
MAX_HEADER_BYTES = 1 << 26

_KEY = "grafics_pyg"
_NUMBERS = {"offsets": np.int64, "mac_index": np.int32, "rss": np.float32, "times": np.float64}
_TEXTS = ("macs", "ssids", "ids", "floors", "buildings", "traces", "devices")
_DAMAGE = (SafetensorError, ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError)


class Contents(NamedTuple):
    """The settings and the arrays of a checkpoint, in the present format."""

    settings: dict[str, Any]
    arrays: dict[str, np.ndarray]


def save(fitted: FittedBuilding, path: str | os.PathLike[str]) -> None:
    write(pack(fitted), path)


def load(path: str | os.PathLike[str]) -> FittedBuilding:
    contents = read(path)
    with reporting_damage(path):
        return unpack(contents)


def write(contents: Contents, path: str | os.PathLike[str]) -> None:
    arrays = {name: np.ascontiguousarray(array) for name, array in contents.arrays.items()}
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
    except _DAMAGE as error:
        raise InputError(f"{path} is a truncated or damaged checkpoint ({error})") from error


def pack(fitted: FittedBuilding) -> Contents:
    """Turn a fitted building into settings and arrays."""
    arrays = scan_arrays(replace(fitted.scans, ssids=landmark_ssids(fitted.scans)))
    arrays |= {"mac_node": fitted.mac_node, "settled": np.array([fitted.num_trained])}
    arrays |= {"mac_labels": json_array(vars(fitted.mac_labels))}
    arrays |= {"embedding.table": fitted.embedding.table, "embedding.degree": fitted.embedding.degree}
    arrays |= {f"classifier.{name}": array for name, array in fitted.classifier.state_dict().items()}
    settings = json.dumps(fitted.settings.to_dict(), default=lambda number: number.item())
    return Contents(json.loads(settings), arrays)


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
    return {f"scans.{name}": array for name, array in (numbers | texts).items()}


def _from_version_1(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Migrate the arrays of format 1 to the present format.

    Format 1 has no SSIDs and no access points' floors. It may hold one MAC in several spellings: those stay, and share
    the node of the one that was heard most. It also fitted several buildings as one, whose labels become
    `building/floor`.

    Those spellings stay, and share the node of the one that was heard most. It also fitted several buildings as
    one, with floors that read `building/floor`; their labels get those names.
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


def unpack_settings(described: dict[str, Any]) -> Settings:
    if not all(isinstance(described[role], dict) and "kind" in described[role] for role in PARTS):
        raise ValueError("its settings are incomplete")
    return Settings.resolve(**described)


def unpack(contents: Contents) -> FittedBuilding:
    """Rebuild a fitted building. Call it within `reporting_damage`, since damaged contents raise many errors."""
    arrays = contents.arrays
    settings = unpack_settings(contents.settings)
    scans = _scans(arrays)
    mac_node = arrays["mac_node"].reshape(len(scans.macs))
    num_trained = int(arrays["settled"].item())
    if not (np.array_equal(renumber_nodes(mac_node)[0], mac_node) and 0 <= num_trained <= len(scans)):
        raise ValueError("its graph does not match its scans")
    view = merge_macs_by_node(scans, mac_node)
    num_nodes = len(scans) + len(view.macs)
    table, degree = arrays["embedding.table"], arrays["embedding.degree"]
    if (table.shape, table.dtype) != ((num_nodes, 2, settings.embedder.embedding_dim), np.float32):
        raise ValueError("its embeddings do not match its scans")
    if degree.shape != (num_nodes,) or not (np.isfinite(degree) & (degree > 0)).all():
        raise ValueError("its degrees do not match its scans")
    embedding = Embedding(table, degree, len(scans), settings.embedder, settings.seed)
    state = {
        name.partition(".")[2]: array for name, array in arrays.items() if name.startswith("classifier.")
    }
    stored = Stored(embedding.ego, view, settings.seed)
    mac_labels = _mac_labels(arrays["mac_labels"])
    floors = mac_labels.applied(scans).floors
    classifier = copy(settings.classifier).load_state_dict(state, stored, floors)
    return FittedBuilding(settings, scans, mac_node, num_trained, embedding, classifier, mac_labels)


def _mac_labels(array: np.ndarray) -> MacLabels:
    saved = json_value(array)
    if not all(isinstance(floor, str) for floor in (*saved["floors"].values(), *saved["implied"].values())):
        raise ValueError("its access points' floors are not text")
    return MacLabels(saved["floors"], {int(scan): floor for scan, floor in saved["implied"].items()})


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
    scans = Scans(**columns)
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
