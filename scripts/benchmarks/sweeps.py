"""Runs of `grafics experiment` and `grafics train` that reuse all earlier work in `multirun/`."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from grafics_pyg.experiments.digests import code_digest

ROOT = Path(__file__).resolve().parents[2]
KEPT = ROOT / "multirun"
_SMALL_TRAINING = ("networks=1", "steps=3000", "variants=50", "simulated=400")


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


def weights_without(*data_sets):
    """The override for a smaller network, which has not learnt from `data_sets`."""
    path = KEPT / f"without-{'-'.join(data_sets)}-{code_digest(ROOT / 'grafics_pyg')[:12]}.safetensors"
    if not path.exists():
        KEPT.mkdir(exist_ok=True)
        grafics("train", f"leave_out=[{','.join(data_sets)}]", *_SMALL_TRAINING, f"out='{path}'")
    return f"classifier.weights='{path}'"
