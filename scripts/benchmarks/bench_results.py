"""The paper's claims: a table from a named experiment, the kept results, or the pictures.

    python scripts/benchmarks/bench_results.py comparison|authors|standard|kept|pictures

Needs the public data. docs/results.md has the results, and the pictures go to docs/figures.
"""

import pandas as pd
from command_line import run
from markdown_tables import print_table
from sweeps import ROOT, sweep

from grafics_pyg.experiments import baselines
from grafics_pyg.experiments.results import over_seeds


def picture_of(experiment):
    return ROOT / f"docs/figures/results-{experiment}.png"


def with_spread(results, *keys):
    return over_seeds(results, "micro_f", list(keys)).apply("{0[mean]:.3f} ± {0[std]:.3f}".format, axis=1)


def print_scores(results, column, title):
    table = with_spread(results, "method", column).unstack(sort=False)
    print_table([title, *table.columns], ([f"`{name}`", *cells] for name, *cells in table.itertuples()))


def comparison():
    """With the experiment's own ten seeds, this would take an hour."""
    results = sweep("experiment=comparison", "seed=range(3)", picture=picture_of("comparison"))
    print_scores(results, "split", "split by")


def authors():
    print_scores(sweep("experiment=authors"), "split", "split by")


def standard():
    print_scores(sweep("experiment=standard"), "building", "")


def kept():
    """Summarise the file that keep_baselines.py writes."""
    cells = with_spread(pd.read_csv(baselines.FILE), "method").sort_values(ascending=False)
    print_table(["", "micro-F"], ([f"`{name}`", cell] for name, cell in cells.items()))


def pictures():
    for experiment in ("labels", "tsne", "clustering"):
        sweep(f"experiment={experiment}", picture=picture_of(experiment))


if __name__ == "__main__":
    run(comparison, authors, standard, kept, pictures)
