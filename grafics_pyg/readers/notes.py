"""Notes of where someone was, and when: the rows of a table with `time,floor` or `start,end,floor`."""

import math
import re
from typing import NamedTuple

from grafics_pyg._support.messages import quoted
from grafics_pyg._support.spreadsheets import unescape_cell
from grafics_pyg.errors import InputError
from grafics_pyg.readers.tabular.content import doubled_error
from grafics_pyg.readers.tabular.headers import Layout, normalize_header
from grafics_pyg.readers.tabular.metadata import exact_text, with_date
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.values import CLOCK, SPREADSHEET_DAYS, fold_text, parse_floor, parse_name, parse_time

DAY = 86_400
INTERVAL_HEADERS = {
    **dict.fromkeys(["start", "starttime", "from", "begin", "arrived"], "start"),
    **dict.fromkeys(["end", "endtime", "to", "until", "stop", "left"], "end"),
}
_ZONE_IN_HEADER = re.compile(r"[(\[]((?:utc|gmt)|(?:utc|gmt)? ?[+-][\d:]+)[)\]]")
# Such a name may stand for several offsets, or change with the season.
_NAMED_ZONE = re.compile(r"[(\[]((?!GMT)[A-Z]{2,3}T|[A-Z][a-z]{3,}/[A-Z][\w/]+)[)\]]")
_SPREADSHEET_DAY_OF_1970 = 25_569


class Note(NamedTuple):
    """One row, whose times are still text, since their day may follow from the scans. A moment has no `end`."""

    place: str
    start: str
    end: str | None
    floor: str | None
    device: str | None
    trace: str | None
    # As the header gives it, such as `utc+1`.
    zone: str

    @property
    def hours_ahead(self) -> float | None:
        """The offset of the start from UTC, or None if the note does not say."""
        clock = CLOCK.search(self.start)
        if not clock and int(parse_time(self.start)) not in SPREADSHEET_DAYS:
            return 0.0
        zone = (clock and _zone_of(clock)) or self.zone
        return -_time_of_day(f"0:00 {zone}") / 3600 if zone else None

    def seconds(self, first: float, last: float) -> tuple[float, float]:
        """Return the start and the end as Unix times, for scans that were taken from `first` to `last`."""
        try:
            start = _seconds(self.start, self.zone, first, last)
            if self.end is None:
                return start, start
            opening, closing = CLOCK.search(self.start), CLOCK.search(self.end)
            if opening and closing and bool(_zone_of(opening)) != bool(_zone_of(closing)) and not self.zone:
                raise InputError("only one of the start and the end has a zone; give it to both")
            is_bare = CLOCK.fullmatch(self.end)
            end = _seconds(self.end, self.zone, *((start, start) if is_bare else (first, last)))
            # That took the day on which the end is nearest to the start, which is too early for 8:00 to 21:00.
            if is_bare and opening and end < start and _time_of_day(opening[0]) < _time_of_day(self.end):
                end += DAY
            if end < start:
                raise InputError(f"the end {quoted(self.end)} is before the start {quoted(self.start)}")
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None
        return start, end


def time_columns(table: Table, layout: Layout) -> dict[str, int]:
    """Return the positions of those of the columns `time`, `start` and `end` that the table has."""
    found = {"time": layout.roles["time"]} if "time" in layout.roles else {}
    for position, header in enumerate(table.header):
        role = INTERVAL_HEADERS.get(normalize_header(header))
        if role in found:
            raise doubled_error(table, role, [found[role], position])
        if role and position not in layout.roles.values():
            found[role] = position
    # A column called `date` may hold the time of day too.
    return {"time": layout.roles["date"]} if "date" in layout.roles and not found else found


