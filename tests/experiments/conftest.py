import pandas as pd
import pytest
from hydra import compose, initialize_config_dir

from grafics_pyg.cli.experiment import run
from grafics_pyg.datasets.simulation.simple import simulate
from grafics_pyg.experiments.running import register_schemas
from grafics_pyg.experiments.sources import Building
from grafics_pyg.settings import CONF


@pytest.fixture(scope="session")
def building():
    return Building("simulated", simulate(450, 3, floor_loss=25))


@pytest.fixture(scope="session")
def composed():
    def config(*overrides):
        register_schemas()
        with initialize_config_dir(str(CONF), version_base="1.3"):
            return compose("sweep", list(overrides), return_hydra_config=True)

    return config


@pytest.fixture
def figures():
    """Lets a `sweep` draw its figure, which takes longer than a small job."""


@pytest.fixture
def sweep(tmp_path, monkeypatch, request):
    """Runs `grafics experiment -m` in an empty folder, and gives its results.csv."""
    monkeypatch.chdir(tmp_path)
    if "figures" not in request.fixturenames:
        for module in ("cli.experiment", "experiments.report"):
            monkeypatch.setattr(f"grafics_pyg.{module}.write_figure", lambda *arguments: None)

    def results(*overrides, folder="out"):
        run(["-m", *overrides, f"hydra.sweep.dir={folder}"])
        return pd.read_csv(tmp_path / folder / "results.csv")

    return results
