"""Finding the scans that notes of times and floors label, and refusing notes that may mean other scans."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grafics_pyg._support.messages import counted, listed, quoted
from grafics_pyg.errors import InputError, warn
from grafics_pyg.readers.notes import Note
from grafics_pyg.scans import Scans
from grafics_pyg.values import time_in_words

# Android gives an app one scan in this time, and a clock that shows minutes is off by as much.
_NEAR_SECONDS = 30.0
# A time loses its last digits in many files.
_ROUNDING_SECONDS = 0.001
_FAR_MORE_SCANS = 1.2
_NAMELESS = "(none)"
_CLOCK_TIME = re.compile(r"\d:\d\d:\d\d")
# The hours by which one clock may be ahead of another, the likeliest first.
_ZONES = np.array(sorted([*np.arange(-14, 14.5, 0.5), 5.75], key=lambda hours: (hours % 1, abs(hours))))


class Matches(NamedTuple):
    """For each table of scans `{position: floor}`, and for each note a line that says what it labelled."""

    floors: list[dict[int, str | None]]
    lines: list[str]


class _Timed(NamedTuple):
    """A scan that has a time. A log that names no trace has its file's name in place of one."""

    time: float
    table: int
    position: int
    id: str
    floor: str | None
    device: str
    trace: str
    is_empty: bool


class _Search:
    """A note with its times in seconds, and the scans that it may label, in the order of their times."""

    def __init__(self, note: Note, scans: list[_Timed], times: np.ndarray) -> None:
        self.note, self.scans, self.times = note, scans, times
        self.start, self.end = note.seconds(times[0], times[-1])
        reach = _NEAR_SECONDS if note.end is None else _ROUNDING_SECONDS
        first = times.searchsorted(self.start - reach - 3600 * _ZONES)
        stop = times.searchsorted(self.end + reach - 3600 * _ZONES, "right")
        self.found_by_zone = stop - first
        self.in_reach = scans[first[0] : stop[0]]

    def why_nothing(self) -> str:
        start, end = map(time_in_words, (self.start, self.end))
        when = f"from {start} to {end}" if self.note.end else f"within {_NEAR_SECONDS:g} s of {start}"
        nearest = self.times[np.abs(self.times - self.start).argmin()]
        return f"{self.note.place}: no scan was taken {when}; the nearest is of {time_in_words(nearest)}."

    def labelled(self) -> list[_Timed]:
        if self.note.end is not None:
            return self.in_reach
        nearest = min(self.in_reach, key=lambda scan: abs(scan.time - self.start))
        return [scan for scan in self.in_reach if scan.time == nearest.time]


def match_notes(notes: Sequence[Note], tables: Iterable[Scans]) -> Matches:
    """Label all scans in each interval, and the one nearest to each moment.

    Raises `InputError` if a note labels no scan, the scans of several phones, or a scan that another note puts on
    another floor.
    """
    timed: list[_Timed] = []
    floors: list[dict[int, str | None]] = []
    for scans in tables:
        timed += _timed(scans, len(floors))
        floors.append({})
    searches = _searches(notes, sorted(timed, key=lambda scan: scan.time))
    _check_clock(searches)
    if mixed := next(filter(_reaches_overlapping_logs, searches), None):
        warn(
            f"{mixed.note.place}: reaches runs of scans that overlap in time and name no phone. If they are of "
            "several phones, give the scans and the notes a column device"
        )
    claims: dict[_Timed, _Search] = {}
    for search in sorted(searches, key=lambda search: (search.start, search.end)):
        _check_one_phone(search)
        for scan in search.labelled():
            _check_agreement(claims.get(scan), search, scan)
            claims[scan] = search
            floors[scan.table][scan.position] = search.note.floor
    return Matches(floors, [_summary(search, claims) for search in searches])


def _timed(scans: Scans, table: int) -> list[_Timed]:
    traces = [trace or _file_of(name) for trace, name in zip(scans.traces, scans.ids, strict=True)]
    devices = [device or _NAMELESS for device in scans.devices]
    is_empty = (scans.sizes == 0).tolist()
    return [
        _Timed(
            float(scans.times[i]), table, i, scans.ids[i], scans.floors[i], devices[i], traces[i], is_empty[i]
        )
        for i in np.flatnonzero(np.isfinite(scans.times)).tolist()
    ]


def _file_of(scan_id: str) -> str:
    """Return the file's name in front of a scan's number. An id that is a time has colons, but no such name."""
    name = "" if _CLOCK_TIME.search(scan_id) else scan_id.rpartition(":")[0]
    return name or _NAMELESS


def _searches(notes: Sequence[Note], timed: list[_Timed]) -> list[_Search]:
    if not timed:
        raise InputError(f"{notes[0].place}: labels by time, but no scan has a time; label them by scan_id")
    candidates: dict[tuple[str | None, str | None, bool], tuple[list[_Timed], np.ndarray]] = {}
    searches = []
    for note in notes:
        key = note.device, note.trace, note.end is None
        if key not in candidates:
            scans = _named_by(note, "trace", _named_by(note, "device", timed))
            scans = [scan for scan in scans if note.end or not scan.is_empty] or scans
            candidates[key] = scans, np.array([scan.time for scan in scans])
        searches.append(_Search(note, *candidates[key]))
    return searches


def _named_by(note: Note, column: str, scans: list[_Timed]) -> list[_Timed]:
    """Keep the scans of the note's device or trace, if it names one."""
    wanted = getattr(note, column)
    if wanted is None:
        return scans
    names = sorted({getattr(scan, column) for scan in scans})
    alike = [wanted] if wanted in names else [name for name in names if name.casefold() == wanted.casefold()]
    if not alike:
        raise InputError(
            f"{note.place}: no scan with a time has the {column} {quoted(wanted)}; they have {listed(names)}"
        )
    return [scan for scan in scans if getattr(scan, column) in alike]