def read_notes(table: Table, layout: Layout) -> list[Note]:
    times = time_columns(table, layout)
    others = {role: i for role, i in layout.roles.items() if role in ("floor", "date", "device", "trace")}
    for role in sorted(layout.doubled.keys() & {*times, *others}):
        raise doubled_error(table, role, layout.doubled[role])
    if named := _NAMED_ZONE.search(" ".join(table.header)):
        raise InputError(f"{table.name}: write the zone {quoted(named[1])} as an offset, such as UTC+1")
    zones = {zone for header in table.header for zone in _ZONE_IN_HEADER.findall(fold_text(header))}
    if len(zones) > 1:
        raise InputError(f"{table.name}: the header names several zones; give one, or one in each cell")
    cells, _ = table.read_columns(times | others)
    columns = [cells[role].map(_text, table.place).to_numpy() for role in cells]
    notes = []
    for number, values in enumerate(zip(*columns, strict=True)):
        row, place = dict(zip(cells, values, strict=True)), table.place(number)
        floor, start, end = parse_floor(row["floor"]), row.get("start") or row.get("time"), row.get("end")
        if not (floor or start or end):
            continue
        if not start:
            raise InputError(f"{place}: has no {'start' if 'start' in row else 'time'}")
        if row.get("start") and not end:
            raise InputError(f"{place}: has a start but no end; a single moment goes in a column called time")
        start, end = (time and fold_text(with_date(row.get("date"), time) or "") for time in (start, end))
        notes.append(Note(place, str(start), end, floor, row.get("device"), row.get("trace"), "".join(zones)))
    return notes


def _text(cell: str) -> str | None:
    return parse_name(unescape_cell(exact_text(cell)))


def _zone_of(clock: re.Match[str]) -> str:
    return "".join(re.findall("[-+zug].*", clock[0]))


def _seconds(text: str, zone: str, first: float, last: float) -> float:
    """Convert a time as people write it. Where its day is left open, it is that of the scans."""
    clock = CLOCK.search(text)
    if not clock:
        return _number_in_seconds(text, zone)
    if re.fullmatch(r"\d+:\d\d ?-\d+:\d\d", clock[0]) and int(clock["hours"]) >= int(clock["hour"]):
        raise InputError(
            f"{quoted(text)} may be two times, which go in the columns start and end. If it has a zone, add seconds"
        )
    of_day = _time_of_day(clock[0] if _zone_of(clock) else f"{clock[0]} {zone}")
    date = f"{text[: clock.start()]} {text[clock.end() :]}".strip(" ,")
    if math.isnan(of_day):
        raise _unreadable(text)
    if not date:
        if last - first >= DAY:
            raise InputError(
                f"{quoted(text)} has no date, and the scans are of several days; add a column date"
            )
        return of_day + DAY * round(((first + last) / 2 - of_day) / DAY)
    readings = sorted({day + of_day for day in _days(date) if day > 1e8})
    if not readings:
        raise _unreadable(text)
    if len(readings) > 1 and all(first - DAY <= time <= last + DAY for time in readings):
        raise InputError(f"{quoted(text)} may have its day or its month first; write dates like 2026-03-02")
    return min(readings, key=lambda time: max(first - time, time - last))


def _number_in_seconds(text: str, zone: str) -> float:
    number = parse_time(text) if re.fullmatch(r"\d+(?:[.,]\d+)?(?:e\+?\d+)?", text) else math.nan
    if math.isnan(number):
        raise _unreadable(text)
    if int(number) not in SPREADSHEET_DAYS:
        return number
    if not re.search(r"[.,]\d{4}", text):
        raise InputError(f"{text} is a spreadsheet's count of days; format its column as a date and a time")
    return round((number - _SPREADSHEET_DAY_OF_1970) * DAY) + _time_of_day(f"0:00 {zone}")


def _time_of_day(clock: str) -> float:
    return parse_time(f"1 jan 1970 {clock}")


def _days(date: str) -> list[float]:
    """Return the start of each day that `date` may mean, or NaN."""
    if parts := re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.](?:20)?(\d\d)", date):
        one, other, year = parts.groups()
        return [parse_time(f"20{year}-{one}-{other}"), parse_time(f"20{year}-{other}-{one}")]
    if date.isdecimal():
        return [(int(date) - _SPREADSHEET_DAY_OF_1970) * DAY] if int(date) in SPREADSHEET_DAYS else []
    return [parse_time(re.sub(r"(?<=\d)t$", "", date).replace(".", "-"))] if not CLOCK.search(date) else []


def _unreadable(text: str) -> InputError:
    return InputError(
        f"{quoted(text)} is not a time like 14:05, 2026-03-02 14:05, 2026-03-02 14:05:00+01:00 or a Unix time"
    )
