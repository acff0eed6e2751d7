"""Scans that are already in Python: pandas tables and dicts."""

import os
import sys
from collections.abc import Iterable, Mapping, Sized
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from grafics_pyg._support.messages import quoted, warn_once
from grafics_pyg.errors import InputError
from grafics_pyg.readers import limits, networks
from grafics_pyg.readers.cells import Cells
from grafics_pyg.readers.part import Collector, Part, too_many_readings
from grafics_pyg.readers.remarks import remarks
from grafics_pyg.readers.tabular.headers import USUAL, check_columns, is_header, key
from grafics_pyg.readers.tabular.shapes import read_table
from grafics_pyg.readers.tabular.tables import ColumnTable
from grafics_pyg.scans import Scans
from grafics_pyg.values import (
    NO_SIGNAL,
    UNAVAILABLE,
    cell_text,
    normalize_mac,
    parse_floor,
    parse_signal,
    positive_signals,
)

_GIVEN_FLOORS = "floors given apart"


def as_scans(data: Any, floors: Any = None, *, columns: Mapping[str, str] | None = None) -> Scans:
    """`data` as `Scans`, cleaned as a file would be.

    Args:
        data: `Scans`, a pandas table (long or wide), or an iterable of `{mac: dBm}`.
        floors: A label for each scan, in order, with None or NaN for no label; these replace the data's own.
            A Series whose index holds the scans' ids is matched by id. For a long table there may be a
            label for each row instead.
        columns: Unusual headers of a pandas table, as in `read_scans`.
    """
    if isinstance(data, Scans):
        scans, ids = data, data.ids
    else:
        if _is_pandas(data, "DataFrame"):
            part, floors = _read_frame(data, floors, check_columns(columns))
            scans, ids = part.scans, part.scans.ids
        else:
            part = _read_dicts(data)
            scans, ids = part.scans, None
        warn_once(remarks(scans, [part], skipped={}))
    return scans if floors is None else scans.with_columns(floors=_labels(floors, ids))


def clean_scan(scan: Mapping[Any, Any]) -> dict[str, float]:
    """One scan's `{mac: dBm}` under the rules for files. Drops without a warning; thread-safe."""
    if type(scan) is not dict and not _is_scan(scan):
        raise InputError(f"a scan is a dict of MAC to dBm, not {type(scan).__name__}")
    if len(scan) > limits.SCAN_READINGS:
        raise too_many_readings("the dict", len(scan))
    # The usual scan, with nothing to drop, takes half the time this way.
    with suppress(TypeError, ValueError):
        sound: dict[Any, float] = {
            _address(mac): float(rss) for mac, rss in scan.items() if NO_SIGNAL < rss < 0
        }
        if len(sound) == len(scan) and None not in sound:
            return sound
    cleaned: dict[str, float] = {}
    for address, rss in scan.items():
        mac = _address(address)
        if type(rss) is not float:
            rss = float(rss) if type(rss) is int and -1000 < rss < 1000 else _signal(address, rss)
        if mac is not None and NO_SIGNAL < rss < 0.0 and (mac not in cleaned or rss > cleaned[mac]):
            cleaned[mac] = rss
    if not cleaned:
        signals = [_signal(address, rss) for address, rss in scan.items()]
        positive = [rss for rss in signals if rss > 0 and rss != UNAVAILABLE]
        if positive and not any(rss < 0 for rss in signals):
            raise positive_signals("the scan", positive[0])
    return cleaned


@lru_cache(maxsize=1 << 16)
def _address(address: Any) -> str | None:
    if address in USUAL:
        raise InputError(
            f"{quoted(address)} is not an access point: a scan is a dict of MAC to dBm, with floors given "
            "apart. Rows of a table go in a pandas DataFrame"
        )
    mac = normalize_mac(address)
    return None if networks.opts_out(networks.name_in(address)) else mac


@lru_cache(maxsize=1 << 16)
def _as_written(address: Any) -> str:
    """The text of an address that passes the checks. It may hold its network's name."""
    _address(address)
    return cell_text(address)


