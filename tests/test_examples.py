import os
import re
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from grafics_pyg import Grafics
from grafics_pyg.cli import main
from grafics_pyg.datasets import simulate

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


def test_the_papers_method_finds_the_floors():
    assert runpy.run_path(EXAMPLES / "eline.py")["scores"].micro_f > 0.8


def test_a_scikit_learn_head_is_saved_and_loaded():
    assert runpy.run_path(EXAMPLES / "sklearn_head.py")["accuracy"] > 0.8


def test_fine_tuning_improves_a_checkpoint():
    names = runpy.run_path(EXAMPLES / "fine_tuning.py")
    assert names["after"] > max(names["before"], 0.8)
    assert names["fine_tune"](names["tuned"], names["validation"], epochs=1, lr=5) is names["tuned"]


def test_graphsage_finds_the_floors(capsys):
    names = runpy.run_path(EXAMPLES / "graphsage.py", run_name="__main__")
    assert names["model"].score(names["test"]) > 0.9


def test_the_graphsage_of_the_docs_is_swept(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/your-method.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"```(?:python|yaml)\n# (\S+)\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    example = (EXAMPLES / "graphsage.py").read_text()
    assert (tmp_path / "graphsage.py").read_text().partition("class ")[2] in example
    assert len(example.splitlines()) < 60

    words = re.search(r"^grafics (experiment .*)", page, re.MULTILINE)[1].split()
    small = ["data.num_scans=150", "data.floor_loss=30", "classifier=proximity"]
    options = tmp_path / "mine/embedder/sage.yaml"
    options.write_text(options.read_text().replace("200", "20"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "graphsage", raising=False)
    # The next test has the launcher.
    assert main([word for word in words if "launcher" not in word] + small) == 0
    table = capsys.readouterr().out
    assert "graphsage.GraphSAGE" in table and "p vs best" in table
    results = pd.read_csv(tmp_path / "multirun/sweep/results.csv")
    assert len(results) == 6 and results.micro_f.min() > 0.6


def test_the_supervised_example_is_swept_saved_updated_and_served_from_another_folder(tmp_path, monkeypatch):
    httpx = pytest.importorskip("httpx")
    source = Path(shutil.copy(EXAMPLES / "supervised.py", tmp_path)).read_text()
    assert len(source.splitlines()) < 60
    shutil.copytree(EXAMPLES / "conf", tmp_path / "mine")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(ROOT)]))
    monkeypatch.delenv("GRAFICS_TOKEN", raising=False)
    grafics = [sys.executable, "-m", "grafics_pyg"]
    own, trust = ["classifier=gnn", "classifier.num_steps=20"], ["--trust", "supervised.FloorGNN"]

    sweep = ["experiment", "--config-dir=mine", "-m", "seed=0,1", "data.num_scans=150", "data.floor_loss=30"]
    subprocess.run([*grafics, *sweep, *own, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"], check=True)
    assert main([*sweep, *own, "hydra.sweep.dir=serial"]) == 0
    results, serial = (pd.read_csv(f"{folder}/results.csv") for folder in ("multirun/sweep", "serial"))
    assert results.drop(columns="fit_seconds").equals(serial.drop(columns="fit_seconds"))
    assert len(results) == 2 and results.micro_f.min() > 0.8
    assert len(pd.read_parquet("multirun/sweep/history.parquet")) == 2 * 20
    assert not Path("multirun/sweep/cache/checkpoints").exists()

    scans = simulate(150, 3, floor_loss=30)
    scans[::2].to_frame().to_csv("first.csv", index=False)
    scans[1::2].with_columns(floors=None).to_frame().to_csv("later.csv", index=False)
    assert main(["fit", "first.csv", "--out", "model.grafics", "--config-dir", "mine", *own]) == 0
    assert main(["update", "model.grafics", "later.csv", *trust]) == 0
    model = Grafics.load("model.grafics", trusted=trust[1])
    assert len(model.scans_) == 150 and model.score(scans[1::2]) > 0.9

    serve = [*grafics, "serve", "model.grafics", "--port", "0", *trust]
    with subprocess.Popen(
        serve, stdout=subprocess.PIPE, text=True, env=os.environ | {"GRAFICS_TOKEN": "a-token-for-this-test"}
    ) as server:
        try:
            address, token = (
                re.search(r"http://127.0.0.1:\d+", server.stdout.readline())[0],
                "a-token-for-this-test",
            )
            options = {"headers": {"Authorization": f"Bearer {token}"}, "timeout": 120, "trust_env": False}
            while (
                answer := httpx.post(f"{address}/v1/floor", json={"readings": scans[1]}, **options)
            ).status_code == 503:
                time.sleep(0.2)
        finally:
            server.kill()
    expected = model.predict_one(scans[1])
    answer = answer.json()
    assert (answer["floor"], answer["confidence"]) == (
        expected.floor,
        pytest.approx(expected.confidence, abs=1e-3),
    )
