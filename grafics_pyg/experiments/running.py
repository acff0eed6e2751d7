"""Runs a sweep as a Hydra application, and writes its files."""

import logging
import os
import random
import shlex
import sys
import warnings
from argparse import ArgumentParser
from collections.abc import Callable
from contextlib import ExitStack
from unittest.mock import patch

import hydra
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException

from grafics_pyg._support.messages import warn_of_some
from grafics_pyg.errors import InputError
from grafics_pyg.experiments.baselines import baselines
from grafics_pyg.experiments.job import run_job
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.report import write_files
from grafics_pyg.experiments.results import Results
from grafics_pyg.experiments.sources import Files, Simulated
from grafics_pyg.experiments.sweep import Sweep, SweepAborted
from grafics_pyg.settings import CONF, overrides
from grafics_pyg.settings.overrides import explain, forcing_own_keys

_MOST_WARNINGS = 10

Show = Callable[[Sweep, Results, str], None]


def run_sweep(argv: list[str], show: Show) -> None:
    """Run the sweep that the Hydra arguments `argv` describe, write its files, and call `show` with its table."""
    register_schemas()
    Sweep.current = None
    # Hydra reads sys.argv, and without HYDRA_FULL_ERROR it prints a traceback for any mistake and exits.
    with (
        patch.object(sys, "argv", ["grafics experiment", *forcing_own_keys(argv)]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        # Python 3.14 checks that each help is a string, and Hydra 1.3's for --shell-completion is a lazy object.
        patch.object(ArgumentParser, "_check_help", create=True),
        patch.object(logging.root, "handlers", []),
        warnings.catch_warnings(),
        ExitStack() as afterwards,
    ):
        afterwards.callback(logging.root.setLevel, logging.root.level)
        # Optuna's GridSampler takes no seed, and draws from here.
        afterwards.callback(random.setstate, random.getstate())
        random.seed(0)
        # Hydra reports an error in a callback only by this warning.
        warnings.filterwarnings("always", r"Callback \S+ raised")
        try:
            hydra.main(str(CONF), "sweep", version_base="1.3")(run_job)()
        except SweepAborted as aborted:
            raise aborted.__cause__ or aborted from None
        except (HydraException, OmegaConfBaseException) as error:
            raise InputError(_explain(error)) from error
        finally:
            _report(Sweep.current, show, sys.exception())
    if Sweep.current is not None and Sweep.current.input_error is not None:
        raise Sweep.current.input_error


def register_schemas() -> None:
    """Give Hydra the dataclasses against which it checks parts of `conf/sweep.yaml`."""
    overrides.register_schemas()
    for schema in (Protocol, Files, Simulated):
        ConfigStore.instance().store(group="schema", name=schema.__name__, node=schema)


def _explain(error: Exception) -> str:
    if isinstance(error, OverrideParseException):
        key, equals, value = error.override.partition("=")
        if not equals:
            return f"{key!r} is not of the form KEY=VALUE. If it belongs to a path, write \"KEY='the whole path'\""
        quoted = f"{key}='" + value.replace("'", "\\'") + "'"
        typed = shlex.quote(quoted) if set(value) & set('"$`!') else f'"{quoted}"'
        advice = f"If that is a path or other text, it needs quotes of its own: {typed}"
        # An error in a function, such as range(a), has a cause that the user can read.
        cause = f" ({explain(error)})" if "while evaluating" in str(error) else ""
        return f"cannot read the value of {error.override}{cause}. {advice}"
    return explain(error) + " 3. To sweep over it, add --multirun" * ("--multirun" in str(error))


def _report(sweep: Sweep | None, show: Show, raised: BaseException | None) -> None:
    """Write the files of the jobs that finished, even after a failure or an interruption."""
    if sweep is None:
        return
    others = [message for message in sweep.mistakes() if message != str(raised)]
    warn_of_some(others, _MOST_WARNINGS, "causes of failed jobs are under runs/")
    if not (records := sweep.records()):
        return
    results = Results([*records, *(baselines(records) if sweep.baselines else [])])
    if sweep.metric not in results.measured:
        sweep.metric = results.measured[0]
    notes = list(dict.fromkeys(note for record in records for note in record.warnings))
    warn_of_some(notes, _MOST_WARNINGS, "remarks on the jobs are in the records under runs/")
    show(sweep, results, write_files(sweep, records, results))
