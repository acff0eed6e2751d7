"""Labels by time: how notes are read, and which scans they label."""

import warnings
from datetime import UTC, datetime, time

import numpy as np
import openpyxl
import pytest

from grafics_pyg import InputError, InputWarning, Scans, read_scans
from grafics_pyg.readers import match_notes, read_any_labels, read_labels

TWO_PM = datetime(2026, 3, 2, 14, tzinfo=UTC).timestamp()


def log(seconds, empty=(), **columns):
    """Scans at these many seconds after 14:00 UTC on 2 March 2026."""
    heard = np.setdiff1d(np.arange(len(seconds)), empty)
    readings = heard, np.zeros(len(heard)), np.full(len(heard), -50), ["a"]
    return Scans.from_readings(len(seconds), *readings, times=TWO_PM + np.array(seconds), **columns)


EACH_MINUTE = log(range(0, 1200, 60))


@pytest.fixture
def match(write):
    def match(text, scans=EACH_MINUTE):
        return match_notes(read_any_labels(write(text, "notes")).notes, [scans]).floors[0]

    return match


@pytest.mark.parametrize(
    "written",
    [
        *("2026-03-02T14:05:00Z", "2026-03-02 14:05", "2026-03-02T15:05:00+01:00", "2026/3/2 14:05:29.5"),
        *(
            "2026-03-02 09:05:00-05:00",
            "2026-03-02 14:05:00 UTC",
            "Mon 2 Mar 2026 2:05 PM",
            "2026.03.02 14:05",
        ),
        *("1772460300", "1772460300000", "1772460300,4", "14:05", "2:05 pm", "15:05 UTC+1", "14:04:31"),
        *("3/2/2026 14:05", "02/03/2026 14:05", "02.03.26 14:05", "46083.58681", "46083,58681"),
    ],
)
def test_a_moment_as_people_write_it(match, written):
    assert match(f"time;floor\n{written};F2\n") == {5: "F2"}


@pytest.mark.parametrize(
    "text",
    [
        "start,end,floor\n14:05,14:07,-1",
        "Survey, by Ann, in March, second try\n\nFrom;To;Level\n2026-03-02 14:05;14:07;-1\n;;\n",
        "date,start,end,floor\n2.3.2026,14:05,14:07,-1",
        "start (UTC+1),end,floor\n15:05,15:07,-1",
        "start (UTC-5),end (UTC-5),floor\n2026-03-02 09:05,2026-03-02 09:07,-1",
        "id,start,end,floor\n1,14:05,14:07,-1",
        "time,start,end,floor\n14:05,,,-1\n,14:06,14:07,-1",
    ],
)
def test_an_interval_as_people_write_it(match, text):
    assert match(text) == dict.fromkeys([5, 6, 7], "-1")


def test_the_dates_and_times_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "start", "end", "floor"])
    book.active.append([datetime(2026, 3, 2), time(14, 5), datetime(2026, 3, 2, 14, 6), 2])
    book.save(tmp_path / "notes.xlsx")
    notes = read_any_labels(tmp_path / "notes.xlsx").notes
    assert match_notes(notes, [log([-86_100, 300, 360, 420])]).floors == [{1: "2", 2: "2"}]


@pytest.mark.parametrize("start", ["8:00", "2026-03-02 8:00"])
def test_an_interval_may_last_over_half_a_day(match, start):
    scans = log([-21_660, -21_600, 25_200, 25_260])
    assert match(f"start (UTC),end,floor\n{start},21:00,G", scans) == {1: "G", 2: "G"}


