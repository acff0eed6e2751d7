"""The `Scans` table: every reader produces it and every model consumes it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.floors import floor_names

if TYPE_CHECKING:
    import pandas as pd
    from scipy.sparse import csr_array

# The columns with a value for each scan, and their headers in the plain CSV.
COLUMNS = {
    "ids": "scan_id",
    "floors": "floor",
    "buildings": "building",
    "traces": "trace",
    "devices": "device",
    "times": "time",
}
# A network that fewer scans hear is no landmark, and may be a passer-by's phone that bears their name.
_FEWEST_SCANS_OF_A_LANDMARK = 5


class BeaconSettings(NamedTuple):
    """How Bluetooth beacons were read: the `beacon_ids` and `beacon_window` of `read_scans`, and if `alone`."""

    ids: str = "mac"
    window: float | None = None
    alone: bool = False

    @staticmethod
    def of_all(parts: Iterable[BeaconSettings | None]) -> BeaconSettings | None:
        """Return the settings of the first part that has any. Beacons are alone only if they are in all of those."""
        given = [part for part in parts if part]
        return given[0]._replace(alone=all(part.alone for part in given)) if given else None


@dataclass(frozen=True, eq=False, repr=False)
class Scans:
    """Wi-Fi scans, stored by column. Get one from `read_scans`, and treat it as immutable.

    Scan `i` heard `macs[mac_index[j]]` at `rss[j]` dBm for `j` in `offsets[i]:offsets[i + 1]`. `macs` is
    sorted and holds only what was heard, and a scan's readings are in that order, so the same scans give
    the same table whatever file they came from. A scan may be empty.

    `ids`, `floors`, `buildings`, `traces` and `devices` are object arrays of `str`, with None where the
    value is unknown (ids are always known). `times` is seconds since 1970, UTC, or NaN.

    `ssids[k]` is the name of the network of `macs[k]`, or None. It is a stranger's text.

    `beacons` says how Bluetooth beacons were read, if any were, so that a model can read later files alike.
    """

    offsets: np.ndarray
    mac_index: np.ndarray
    rss: np.ndarray
    macs: np.ndarray
    ids: np.ndarray
    floors: np.ndarray
    buildings: np.ndarray
    traces: np.ndarray
    devices: np.ndarray
    times: np.ndarray
    ssids: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=object))
    beacons: BeaconSettings | None = None

    def __post_init__(self) -> None:
        if len(self.ssids) != len(self.macs):
            object.__setattr__(self, "ssids", np.full(len(self.macs), None))

    @classmethod
    def from_readings(
        cls,
        num_scans: int,
        scan_index: np.ndarray,
        mac_index: np.ndarray,
        rss: np.ndarray,
        macs: Sequence[str] | np.ndarray,
        *,
        ssids: Sequence[str | None] | np.ndarray | None = None,
        **columns: Sequence[Any] | np.ndarray | None,
    ) -> Scans:
        """Build the table of `num_scans` from clean readings in any order.

        Scan `scan_index[j]` heard `macs[mac_index[j]]` at `rss[j]` dBm. Of its readings of one MAC the strongest
        is kept.

        Args:
            macs: It may repeat a name.
            ssids: A network's name or None for each of `macs`. Of a MAC's names the last is kept.
            columns: `ids` (by default the positions), `floors`, `buildings`, `traces`, `devices` and `times`.
        """
        rss = np.asarray(rss, dtype=np.float32)
        if not np.isfinite(rss).all():
            raise InputError(f"reading {np.argmin(np.isfinite(rss))} has no finite signal strength")
        ssids = _column("ssids", ssids, len(macs), of="MAC")
        mac_index, names, ssids = _renumber(np.asarray(mac_index, dtype=np.int32), macs, ssids)
        keys = np.asarray(scan_index, dtype=np.int64) * len(names) + mac_index
        if (keys[1:] <= keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            keys = keys[order]
            first = np.flatnonzero(np.diff(keys, prepend=-1))
            keys = keys[first]
            mac_index = mac_index[order[first]]
            rss = np.maximum.reduceat(rss[order], first)
        offsets = np.searchsorted(keys, np.arange(num_scans + 1) * len(names))
        if offsets[0] != 0 or offsets[-1] != len(keys):
            raise InputError(f"a reading belongs to none of the {num_scans} scans")
        checked: dict[str, Any] = {
            name: _column(name, columns.pop(name, None), num_scans) for name in COLUMNS
        }
        if columns:
            raise TypeError(f"Scans has no column {', '.join(columns)}")
        return cls(offsets, mac_index, rss, names, ssids=ssids, **checked)

    @classmethod
    def concat(cls, tables: Sequence[Scans]) -> Scans:
        """Join tables of scans. Equal ids stay different scans.

        Args:
            tables: The tables.

        Returns:
            All their scans, in order.
        """
        if not tables:
            return cls.from_readings(0, np.empty(0), np.empty(0), np.empty(0), [])
        if len(tables) == 1:
            return tables[0]
        scan_starts = np.cumsum([0] + [len(table) for table in tables])
        mac_starts = np.cumsum([0] + [len(table.macs) for table in tables])
        joined = cls.from_readings(
            int(scan_starts[-1]),
            np.concatenate([t.scan_index + start for t, start in zip(tables, scan_starts, strict=False)]),
            np.concatenate([t.mac_index + start for t, start in zip(tables, mac_starts, strict=False)]),
            np.concatenate([table.rss for table in tables]),
            np.concatenate([table.macs for table in tables]),
            ssids=np.concatenate([table.ssids for table in tables]),
            **{name: np.concatenate([getattr(table, name) for table in tables]) for name in COLUMNS},
        )
        return replace(joined, beacons=BeaconSettings.of_all(table.beacons for table in tables))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[dict[str, float]]:
        """Each scan as `{mac: dBm}`."""
        return (self[position] for position in range(len(self)))

    def __getitem__(self, which: Any) -> Any:
        """One scan as `{mac: dBm}` for an integer; a table for a slice, a mask or an array of positions."""
        if isinstance(which, int | np.integer):
            position = range(len(self))[which]
            span = slice(self.offsets[position], self.offsets[position + 1])
            return dict(zip(self.macs[self.mac_index[span]], self.rss[span].tolist(), strict=True))
        rows = np.arange(len(self))[which]
        offsets, heard, rss = self.readings.take(rows)
        mac_index, macs, ssids = _renumber(heard, self.macs, self.ssids)
        columns = {name: getattr(self, name)[rows] for name in COLUMNS}
        return Scans(offsets, mac_index, rss, macs, ssids=ssids, beacons=self.beacons, **columns)

    def __repr__(self) -> str:
        return (
            f"Scans({len(self):,} scans, {len(self.rss):,} readings, {len(self.macs):,} MACs, "
            f"{self.labelled.sum():,} labelled)"
        )

    @property
    def shape(self) -> tuple[int]:
        """The number of scans, as a tuple, so that scikit-learn splits the table as it would an array."""
        return (len(self),)

    @property
    def sizes(self) -> np.ndarray:
        """The number of readings in each scan."""
        return np.diff(self.offsets)

    @property
    def scan_index(self) -> np.ndarray:
        """The scan that each reading belongs to."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @property
    def readings(self) -> Readings:
        """The readings, without the columns and the names of the MACs."""
        return Readings(self.offsets, self.mac_index, self.rss)

    @property
    def labelled(self) -> np.ndarray:
        """A mask of the scans that have a floor."""
        return self.floors.astype(bool)

    @cached_property
    def parts(self) -> np.ndarray:
        """Each scan's connected component: a number that is equal for scans that a chain of shared MACs joins."""
        from grafics_pyg._support.components import components

        return components(self.offsets, self.mac_index, len(self.macs))

    def matrix(self, values: np.ndarray) -> csr_array:
        """Build a sparse matrix of scans by MACs.

        Args:
            values: One for each reading, such as `rss`.

        Returns:
            A matrix of shape `[len(scans), len(macs)]`.
        """
        from scipy.sparse import csr_array

        return csr_array((values, self.mac_index, self.offsets.astype(np.int32)), (len(self), len(self.macs)))

    def with_columns(self, **columns: Iterable[Any] | None) -> Scans:
        """Replace per-scan columns, as in `with_columns(floors=[...], traces=None)`.

        Args:
            **columns: Any of `ids`, `floors`, `buildings`, `traces`, `devices` and `times`. None empties one.

        Returns:
            A changed copy.

        Raises:
            InputError: If a column does not have one entry for each scan.
        """
        checked: dict[str, Any] = {name: _column(name, values, len(self)) for name, values in columns.items()}
        return replace(self, **checked)

    def without_macs(self, macs: Iterable[str]) -> Scans:
        """Remove the readings of some access points.

        Args:
            macs: Their names, as in `macs`.

        Returns:
            A copy with the same scans, of which some may now be empty.
        """
        unwanted = set(macs)
        kept = np.array([mac not in unwanted for mac in self.macs], dtype=bool)[self.mac_index]
        mac_index, names, ssids = _renumber(self.mac_index[kept], self.macs, self.ssids)
        offsets = np.concatenate([[0], np.cumsum(kept)])[self.offsets]
        return replace(
            self, offsets=offsets, mac_index=mac_index, rss=self.rss[kept], macs=names, ssids=ssids
        )

    def to_frame(self) -> pd.DataFrame:
        """Convert to a pandas table with a row for each reading. Optional columns appear where they hold something."""
        import pandas as pd

        rows = self.scan_index
        frame = {"scan_id": self.ids[rows], "mac": self.macs[self.mac_index], "rss": self.rss}
        for name, header in COLUMNS.items():
            if name == "floors" or (header not in frame and pd.notna(getattr(self, name)).any()):
                frame[header] = getattr(self, name)[rows]
        return pd.DataFrame(frame)


