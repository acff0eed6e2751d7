import csv
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grafics_pyg import InputError
from grafics_pyg._support.spreadsheets import escape_cell
from grafics_pyg.readers.labels import read_labels

LABELS = [("007", "F1"), ("7", "-1"), ("=1+1", "2"), ("d", None)]


def test_labels_as_saved(samples, write, tmp_path):
    text = (samples / "labels.csv").read_text("utf-8")
    resaved = (
        "To label\n\n" + text.replace(",", ";").replace("scan_id", "Scan ID").replace(";2;", ";2,0;") + ";;\n"
    )
    pd.read_csv(samples / "labels.csv", dtype=str).to_excel(tmp_path / "labels.xlsx")
    for path in [samples / "labels.csv", write(resaved.encode("utf-16")), tmp_path / "labels.xlsx"]:
        assert read_labels(path) == LABELS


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


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.text("'=+-@01a,;\"é#", min_size=1, max_size=5), min_size=1, max_size=5))
def test_ids_come_back_from_a_csv_that_we_wrote(tmp_path_factory, ids):
    stream = io.StringIO()
    csv.writer(stream).writerows(
        [("scan_id", "floor"), *((escape_cell(name), escape_cell("-1A")) for name in ids)]
    )
    path = tmp_path_factory.getbasetemp() / "labels.csv"
    path.write_bytes(stream.getvalue().encode())
    assert read_labels(path) == [(name, "-1A") for name in ids]
