import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from grafics_pyg import InputError, InputWarning, read_scans

A, B = "0a:1b:2c:03:4e:5f", "aa:bb:cc:00:11:22"
SAMPLE = [
    ("007", "F1", {A: -48, B: -67.5}),
    ("7", "-1", {B: -71, "WAP017": -90}),
    ("café", None, {A: -80, "WAP017": -55}),
    ("d", "2", {B: -60}),
]
SAVED = {
    "as it is": lambda text: text,
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "doubled line ends": lambda text: text.replace("\n", "\r\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", " | "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "title": lambda text: 'Survey of "the mall", by MAC\nFloor,-1\n\n' + text,
    "empty rows": lambda text: text.replace("\n", "\n,,,,,\n \n"),
    "comments": lambda text: text + "# the end\n",
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "units": lambda text: text.replace("-48", "−48 dBm"),
    "MACs as typed": lambda text: text.replace(A, "A-1B-2C-3-4E-5F").replace(B, "aabb.cc00.1122"),
    "floors as typed": lambda text: text.replace(",2,", ", 2.0,").replace(",-1,", ",−1,"),
    "accents apart": lambda text: text.replace("é", "e\u0301", 1),
    "other headers": lambda text: (
        text.replace("scan_id", "Scan ID").replace("mac,rss", "BSSID,RSSI (dBm)").replace("floor", "FloorID")
    ),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("sample", ["long.csv", "wide.csv"])
def test_every_way_of_saving_gives_the_same_scans(samples, read, rows, sample, saved):
    scans = read(SAVED[saved]((samples / sample).read_text("utf-8")))
    assert rows(scans) == SAMPLE
    assert scans.devices.tolist() == ["Pixel 7", "Pixel 7", "Galaxy S21", "Galaxy S21"]
    assert scans.times.tolist() == [1709283600, 1709283605, 1710340200, 1710340260]


@pytest.mark.parametrize("method", ["to_excel", "to_parquet"])
@pytest.mark.parametrize("sample", ["long.csv", "wide.csv"])
def test_workbooks_and_parquet(samples, read, rows, sample, method):
    stream = io.BytesIO()
    getattr(pd.read_csv(samples / sample, dtype={"scan_id": str}, parse_dates=["time"]), method)(stream)
    scans = read(stream.getvalue())
    assert rows(scans) == SAMPLE
    assert scans.times[0] == 1709283600


def test_every_visible_sheet_is_read(tmp_path, rows):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes on the survey"])
    for title, floor in [("Monday", 1.0), ("Old", 9), ("Tuesday", -1)]:
        sheet = workbook.create_sheet(title)
        for row in [
            [title],
            [],
            [None, "Scan", "MAC", "RSSI", "Floor"],
            [None, 1, A, -50, floor],
            [None, 1, B, -60],
        ]:
            sheet.append(row)
    workbook["Old"].sheet_state = "hidden"
    workbook.save(tmp_path / "survey.xlsx")
    with pytest.warns(InputWarning, match="skipped .*sheet Sheet, which holds no scans"):
        scans = read_scans(tmp_path / "survey.xlsx")
    assert rows(scans) == [("1", "1", {A: -50, B: -60}), ("1", "-1", {A: -50, B: -60})]


@pytest.mark.parametrize(
    ("floor", "encoding"),
    [
        ("Erdgeschoß", "cp1252"),
        ("Café", "cp1252"),
        ("二楼", "gbk"),
        ("1楼", "gbk"),
        ("2階", "cp932"),
        ("2층", "cp949"),
        ("2 этаж", "cp1251"),
    ],
)
def test_a_code_page_is_guessed_aloud(read, floor, encoding):
    content = f"scan_id,mac,rss,floor\n1,{A},-50,{floor}\n".encode(encoding)
    with pytest.warns(InputWarning, match="is not UTF-8"):
        assert read(content).floors[0] == floor
    assert read(content, encoding=encoding).floors[0] == floor


def test_a_code_page_that_changes_nothing_goes_unremarked(read):
    filler = f"1,{B},-60,a\n" + ("# " + "x" * 100_000 + "\n") * 20
    assert list(read(f"scan_id,mac,rss,ssid\n{filler}1,{A},–50,café\n".encode("cp1252"))) == [
        {A: -50, B: -60}
    ]


def test_a_floor_may_be_on_any_row_of_its_scan(read, rows):
    scans = read(
        f"scan_id,mac,rss,floor\n1,{A},-50,f1\n2,{A},-51\n1,{B},-60,\n3,{A},-52,F1\n2,{B},-61,2\n3,{B},-62,f1"
    )
    assert rows(scans) == [
        ("1", "F1", {A: -50, B: -60}),
        ("2", "2", {A: -51, B: -61}),
        ("3", "F1", {A: -52, B: -62}),
    ]


def test_what_scanners_get_wrong_is_counted_in_one_warning(read, rows):
    faults = [
        f"{B},127",
        f"{B},0",
        f"{B},5",
        f"{B},",
        f"{B},-999",
        ",-40",
        "0:0:0:0:0:0,-40",
        "02:00:00:00:00:00,-40",
    ]
    lines = [f"1,{A},-70", *(f"1,{fault}" for fault in faults), f"1,{A.upper()},-50", "2,,", f"3,{B},127"]
    with pytest.warns(InputWarning) as caught:
        scans = read("scan_id,mac,rss\n" + "\n".join(lines))
    assert rows(scans) == [("1", None, {A: -50}), ("2", None, {}), ("3", None, {})]
    (warning,) = caught
    assert re.sub(r"at \S+", "at", str(warning.message)).split("; ") == [
        "dropped 3 readings with an empty or placeholder address, first at row 8",
        "dropped 1 reading with no signal strength, first at row 6",
        "dropped 4 readings with a signal of 0 or above, first at row 3",
        "dropped 1 reading with a signal of -200 or below, first at row 7",
        "dropped 1 reading of a MAC already in the scan (the strongest is kept), first at row 11",
        "kept 2 empty scans (id 2, 3)",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"scan_id,mac,rss\n1,{A},67\n1,{B},50", "row 2: every signal is positive, such as 67"),
        (f"{A},{B}\n100,67\n50,100", f"row 2, column {B}: every signal is positive"),
        (
            f"Title\n\nscan_id,mac,rss,floor\n1,{A},-5,1\n\n1,{B},-6,2",
            "row 6: scan '1' has two floors: '2' here, and '1' at row 4",
        ),
        (f"scan_id,mac,rss\n1,{A},-5\n1,{B},weak", "row 3: 'weak' is not a signal strength"),
        (f"scan_id,mac,rss\n1,{A},-67,5", "row 2: has 4 cells, but the header has 3"),
        (f"scan_id,mac,rss\n1,{A},-5\n,{B},-6", "row 3: the reading has no scan id"),
        (f'scan_id,mac,rss\n1,"{A},-5\n1,{B},-6', "line 3: a quote is misplaced or left open"),
        (f"scan_id,mac,rss\n1.70928E+12,{A},-5", "row 2: a spreadsheet has rounded"),
        (f"scan_id,mac,rss\n1,{A},-5\n2,{A},-6\nscan_id,mac,rss\n1,{B},-7", "row 5: scan '1' comes again"),
        (f"scan_id,mac,rss,RSS\n1,{A},-5,-6", "'rss' and 'RSS' could both be rss"),
        (f"scan_id,mac,Pegel\n1,{A},-5", "has no rss column among 'scan_id', 'mac', 'Pegel'"),
        (f"Messung,mac,rss\n1,{A},-5\n2,{B},-6", "no column says which readings form a scan"),
        (f"id,mac,rss\n1,{A},-5\n2,{B},-6\n3,{A},-7", "no column says which readings form a scan"),
        ("Messung,Adresse,Pegel,floor\n1,hall,-50,1", "found no scans in a known format"),
        ("1,hall,-50\n1,attic,-60", "found no scans in a known format"),
        ("100,100,100\n-50,100,-60\n-51,-70,100", "found no scans in a known format"),
        (f"scan_id,{A},{B},floor\n1,-50,-60,1\n2,-60,1", "row 3: has fewer than the table's 4 cells"),
        (f"scan_id,{A},{B}\n1,-50,-60\nAverage,-50,-60", "row 3: 'Average' looks like a summary"),
        ("scan_id,mac,rss\n", "holds no scans"),
        (" \n", "is empty"),
        (b"\xd0\xcf\x11\xe0\0\0", "save it as xlsx or CSV"),
        (b"PAR1\x15\0\0PAR1", "not a sound Parquet file"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "binary data"),
    ],
)
def test_a_refusal_names_the_cause_and_the_place(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


def test_a_last_row_that_alone_ends_early_is_doubted(read):
    with pytest.warns(InputWarning, match="at row 3; was the file cut short"):
        read(f"scan_id,mac,rss,floor\n1,{A},-50,1\n1,{B},-6")


def test_unusual_headers_can_be_named(read, rows):
    content = f"Bericht\nMessung;Adresse;Pegel;OG;rss\n1;{A};-50,5;3;x"
    columns = {"scan_id": "Messung", "mac": "adresse", "rss": "Pegel", "floor": "OG"}
    assert rows(read(content, columns=columns)) == [("1", "3", {A: -50.5})]
    with pytest.raises(InputError, match="has no column 'Etage' for floor; it has 'Messung'"):
        read(content, columns=columns | {"floor": "Etage"})
    with pytest.raises(InputError, match="columns has no name 'Pegel'"):
        read(content, columns={"Pegel": "rss"})


def test_level_is_a_signal_only_beside_an_address(read, rows):
    assert rows(read(f"scan,BSSID,level\n1,{A},-50")) == [("1", None, {A: -50})]
    assert rows(read(f"scan,BSSID,rssi,level\n1,{A},-50,-1")) == [("1", "-1", {A: -50})]
    assert rows(read(f"{A},{B},level\n-50,-60,-1")) == [("1", "-1", {A: -50, B: -60})]


def test_without_ids_a_scan_is_one_time_or_the_whole_table(read):
    scans = read(
        f"id,date,time,mac,rss\n1,2024-03-01,09:00,{A},-5\n2,2024-03-01,09:00,{B},-6\n3,2024-03-02,09:00,{A},-7"
    )
    assert list(scans) == [{A: -5, B: -6}, {A: -7}]
    assert scans.times.tolist() == [1709283600, 1709370000]
    assert list(read(f"SSID,BSSID,RSSI\nx,{A},-5\ny,{B},-6")) == [{A: -5, B: -6}]


def test_ids_may_start_again_in_each_trace(read):
    lines = [f"1,{A},-5,a", f"2,{A},-6,a", f"1,{A},-7,b", f"2,{A},-8,b"]
    assert list(read("scan_id,mac,rss,trace\n" + "\n".join(lines))) == [{A: -5}, {A: -6}, {A: -7}, {A: -8}]
    with pytest.warns(InputWarning, match="rows with one id, such as '1', differ"):
        read(f"scan_id,mac,rss,device\n1,{A},-5,Pixel\n1,{B},-6,Pixle")


@pytest.mark.parametrize("time", ["01/03/2024 09:00", "45352.375"])
def test_unclear_times_are_left_out_aloud(read, time):
    with pytest.warns(InputWarning, match=f"left out times such as '{time}'"):
        assert np.isnan(read(f"scan_id,mac,rss,time\n1,{A},-5,{time}").times[0])


@pytest.mark.parametrize("mark", ["100", "0", "-110", "", "NaN", "100.0", "-100", "-105", "127"])
def test_marks_for_not_heard(read, mark):
    assert list(read(f"AP1,AP2,AP3\n-50,{mark},{mark}\n{mark},-60,-99")) == [
        {"AP1": -50},
        {"AP2": -60, "AP3": -99},
    ]


def test_a_weak_signal_is_no_mark_where_the_table_has_one(read):
    assert list(read("AP1,AP2,AP3\n-100,-100,100")) == [{"AP1": -100, "AP2": -100}]


@pytest.mark.parametrize("names", [(A, B), ("WAP001", "WAP002"), ("kitchen", "hall"), ("0", "1")])
def test_coordinates_ids_and_times_never_become_access_points(read, rows, names):
    scans = read(
        f",x,PosY,Lat (deg),USERID,timestamp,{names[0]},{names[1]},floor\n"
        "0,-20,-30,-33.5,7,1709283600,-50,-60,-1"
    )
    assert rows(scans) == [("1", "-1", {names[0]: -50, names[1]: -60})]


def test_a_coordinate_of_any_name_is_no_access_point(read):
    with pytest.raises(InputError, match="found no scans"):
        read("kitchen,hall,Breite\n-50,100,-33.8688\n-51,-60,-33.8689")


def test_a_column_that_may_be_an_access_point_is_not_ignored_in_silence(read):
    with pytest.warns(InputWarning, match="ignored 'lobby north', 'hall', which may hold signals"):
        scans = read(f"eduroam ({A.upper()}),hall,lobby north\n-50,-60,-70")
    assert list(scans) == [{A: -50}]


@pytest.mark.parametrize("filler", ["-100", "-105", "-95"])
@pytest.mark.parametrize("slip", ["", "NaN", "0", "100"])
def test_one_slip_does_not_turn_fillers_into_signals(read, filler, slip):
    content = f"AP1,AP2,AP3\n-50,{filler},{filler}\n{filler},{slip},-60\n{filler},-70,{filler}"
    assert list(read(content)) == [{"AP1": -50}, {"AP3": -60}, {"AP2": -70}]


def test_fillers_stand_out_even_among_more_gaps(read):
    """As when two surveys with other access points were joined."""
    scans = read("AP1,AP2,AP3,AP4,AP5\n" + "".join(f"-5{n},-100,,,\n" for n in range(6)))
    assert list(scans) == [{"AP1": -50 - n} for n in range(6)]


def test_where_gaps_are_the_rule_a_weak_signal_is_no_filler(read):
    assert list(read("AP1,AP2,AP3\n-100,,\n,-100,-50")) == [{"AP1": -100}, {"AP2": -100, "AP3": -50}]


def test_a_decimal_comma_is_blamed_only_where_there_may_be_one(read):
    with pytest.raises(InputError, match="needs quotes, as -67,5 would"):
        read(f"scan_id,ssid,mac,rss\n1,x,{A},-67,5")
    with pytest.raises(InputError, match="needs quotes$"):
        read(f"scan_id,mac,rss,note\n1,{A},-67,left, then right")