def _check_clock(searches: list[_Search]) -> None:
    """Refuse a note that labels nothing, and warn if the notes would fit as well in another zone."""
    found = np.array([search.found_by_zone for search in searches])
    fitting = (found > 0).sum(axis=0)
    covered = found[[search.note.end is not None for search in searches]].sum(axis=0)
    best = [_ZONES[k] for k in np.argsort(-covered, kind="stable") if k and fitting[k] == fitting.max()]
    if missed := [search for search in searches if not search.in_reach]:
        message = missed[0].why_nothing()
        if len(missed) > 1:
            message += f" In all, {len(missed):,} of the {len(searches):,} notes match no scan."
        if fitting.max() <= max(fitting[0], len(searches) / 2):
            raise InputError(f"{message} Check the date and the clock, or remove the row")
        advice = _zone_advice(missed[0].note, best)
        raise InputError(
            f"{message} The clock seems to be in another zone: {fitting.max():,} would match {advice}"
        )
    # In a survey of several hours, notes that are an hour off still match, but leave scans over at one end.
    fuller = _ZONES[covered > _FAR_MORE_SCANS * covered[0]]
    best = [hours for hours in best if hours not in _ZONES[_FAR_MORE_SCANS * covered < covered[0]]]
    for note in (search.note for search in searches):
        # A log's times without a zone are read as UTC, though its clock may be the same as the notes'.
        if rivals := [hours for hours in best if note.hours_ahead in (None, -hours) or hours in fuller]:
            zone = _zone_name(note.hours_ahead or 0)
            warn(
                f"{note.place}: is read as {zone}, but the notes would match other scans {_zone_advice(note, rivals)}"
            )
            return


def _zone_advice(note: Note, shifts: list[float]) -> str:
    zones = [_zone_name(hours + (note.hours_ahead or 0)) for hours in shifts]
    return (
        f"in {listed(zones, 3)}. Put the right zone in the header, as in `{'start' if note.end else 'time'} "
        f"({zones[0]})`, and no other in the cells. It is UTC if `grafics inspect SCANS` shows your clock's times"
    )


def _zone_name(hours: float) -> str:
    whole, minutes = divmod(round(abs(hours) * 60), 60)
    offset = f"{'-' if hours < 0 else '+'}{whole}" + (f":{minutes:02}" if minutes else "")
    return f"UTC{offset}" if hours else "UTC"


def _check_one_phone(search: _Search) -> None:
    """Refuse a note that reaches several devices, or several traces that were recorded at once."""
    column, names = "device", sorted({scan.device for scan in search.in_reach})
    if len(names) == 1:
        times = defaultdict(list)
        for scan in search.in_reach:
            times[scan.trace].append(scan.time)
        # Two phones may each have one scan near a moment, whereas one phone's traces follow each other.
        for scan in search.scans[slice(*search.times.searchsorted([search.start - 60, search.end + 60]))]:
            times.get(scan.trace, []).append(scan.time)
        spans = sorted((min(own), max(own), trace) for trace, own in times.items())
        overlapping = (pair for pair in pairwise(spans) if pair[1][0] < pair[0][1])
        column, names = "trace", [trace for _, _, trace in next(overlapping, ())]
    if len(names) > 1:
        raise InputError(
            f"{search.note.place}: several phones scanned at that time ({listed(names)}), perhaps on other floors; "
            f"name yours in a column {column}, with a row for each if you carried several"
        )


def _reaches_overlapping_logs(search: _Search) -> bool:
    """Return whether nameless scans go back to a time that others covered, as those of a second phone's file do."""
    nameless = [scan for scan in search.in_reach if scan.device == scan.trace == _NAMELESS]
    nameless.sort(key=lambda scan: (scan.table, scan.position))
    # A stored scan that arrives again counts once.
    times = list(dict.fromkeys(scan.time for scan in nameless))
    runs = np.split(times, np.flatnonzero(np.diff(times) < 0) + 1)
    spans = sorted((run[0], run[-1]) for run in runs if len(run))
    return any(start < earlier_end for (_, earlier_end), (start, _) in pairwise(spans))


def _is_same_floor(one: str | None, other: str | None) -> bool:
    return (one or "").casefold() == (other or "").casefold()


def _check_agreement(earlier: _Search | None, later: _Search, scan: _Timed) -> None:
    if earlier is None or _is_same_floor(earlier.note.floor, later.note.floor):
        return
    # A scan at the very time when one interval ends and the next starts belongs to the next.
    if not earlier.start < earlier.end == later.start < later.end:
        raise InputError(
            f"{later.note.place}: gives {later.note.floor or 'no floor'} to the scan of {time_in_words(scan.time)}, "
            f"but {earlier.note.place} gives it {earlier.note.floor or 'none'}; correct one of them"
        )


def _summary(search: _Search, claims: dict[_Timed, _Search]) -> str:
    floor = search.note.floor
    own = [scan for scan in search.labelled() if _is_same_floor(claims[scan].note.floor, floor)]
    # A stored scan that arrives again counts once.
    count = len({(scan.time, scan.id) for scan in own})
    line = f"{search.note.place}: {counted(count, 'scan')} {f'labelled {floor}' if floor else 'left with no label'}"
    if own:
        line += f", of {own[0].device}" if own[0].device != _NAMELESS else ""
        line += f", {'from' if count > 1 else 'at'} {time_in_words(own[0].time)}"
    changed = [scan for scan in own if scan.floor and not _is_same_floor(scan.floor, floor)]
    return line + (f" ({len(changed):,} had another floor)" if changed else "")
