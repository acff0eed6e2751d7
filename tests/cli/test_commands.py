import csv
import io
import shutil
import subprocess
import sys

import pytest
from matplotlib.image import imread

from grafics_pyg import Grafics
from grafics_pyg.settings import CONF, PARTS, Settings
from grafics_pyg.settings.overrides import compose_arguments

one_method = pytest.mark.parametrize("method", ["default"], indirect=True)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.slow
def test_fit_takes_awkward_paths_labels_and_overrides(grafics, model, building):
    name, scans = "商场 a=b, c.csv", model.scans_
    scans.to_frame().drop(columns="floor").to_csv(name, index=False)
    scans.to_frame()[["scan_id", "floor"]].dropna().to_csv("labels.csv", index=False)
    out, _ = grafics("fit", name, "--out", "x=y.grafics", f"method={model.method}", "--labels", "labels.csv")
    assert out == "" and Grafics.load("x=y.grafics").predict_each(building[1]) == model.predict_each(
        building[1]
    )


def test_predict_evaluate_and_inspect(grafics, files, model, building):
    answers = rows(grafics("predict", "m", "test.csv")[0])
    assert list(answers[0]) == ["scan_id", "floor", "confidence", "status"]
    assert [row["floor"] or None for row in answers] == list(model.predict(building[1]))
    assert f"micro-F  {model.score(building[1]):.4f}" in grafics("evaluate", "m", "test.csv")[0]
    assert "F2: 4 labels" in grafics("inspect", "m")[0]
    assert "200" in grafics("inspect", "test.csv")[0]


@one_method
def test_predict_writes_every_scan_and_no_formula(grafics, files, tmp_path):
    (tmp_path / "odd.csv").write_text("scan_id,mac,rss\n=1+1,unheard,-50\n007,unheard,127\n")
    _, err = grafics("predict", "m", "odd.csv", "--out", "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1:] == [
        "'=1+1,,0.0000,no_known_mac",
        "007,,0.0000,empty",
    ]
    assert err.count("warning") == 1


@pytest.mark.slow
def test_suggestions_filled_in_go_straight_into_update(grafics, files, building, tmp_path):
    suggested = rows(grafics("suggest", "m", "-n", "3")[0])
    assert "dBm" in suggested[0]["strongest"] and suggested[0]["taken"].startswith("2026-01-01")
    with (tmp_path / "labels.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, suggested[0])
        writer.writeheader()
        writer.writerows(row | {"floor": building[0].floors[int(row["scan_id"])]} for row in suggested)
    assert "holds labels" in grafics("suggest", "m", "--out", "labels.csv", status=2)[1]
    assert "15 labels (+3)" in grafics("update", "m", "--labels", "labels.csv")[1]
    assert "Unchanged" in grafics("update", "m", "--labels", "labels.csv")[1]
    assert "700 scans (+200)" in grafics("update", "m", "test.csv")[1]
    assert "698 scans (-2)" in grafics("forget", "m", "--scan", "600", "601")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("predict m missing.csv", "missing.csv: no such file"),
        ("predict test.csv m", "not a GRAFICS checkpoint"),
        ("predict m test.csv --out test.csv", "overwrite an input"),
        ("predict m . --out test.csv", "overwrite an input"),
        ("report m --out m", "overwrite an input"),
        ("fit test.csv --out nowhere/m", "no folder nowhere"),
        ("fit test.csv --out new trainer.rate=1", "trainer.rate"),
        ("fit test.csv --out new +rate=1", "rate"),
        ("fit test.csv --out new method=papr", "method/papr"),
        ("fit test.csv --out new seed=x", "seed must be"),
        ("fit test.csv", "--out"),
        ("fit m --out test.csv", "a file of another kind"),
        ("fit m --out new", "m is a checkpoint"),
        ("report m --labels test.csv", "--labels applies to SCANS"),
        ("inspect m --building east", "no building 'east'"),
        ("inspect test.csv --building east", "no building 'east'"),
        ("inspect m --floors-from-names", "--floors-from-names applies to SCANS"),
        ("report m --floors-from-names", "--floors-from-names applies to SCANS"),
        ("inspect m --beacons", "--beacons applies to SCANS"),
        ("demo --port 1", "--port applies to --live"),
        ("serve new --port 0", "--learn starts a new model"),
        ("serve m --max-scans 5", "applies to --learn"),
        ("serve m --port 70000", "from 0 to 65535"),
        ("serve test.csv --learn --port 0", "not a GRAFICS checkpoint"),
        ("forget m --device nobody", "'nobody'"),
        ("update m", "nothing to add"),
        ("suggest m -n -1", "whole number"),
        ("fly", "invalid choice"),
    ],
)
@one_method
def test_a_mistake_gets_one_line_and_loses_nothing(grafics, files, tmp_path, line, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    out, err = grafics(*line.split(), status=2)
    assert out == "" and message in err and err.count("\n") == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.slow
def test_demo_scores_and_draws(grafics, tmp_path):
    out, _ = grafics("demo")
    assert "simulated" in out and float(out.split("micro-F")[1].split()[0]) > 0.9
    assert imread(tmp_path / "grafics-demo/demo.png").std() > 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "heavy"), [("predict m test.csv", "torch sklearn hydra omegaconf"), ("predict m no", "numpy")]
)
def test_quick_commands_do_not_load_heavy_libraries(files, tmp_path, words, heavy):
    program = "import sys; from grafics_pyg.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    run = subprocess.run(
        [sys.executable, "-c", program, *words.split()], cwd=tmp_path, capture_output=True, text=True
    )
    modules = set(run.stdout.splitlines()[-1].split())
    assert "grafics_pyg.cli" in modules and not modules & set(heavy.split())


