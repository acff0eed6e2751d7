"""Parsing of network names (SSIDs), and of the `_nomap` suffix by which an owner opts out of mapping."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from grafics_pyg.readers import limits
from grafics_pyg.readers.categorical import Categorical
from grafics_pyg.values import ADDRESS_CHARS, bare_mac, cell_text, is_withheld, split_address

OPT_OUT = "_nomap"

_ESCAPED_BYTES = re.compile(r"(?:\\x[0-9A-Fa-f]{2})+")


@lru_cache(maxsize=1 << 16, typed=True)
def parse_ssid(value: Any) -> str | None:
    """Return a network's name without Android's quotes or Linux's byte escapes, or None if it is hidden."""
    name = cell_text(value)
    if len(name) > 1 and name[0] == name[-1] == '"':
        name = name[1:-1]
    name = _ESCAPED_BYTES.sub(_unescape, name).replace("\0", "").strip()
    if is_withheld(name):
        return None
    return name if opts_out(name) else name[: limits.SSID_CHARS]


def opts_out(name: str | None) -> bool:
    return name is not None and name.lower().endswith(OPT_OUT)


@lru_cache(maxsize=1 << 16)
def ssid_in_address(address: Any) -> str | None:
    """Return the SSID written beside the MAC in an address, or the address itself if it is an opted-out SSID."""
    text = cell_text(address)
    if len(text) > ADDRESS_CHARS or bare_mac(text):
        return None
    return parse_ssid(split_address(text)[1]) or (text if opts_out(text) else None)


def resolve_ssids(
    macs: Categorical, raw_macs: Categorical, ssids: Categorical | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the last SSID given to each of `macs.values`, and a mask of the opted-out readings.

    `raw_macs` holds the addresses as the file has them.
    """
    names = np.full(len(macs.values), None)
    opted_out = np.zeros(len(macs.values), dtype=bool)
    for cells, parse in ((raw_macs, ssid_in_address), (ssids, parse_ssid)):
        if cells is None or not any(parsed := list(map(parse, cells.values))):
            continue
        objects = np.array(parsed, dtype=object)
        named = objects.astype(bool).take(cells.codes)
        last = np.full(len(macs.values), -1)
        last[macs.codes[named]] = cells.codes[named]
        has_name = last >= 0
        names[has_name] = objects[last[has_name]]
        if any(map(opts_out, set(parsed))):
            opted_out[macs.codes[Categorical(cells.codes, parsed).matches(opts_out)]] = True
    return names, opted_out[macs.codes] if opted_out.any() else np.zeros(len(macs.codes), dtype=bool)


def _unescape(escapes: re.Match[str]) -> str:
    return bytes.fromhex(escapes[0].replace("\\x", "")).decode(errors="backslashreplace")