class Readings(NamedTuple):
    """The readings of some scans, laid out as in `Scans`. A `mac_index` of -1 is a MAC that no stored scan hears."""

    offsets: np.ndarray
    mac_index: np.ndarray
    rss: np.ndarray

    @property
    def num_scans(self) -> int:
        return len(self.offsets) - 1

    def count_known(self) -> np.ndarray:
        """Count the stored MACs that each scan hears."""
        before = (self.mac_index >= 0).nonzero()[0].searchsorted(self.offsets)
        return before[1:] - before[:-1]

    def renumbered(self, numbers: np.ndarray) -> Readings:
        """Give MAC `k` the number `numbers[k]`."""
        return Readings(self.offsets, numbers[self.mac_index], self.rss)

    def take(self, rows: np.ndarray) -> Readings:
        """Select the scans at the positions `rows`. Their MACs keep their numbers."""
        sizes = self.offsets[rows + 1] - self.offsets[rows]
        offsets = np.append(0, sizes.cumsum())
        taken = np.repeat(self.offsets[rows] - offsets[:-1], sizes) + np.arange(offsets[-1])
        return Readings(offsets, self.mac_index[taken], self.rss[taken])


def landmark_ssids(scans: Scans) -> np.ndarray:
    """Return `scans.ssids`, with None for the access points that few scans hear. Only these are saved and shown."""
    hearers = np.bincount(scans.mac_index, minlength=len(scans.macs))
    return np.where(hearers >= _FEWEST_SCANS_OF_A_LANDMARK, scans.ssids, np.array(None))


