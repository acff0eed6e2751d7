"""Labels from access points of known floor: a scan taken right by one is on its floor."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from grafics_pyg.errors import warn
from grafics_pyg.floors import floor_names, listing_order
from grafics_pyg.scans import Scans
from grafics_pyg.values import normalize_stored_macs

# All in dB. Access points that scans came near are loudest at about the same level, so one that falls this short
# of the others was heard only from afar or through a ceiling. So was a floor whose access points mostly do.
_SHORTFALL = 4.0
_FLOOR_SHORTFALL = 4.0
# A scan is right by an access point only if it hears none louder, and none of another floor nearly as loud.
_LOUDER = 3.0
_RIVAL = 6.0


@dataclass(frozen=True)
class MacLabels:
    """The known floors of access points, by MAC, and the labels that they imply, by position of the stored scan."""

    floors: Mapping[str, str] = field(default_factory=dict)
    implied: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, scans: Scans, floors: Mapping[str, str]) -> MacLabels:
        """Give each access point's floor to its loudest scan, if that came near and has no label yet."""
        if not (floors and len(scans.rss)):
            return cls(floors)
        mac_floor = floor_names(map(floors.get, normalize_stored_macs(scans.macs)), known=scans.floors)
        implied = {}
        for reading in _close_readings(scans, mac_floor):
            scan = int(scans.offsets.searchsorted(reading, "right")) - 1
            floor = mac_floor[scans.mac_index[reading]]
            heard = slice(*scans.offsets[scan : scan + 2])
            lead = scans.rss[reading] - scans.rss[heard]
            rivals = set(mac_floor[scans.mac_index[heard][lead <= _RIVAL]]) - {floor, None}
            if lead.min() >= -_LOUDER and not rivals and not scans.floors[scan]:
                implied[scan] = floor
        return cls(floors, dict(sorted(implied.items())))

    def applied(self, scans: Scans) -> Scans:
        """Return `scans` with the implied labels beside their own."""
        if not self.implied:
            return scans
        floors = scans.floors.copy()
        floors[list(self.implied)] = list(self.implied.values())
        return scans.with_columns(floors=floors)

    def warn_of_unused(self, scans: Scans) -> None:
        labelled = {floor.casefold() for floor in (*self.implied.values(), *scans.floors[scans.labelled])}
        unused = {name for name in self.floors.values() if name.casefold() not in labelled}
        if self.floors and self.floors.keys().isdisjoint(normalize_stored_macs(scans.macs)):
            example = next(iter(self.floors))
            warn(f"no scan hears any listed access point, such as {example}; list their BSSIDs")
        elif unused:
            names = ", ".join(sorted(unused, key=listing_order))
            warn(f"no scan came near a listed access point of {names}, so nothing is labelled there")


def _close_readings(scans: Scans, mac_floor: np.ndarray) -> np.ndarray:
    """Find the loudest reading of each MAC that has a known floor, if it seems to be from close by."""
    listed = np.flatnonzero(mac_floor.astype(bool)[scans.mac_index])
    if not len(listed):
        return listed
    listed = listed[np.argsort(-scans.rss[listed], kind="stable")]
    macs, first = np.unique(scans.mac_index[listed], return_index=True)
    peak, floor = scans.rss[listed[first]], mac_floor[macs]
    usual_strongest = np.median(np.maximum.reduceat(scans.rss, scans.offsets[:-1][scans.sizes > 0]))
    if not (close := peak >= usual_strongest).any():
        return listed[:0]
    usual_peak = np.median(peak[close])
    for name in set(floor[close]):
        if np.quantile(peak[close & (floor == name)], 0.75) < usual_peak - _FLOOR_SHORTFALL:
            close[floor == name] = False
    return listed[first][close & (peak >= usual_peak - _SHORTFALL)]
