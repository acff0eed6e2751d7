"""The file of a checkpoint: arrays and JSON in the safetensors format, which holds no code."""

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save as serialize

from grafics_pyg._support.files import replacing
from grafics_pyg.errors import InputError, RestoreError
from grafics_pyg.scans import COLUMNS, BeaconSettings, Scans

FORMAT_VERSION = 4
MAX_HEADER_BYTES = 1 << 26
DAMAGE = (SafetensorError, ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError)

_KEY = "grafics_pyg"
_NUMBERS = {"offsets": np.int64, "mac_index": np.int32, "rss": np.float32, "times": np.float64}
_TEXTS = ("macs", "ssids", "ids", "floors", "buildings", "traces", "devices")


class Contents(NamedTuple):
    """The settings and the arrays of a checkpoint."""

    settings: dict[str, Any]
    arrays: dict[str, np.ndarray]


def write(contents: Contents, path: str | os.PathLike[str]) -> None:
    arrays = {name: np.asarray(array, order="C") for name, array in contents.arrays.items()}
    checksum = _checksum(arrays, contents.settings)
    header = {"format_version": FORMAT_VERSION, "settings": contents.settings, "checksum": checksum}
    with replacing(path) as file:
        file.write(serialize(arrays, {_KEY: json.dumps(header)}))


def read_as_stored(path: str | os.PathLike[str]) -> tuple[Contents, int]:
    """Return the contents of a checkpoint, and the version of their format."""
    with _opened(path) as (header, file):
        arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if _checksum(arrays, header["settings"]) != header["checksum"]:
            raise ValueError("its checksum does not match")
        return Contents(header["settings"], arrays), header["format_version"]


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
    except RestoreError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path} is a truncated or damaged checkpoint ({error})") from error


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


def unpack_scans(arrays: Mapping[str, np.ndarray]) -> Scans:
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
