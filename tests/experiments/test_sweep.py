import pickle
import sys

import pandas as pd
import pytest

from grafics_pyg import InputError
from grafics_pyg.experiments import digests
from grafics_pyg.experiments.methods.neighbours import NearestLabelled
from grafics_pyg.experiments.sweep import JobResult, Record, Sweep

pytestmark = pytest.mark.slow

SMALL = ("data=simulated", "data.num_scans=240", "data.num_floors=3")
QUICK = "embedder.samples_per_node=100"

OWN_METHOD = """
import numpy as np
from grafics_pyg.experiments import Guesses, Method

class Always(Method):
    def __init__(self, floor):
        self.floor = floor

    def fit(self, scans, seed, checkpoints):
        pass

    def predict(self, scans):
        return Guesses(np.array([self.floor] * len(scans)), np.full(len(scans), 0.9))
"""


@pytest.fixture
def fits(monkeypatch):
    """The seeds that `method=nearest` is fitted with. A seed in `fits.errors` raises its error once."""
    original = NearestLabelled.fit

    class Fits(list):
        errors = {}

    def fit(self, scans, seed, checkpoints):
        if seed in seeds.errors:
            raise seeds.errors.pop(seed)
        seeds.append(seed)
        original(self, scans, seed, checkpoints)

    seeds = Fits()
    monkeypatch.setattr(NearestLabelled, "fit", fit)
    return seeds


def test_a_sweep_leaves_rows_a_table_and_a_figure(sweep, figures, tmp_path, capsys):
    results = sweep(*SMALL, "data.floor_loss=25", "method=paper,mds", "seed=0,1")
    assert list(results)[:6] == ["building", "method", "split", "seed", "micro_f", "macro_f"]
    assert list(zip(results.method, results.seed, strict=True)) == [
        ("paper", 0),
        ("paper", 1),
        ("mds", 0),
        ("mds", 1),
    ]
    assert (results.micro_f > 0.4).all()
    assert capsys.readouterr().out == (tmp_path / "out/table.md").read_text(encoding="utf-8")
    assert {"figure.png", "figure.pdf", "table.tex"} < {path.name for path in (tmp_path / "out").iterdir()}
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize(("error", "survivors"), [(RuntimeError, [0, 2]), (KeyboardInterrupt, [0])])
def test_finished_jobs_survive_and_only_the_rest_run_again(sweep, fits, tmp_path, error, survivors):
    fits.errors[1] = error()
    with pytest.raises(error):
        sweep(*SMALL, "method=nearest", "seed=0,1,2")
    assert list(pd.read_csv(tmp_path / "out/results.csv").seed) == survivors
    assert list(sweep(*SMALL, "method=nearest", "seed=0,1,2").seed) == [0, 1, 2]
    assert sorted(fits) == [0, 1, 2]


def test_a_changed_file_or_setting_or_a_damaged_result_runs_again(sweep, fits, building, tmp_path):
    arguments = ("data=files", "data.path=scans.csv", "method=nearest")
    frame = building.scans[::3].to_frame()
    frame.to_csv("scans.csv", index=False)
    first = sweep(*arguments)
    assert sweep(*arguments).equals(first) and len(fits) == 1
    assert list(sweep(*arguments, "protocol.labels=1").labels) == [1] and len(fits) == 2
    frame.assign(floor=frame.scan_id.astype(int) % 7).to_csv("scans.csv", index=False)
    assert sweep(*arguments).micro_f.item() < 0.3 < first.micro_f.item()
    for path in tmp_path.glob("out/cache/results/*"):
        path.write_text("{")
    assert sweep(*arguments).micro_f.item() < 0.3 and len(fits) == 4


def test_one_checkpoint_serves_every_label_count_and_classifier(sweep, figures, tmp_path):
    sweep(
        *SMALL,
        "method=paper",
        QUICK,
        "protocol.labels=1,all",
        "classifier.max_exact=50,500",
        "report.x=labels",
    )
    assert len(list(tmp_path.glob("out/cache/checkpoints/*.seconds"))) == 1
    assert len((tmp_path / "out/table.md").read_text(encoding="utf-8").splitlines()) == 2 + 4
    sweep(*SMALL, "method=paper", QUICK, "embedder.embedding_dim=4")
    assert len(list(tmp_path.glob("out/cache/checkpoints/*.seconds"))) == 2


def test_a_building_is_picked_from_the_users_file(sweep, building):
    building.scans[::3].with_columns(buildings=["east", "west"] * 75).to_frame().to_csv(
        "campus.csv", index=False
    )
    arguments = ("data=files", "data.path=campus.csv", "method=nearest")
    assert list(sweep(*arguments, "data.building=east,west").building) == ["east", "west"]
    with pytest.raises(InputError, match="the buildings are east, west"):
        sweep(*arguments, "data.building=north")


def test_a_method_is_one_file_and_one_config(sweep, tmp_path, monkeypatch):
    (tmp_path / "always.py").write_text(OWN_METHOD)
    (tmp_path / "mine/method").mkdir(parents=True)
    (tmp_path / "mine/method/always.yaml").write_text("name: always\n_target_: always.Always\nfloor: F1\n")
    monkeypatch.syspath_prepend(tmp_path)
    arguments = ("--config-dir", "mine", *SMALL, "method=always")
    row = sweep(*arguments).iloc[0]
    assert (row.micro_f, row.calibration_error, row.refused) == pytest.approx((1 / 3, 0.9 - 1 / 3, 0))

    (tmp_path / "always.py").write_text(OWN_METHOD.replace("[self.floor]", "[None]"))
    # As in a new process.
    del sys.modules["always"]
    digests._cached_file_digest.cache_clear()
    row = sweep(*arguments).iloc[0]
    assert (row.micro_f, row.refused) == (0, 1)


def test_a_result_reaches_a_driver_that_shares_no_folder_with_the_worker(tmp_path):
    path = tmp_path / "runs/job0000000.json"
    record = Record("key", {"seed": 3}, {"micro_f": 0.75})
    message = pickle.dumps(JobResult(0.75, [record], {path: vars(record)}))
    assert not path.parent.exists()
    assert pickle.loads(message) == 0.75
    driver = Sweep()
    driver.folder = tmp_path
    assert driver.records() == [record]


def test_statistics_of_scans_with_a_known_overlap(sweep, figures):
    # Any two scans share one of their three MACs.
    rows = [(i, mac, -50, f"F{i % 2}") for i in range(20) for mac in ("common", f"own{i}")]
    pd.DataFrame(rows, columns=["scan_id", "mac", "rss", "floor"]).to_csv("scans.csv", index=False)
    row = sweep("experiment=buildings", "data=files", "data.path=scans.csv").iloc[0]
    assert list(row[["scans", "floors", "macs", "median_macs_in_scan"]]) == [20, 2, 21, 2]
    assert Sweep.running().records()[0].values["overlap_percentiles"] == pytest.approx([1 / 3] * 101)


@pytest.mark.parametrize(
    ("name", "metric", "least"), [("tsne", "silhouette", 0.3), ("clustering", "purity", 0.95)]
)
def test_floors_that_are_far_apart_are_drawn_apart(sweep, figures, name, metric, least):
    assert sweep(f"experiment={name}", *SMALL, "data.floor_loss=25", "method=paper")[metric].item() > least


def test_floors_without_labels_are_swept(sweep):
    small = *SMALL, "data.floor_loss=25"
    assert sweep(*small, "protocol.labels=0", "levels=number").micro_f.item() > 0.9
    assert sweep(*small, "protocol.labels=lowest", "levels=names").micro_f.item() > 0.9
