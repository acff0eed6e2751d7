"""`grafics experiment`, a Hydra application."""

import os
import sys
from unittest.mock import patch

import hydra
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from grafics_pyg.errors import InputError
from grafics_pyg.experiments.config import register_schemas
from grafics_pyg.experiments.job import run_job
from grafics_pyg.experiments.report import write_figure, write_tables
from grafics_pyg.experiments.results import Results
from grafics_pyg.experiments.sweep import Refusal, Sweep
from grafics_pyg.settings import CONF
from grafics_pyg.settings.overrides import explain


def run(argv: list[str]) -> None:
    register_schemas()
    Sweep.current = None
    # Hydra reads sys.argv, and without HYDRA_FULL_ERROR it prints a traceback for any mistake and exits.
    with (
        patch.object(sys, "argv", ["grafics experiment", *argv]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
    ):
        try:
            _run_hydra()
        except (HydraException, OmegaConfBaseException) as error:
            advice = " 3. To sweep over it, add --multirun" if "--multirun" in str(error) else ""
            raise InputError(explain(error) + advice) from error
        finally:
            _report(Sweep.current)
    if Sweep.current is not None and Sweep.current.mistake is not None:
        raise Sweep.current.mistake


def _run_hydra() -> None:
    try:
        hydra.main(str(CONF), "sweep", version_base="1.3")(run_job)()
    except Refusal as refusal:
        raise refusal.__cause__ or refusal from None


def _report(sweep: Sweep | None) -> None:
    """Also after a failure or an interruption, for the jobs that finished."""
    if sweep is None or not (records := sweep.records()):
        return
    results = Results(records)
    metric = sweep.metric if sweep.metric in results.measured else results.measured[0]
    print(write_tables(results, sweep.folder, metric), end="")
    write_figure(results, sweep.folder, sweep.measure, metric, sweep.x)
    print(f"The results are in {sweep.folder}", file=sys.stderr)
