"""The commands, with parts of the user's own."""

from pathlib import Path

import pytest

from grafics_pyg import Grafics, Scans
from grafics_pyg.datasets import simulate

QUICK = ("method=paper", "embedder.samples_per_node=20")
LOGISTIC = "sklearn.linear_model.LogisticRegression"
HASTY = (f"+classifier._target_={LOGISTIC}", "+classifier.max_iter=1")


@pytest.fixture(autouse=True)
def buildings(grafics):
    scans = simulate(60, 2)
    for name in ("east", "west"):
        readings = scans.scan_index, scans.mac_index, scans.rss, [f"{name}-{mac}" for mac in scans.macs]
        own = Scans.from_readings(
            60, *readings, floors=scans.floors, buildings=[name] * 60, ids=name + scans.ids
        )
        own[:50].to_frame().to_csv(f"{name}.csv", index=False)
        own[50:].to_frame().to_csv(f"more-{name}.csv", index=False)


@pytest.mark.slow
def test_a_parts_warning_is_shown_once_by_the_commands_that_fit_it(grafics, monkeypatch):
    monkeypatch.setattr("grafics_pyg.cli.experiment.write_figure", lambda *arguments: None)
    for words in (
        ["fit", "east.csv", "--out", "m", *QUICK, *HASTY],
        ["update", "m", "more-east.csv", "--trust", LOGISTIC],
        ["experiment", "data=files", "data.path=east.csv", *QUICK, *HASTY],
    ):
        assert grafics(*words)[1].count("grafics: warning: ConvergenceWarning: lbfgs failed") == 1


@pytest.mark.slow
def test_a_fit_into_a_folder_goes_on_with_own_parts_and_beside_others_that_are_trusted(grafics):
    fit_east = ("fit", "east.csv", "--out", "m/", *QUICK, "+classifier._target_=own_parts.Centroids")
    grafics(*fit_east)
    assert "1 of the buildings were done already" in grafics(*fit_east)[1]

    fit_west = ("fit", "west.csv", "--out", "m/", *QUICK)
    assert "--trust own_parts.Centroids" in grafics(*fit_west, status=2)[1]
    said = grafics(*fit_west, "--trust", "own_parts.Centroids")[1]
    assert "2 buildings (1 of the buildings were done already)" in said
    assert Grafics.load("m", trusted="own_parts.Centroids").buildings_ == ["east", "west"]


@pytest.mark.slow
def test_the_live_demo_serves_the_parts_that_it_was_given(grafics, monkeypatch):
    services = []
    monkeypatch.setattr("grafics_pyg.cli.serve.serve", lambda service, *_, **__: services.append(service))
    grafics("demo", "--live", "--port", "0", *QUICK, "+classifier._target_=own_parts.Centroids")
    assert services[0].served.snapshot.predict_one(simulate()[0]).floor is not None


def test_a_missing_config_folder_is_named_even_without_overrides(grafics):
    assert (
        "mine: no such folder"
        in grafics("fit", "east.csv", "--out", "m", "--config-dir", "mine", status=2)[1]
    )
    assert not Path("m").exists()
