import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


def test_the_papers_method_finds_the_floors():
    assert runpy.run_path(EXAMPLES / "eline.py")["scores"].micro_f > 0.8


def test_a_scikit_learn_head_is_saved_and_loaded():
    assert runpy.run_path(EXAMPLES / "sklearn_head.py")["accuracy"] > 0.8


def test_fine_tuning_improves_a_checkpoint():
    names = runpy.run_path(EXAMPLES / "fine_tuning.py")
    assert names["after"] > max(names["before"], 0.8)


def test_graphsage_finds_the_floors(capsys):
    names = runpy.run_path(EXAMPLES / "graphsage.py", run_name="__main__")
    assert names["model"].score(names["test"]) > 0.9


def test_the_graphsage_of_the_docs_is_swept_under_joblib_from_another_folder(tmp_path):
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
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    command = [sys.executable, "-m", "grafics_pyg", *words, *small]
    table = subprocess.check_output(command, cwd=tmp_path, env=environment, encoding="utf-8")
    assert "graphsage.GraphSAGE" in table and "p vs best" in table
    results = pd.read_csv(tmp_path / "multirun/sweep/results.csv")
    assert len(results) == 6 and results.micro_f.min() > 0.6
