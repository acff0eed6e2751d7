"""The paper's claims: a table from each named experiment, and its picture where the docs show one.

    python scripts/benchmarks/bench_results.py EXPERIMENT|kept

Needs the public data. docs/results.md has the results, and the pictures go to docs/figures.
"""

import pandas as pd
from command_line import run
from markdown_tables import print_table
from sweeps import ROOT, sweep

from grafics_pyg.experiments import baselines
from grafics_pyg.experiments.results import over_seeds

# For each experiment, the setting that makes the columns of its table, and what to call it.
COLUMNS = {
    "comparison": ("split", "split by"),
    "authors": ("split", "split by"),
    "paper_source": ("building", ""),
    "repeated_walk": ("building", ""),
    "labels": ("labels", "labels a floor"),
    "train_ratio": ("train_ratio", "share for training"),
    "line": ("labels", "labels a floor"),
    "matrix": ("building", ""),
    "dimension": ("embedder.embedding_dim", "dimension"),
    "weight": ("function", "weight"),
    "macs": ("mac_fraction", "share of MACs kept"),
    "standard": ("building", ""),
}
# For the descriptive experiments, what makes the rows, and the measures to show.
DESCRIPTIONS = {
    "buildings": ("building", ["median_macs_in_scan", "scans_below_40_macs", "overlap_below_half"]),
    "tsne": ("method", ["silhouette"]),
    "clustering": ("method", ["purity"]),
}
# The main comparison would take an hour with its own ten seeds.
OVERRIDES = {"comparison": ["seed=range(3)"]}
PICTURES = ("comparison", "labels", *DESCRIPTIONS)


def with_spread(results, *keys):
    return over_seeds(results, "micro_f", list(keys)).apply("{0[mean]:.3f} ± {0[std]:.3f}".format, axis=1)


def scores(results, column, title):
    if column == "function":
        results["function"] = [
            f"RSS + {alpha:g}" if alpha > 0 else "10^(RSS/10)" for alpha in results["weight.alpha"]
        ]
    table = with_spread(results, "method", column).unstack(sort=False)
    if column == "building" and len(table.columns) > 2:
        table.insert(0, "mean", with_spread(results, "method"))
    return table.rename_axis(title)


def description(results, row, measures):
    table = results.set_index(row)[measures].map("{:.3g}".format)
    return table.rename(columns=lambda measure: measure.replace("_", " ")).rename_axis("")


def kept():
    """Summarise the file that keep_baselines.py writes."""
    results = pd.read_csv(baselines.FILE)
    seeds = results.groupby("method").seed.nunique()
    cells = with_spread(results, "method").str.removesuffix(" ± nan").sort_values(ascending=False)
    print_table(
        ["", "micro-F", "seeds"], ([f"`{name}`", cell, str(seeds[name])] for name, cell in cells.items())
    )


def main(experiment):
    if experiment == "kept":
        return kept()
    layouts = COLUMNS | DESCRIPTIONS
    if experiment not in layouts:
        raise SystemExit(f"The experiments are {', '.join(layouts)}")
    picture = ROOT / f"docs/figures/results-{experiment}.png" if experiment in PICTURES else None
    results = sweep(f"experiment={experiment}", *OVERRIDES.get(experiment, []), picture=picture)
    make = scores if experiment in COLUMNS else description
    table = make(results, *layouts[experiment])
    rows = ([f"`{name}`", *cells] for name, *cells in table.itertuples())
    return print_table([table.index.name, *map(str, table.columns)], rows)


if __name__ == "__main__":
    run(main)
