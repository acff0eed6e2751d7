import logging
import random
import re
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from grafics_pyg import InputError, InputWarning, experiments
from grafics_pyg.cli import main
from grafics_pyg.experiments import job
from grafics_pyg.experiments.sources import Building

pytestmark = pytest.mark.slow

SMALL = ("data.num_scans=90", "data.num_floors=3")

UNSEEDED = """
import random
import numpy as np
import torch
from grafics_pyg.experiments import Guesses, Method

class Unseeded(Method):
    def __init__(self):
        self.start = torch.rand(1).item()

    def fit(self, scans, seed, checkpoints):
        self.learnt = checkpoints.arrays(0, lambda scans: {"x": np.random.rand(1)})["x"][0]

    def predict(self, scans):
        confidence = (self.start + self.learnt + random.random() + torch.rand(1).item()) / 4
        return Guesses(np.random.choice(["F1", "F2", "F3"], len(scans)), np.full(len(scans), confidence))
"""


def twice(sweep, *arguments):
    """The results of a sweep, which are the same in two empty folders."""
    first = sweep(*arguments, folder="a").drop(columns="fit_seconds")
    # As in a new process.
    random.seed()
    second = sweep(*arguments, folder="b").drop(columns="fit_seconds")
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert Path("a/table.tex").read_bytes() == Path("b/table.tex").read_bytes()
    return first


def test_a_method_that_seeds_nothing_gives_the_same_table_twice(sweep, tmp_path, monkeypatch):
    (tmp_path / "unseeded.py").write_text(UNSEEDED)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "unseeded", raising=False)
    own = ("method=nearest", "method._target_=unseeded.Unseeded")
    results = twice(sweep, *SMALL, *own, "seed=0,1", "protocol.labels=1,2")
    # Of each seed's two jobs, the second takes the first one's checkpoint.
    assert list(results.groupby("seed").overconfidence.nunique()) == [1, 1]
    assert results.overconfidence.nunique() == 2


@pytest.mark.parametrize(
    ("sampler", "values"), [("tpe", "interval(0.1,0.9)"), ("grid", "range(0.1,0.9,0.01)")]
)
def test_optuna_gives_the_same_table_twice_from_validation_scans(sweep, sampler, values):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    search = ("hydra/sweeper=optuna", f"hydra/sweeper/sampler={sampler}", "hydra.sweeper.n_trials=2")
    results = twice(sweep, *SMALL, "method=spreading", *search, f"method.alpha={values}")
    assert results["method.alpha"].nunique() == 2 and results.validation.all()


def test_a_search_loses_no_earlier_result(sweep):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    search = (*SMALL, "method=spreading", "hydra/sweeper=optuna", "hydra.sweeper.n_trials=1")
    sweep(*search, "method.alpha=interval(0.1,0.2)")
    with pytest.warns(InputWarning, match="earlier search .*optimization_results.1.yaml"):
        sweep(*search, "method.alpha=interval(0.8,0.9)")
    earlier, later = (Path(f"out/optimization_results{number}.yaml").read_text() for number in (".1", ""))
    alphas = [yaml.safe_load(text)["best_params"]["method.alpha"] for text in (earlier, later)]
    assert alphas[0] < 0.5 < alphas[1]


def test_missing_data_is_named_once(sweep, monkeypatch, capsys):
    monkeypatch.delenv("GRAFICS_DATA", raising=False)
    assert main(["experiment", "-m", "data=j1,ict", "seed=0,1", "method=nearest"]) == 2
    assert sorted(re.findall(r"data download (\w+)", capsys.readouterr().err)) == ["ict", "j1"]


@pytest.mark.parametrize("name", ["商场 (2).csv", "Bob's $5 [2].csv"])
def test_the_advice_on_quoting_a_path_works(sweep, building, name):
    building.scans[:150].to_frame().to_csv(name, index=False)
    with pytest.raises(InputError, match="needs quotes of its own") as error:
        sweep("data=files", f"data.path={name}")
    advised = shlex.split(str(error.value).partition("of its own: ")[2])
    assert sweep("data=files", "method=nearest", *advised).building.item() == name


@pytest.mark.parametrize(
    "argument", ["cache=a (1)", "hydra.run.dir=a (1)", "checkpoint=é.grafics", "(1).csv"]
)
def test_every_path_gets_advice_on_quoting(sweep, argument):
    with pytest.raises(InputError, match="path.*\"[\\w.]+='"):
        sweep(argument)


@pytest.mark.filterwarnings("ignore:nothing reads note")
def test_run_gives_the_results_of_the_command(sweep, building, capsys):
    path = Path("scans, (1).csv")
    building.scans[::3].to_frame().to_csv(path, index=False)
    handlers = list(logging.root.handlers)
    table = experiments.run(
        "+note=first",
        data="files",
        data__path=path,
        method="nearest",
        seed=range(2),
        protocol__answer=["scan", "walk"],
    )
    written = pd.read_csv("multirun/sweep/results.csv", dtype={"draw": str})
    assert list(table) == list(written)
    kept = ["building", "seed", "micro_f", "answer", "note", "job", "draw"]
    pd.testing.assert_frame_equal(table[kept], written[kept])
    assert list(table.answer) == ["scan", "walk"] * 2 and set(table.building) == {str(path)}
    assert logging.root.handlers == handlers and not capsys.readouterr().out
    with pytest.raises(InputError, match="method takes names, numbers and paths"):
        experiments.run(method=experiments.Method)


def test_only_the_network_that_ships_is_marked_and_parts_get_a_name(sweep, building, monkeypatch):
    monkeypatch.setattr(
        job, "_load_building", lambda *_: Building("seen", building.scans[:90], trained_on=True)
    )
    results = sweep("method.name=mine", "classifier=learnt,proximity", "embedder.samples_per_node=20")
    assert list(zip(results.method, results.trained_on, strict=True)) == [("mine", True), ("mine", False)]