@pytest.mark.slow
def test_hydra_and_plain_python_read_conf_alike(method):
    choices = [{}] + [{role: path.stem} for role in PARTS for path in (CONF / role).glob("*.yaml")]
    for choice in choices:
        composed = compose_arguments(
            [f"method={method}", *(f"{role}={name}" for role, name in choice.items())]
        )
        assert Settings.resolve(**composed) == Settings.resolve(method, 0, **choice)


@pytest.mark.parametrize(
    ("option", "text"),
    [
        ("trainer", "defaults: [/schema/FusedTrainer@_here_, _self_]\nlr: 1e-2"),
        ("classifier", "_target_: sklearn.linear_model.LogisticRegression\nC: 1e3\nrandom_state: ${seed}"),
        (
            "embedder",
            "defaults: [wide, _self_]\nsamples_per_new_scan: ${.samples_per_node}\nembedding_dim: 4",
        ),
        (
            "method",
            "# @package _global_\ndefaults: [paper, _self_, override /weight: sharp]\ntrainer: {lr: 2e-2}",
        ),
    ],
)
def test_an_option_file_of_ones_own_means_the_same_to_hydra_and_to_python(
    tmp_path, monkeypatch, option, text
):
    shutil.copytree(CONF, tmp_path / "conf")
    (tmp_path / f"conf/{option}/mine.yaml").write_text(text + "\nmethod: {name: mine}" * (option == "method"))
    for module in ("options", "overrides"):
        monkeypatch.setattr(f"grafics_pyg.settings.{module}.CONF", tmp_path / "conf")
    by_name = Settings.resolve(**{"method": "default", "seed": 3, option: "mine"})
    assert by_name == Settings.resolve(**compose_arguments([f"{option}=mine", "seed=3"]))
    assert by_name.to_dict() | {"method": "default"} != Settings.resolve("default", 3).to_dict()


def test_a_model_without_labels_expects_no_accuracy(grafics, building, tmp_path):
    building[1][:60].with_columns(floors=None).to_frame().to_csv("scans.csv", index=False)
    said = grafics("fit", "scans.csv", "--out", "m")[1] + grafics("inspect", "m")[0]
    grafics("report", "m")
    assert "Saved m" in said
    assert "Expected accuracy" not in said + (tmp_path / "report.html").read_text("utf-8")


@one_method
@pytest.mark.parametrize("command", [["evaluate"], ["report", "--out", "page.html"]])
def test_test_scans_without_floors_point_to_labels(grafics, files, building, command):
    building[1].to_frame().drop(columns="floor").to_csv("bare.csv", index=False)
    assert "with --labels" in grafics(*command, "m", "bare.csv", status=2)[1]
