"""The paper's claims: a table from each named experiment, and its picture where the docs show one.

    python scripts/benchmarks/bench_results.py EXPERIMENT

Needs the public data. docs/results.md has the results, and the pictures go to docs/figures.
"""

import argparse

from markdown_tables import print_table
from sweeps import ROOT, sweep

from grafics_pyg.experiments.results import over_seeds

# For each experiment, the setting that makes the columns of its table, and what to call it.
COLUMNS = {
    "comparison": ("split", "split by"),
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


def with_spread(cell):
    return f"{cell['mean']:.3f} ± {cell['std']:.3f}"


def print_scores(results, column, title):
    if column == "function":
        results["function"] = [
            f"RSS + {alpha:g}" if alpha > 0 else "10^(RSS/10)" for alpha in results["weight.alpha"]
        ]
    table = over_seeds(results, "micro_f", ["method", column]).apply(with_spread, axis=1).unstack(sort=False)
    if column == "building" and len(table.columns) > 2:
        table.insert(0, "mean", over_seeds(results, "micro_f", ["method"]).apply(with_spread, axis=1))
    print_table(
        [title, *map(str, table.columns)], ([f"`{name}`", *cells] for name, *cells in table.itertuples())
    )


def print_description(results, row, measures):
    rows = (
        [f"`{name}`", *(f"{value:.3g}" for value in values)]
        for name, *values in results[[row, *measures]].values
    )
    print_table(["", *(measure.replace("_", " ") for measure in measures)], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", choices=[*COLUMNS, *DESCRIPTIONS])
    name = parser.parse_args().experiment
    picture = ROOT / f"docs/figures/results-{name}.png" if name in PICTURES else None
    results = sweep(f"experiment={name}", *OVERRIDES.get(name, []), picture=picture)
    if name in COLUMNS:
        print_scores(results, *COLUMNS[name])
    else:
        print_description(results, *DESCRIPTIONS[name])


if __name__ == "__main__":
    main()
