import csv
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grafics_pyg import InputError, InputWarning
from grafics_pyg._support.spreadsheets import escape_cell
from grafics_pyg.readers import read_files
from grafics_pyg.readers.labels import read_any_labels, read_labels

A, B, C, WIRED = (f"0a:1b:2c:3d:4e:0{number}" for number in range(1, 5))
LABELS = [("007", "F1"), ("7", "-1"), ("=1+1", "2"), ("d", None)]


def test_labels_as_saved(samples, write, tmp_path):
    text = (samples / "labels.csv").read_text("utf-8")
    resaved = (
        "To label\n\n" + text.replace(",", ";").replace("scan_id", "Scan ID").replace(";2;", ";2,0;") + ";;\n"
    )
    pd.read_csv(samples / "labels.csv", dtype=str).to_excel(tmp_path / "labels.xlsx")
    for path in [samples / "labels.csv", write(resaved.encode("utf-16")), tmp_path / "labels.xlsx"]:
        assert read_labels(path) == LABELS


@pytest.mark.parametrize(
    "content",
    [
        *(f'floor,bssid\n1,"{A}{gap}{B}"\n2,{C}' for gap in [" ", ";", "\n", " / ", " (2.4 GHz), 5 GHz: "]),
        f"floor,BSSIDs\n1,{A}|{B}\n2,{C}",
        f"floor;BSSIDs\n1;{A},{B}\n2;{C}",
        f"AP,Floor,BSSID (2.4 GHz),BSSID (5 GHz)\nAP1,1,{A},{B}\nAP2,2,N/A,{C}",
        f"Name;Ethernet MAC;Radio 0;Radio 1;Etage\nAP1;{WIRED};{A};{B};1\nAP2;{WIRED};{C};;2",
        f"Access points\n\nid,Floor,Switch MAC,Adresse\n1,1,{WIRED},{A}\n2,1,{WIRED},{B}\n3,2,{WIRED},{C}",
        f"floor,AP MAC,BSSID\n1,{WIRED},{A}\n1,{WIRED},{B}\n2,{WIRED},{C}",
    ],
)
def test_lists_of_access_points_as_controllers_export_them(write, content):
    assert read_any_labels(write(content)).macs == [(A, "1"), (B, "1"), (C, "2")]


def test_a_list_of_ibeacons(write):
    uuid = "f7826da6-4fa2-4e98-8024-bc5b71e0893e"
    labels = read_any_labels(write(f"UUID,Major,Minor,Floor\n{uuid.upper()},1,2,G"))
    assert labels.macs == [(f"ibeacon:{uuid}:1:2", "G")]


def test_one_set_of_columns_serves_the_labels_and_the_scans(write):
    columns = {"floor": "Map", "mac": "Second", "rss": "Pegel"}
    labels = read_any_labels(write(f"Map,BSSID,Second\nG,{A},{B}"), columns=columns)
    assert labels.macs == [(B, "G")]
    path = write(f"scan,mac,Pegel\n1,{B},-5")
    assert list(read_files(path, columns=columns, optional_columns=labels.columns).scans) == [{B: -5}]
    assert read_labels(write("Nr,Map\n1,G"), columns={"scan_id": "Nr", "floor": "Map"}) == [("1", "G")]


@pytest.mark.parametrize(
    ("content", "header"),
    [
        (f"Name,Site,Radio 0,Radio 1\nAP1,x,{A},{B}", "'Name', 'Site'"),
        (f"Name,Map,Radio\nAP1,x,{A}\nAP2,x,{B}", "'Name', 'Map'"),
        (f"{A},F1\n{B},F2", "no header"),
    ],
)
def test_a_message_quotes_no_data_as_the_header(write, content, header):
    with pytest.raises(InputError, match=f"but has {header}"):
        read_any_labels(write(content))


def test_a_basement_under_a_title(write):
    assert read_labels(write("Labels, March\nid,level\n1,-1\n2,-2\n")) == [("1", "-1"), ("2", "-2")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("scan_id,room\n1,2", "needs the columns scan_id and floor"),
        ("scan_id,floor\n1,2\n,3", "row 3: the floor '3'"),
    ],
)
def test_refusals(write, content, message):
    with pytest.raises(InputError, match=message):
        read_labels(write(content))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+2", "@SUM(A1)", "\t=1", " =1", "'=1"])
def test_formulas_are_escaped(text):
    assert escape_cell(text) == "'" + text


@pytest.mark.parametrize("text", ["-1", "-1.5", "007", "F1", "a=b", "'quoted'", ""])
def test_other_cells_are_left_alone(text):
    assert escape_cell(text) == text


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(st.lists(st.text("'=+-@01a,;\"é#", min_size=1, max_size=5), min_size=1, max_size=5))
def test_ids_come_back_from_a_csv_that_we_wrote(tmp_path_factory, ids):
    stream = io.StringIO()
    csv.writer(stream).writerows(
        [("scan_id", "floor"), *((escape_cell(name), escape_cell("-1A")) for name in ids)]
    )
    path = tmp_path_factory.getbasetemp() / "labels.csv"
    path.write_bytes(stream.getvalue().encode())
    assert read_labels(path) == [(name, "-1A") for name in ids]


def test_a_doubled_header_is_not_passed_over_for_a_row_of_data(write):
    path = write(f"name,bssid,bssid,floor\nap1,{A},{B},1\nap2,{C},{WIRED},2\n")
    assert read_any_labels(path).macs == [(A, "1"), (B, "1"), (C, "2"), (WIRED, "2")]


def test_json_is_not_quoted_as_a_header(write):
    with pytest.raises(InputError, match="is JSON, but labels are a table"):
        read_any_labels(write(f'[{{"bssid": "{A}", "floor": 1}}]'))


def test_labels_with_two_floors_a_guessed_encoding_or_a_stray_table_are_not_read_in_silence(write):
    with pytest.raises(InputError, match="'floor' and 'Floor' could both be floor"):
        read_labels(write("scan_id,floor,Floor\n1,2,3\n"))
    write("scan_id,floor\n1,1er étage\n".encode("cp1252"), "labels/a.csv")
    with pytest.warns(InputWarning, match="a.csv: is not UTF-8.*skipped .*b.csv: needs the columns"):
        assert read_labels(write("room,size\n1,2\n", "labels/b.csv").parent) == [("1", "1er étage")]
