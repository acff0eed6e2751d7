import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grafics_pyg import InputError, InputWarning, read_scans
from grafics_pyg.readers import as_scans, clean_scan

A, B = "0a:1b:2c:03:4e:5f", "aa:bb:cc:00:11:22"
DICTS = [{A: -50, B: -60}, {A: -70}, {B: -80}]
LONG = pd.DataFrame({"scan_id": ["z", "z", "b", "m"], "mac": [A, B, A, B], "rss": [-50, -60, -70, -80]})


@pytest.mark.parametrize(
    "floors",
    [
        [2, None, -1],
        ("2", "", "-1"),
        np.array([2, np.nan, -1]),
        pd.Series([2, None, -1], dtype="Int64", index=[2, 0, 1]),
        pd.Series(["2", None, "-1"], dtype="category"),
        pd.array(["2", pd.NA, "-1"], dtype="string"),
    ],
)
@pytest.mark.parametrize("data", [DICTS, LONG, pd.DataFrame(DICTS), as_scans(DICTS, ["x", "y", "z"])])
def test_any_data_with_any_labels(data, floors):
    scans = as_scans(data, floors)
    assert list(scans) == DICTS
    assert scans.floors.tolist() == ["2", None, "-1"]


def test_a_table_comes_back_from_its_frame(samples, rows):
    scans = read_scans(samples / "long.csv")
    again = as_scans(scans.to_frame())
    assert rows(again) == rows(scans)
    assert again.times.tolist() == scans.times.tolist()


def test_a_series_indexed_by_id_is_matched_by_id():
    labels = pd.Series({"b": 1, "z": 2, "elsewhere": 3})
    assert as_scans(LONG, labels).floors.tolist() == ["2", "1", None]


def test_a_long_table_may_have_a_label_for_each_row():
    assert as_scans(LONG.assign(floor=[7, 8, 9, 9]), [None, 2, 1, None]).floors.tolist() == ["2", "1", None]


def test_an_index_gives_the_ids(rows):
    wide = LONG.pivot(index="scan_id", columns="mac", values="rss")
    expected = [("b", None, {A: -70}), ("m", None, {B: -80}), ("z", None, {A: -50, B: -60})]
    assert rows(as_scans(wide)) == rows(as_scans(wide.rename_axis(None))) == expected
    assert as_scans(LONG.set_index(["scan_id", "mac"])).ids.tolist() == ["z", "b", "m"]


def test_an_empty_scan_keeps_its_place():
    for data in ([{}, {A: -50, B: -60}], pd.DataFrame([{}, {A: -50, B: -60}])):
        with pytest.warns(InputWarning, match=r"1 empty scan \(id 0\)"):
            assert as_scans(data, [1, 2]).floors.tolist() == ["1", "2"]


def test_an_iterator_or_nothing_will_do():
    assert list(as_scans(iter(DICTS))) == DICTS
    assert len(as_scans([])) == len(as_scans(LONG[:0])) == 0


@pytest.mark.parametrize(
    ("data", "floors", "message"),
    [
        (DICTS[0], None, "put it in a list"),
        ("mall.csv", None, "read it with read_scans"),
        (np.zeros((2, 2)), None, "scan 0 must be a dict"),
        (None, None, "not NoneType"),
        ([{A: -5}, {A: "weak"}], None, "scan 1: 'weak' is not a signal"),
        ([{A: -5, "floor": -1}], None, "scan 0: 'floor' is not an access point"),
        ([{A: 55}], None, "every signal is positive"),
        (DICTS, [1, 2], "3 scans but 2 floors"),
        (DICTS, "abc", "floors must be a list"),
        (DICTS, np.ones((3, 1)), "floors must be a list"),
        (LONG.assign(floor=[1, 2, 1, 1]), None, "row 1: scan 'z' has two floors"),
    ],
)
def test_refusals(data, floors, message):
    with pytest.raises(InputError, match=message):
        as_scans(data, floors)


def test_clean_scan():
    scan = {
        A.upper(): -70,
        A: np.int8(-50),
        "A-1B-2C-3-4E-5F": -60.0,
        B: "−67 dBm",
        "x": 127,
        "y": None,
        "": -5,
    }
    assert clean_scan(scan) == {A: -50, B: -67}
    with pytest.raises(InputError, match="a scan is a dict"):
        clean_scan([(A, -50)])


@pytest.mark.slow
@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(
    st.dictionaries(
        st.sampled_from([A, A.upper(), "a:1b:2c:3:4e:5f", B, "WAP1", "", None, 7, "0:0:0:0:0:0"]),
        st.integers(-300, 130)
        | st.sampled_from([None, np.nan, -np.inf, 127, "-5 dBm", "", "x", np.float32(-7.5)]),
    )
)
def test_one_scan_is_cleaned_as_many_are(scan):
    def result(clean):
        try:
            return clean()
        except InputError:
            return "refused"

    with warnings.catch_warnings(action="ignore", category=InputWarning):
        assert result(lambda: clean_scan(scan)) == result(lambda: as_scans([scan])[0])


def test_clean_scan_from_many_threads():
    scans = [{f"A:B:C:D:{i:X}:{j:X}": -1 - j for j in range(100)} for i in range(100)]
    with ThreadPoolExecutor(4) as pool:
        cleaned = list(pool.map(clean_scan, scans))
    assert cleaned == [{f"0a:0b:0c:0d:{i:02x}:{j:02x}": -1 - j for j in range(100)} for i in range(100)]
