"""Runs of `grafics experiment` that reuse all earlier work in `multirun/`."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

ROOT = Path(__file__).resolve().parents[2]
KEPT = ROOT / "multirun"


def grafics(*words):
    """Its output is only progress here."""
    subprocess.run([sys.executable, "-m", "grafics_pyg", *words], stdout=sys.stderr, check=True)


def sweep(*overrides, picture=None):
    """The `results.csv` of one sweep. Its figure is copied to `picture`."""
    with TemporaryDirectory() as folder:
        grafics("experiment", *overrides, f"cache='{KEPT / 'cache'}'", f"hydra.sweep.dir='{folder}'")
        if picture:
            shutil.copyfile(Path(folder, "figure.png"), picture)
        return pd.read_csv(Path(folder, "results.csv"), dtype={"draw": str})
