import pandas as pd
import pytest

from grafics_pyg import InputWarning
from grafics_pyg.datasets import CHECKING_BUILDINGS
from grafics_pyg.experiments import Record
from grafics_pyg.experiments.baselines import FILE, PROTOCOL, baselines
from grafics_pyg.settings import CONF

KEPT = pd.read_csv(FILE, dtype={"draw": str})


def job(draw=None, **changes):
    first = KEPT.iloc[0]
    settings = {"building": first.building, "method": "mine", "seed": first.seed, **PROTOCOL, **changes}
    return Record("key", settings, {"micro_f": 1.0, "draw": draw or first.draw})


def test_each_kept_method_has_every_held_out_building_on_the_same_draws():
    assert set(KEPT.method) <= {path.stem for path in (CONF / "method").glob("*.yaml")}
    for _, rows in KEPT.groupby(["method", "seed"]):
        assert sorted(rows.building) == sorted(CHECKING_BUILDINGS)
    assert (KEPT.groupby(["building", "seed"]).draw.nunique() == 1).all()


def test_a_job_is_set_beside_each_baseline_of_its_building_and_seed():
    found = [(each.settings["method"], each.values["micro_f"]) for each in baselines([job(), job()])]
    assert found == list(KEPT[KEPT.draw == KEPT.draw[0]][["method", "micro_f"]].itertuples(index=False))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"labels": 1}, "they have protocol.labels=4"),
        ({"answer": "walk"}, "they have protocol.answer=scan"),
        ({"seed": 99}, "with the seeds 0 to 4"),
        ({"draw": "other"}, "they had other scans or labels"),
    ],
)
def test_a_job_that_differs_gets_no_baseline_and_is_told_why(changes, cause):
    with pytest.warns(InputWarning, match=cause):
        assert baselines([job(**changes)]) == []


@pytest.mark.slow
def test_the_leaderboard_has_the_kept_draws_and_scores(sweep, data_root, monkeypatch):
    monkeypatch.setenv("GRAFICS_DATA", str(data_root))
    results = sweep("experiment=leaderboard", "method=nearest", "data=ms_03af", "seed=0").set_index("method")
    assert results.micro_f["nearest"] == pytest.approx(results.micro_f["nearest (kept)"], abs=1e-6)
    assert len(results) == 1 + KEPT.method.nunique() and results.job.count() == 1