def _renumber(
    mac_index: np.ndarray, macs: Sequence[str] | np.ndarray, ssids: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Drop unused and repeated MACs, and sort the rest. Returns the new `mac_index`, MACs and SSIDs."""
    used = np.zeros(len(macs), dtype=bool)
    used[mac_index] = True
    heard = np.asarray(macs, dtype=object)[used].tolist()
    position = {name: i for i, name in enumerate(sorted(set(heard)))}
    numbers = np.zeros(len(macs), dtype=np.int32)
    numbers[used] = [position[name] for name in heard]
    named = used & ssids.astype(bool)
    networks = np.full(len(position), None)
    networks[numbers[named]] = ssids[named]
    return numbers[mac_index], np.array(list(position), dtype=object), networks


def _column(name: str, values: Iterable[Any] | None, size: int, of: str = "scan") -> np.ndarray:
    if values is None:
        values = range(size) if name == "ids" else [None] * size
    if isinstance(values, str | dict) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list with one entry for each {of}, not {type(values).__name__}")
    if name == "floors":
        column = floor_names(values)
    elif name == "times":
        column = np.array(list(values), dtype=np.float64)
    else:
        column = np.array([None if value is None else str(value) for value in values], dtype=object)
    if len(column) != size:
        raise InputError(f"there are {size:,} {of}s but {len(column):,} {name}")
    return column
