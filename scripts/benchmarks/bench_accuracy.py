"""The default method's accuracy, as tables of sweeps.

    python scripts/benchmarks/bench_accuracy.py headline|twelve|labels|six|parts

Needs the public data. docs/accuracy.md has the results.
"""

import argparse

import pandas as pd
from markdown_tables import print_table
from sweeps import sweep, weights_without

SIX = ("experiment=benchmark", "protocol.thinned=false")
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
    methods = {
        "**default**": "default",
        "scikit-learn's `LabelSpreading`": "spreading",
        "the nearest labelled scan": "nearest",
    }
    print_table(
        ["", "twelve buildings that nothing was trained on"],
        ([name, mean(sweep("experiment=unseen", f"method={method}"), 2)] for name, method in methods.items()),
    )


def twelve():
    columns = {
        "default": "method=default",
        "`classifier=propagation`": "classifier=propagation",
        "`classifier.chains=0`": "classifier.chains=0",
        "`LabelSpreading`": "method=spreading",
        "nearest label": "method=nearest",
    }
    results = {name: sweep("experiment=unseen", override) for name, override in columns.items()}
    table = pd.DataFrame(
        {name: runs.groupby("building", sort=False).micro_f.mean() for name, runs in results.items()}
    )
    own = results["default"].groupby("building", sort=False)[["overconfidence", "refused"]].mean()
    table = table.join(own)
    table.loc["**mean**"] = table.mean()
    print_table(
        ["", *columns, "default's confidence less its accuracy", "refused by it"],
        (
            [name, *(f"{score:.3f}" for score in scores), f"{gap:+.3f}", f"{refused:.1%}"]
            for name, *scores, gap, refused in table.itertuples()
        ),
    )


def labels():
    rows = {
        "1": "protocol.labels=1",
        "4, on one spot": "protocol.one_spot=true",
        "4": "protocol.labels=4",
        "40": "protocol.labels=40",
    }

    def row(name):
        runs = sweep("experiment=unseen", rows[name])
        return [
            name,
            mean(runs),
            f"{runs.overconfidence.mean():+.3f}",
            f"{runs.calibration_error.mean():.3f}",
        ]

    print_table(
        ["labels a floor", "micro-F", "confidence less accuracy", "calibration error"], map(row, rows)
    )


def six():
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
    tables = {table.__name__: table for table in (headline, twelve, labels, six, parts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    tables[parser.parse_args().table]()
