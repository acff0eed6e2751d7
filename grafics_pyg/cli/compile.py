"""`grafics compile`: run each compiled loop once, on a tiny building, so that later runs find its machine code."""

import sys
import warnings
from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from grafics_pyg._support import jit
from grafics_pyg.cli import inputs
from grafics_pyg.cli.startup import import_pyg
from grafics_pyg.datasets import simulate
from grafics_pyg.errors import InputError, InputWarning
from grafics_pyg.model import Grafics
from grafics_pyg.report import render_report
from grafics_pyg.scans import Scans
from grafics_pyg.settings.description import targets_in

_STORED = 300
_NEW = 40
_LABEL_EVERY = 10


def run(arguments: Namespace) -> None:
    # E-LINE is compiled for its sizes, which the user's settings may change.
    others = [inputs.new_model(arguments)] if arguments.overrides else []
    import_pyg()
    with warnings.catch_warnings(action="ignore", category=InputWarning), TemporaryDirectory() as folder:
        _run_loops(others, Path(folder, "model"))
    if not jit.has_code_cache:
        raise InputError("this release of numba cannot keep our machine code, so each run compiles it anew")
    if jit.code_cache.unsaved:
        raise InputError(
            "the machine code could not be saved: run this as the user who installed grafics_pyg, or set "
            "NUMBA_CACHE_DIR to a writable folder with room, here and for later runs"
        )
    print("Everything is compiled.", file=sys.stderr)


def _run_loops(others: list[Grafics], path: Path) -> None:
    scans, rows = simulate(_STORED + _NEW, 3), np.arange(_STORED + _NEW)
    scans = scans.with_columns(floors=np.where(rows % _LABEL_EVERY, np.array(None), scans.floors))
    for model in (Grafics("paper"), Grafics(), *others):
        _use(model, scans, path)
    # The autograd trainer, and graphs too small to halve, draw their samples one by one.
    Grafics().fit([{"a": -50}])
    # Repeats of one spot are set aside by a loop of their own.
    Grafics().fit([{"a": -50}] * _NEW, ["F1"] + [None] * (_NEW - 1))
    Grafics().fit(scans).export(path.with_suffix(".h"))
    # Two buildings that hear each other need the loops that choose between them.
    _use(Grafics(), scans.with_columns(buildings=np.where(rows % 3, "a", "b")), path)
    _use(Grafics(classifier="propagation"), scans, path)


def _use(model: Grafics, scans: Scans, path: Path) -> None:
    stored, new = scans[:_STORED], scans[_STORED:]
    model.fit(stored).save(path)
    for each in (model, Grafics.load(path, trusted=targets_in(model.settings_))):
        each.predict(new)
        each.predict_one(new[0])
        each.predict_walk(new)
        each.transform(new)
        render_report(each, new)
        # A few scans are only placed, and more are trained on.
        each.update(new[1:3]).update(new).forget(ids=stored.ids[:1])
