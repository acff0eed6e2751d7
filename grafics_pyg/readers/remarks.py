"""The warnings about what was dropped, guessed or skipped while reading."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

from grafics_pyg._support.messages import counted, listed
from grafics_pyg.readers.cleaning import (
    NotScansError,
    NoWifiError,
    OnlyBeaconsError,
    ParsedFile,
    UnreadTableError,
)
from grafics_pyg.scans import Scans
from grafics_pyg.values import IBEACON

_TWO_KINDS_OF_ID = (
    "some beacons are known by their MACs and others by uuid, major and minor; if they are the same beacons, "
    "set the beacon ids option to ibeacon"
)


@dataclass
class Remarks:
    """Sums up the remarks on any number of batches of files, and holds none of their readings."""

    dropped: Counter[str] = field(default_factory=Counter)
    first_places: dict[str, str] = field(default_factory=dict)
    empty_ids: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: dict[str, NotScansError] = field(default_factory=dict)
    # For each beacon, whether it lacks a MAC.
    lack_macs: set[bool] = field(default_factory=set)

    def add(
        self, scans: Scans, parsed_files: Iterable[ParsedFile], skipped: Mapping[str, NotScansError]
    ) -> Self:
        for parsed in parsed_files:
            for reason, (count, place) in parsed.dropped.items():
                self.dropped[reason] += count
                self.first_places.setdefault(reason, place)
            self.warnings += [f"{parsed.name}: {warning}" for warning in parsed.warnings]
            self.lack_macs.update(name.startswith(IBEACON) for name in parsed.beacon_ids)
        self.empty_ids += scans.ids[scans.sizes == 0].tolist()
        self.skipped |= skipped
        return self

    def lines(self, most: int = 5) -> list[str]:
        """Return a message for each kind of remark. Of those about single files, it names the first `most`."""
        errors = self.skipped.values()
        lines = [f"skipped {error}" for error in errors if type(error) is UnreadTableError]
        lines += [
            f"dropped {counted(count, 'reading')} {reason}, first at {self.first_places[reason]}"
            for reason, count in self.dropped.items()
        ]
        if self.empty_ids:
            lines.append(
                f"kept {counted(len(self.empty_ids), 'empty scan')} (id {listed(self.empty_ids, 3)})"
            )
        if len(self.lack_macs) > 1:
            lines.append(_TWO_KINDS_OF_ID)
        lines += _truncate(self.warnings, "such remarks", most)
        reasons = [f"skipped {error}" for error in errors if type(error) in (NoWifiError, OnlyBeaconsError)]
        lines += _truncate(reasons, "files without Wi-Fi", most)
        if unknown := [name for name, error in self.skipped.items() if not isinstance(error, NoWifiError)]:
            lines.append(
                f"skipped {counted(len(unknown), 'file')} in no known format: {listed(unknown, most)}"
            )
        return lines


def _truncate(lines: list[str], noun: str, most: int) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[:most], f"and {len(lines) - most:,} more {noun}"]