def test_a_walk_over_midnight_needs_no_date(match):
    assert match("start,end,floor\n23:59,0:01,G", log([35_880, 35_940, 36_060, 36_120])) == {1: "G", 2: "G"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,floor\n14:05,1\n14:19:31,2", "row 3: no scan was taken within 30 s.*nearest is of .*14:19:00"),
        ("start,end,floor\n14:05:10,14:05:50,1", "no scan was taken from .*Check the date"),
        ("time,floor\n2026-03-09 14:05,1", "Check the date"),
        ("time,floor\n16:05,1\n16:15,2", r"2 of the 2 .* another zone.* `time \(UTC\+2\)`"),
        ("start,end,floor\n2026-03-02 8:30,2026-03-02 8:45,1", r"another zone.* UTC-5:30"),
        ("time,floor\n14:05+01:00,1", r"another zone: 1 would match in UTC\. "),
        ("start,end,floor\n14:00,14:06,1\n14:05,14:10,2", "row 3: gives 2 .*14:05:00.*row 2 gives it 1"),
        ("time,start,end,floor\n,14:00,14:05,1\n14:05,,,2", "row 3: gives 2"),
        ("time,floor\n14:05:01,1\n14:05:20,2", "row 3: gives 2"),
        ("start,end,floor\n14:07,14:05,1", "row 2: the end '14:05' is before"),
        ("start,end,floor\n15:05+01:00,15:07,1", "only one of the start and the end has a zone"),
        ("start,floor\n14:05,1", "row 2: has a start but no end"),
        ("time,floor\n14:05,1\n,2", "row 3: has no time"),
        ("time,floor\n2026-03-02 04:05-10:00,1", "may be two times"),
        ("time,floor\n14:05 - 14:10,1", "is not a time"),
        ("time,floor\n14:05 CET,1", "is not a time"),
        ("time,floor\n25:05,1", "is not a time"),
        ("start,end,floor\n2026-03-02,2026-03-03,1", "is not a time"),
        ("time,floor\n46083.59,1", "count of days"),
        ("time,floor\n1.77246E+09,1", "has rounded"),
        ("time,floor,device\n14:05,1,pixel", "no scan with a time has the device 'pixel'"),
        ("time,Time,floor\n14:05,14:06,1", "could both be time"),
        ("start,from,end,floor\n14:05,14:06,14:07,1", "could both be start"),
        ("start (UTC),end (UTC+1),floor\n14:05,15:06,1", "several zones"),
    ],
)
def test_a_note_that_cannot_be_trusted_is_refused(match, text, message):
    with pytest.raises(InputError, match=message):
        match(text)


def test_a_day_is_not_guessed_among_several(match):
    scans = log([300 - 27 * 86_400, 300])
    for written, message in {"14:05": "has no date", "2/3/2026 14:05": "day or its month first"}.items():
        with pytest.raises(InputError, match=message):
            match(f"time,floor\n{written},1", scans)
    with pytest.raises(InputError, match="no scan has a time"):
        match("time,floor\n14:05,1", scans.with_columns(times=None))


def test_notes_that_fit_a_long_log_in_two_zones_get_a_warning(match):
    scans = log(range(-3600, 1200, 60))
    with pytest.warns(InputWarning, match=r"read as UTC, but .* would match other scans in UTC\+1"):
        assert match("time,floor\n14:05,1", scans) == {65: "1"}
    assert match("time (UTC),floor\n14:05,1", scans) == {65: "1"}
    assert match("time (UTC+1),floor\n15:05,1", scans) == {65: "1"}
    with pytest.warns(InputWarning, match=r"read as UTC\+1, but .* would match other scans in UTC\. "):
        assert match("time (UTC+1),floor\n14:05,1", scans) == {5: "1"}


@pytest.mark.parametrize(
    ("column", "names"),
    [
        ("device", {"devices": ["ann", "bob"] * 2}),
        ("trace", {"traces": ["ann", "bob"] * 2, "devices": ["Pixel"] * 4}),
        ("trace", {"ids": ["ann:1", "bob:1", "ann:2", "bob:2"]}),
    ],
)
def test_a_note_names_its_phone_if_several_scanned_at_once(match, column, names):
    scans = log([0, 10, 45, 55], **names)
    for text in ("start,end,floor\n14:00,14:01,1", "time,floor\n14:00,1"):
        with pytest.raises(InputError, match=rf"several phones .*\(ann, bob\).* column {column}"):
            match(text, scans)
    text = f"start,end,floor,{column}\n14:00,14:01,1,Ann\n14:00,14:01,2,bob"
    assert match(text, scans) == {0: "1", 1: "2", 2: "1", 3: "2"}


@pytest.mark.parametrize("spell", ["2026-03-02 14:00:{:02}".format, lambda second: TWO_PM + second])
def test_overlapping_tables_that_name_no_phone_get_a_warning(match, write, spell):
    def table(name, seconds):
        rows = [f"{spell(second)},AP{mac},-50" for second in seconds for mac in (1, 2)]
        return write("\n".join(["time,mac,rss", *rows]), name)

    note, ann = "start,end,floor\n14:00,14:01,1", table("ann.csv", [0, 10, 20])
    with pytest.warns(InputWarning, match="row 2: .*overlap in time"):
        match(note, read_scans(ann, table("bob.csv", [5, 15, 25])))
    assert len(match(note, read_scans(table("later.csv", [50, 40, 30]), ann))) == 6


