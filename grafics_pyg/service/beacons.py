"""Chooses which of a scan's Bluetooth readings are used, and under which ids.

Phones and watches take a new address every quarter of an hour, and each would stay in the model as a MAC. So, as in the
readers, an address that looks private is left out until it has been heard for longer than that.
"""

import threading
from collections import Counter, OrderedDict
from collections.abc import Iterable
from dataclasses import replace

from grafics_pyg.readers import FEWEST_ROTATING, ROTATION_SECONDS, looks_private, normalize_mac
from grafics_pyg.service import limits
from grafics_pyg.service.scan import Beacon, Scan
from grafics_pyg.service.snapshot import ModelSnapshot
from grafics_pyg.values import MAC, NO_SIGNAL


def clean_beacons(heard: Iterable[tuple[Iterable[str | None], float]]) -> tuple[Beacon, ...]:
    """Turn pairs of a beacon's ids and its signal into `Beacon`s, and drop those without either. iOS gives 0 dBm."""
    beacons = (Beacon(tuple(filter(None, map(normalize_mac, ids))), rss) for ids, rss in heard)
    return tuple(beacon for beacon in beacons if beacon.ids and NO_SIGNAL < beacon.rss < 0)


class BeaconFilter:
    """Remembers when the latest Bluetooth addresses were heard, to tell beacons from passing phones."""

    def __init__(self) -> None:
        # The times of the first and the last scan that heard each address.
        self._heard: OrderedDict[str, tuple[float, float]] = OrderedDict()
        self._makers: Counter[str] = Counter()
        self._brief: set[str] = set()
        self._lock = threading.Lock()

    def merge(self, scan: Scan, snapshot: ModelSnapshot) -> Scan:
        """Move a cleaned scan's lasting beacons into its readings, and drop the others.

        A model of beacons alone stays one, as it does when it reads a file.
        """
        readings: dict[str, float] = {}
        for beacon in sorted(scan.beacons, key=lambda beacon: beacon.rss):
            readings[_choose_id(beacon, snapshot)] = beacon.rss
        macs = [name for name in readings if MAC.fullmatch(name)]
        with self._lock:
            for mac in macs:
                self._hear(mac, scan.time)
            passing = {mac for mac in macs if not snapshot.knows(mac) and self._seems_to_rotate(mac)}
        wifi = scan.readings
        kept = {name: rss for name, rss in readings.items() if name not in passing and name not in wifi}
        has_only_beacons = snapshot.building_set.reading_options.get("beacons") == "only"
        if kept and has_only_beacons and not any(map(snapshot.knows, wifi)):
            wifi = {}
        readings = {**wifi, **kept}
        return replace(scan, readings=readings, beacons=(), beacon_ids=frozenset(kept), known_as=scan.id)

    def _seems_to_rotate(self, mac: str) -> bool:
        """A few such addresses do no harm, and may be all the beacons that a home has."""
        is_common = len(self._brief) >= FEWEST_ROTATING
        return is_common and mac in self._brief and looks_private(mac, self._makers[mac[:8]])

    def _hear(self, mac: str, time: float) -> None:
        self._makers[mac[:8]] += mac not in self._heard
        first, last = self._heard.pop(mac, (time, time))
        first, last = self._heard[mac] = min(first, time), max(last, time)
        if last - first <= ROTATION_SECONDS and looks_private(mac, self._makers[mac[:8]]):
            self._brief.add(mac)
        else:
            self._brief.discard(mac)
        if len(self._heard) > limits.BLUETOOTH_ADDRESSES:
            oldest, _ = self._heard.popitem(last=False)
            self._brief.discard(oldest)
            self._makers[oldest[:8]] -= 1
            if not self._makers[oldest[:8]]:
                del self._makers[oldest[:8]]


def _choose_id(beacon: Beacon, snapshot: ModelSnapshot) -> str:
    """Return the id that the model knows, or else one of the kind that it was fitted with."""
    if known := next(filter(snapshot.knows, beacon.ids), None):
        return known
    return beacon.ids[-1 if snapshot.building_set.reading_options.get("beacon_ids") == "ibeacon" else 0]
