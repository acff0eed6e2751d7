"""Labels that nobody walked for: a scan taken right by an access point is on that access point's floor."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError, warn
from grafics_pyg.floors import floor_name, floor_names, listing_order
from grafics_pyg.places import is_campus
from grafics_pyg.readers import normalize_mac
from grafics_pyg.readers.values import respelt
from grafics_pyg.scans import Scans
from grafics_pyg.state.store import as_pairs, with_labels

# All in dB. Access points that scans came near are loudest at about the same level, so one that falls this short
# of the others was heard only from afar or through a ceiling. So was a floor whose access points mostly do.
_SHORTFALL, _FLOOR_SHORTFALL = 4.0, 4.0
# A scan is right by an access point only if it hears none louder, and none of another floor nearly as loud.
_LOUDER, _RIVAL = 3.0, 6.0


@dataclass(frozen=True)
class MacLabels:
    """Where access points hang, and the floors that follow for stored scans, by position."""

    floors: Mapping[str, str] = field(default_factory=dict)
    implied: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, scans: Scans, floors: Mapping[str, str]) -> MacLabels:
        """The loudest scan of each access point gets its floor, if it came near and has no label yet."""
        if not (floors and len(scans.rss)):
            return cls(floors)
        home = floor_names(map(floors.get, respelt(scans.macs)))
        implied, campus = {}, is_campus(scans)
        for reading in _close_readings(scans, home):
            scan = int(scans.offsets.searchsorted(reading, "right")) - 1
            floor, heard = home[scans.mac_index[reading]], slice(*scans.offsets[scan : scan + 2])
            lead = scans.rss[reading] - scans.rss[heard]
            clear = lead.min() >= -_LOUDER and set(home[scans.mac_index[heard][lead <= _RIVAL]]) <= {
                floor,
                None,
            }
            if (
                clear
                and not scans.floors[scan]
                and (not campus or _in_building(floor, scans.buildings[scan]))
            ):
                implied[scan] = floor
        return cls(floors, dict(sorted(implied.items())))

    def applied(self, scans: Scans) -> Scans:
        """`scans` with the implied labels beside their own."""
        if not self.implied:
            return scans
        return with_labels(scans.with_columns(ids=None), self.implied.items()).with_columns(ids=scans.ids)

    def warn_of_unused(self, scans: Scans) -> None:
        labelled = {floor.casefold() for floor in (*self.implied.values(), *scans.floors[scans.labelled])}
        unused = sorted(
            {name for name in self.floors.values() if name.casefold() not in labelled}, key=listing_order
        )
        if self.floors and self.floors.keys().isdisjoint(respelt(scans.macs)):
            warn(
                f"no scan hears any listed access point, such as {next(iter(self.floors))}; list their BSSIDs"
            )
        elif unused:
            warn(
                f"no scan came near a listed access point of {', '.join(unused)}, so nothing is labelled there"
            )


def merged_floors(known: Mapping[str, str], given: Any) -> dict[str, str]:
    """`known`, changed by `{mac: floor}` or pairs of the two. A floor of None takes a MAC off the list."""
    changes: dict[str, str | None] = {}
    for name, label in as_pairs(given, "mac_floors must be {mac: floor}, or pairs of the two"):
        mac, floor = normalize_mac(name), floor_name(label)
        if mac is None:
            raise InputError(f"mac_floors: {name!r} is not the address of an access point")
        earlier = changes.get(mac)
        if floor and earlier and floor.casefold() != earlier.casefold():
            raise InputError(f"the access point {mac} is given two floors, {earlier} and {floor}")
        changes[mac] = floor or earlier
    return {mac: floor for mac, floor in sorted({**known, **changes}.items()) if floor}


def _close_readings(scans: Scans, home: np.ndarray) -> np.ndarray:
    """The loudest reading of each MAC that has a `home` floor, if that seems to be from close by."""
    listed = np.flatnonzero(home.astype(bool)[scans.mac_index])
    if not len(listed):
        return listed
    listed = listed[np.argsort(-scans.rss[listed], kind="stable")]
    macs, first = np.unique(scans.mac_index[listed], return_index=True)
    peak, floor = scans.rss[listed[first]], home[macs]
    usual_strongest = np.median(np.maximum.reduceat(scans.rss, scans.offsets[:-1][scans.sizes > 0]))
    if not (close := peak >= usual_strongest).any():
        return listed[:0]
    usual_peak = np.median(peak[close])
    for name in set(floor[close]):
        if np.quantile(peak[close & (floor == name)], 0.75) < usual_peak - _FLOOR_SHORTFALL:
            close[floor == name] = False
    return listed[first][close & (peak >= usual_peak - _SHORTFALL)]


def _in_building(floor: str, building: str | None) -> bool:
    """On a campus the floor or the scan must name a building, and they must not name two."""
    named = floor.rpartition("/")[0]
    return named.casefold() == building.casefold() if named and building else bool(named or building)
