"""The integers by which an exported model knows access points."""

from collections.abc import Iterable

import numpy as np

from grafics_pyg.values import MAC, normalize_stored_macs

# The addresses that a phone gives in place of one that it withholds.
PLACEHOLDER_IDS = (0, 0x0200_0000_0000, 0xFFFF_FFFF_FFFF)

_FNV_OFFSET = 0xCBF29CE484222325
_FNV_PRIME = 0x100000001B3


def mac_ids(macs: Iterable[str]) -> np.ndarray:
    """Convert addresses to the integers that an exported model takes.

    A MAC is its 48 bits. Any other id is the 64-bit FNV-1a hash of its UTF-8 text, with the top bit cleared.

    Args:
        macs: Addresses, in any spelling that `read_scans` takes.

    Returns:
        An int64 for each.

    Examples:
        >>> [hex(number) for number in mac_ids(["0A-1B-2C-03-4E-5F", "a"])]
        ['0xa1b2c034e5f', '0x2f63dc4c8601ec8c']
    """
    return np.array([_mac_id(mac) for mac in normalize_stored_macs(macs)], np.int64)


def _mac_id(mac: str) -> int:
    if MAC.fullmatch(mac):
        return int(mac.replace(":", ""), 16)
    digest = _FNV_OFFSET
    for byte in mac.encode():
        digest = (digest ^ byte) * _FNV_PRIME % 2**64
    return digest % 2**63