def _signal(address: Any, rss: Any) -> float:
    if isinstance(rss, np.integer | np.floating):
        return float(rss)
    try:
        return parse_signal(rss)
    except InputError as error:
        raise InputError(f"{quoted(address)}: {error}") from None


def _is_pandas(data: Any, kind: str) -> bool:
    return "pandas" in sys.modules and isinstance(data, getattr(sys.modules["pandas"], kind, ()))


def _is_scan(scan: Any) -> bool:
    return isinstance(scan, Mapping) or _is_pandas(scan, "Series")


def _read_dicts(data: Any) -> Part:
    if isinstance(data, str | os.PathLike):
        raise InputError(f"expected scans, not the path {quoted(os.fspath(data))}; read it with read_scans")
    if isinstance(data, Mapping):
        raise InputError("expected a list of scans, not a single dict; put it in a list")
    if not isinstance(data, Iterable):
        raise InputError(f"expected Scans, a pandas table or a list of dicts, not {type(data).__name__}")
    collector = Collector()
    for position, scan in enumerate(data):
        if not _is_scan(scan):
            raise InputError(f"scan {position} must be a dict of MAC to dBm, not {type(scan).__name__}")
        try:
            macs = list(map(_as_written, scan.keys()))
        except InputError as error:
            raise InputError(f"scan {position}: {error}") from None
        collector.add(f"scan {position}", macs, scan.values() if isinstance(scan, Mapping) else scan.tolist())
    return collector.clean("the list", "dicts")


def _read_frame(frame: Any, floors: Any, columns: dict[str, str]) -> tuple[Part, Any]:
    """The frame's scans, and the floors that are still to be given to them."""
    import pandas as pd

    index = frame.index
    levels = {
        name: index.get_level_values(i)
        for i, name in enumerate(index.names)
        if name not in frame and is_header(str(name))
    }
    header = [
        " ".join(map(str, name)) if isinstance(name, tuple) else name for name in [*levels, *frame.columns]
    ]
    fetch = [*levels.values(), *(column for _, column in frame.items())]
    if isinstance(floors, Sized) and len(floors) == len(frame) and not _is_by_id(floors):
        header.append(_GIVEN_FLOORS)
        fetch.append(pd.Series(_labels(floors, None), dtype=object))
        columns, floors = columns | {"floor": _GIVEN_FLOORS}, None

    def column(position: int) -> Cells:
        try:
            codes, distinct = pd.factorize(fetch[position])
        except TypeError:
            codes, distinct = pd.factorize(fetch[position].map(str))
        return Cells(np.where(codes < 0, len(distinct), codes), [*distinct.tolist(), None])

    part = read_table(ColumnTable("the table", "pandas", header, len(frame), column, first=0), columns)
    if part.numbered:
        is_wide = part.format.startswith("wide") and index.nlevels == 1
        part.scans = part.scans.with_columns(ids=map(cell_text, index) if is_wide else None)
    return part, floors


def _is_by_id(floors: Any) -> bool:
    if not _is_pandas(floors, "Series") or not floors.index.is_unique:
        return False
    return key(str(floors.index.name)) in USUAL["scan_id"].split() or floors.index.inferred_type == "string"


def _labels(floors: Any, ids: np.ndarray | None) -> list[str | None]:
    is_flat = isinstance(floors, Iterable) and getattr(floors, "ndim", 1) == 1
    if not is_flat or isinstance(floors, str | bytes | Mapping | set):
        raise InputError(f"floors must be a list with one entry for each scan, not {type(floors).__name__}")
    labels = [parse_floor(label) for label in (floors.tolist() if hasattr(floors, "tolist") else floors)]
    if ids is not None and _is_by_id(floors):
        by_id = dict(zip(map(cell_text, floors.index), labels, strict=True))
        if not by_id.keys().isdisjoint(ids):
            return [by_id.get(scan_id) for scan_id in ids]
    return labels
