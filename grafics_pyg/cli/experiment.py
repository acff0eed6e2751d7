"""The `grafics experiment` command, which is a Hydra application."""

import os
import sys
import warnings
from argparse import ArgumentParser
from unittest.mock import patch

import hydra
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from grafics_pyg._support.messages import warn_of_some
from grafics_pyg.errors import InputError
from grafics_pyg.experiments.config import register_schemas
from grafics_pyg.experiments.details import write_history, write_predictions, write_tensorboard
from grafics_pyg.experiments.job import run_job
from grafics_pyg.experiments.report import write_figure, write_tables
from grafics_pyg.experiments.results import P_COLUMN, Results
from grafics_pyg.experiments.significance import LEVEL
from grafics_pyg.experiments.sweep import Sweep, SweepAborted
from grafics_pyg.settings import CONF
from grafics_pyg.settings.overrides import explain, forcing_own_keys

_MOST_WARNINGS = 10


def run(argv: list[str]) -> None:
    """Run the sweep that the Hydra arguments `argv` describe, and write its tables and figure."""
    register_schemas()
    Sweep.current = None
    # Hydra reads sys.argv, and without HYDRA_FULL_ERROR it prints a traceback for any mistake and exits.
    with (
        patch.object(sys, "argv", ["grafics experiment", *forcing_own_keys(argv)]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        # Python 3.14 checks that each help is a string, and Hydra 1.3's for --shell-completion is a lazy object.
        patch.object(ArgumentParser, "_check_help", create=True),
        warnings.catch_warnings(),
    ):
        # Hydra reports an error in a callback only by this warning.
        warnings.filterwarnings("always", r"Callback \S+ raised")
        try:
            _run_hydra()
        except (HydraException, OmegaConfBaseException) as error:
            advice = " 3. To sweep over it, add --multirun" if "--multirun" in str(error) else ""
            raise InputError(explain(error) + advice) from error
        finally:
            _report(Sweep.current)
    if Sweep.current is not None and Sweep.current.input_error is not None:
        raise Sweep.current.input_error


def _run_hydra() -> None:
    try:
        hydra.main(str(CONF), "sweep", version_base="1.3")(run_job)()
    except SweepAborted as aborted:
        raise aborted.__cause__ or aborted from None


def _report(sweep: Sweep | None) -> None:
    """Write the tables and the figure of the jobs that finished, even after a failure or an interruption."""
    if sweep is None or not (records := sweep.records()):
        return
    results = Results(records)
    metric = sweep.metric if sweep.metric in results.measured else results.measured[0]
    table = write_tables(results, sweep.folder, metric)
    print(table, end="", flush=True)
    if P_COLUMN in table:
        test = "a paired t-test over buildings, or over the seeds of one, with Holm's correction"
        print(f"`{P_COLUMN}` is from {test}. A star marks p < {LEVEL}.", file=sys.stderr)
    notes = list(dict.fromkeys(note for record in records for note in record.warnings))
    warn_of_some(notes, _MOST_WARNINGS, "remarks on the jobs are in the records under runs/")
    write_predictions(records, sweep)
    write_history(records, sweep.folder)
    if sweep.tensorboard:
        write_tensorboard(results, sweep.folder / "tensorboard")
    write_figure(results, sweep.folder, sweep.measure, metric, sweep.x)
    print(f"The results are in {sweep.folder}", file=sys.stderr)
