"""The default method's accuracy, as tables of sweeps.

    python scripts/benchmarks/bench_accuracy.py headline|by_scan|labels|training|parts

Needs the public data. docs/accuracy.md has the results.
"""

import argparse

import pandas as pd
from markdown_tables import print_table
from sweeps import sweep, weights_without

SIX = ("experiment=benchmark", "protocol.thinned=false")
HELD_OUT_BY_SCAN = ("experiment=unseen", "protocol.split=scan")
READINGS_ONLY = "protocol.metadata=false"
FOLDS = {"site1,site2,tampere": ("microsoft", "tampere"), "uji0,uji1,uji2": ("uji", "wifine", "xjtlu")}


def mean(results, digits=3):
    return f"{results.micro_f.mean():.{digits}f}"


def by_split(results, digits=3):
    return [mean(results[results.split == split], digits) for split in ("scan", "trace")]


def left_out():
    return pd.concat(
        sweep(*SIX, READINGS_ONLY, f"data={buildings}", weights_without(*data_sets))
        for buildings, data_sets in FOLDS.items()
    )


def headline():
    """By trace, on the draws of bench_field.py."""
    methods = {
        "**the default method**": "default",
        "scikit-learn's `LabelSpreading`": "spreading",
        "the nearest labelled scan": "nearest",
        "GRAFICS as published": "paper",
    }
    print_table(
        ["", "right floor on new walks"],
        (
            [name, mean(sweep("experiment=unseen", "seed=range(5)", f"method={method}"), 2)]
            for name, method in methods.items()
        ),
    )


def by_scan():
    rows = {
        "the default method": "method=default",
        "`classifier=propagation`, the default of release 0.1": "classifier=propagation",
        "scikit-learn's `LabelSpreading`": "method=spreading",
        "the nearest labelled scan": "method=nearest",
    }
    print_table(
        ["", "accuracy, by scan"],
        ([name, mean(sweep(*HELD_OUT_BY_SCAN, override))] for name, override in rows.items()),
    )


def labels():
    rows = {
        "1": "protocol.labels=1",
        "4, on one spot": "protocol.one_spot=true",
        "4": "protocol.labels=4",
        "40": "protocol.labels=40",
    }

    def row(name):
        runs = sweep(*HELD_OUT_BY_SCAN, rows[name])
        return [
            name,
            mean(runs),
            f"{runs.overconfidence.mean():+.3f}",
            f"{runs.calibration_error.mean():.3f}",
        ]

    print_table(
        ["labels a floor", "micro-F", "confidence less accuracy", "calibration error"], map(row, rows)
    )


def training():
    rows = {
        "default, left out": left_out(),
        "default, as shipped": sweep(*SIX, READINGS_ONLY),
        "the same, with the training scans' times": sweep(*SIX),
    }
    buildings = rows["default, as shipped"].building.unique()
    print_table(
        ["by scan / by trace", "mean", *buildings],
        (
            [
                name,
                " / ".join(by_split(runs)),
                *(" / ".join(by_split(runs[runs.building == building], 2)) for building in buildings),
            ]
            for name, runs in rows.items()
        ),
    )


def parts():
    rows = {
        "whole": [],
        "E-LINE only proposes links": ["classifier.ego_power=0"],
        "E-LINE untrained": ["classifier.ego_power=0", "embedder.samples_per_node=1"],
        "with the paper's weights and embedding": ["weight=offset", "embedder=eline"],
    }
    setting = (*SIX, READINGS_ONLY, "protocol.split=scan", "seed=range(3)")
    print_table(
        ["the default", "keys", "micro-F"],
        (
            [name, " ".join(f"`{key}`" for key in keys), mean(sweep(*setting, *keys))]
            for name, keys in rows.items()
        ),
    )


if __name__ == "__main__":
    tables = {table.__name__: table for table in (headline, by_scan, labels, training, parts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    tables[parser.parse_args().table]()
