"""Removal of the Bluetooth addresses of passing phones, which change too often to tell a place."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from grafics_pyg.readers.cleaning import ParsedFile
from grafics_pyg.scans import Scans
from grafics_pyg.values import MAC

# Phones take a new address every 15 minutes or so.
ROTATION_SECONDS = 20 * 60
FEWEST_ROTATING = 20
_ROTATING = "of a Bluetooth address that seems to be a phone's, which changes"


def drop_rotating_addresses(parsed_files: list[ParsedFile], keep: Collection[str]) -> None:
    """Drop the readings of phones' addresses from `parsed_files`, in place, except those in `keep`."""
    if doubtful := [parsed for parsed in parsed_files if parsed.beacon_ids and not parsed.has_fixed_beacons]:
        bluetooth = frozenset().union(*(parsed.beacon_ids for parsed in doubtful))
        rotating = _rotating_addresses(Scans.concat([parsed.scans for parsed in doubtful]), bluetooth, keep)
        # A few may be the only beacons of a short survey. A model has its own, and would grow by a few each time.
        if len(rotating) < FEWEST_ROTATING and not keep:
            return
        for parsed in doubtful:
            parsed.drop_addresses(rotating, _ROTATING)


def _rotating_addresses(scans: Scans, bluetooth: frozenset[str], known: Collection[str]) -> set[str]:
    """Return the `bluetooth` addresses that are not `known`, look private and were heard only briefly."""
    vendors = Counter(mac[:8] for mac in bluetooth.union(known))
    first, last = np.full(len(scans.macs), np.inf), np.full(len(scans.macs), -np.inf)
    # Without times, only an address that a single scan heard is brief.
    times = np.where(np.isnan(scans.times), np.arange(len(scans)) * 2.0 * ROTATION_SECONDS, scans.times)
    np.minimum.at(first, scans.mac_index, times[scans.scan_index])
    np.maximum.at(last, scans.mac_index, times[scans.scan_index])
    new = bluetooth.difference(known)
    brief = filter(MAC.fullmatch, new.intersection(scans.macs[last - first <= ROTATION_SECONDS]))
    return {mac for mac in brief if looks_private(mac, vendors[mac[:8]])}


def looks_private(mac: str, num_of_its_maker: int) -> bool:
    """Tell whether a Bluetooth MAC may be a phone's, given how many addresses start with its first three octets."""
    # A private address starts with a zero bit. So do some makers' prefixes, but a site's beacons share those.
    return mac < "8" and (num_of_its_maker <= 1 or (mac >= "4" and int(mac[1], 16) & 3 > 0))
