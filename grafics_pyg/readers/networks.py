"""Networks' names (SSIDs): which access point has which, and whose owners ask not to be mapped."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from grafics_pyg.readers import limits
from grafics_pyg.readers.cells import Cells
from grafics_pyg.values import ADDRESS_CHARS, bare_mac, cell_text, is_withheld, split_address

OPT_OUT = "_nomap"

_ESCAPED_BYTES = re.compile(r"(?:\\x[0-9A-Fa-f]{2})+")


@lru_cache(maxsize=1 << 16, typed=True)
def parse_ssid(value: Any) -> str | None:
    """A network's name, or None if it is hidden. Android puts quotes around one, and Linux escapes its bytes."""
    name = cell_text(value)
    if len(name) > 1 and name[0] == name[-1] == '"':
        name = name[1:-1]
    name = _ESCAPED_BYTES.sub(_unescaped, name).replace("\0", "").strip()
    if is_withheld(name):
        return None
    return name if opts_out(name) else name[: limits.SSID_CHARS]


def opts_out(name: str | None) -> bool:
    return name is not None and name.lower().endswith(OPT_OUT)


@lru_cache(maxsize=1 << 16)
def name_in(address: Any) -> str | None:
    """The name that is written beside a MAC, or one that stands in for a MAC and opts out."""
    text = cell_text(address)
    if len(text) > ADDRESS_CHARS or bare_mac(text):
        return None
    return parse_ssid(split_address(text)[1]) or (text if opts_out(text) else None)


def of_access_points(macs: Cells, written: Cells, ssids: Cells | None) -> tuple[np.ndarray, np.ndarray]:
    """The last name that each of `macs.values` is given, and a mask of the readings of those that opt out.

    `written` holds the addresses as the file has them.
    """
    names = np.full(len(macs.values), None)
    opted_out = np.zeros(len(macs.values), dtype=bool)
    for cells, parse in ((written, name_in), (ssids, parse_ssid)):
        if cells is None or not any(found := list(map(parse, cells.values))):
            continue
        objects = np.array(found, dtype=object)
        named = objects.astype(bool).take(cells.codes)
        last = np.full(len(macs.values), -1)
        last[macs.codes[named]] = cells.codes[named]
        has_name = last >= 0
        names[has_name] = objects[last[has_name]]
        if any(map(opts_out, set(found))):
            opted_out[macs.codes[Cells(cells.codes, found).where(opts_out)]] = True
    return names, opted_out[macs.codes] if opted_out.any() else np.zeros(len(macs.codes), dtype=bool)


def _unescaped(escapes: re.Match[str]) -> str:
    return bytes.fromhex(escapes[0].replace("\\x", "")).decode(errors="backslashreplace")
