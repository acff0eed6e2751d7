"""The cleaning that every format shares: raw readings in, `Scans` and an account of what was dropped out."""

from array import array
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from grafics_pyg import values
from grafics_pyg.errors import InputError
from grafics_pyg.readers import limits, networks
from grafics_pyg.readers.cells import Cells, Codebook, Place
from grafics_pyg.scans import Scans

REPEATED = "of a MAC already in the scan (the strongest is kept)"


class NotScans(InputError):
    """A file in no known format. Inside a folder or an archive it is skipped rather than refused."""


class NoWifi(NotScans):
    """A file of a known kind that holds no Wi-Fi scans. Where it is skipped, its message is the reason."""


@dataclass
class Part:
    """What one file, or one sheet, gave."""

    name: str
    format: str
    scans: Scans
    # For each reason, the number of readings dropped and where the first one is.
    dropped: dict[str, tuple[int, str]] = field(default_factory=dict)
    # How the file was understood, for `inspect`; and what the user should be warned of.
    details: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    # The ids only count the scans, so they need the file's name to tell them from those of other files.
    numbered: bool = False
    # The trace names hold across files.
    shares_traces: bool = False
    # The readings are of Bluetooth beacons, which belong to the Wi-Fi scans of a file beside this one.
    only_beacons: bool = False


def clean(
    name: str,
    format: str,
    num_scans: int,
    scan_index: np.ndarray,
    macs: Cells,
    signals: Cells,
    place: Place,
    *,
    ssids: Cells | None = None,
    keep_zero: bool = False,
    **columns: Any,
) -> Part:
    """Apply the cleaning rules to raw readings. `place` locates a reading; `columns` go to `Scans`."""
    sizes = np.bincount(scan_index, minlength=1)
    if sizes.max() > limits.SCAN_READINGS:
        raise too_many_readings(place(int(np.argmax(scan_index == sizes.argmax()))), sizes.max())
    written = macs
    macs = macs.parsed(values.normalize_mac, place)
    names, opted_out = networks.of_access_points(macs, written, ssids)
    rss = signals.parsed(values.parse_signal, place).to_array(np.float32)
    positive = (rss > 0) & (rss != values.UNAVAILABLE)
    if positive.any() and not (rss < 0).any():
        raise values.positive_signals(place(int(positive.argmax())), rss[positive.argmax()])

    faults = {
        "with an empty or placeholder address": macs.where(lambda mac: mac is None),
        f"of a network whose name ends in {networks.OPT_OUT}": opted_out,
        "with no signal strength": np.isnan(rss),
        "with a signal of 0 or above": rss > 0 if keep_zero else rss >= 0,
        f"with a signal of {values.NO_SIGNAL:g} or below": rss <= values.NO_SIGNAL,
    }
    kept = np.ones(len(rss), dtype=bool)
    dropped = {}
    for reason, faulty in faults.items():
        faulty &= kept
        if faulty.any():
            dropped[reason] = int(faulty.sum()), place(int(faulty.argmax()))
            kept &= ~faulty

    rows = np.flatnonzero(kept) if dropped else slice(None)
    scans = Scans.from_readings(
        num_scans, scan_index[rows], macs.codes[rows], rss[rows], macs.values, ssids=names, **columns
    )
    if repeats := int(kept.sum()) - len(scans.rss):
        dropped[REPEATED] = repeats, place(_a_repeat(scans, scan_index, macs.codes, kept))
    return Part(name, format, scans, dropped)


def too_many_readings(place: str, count: int) -> InputError:
    return InputError(f"{place}: a scan has {count:,} readings, over the limit of {limits.SCAN_READINGS:,}")


def _a_repeat(scans: Scans, scan_index: np.ndarray, mac_index: np.ndarray, kept: np.ndarray) -> int:
    """The first reading that repeats a MAC, in the first scan that has one."""
    scan = np.argmax(np.bincount(scan_index[kept], minlength=len(scans)) > scans.sizes)
    readings = np.flatnonzero(kept & (scan_index == scan))
    return int(np.delete(readings, np.unique(mac_index[readings], return_index=True)[1])[0])


class Collector:
    """Gathers scans one at a time, for the formats that hold them so."""

    def __init__(self) -> None:
        # An access point is its address, or a pair of that and its network's name.
        self._access_points, self._signals = Codebook(), Codebook()
        self._mac_codes, self._signal_codes = array("i"), array("i")
        self._sizes: list[int] = []
        self._places: list[str] = []

    def __len__(self) -> int:
        return len(self._sizes)

    def add(
        self, place: str, macs: Collection[Any], signals: Collection[Any], ssids: Collection[Any] = ()
    ) -> None:
        if len(macs) > limits.SCAN_READINGS:
            raise too_many_readings(place, len(macs))
        access_points = zip(macs, ssids, strict=True) if ssids else macs
        try:
            self._mac_codes.extend(map(self._access_points.__getitem__, access_points))
            self._signal_codes.extend(map(self._signals.__getitem__, signals))
        except TypeError:
            raise InputError(f"{place}: an address or a signal is a collection, not a single value") from None
        self._sizes.append(len(macs))
        self._places.append(place)

    def clean(self, name: str, format: str, place: Place | None = None, **columns: Any) -> Part:
        """`place` locates a reading, where that can be told more closely than its scan."""
        scan_index = np.repeat(np.arange(len(self), dtype=np.int32), self._sizes)
        pairs = [pair if isinstance(pair, tuple) else (pair, None) for pair in self._access_points]
        macs = Cells(np.asarray(self._mac_codes), [mac for mac, _ in pairs])
        signals = Cells(np.asarray(self._signal_codes), list(self._signals))
        return clean(
            name,
            format,
            len(self),
            scan_index,
            macs,
            signals,
            place or (lambda i: self._places[scan_index[i]]),
            ssids=Cells(macs.codes, [ssid for _, ssid in pairs]),
            **columns,
        )
