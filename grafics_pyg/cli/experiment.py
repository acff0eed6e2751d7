"""The `grafics experiment` command."""

import sys

from grafics_pyg.experiments.report import write_figure
from grafics_pyg.experiments.results import Results
from grafics_pyg.experiments.running import run_sweep
from grafics_pyg.experiments.sweep import Sweep


def run(argv: list[str]) -> None:
    """Run the sweep that the Hydra arguments `argv` describe, and print its table."""
    run_sweep(argv, _show)


def _show(sweep: Sweep, results: Results, table: str) -> None:
    print(table, end="", flush=True)
    write_figure(results, sweep.folder, sweep.measure, sweep.metric, sweep.x)
    print(f"The results are in {sweep.folder}", file=sys.stderr)
