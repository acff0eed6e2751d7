import numpy as np
import pytest

from grafics_pyg import Grafics, InputWarning
from grafics_pyg.building.unlabelled import gaps
from grafics_pyg.report import render_report


@pytest.mark.parametrize(
    ("floors", "expected"),
    [
        ("F1 F2 F4", [("F2", "F4")]),
        ("1F 3F B1 B3", [("1F", "3F"), ("B1", "B3")]),
        ("-3 -1 1 2", [("-3", "-1")]),
        ("A/1 A/3 B/2 B/3", [("A/1", "A/3")]),
        ("L-1 L-3", [("L-1", "L-3")]),
        ("B1 F1 F2 G Roof", []),
        ("12 14 15", []),
        ("100 200", []),
    ],
)
def test_gaps_in_the_names(floors, expected):
    assert gaps(floors.split()) == expected


@pytest.mark.slow
def test_fit_and_the_report_name_a_gap_and_a_scan_to_label(method, building, few_labels):
    train = building[0]
    floors = few_labels(train).floors
    with pytest.warns(InputWarning, match="no label names a floor between F1 and F3; label scan"):
        model = Grafics(method).fit(train, np.where(floors == "F2", None, floors))
    scan = model.unlabelled_part().position
    assert method == "paper" or train.floors[scan] == "F2"
    page = render_report(model)
    assert f"label scan {train.ids[scan]} or one near it" in page
    assert ("Expected accuracy" in page) == (method == "default")
