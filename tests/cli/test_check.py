"""`grafics check`, and what `fit` and `inspect` say of a model's accuracy and of what it set aside."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from grafics_pyg import Grafics, Scans
from grafics_pyg.datasets import simulate
from grafics_pyg.readers import as_scans

one_method = pytest.mark.parametrize("method", ["default"], indirect=True)


def test_a_stale_model_gives_status_1(grafics, files, model, building):
    table = building[1].to_frame().drop(columns="floor")
    table.to_csv("now.csv", index=False)
    out, _ = grafics("check", "m", "now.csv")
    assert re.search(r"^stale +no$", out, re.MULTILINE) and "measured" not in out
    assert f"{model.check(building[1]).expected_accuracy:.0%} on these scans" in out
    assert ("makes no estimate" in out) == (model.method == "paper")

    table.loc[table.mac.isin(building[1].macs[::10]).eq(False), "mac"] += "-new"
    table.to_csv("later.csv", index=False)
    out, _ = grafics("check", "m", "later.csv", status=1)
    assert re.search(r"^stale +yes$", out, re.MULTILINE) and "`update`" in out


def test_floors_give_a_measured_figure_that_outranks_the_expected_one(grafics, files, model, building):
    test = building[1]
    floors = np.where(np.arange(200) % 2, "F1", test.floors)
    pd.DataFrame({"scan_id": test.ids, "floor": floors}).to_csv("labels.csv", index=False)
    out, _ = grafics("check", "m", "test.csv", "--labels", "labels.csv")
    assert f"{np.mean(model.predict(test) == floors):.0%} on the 200 scans with a floor" in out
    assert out.index("measured") < out.index("expected") and "nothing to do" not in out


@one_method
def test_floors_that_the_model_spells_otherwise_are_warned_of(grafics, files, building):
    assert grafics("check", "m", "test.csv")[1] == ""
    building[1].with_columns(floors=[floor[1] for floor in building[1].floors]).to_frame().to_csv(
        "other.csv", index=False
    )
    assert "floors are 1, 2, 3, but the model's are F1, F2, F3" in grafics("check", "m", "other.csv")[1]


@one_method
def test_a_mistake_is_not_taken_for_a_stale_model(grafics, files, tmp_path):
    (tmp_path / "empty.csv").write_text("scan_id,mac,rss\n1,a,127\n")
    assert "nothing to check" in grafics("check", "m", "empty.csv", status=2)[1]
    assert "SCANS" in grafics("check", "m", status=2)[1]


@pytest.mark.slow
def test_fit_and_inspect_give_the_range_and_what_was_set_aside(grafics, few_labels):
    survey = few_labels(simulate(1200, 4, floor_loss=18, seed=5))
    carried = [scan | {"hot\x1bspot": -35} if row % 25 == 0 else scan for row, scan in enumerate(survey)]
    scans = Scans.concat([as_scans(carried, survey.floors), as_scans([survey[1]] * 200)])
    scans.with_columns(ids=None).to_frame().to_csv("scans.csv", index=False)
    for said in (grafics("fit", "scans.csv", "--out", "m")[1], grafics("inspect", "m")[0]):
        assert re.search(r"Expected accuracy: \d\d% on new walks, probably between \d+% and \d+%", said)
        assert re.search(r"1 travelling MAC\W+hot\\x1bspot", said)
        assert 150 < int(re.search(r"(\d+) scans repeating a spot", said)[1]) <= 210


def test_floors_that_cannot_be_scored_do_not_stop_the_check(grafics):
    campus = Path(__file__).parents[1] / "released/checkpoints/estate-2.grafics"
    scans = Grafics.load(campus).scans_
    scans.with_columns(buildings=None, floors=["F1"] * len(scans)).to_frame().to_csv("now.csv", index=False)
    out, err = grafics("check", str(campus), "now.csv")
    assert "the accuracy is not measured" in err and "expected accuracy" in out