def test_scans_that_name_no_device_can_be_chosen_too(match):
    assert match("time,floor,device\n14:00,1,(none)", log([0, 10], devices=["ann", None])) == {1: "1"}


def test_one_phones_traces_may_follow_each_other(match):
    assert len(match("start,end,floor\n14:00,14:01,1", log([0, 10, 45, 55], traces=list("aabb")))) == 4


def test_a_moment_passes_over_an_empty_scan(match):
    assert match("time,floor\n14:00,1", log([0, 10], empty=[0])) == {1: "1"}


def test_each_note_says_what_it_labelled_and_a_shared_end_goes_to_the_later(write):
    path = write("start,end,floor\n14:05,14:07,2\n14:00,14:05,1\n14:10,14:10,\n")
    scans = EACH_MINUTE.with_columns(floors=["1"] * 20, devices=["ann"] * 20)
    floors, lines = match_notes(read_any_labels(path).notes, [scans])
    assert floors == [dict.fromkeys(range(5), "1") | dict.fromkeys([5, 6, 7], "2") | {10: None}]
    assert [line.removeprefix(f"{path}, ") for line in lines] == [
        "row 2: 3 scans labelled 2, of ann, from 2026-03-02 14:05:00 UTC (3 had another floor)",
        "row 3: 5 scans labelled 1, of ann, from 2026-03-02 14:00:00 UTC",
        "row 4: 1 scan left with no label, of ann, at 2026-03-02 14:10:00 UTC (1 had another floor)",
    ]


def test_files_of_ids_are_read_as_before(write):
    assert read_labels(write("scan_id,time,floor\n7,14:05,1")) == [("7", "1")]
    with pytest.warns(InputWarning, match="labels the scans by id"):
        assert read_labels(write("id,time,floor\n7,14:05,1")) == [("7", "1")]
    with pytest.raises(InputError, match="labels by time"):
        read_labels(write("time,floor\n14:05,1"))


def naive_floors(notes, seconds, devices):
    """Return the floors by position, or None if a note labels nothing or contradicts another."""
    floors = {}
    for start, end, floor, device in notes:
        own = [i for i in range(len(seconds)) if devices[i] == device]
        if end is None:
            found = sorted(
                (i for i in own if abs(seconds[i] - start) <= 30), key=lambda i: abs(seconds[i] - start)
            )[:1]
        else:
            found = [i for i in own if start <= seconds[i] <= end]
        if not found or any(floors.setdefault(i, floor) != floor for i in found):
            return None
    return floors


@pytest.mark.slow
def test_random_notes_label_what_a_naive_search_does(match):
    rng, num_accepted = np.random.default_rng(0), 0
    for _ in range(150):
        seconds, devices = rng.uniform(0, 900, 40).round(2), rng.choice(["a", "b"], 40)
        notes = [
            (
                start,
                rng.choice([None, start + rng.integers(200)]),
                rng.choice(["1", "2"]),
                rng.choice(["a", "b"]),
            )
            for start in rng.integers(0, 900, 3)
        ]
        rows = [
            (f"{TWO_PM + start},," if end is None else f",{TWO_PM + start},{1000 * (TWO_PM + end)}")
            + f",{floor},{device}"
            for start, end, floor, device in notes
        ]
        try:
            found = match("\n".join(["time,start,end,floor,device", *rows]), log(seconds, devices=devices))
        except InputError:
            found = None
        assert found == naive_floors(notes, seconds, devices)
        num_accepted += found is not None
    assert 30 < num_accepted < 120


@pytest.mark.parametrize("zone", ["CET", "PST", "Europe/Berlin"])
def test_a_zone_by_name_is_not_read_as_utc(match, zone):
    with pytest.raises(InputError, match=f"'{zone}'.*UTC\\+1"):
        match(f"start ({zone}),end,floor\n14:00,14:08,F1\n")


def test_a_wrong_zone_is_noticed_in_a_survey_that_lasts_hours(match):
    scans, rows = log(range(0, 4 * 3600, 60)), "15:00,16:30,F1\n16:40,19:00,F2\n"
    with pytest.warns(InputWarning, match=r"is read as UTC\+2, but .* in UTC\+1"):
        match(f"start (UTC+2),end,floor\n{rows}", scans)
    with warnings.catch_warnings(action="error"):
        assert len(match(f"start (UTC+1),end,floor\n{rows}", scans)) == 231
