"""Tells apart the outputs of a scanner that were appended to one file."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

from grafics_pyg.readers import limits
from grafics_pyg.readers.part import too_many_readings
from grafics_pyg.values import normalize_mac, signal_or_none

# Shorter runs of falling signals come about by chance.
_SORTED_RUN = 3


class Reading(NamedTuple):
    line: int
    mac: str | None
    signal: str | float | None
    ssid: str | None = None
    # One output may list a MAC again on another channel, or for another adapter.
    channel: str | None = None


class Mark(Enum):
    NEW_OUTPUT = "an output starts here"
    GAP = "one may"


@dataclass
class Output:
    """The readings from one `NEW_OUTPUT` to the next. Where a tool marks none, they may be many scans."""

    is_marked: bool
    readings: list[Reading] = field(default_factory=list)
    gaps: list[int] = field(default_factory=list)

    def scans(self) -> list[list[Reading]]:
        repeats = _count_repeats(self.readings)
        if not repeats:
            return [self.readings]
        if not self.is_marked:
            for starts in (self.gaps, _rises(self.readings)):
                pieces = _cut(self.readings, starts)
                if min(map(len, pieces)) > 1 and 2 * sum(map(_count_repeats, pieces)) < repeats:
                    return pieces
        # A driver may list a few access points twice, which is all that a marked output is likely to show.
        share = repeats / len(self.readings)
        is_several = share > 1 / 3 if self.is_marked else share >= 1 / 6 or repeats >= 3
        pieces = _cut(self.readings, _first_repeats(self.readings))
        is_stray = repeats == 1 and min(map(len, pieces)) == 1
        return pieces if is_several and not is_stray else [self.readings]


def find_outputs(name: str, found: Iterable[Reading | Mark]) -> Iterator[Output]:
    output, without_signal = Output(is_marked=False), 0
    for item in found:
        if item is Mark.NEW_OUTPUT:
            if output.is_marked or output.readings:
                yield output
            output, without_signal = Output(is_marked=True), 0
        elif item is Mark.GAP:
            output.gaps.append(len(output.readings))
        else:
            output.readings.append(item)
            # These can never show where a scan ends.
            without_signal = without_signal + 1 if item.signal is None else 0
            if without_signal > limits.SCAN_READINGS:
                raise too_many_readings(f"{name}, line {output.readings[0].line}", without_signal)
    yield output


def _sightings(readings: list[Reading]) -> Iterator[tuple[int, tuple[str | None, ...]]]:
    """Each usable reading's position, and what a single scan lists only once."""
    for position, reading in enumerate(readings):
        if reading.signal is not None and (mac := normalize_mac(reading.mac)):
            yield position, (mac, reading.ssid, reading.channel)


def _count_repeats(readings: list[Reading]) -> int:
    sightings = [sighting for _, sighting in _sightings(readings)]
    return len(sightings) - len(set(sightings))


def _first_repeats(readings: list[Reading]) -> list[int]:
    starts = []
    seen: set[tuple[str | None, ...]] = set()
    for position, sighting in _sightings(readings):
        if sighting in seen:
            starts.append(position)
            seen.clear()
        seen.add(sighting)
    return starts


def _rises(readings: list[Reading]) -> list[int]:
    """Where the signal rises, if each scan seems to be listed from the strongest down, as by nmcli."""
    signals = [signal_or_none(reading.signal) or 0 for reading in readings]
    rises = [position for position in range(1, len(signals)) if signals[position] > signals[position - 1]]
    return rises if len(readings) >= _SORTED_RUN * (len(rises) + 1) else []


def _cut(readings: list[Reading], starts: list[int]) -> list[list[Reading]]:
    return [readings[start:end] for start, end in pairwise(sorted({0, *starts, len(readings)}))]
