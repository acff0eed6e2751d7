import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

from grafics_pyg import InputError
from grafics_pyg.classifiers.gnn.weights_file import SHIPPED

pytestmark = pytest.mark.slow

SMALL = ("data=simulated", "data.num_scans=120", "data.num_floors=3", "embedder.samples_per_node=50")


@pytest.fixture
def optuna():
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")


def test_the_docs_example_maximises_the_mean_over_seeds_and_splits(sweep, optuna):
    page = (Path(__file__).parents[2] / "docs/experiments.md").read_text(encoding="utf-8")
    command = re.search(r"grafics experiment ([^`]*?sweeper=optuna[^`]*)", page.split("## Tuning")[1])[1]
    words = [word for word in shlex.split(command.replace("\\\n", "")) if not word.startswith("data=")]
    smaller = (
        "data.floor_loss=3",
        "protocol.thinned=false",
        "protocol.metadata=false",
        "hydra.sweeper.n_trials=2",
        "hydra.sweeper.sampler.seed=0",
    )
    results = sweep(*words, *SMALL, *smaller)

    best = yaml.safe_load(Path("out/optimization_results.yaml").read_text())
    assert sorted(best["best_params"]) == ["classifier.ego_power", "classifier.num_neighbours"]
    trials = results.groupby("classifier.ego_power")
    for _, trial in trials:
        assert sorted(zip(trial.split, trial.seed, strict=True)) == [
            (split, seed) for split in ("scan", "trace") for seed in (0, 1)
        ]
    means = trials.micro_f.mean()
    assert best["best_value"] == pytest.approx(means.max()) and means.max() > means.min()


def test_an_interval_of_scenarios_is_refused(sweep, optuna):
    with pytest.raises(InputError, match="protocol.train_ratio is averaged over"):
        sweep("hydra/sweeper=optuna", "protocol.train_ratio=interval(0.1,0.9)")


def test_relative_paths_hold_when_jobs_change_folder(sweep, building, tmp_path, monkeypatch):
    monkeypatch.delenv("GRAFICS_DATA", raising=False)
    (tmp_path / "data/more/open").mkdir(parents=True)
    building.scans[:150].to_frame().to_csv("data/more/open/tut1.csv.gz", index=False)
    shutil.copy(SHIPPED, "mine.safetensors")
    results = sweep("data=tut1", "classifier.weights=mine.safetensors", SMALL[-1], "hydra.job.chdir=true")
    assert results.micro_f.item() > 0.5
