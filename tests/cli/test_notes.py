"""`--labels` by time, in each command that takes it."""

from pathlib import Path

import numpy as np
import pytest

from grafics_pyg import Grafics

QUICK = ("method=paper", "trainer=fused")
NINE = 1_772_442_000  # 2026-03-02 09:00 UTC
NOTES = "date,start,end,floor\n2026-03-02,9:00,9:01,F1\n2026-03-02,9:04,9:05,F2\n"
NOTED = ["F1", "F1", None, None, "F2", "F2"]


def write_walk(name, start=NINE, building=""):
    """Write six scans, a minute apart and numbered from 0, of which the last three are upstairs."""
    rows = [
        f"{k},{building}{mac},{rss - k - start % 7},{start + 60 * k},{building}"
        for k in range(6)
        for mac, rss in zip("ab", (-40, -80) if k < 3 else (-80, -40), strict=True)
    ]
    Path(name).write_text("\n".join(["scan_id,mac,rss,time,building", *rows]))


@pytest.fixture(autouse=True)
def walk(grafics):
    write_walk("walk.csv")
    Path("notes.csv").write_text(NOTES)


def test_fit_evaluate_and_report(grafics):
    err = grafics("fit", "walk.csv", "--labels", "notes.csv", "--out", "m", *QUICK)[1]
    assert "notes.csv, row 2: 2 scans labelled F1" in err and "row 3: 2 scans labelled F2" in err
    assert Grafics.load("m").labels_.tolist() == NOTED
    assert "scans    4\n" in grafics("evaluate", "m", "walk.csv", "--labels", "notes.csv")[0]
    assert "4 test scans" in grafics("report", "m", "walk.csv", "--labels", "notes.csv", "--out", "-")[0]


@pytest.mark.parametrize("out", ["m", "folder/"])
def test_files_that_share_ids_and_are_read_in_batches(grafics, monkeypatch, out):
    monkeypatch.setattr("grafics_pyg.readers.batches._BATCH_BYTES", 1)
    write_walk("east.csv", NINE, "east")
    write_walk("west.csv", NINE + 320, "west")
    Path("notes.csv").write_text("time,floor\n9:00,east/G\n9:05:15,west/1\n")
    grafics("fit", "east.csv", "west.csv", "--labels", "notes.csv", "--out", out, *QUICK)
    model = Grafics.load(out)
    labelled = model.scans_.labelled
    assert dict(zip(model.scans_.times[labelled] - NINE, model.labels_[labelled], strict=True)) == {
        0: "east/G",
        320: "west/1",
    }


def test_update_labels_stored_scans_and_new_ones_with_the_same_ids(grafics):
    grafics("fit", "walk.csv", "--out", "m", *QUICK)
    write_walk("later.csv", NINE + 86_400)
    Path("notes.csv").write_text(NOTES + "2026-03-03,9:02,9:02,F1\n")
    grafics("update", "m", "later.csv", "--labels", "notes.csv")
    assert Grafics.load("m").labels_.tolist() == [*NOTED, None, None, "F1", None, None, None]
    again = grafics("update", "m", "walk.csv", "--labels", "notes.csv")[1]
    assert "Unchanged" in again and "row 2: 2 scans" in again
    Path("notes.csv").write_text("time,floor\n2026-03-02 9:01,\n2026-03-02 9:03,F2\n")
    grafics("update", "m", "--labels", "notes.csv")
    assert Grafics.load("m").labels_[:6].tolist() == ["F1", None, None, "F2", "F2", "F2"]


def test_notes_in_another_zone_change_nothing(grafics):
    grafics("fit", "walk.csv", "--out", "m", *QUICK)
    before = Path("m").read_bytes()
    Path("notes.csv").write_text(NOTES.replace("9:", "10:"))
    assert "`start (UTC+1)`" in grafics("update", "m", "--labels", "notes.csv", status=2)[1]
    assert Path("m").read_bytes() == before
    Path("notes.csv").write_text(NOTES.replace("9:", "10:").replace("start", "start (UTC+1)"))
    grafics("update", "m", "--labels", "notes.csv")
    assert np.array_equal(Grafics.load("m").labels_, NOTED)


def test_update_warns_of_a_second_name_for_a_floor(grafics):
    grafics("fit", "walk.csv", "--labels", "notes.csv", "--out", "m", *QUICK)
    Path("notes.csv").write_text("time,floor\n9:03,2\n")
    assert "2 and F2 may be one floor" in grafics("update", "m", "--labels", "notes.csv")[1]
