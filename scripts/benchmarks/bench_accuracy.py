"""The default method's accuracy, as tables of sweeps.

    python scripts/benchmarks/bench_accuracy.py headline|labels|parts|graphsage

Needs the public data, of which `headline` downloads what it lacks. docs/accuracy.md has the results.
"""

import os

from command_line import run
from markdown_tables import print_table
from sweeps import ROOT, grafics, sweep

from grafics_pyg.datasets import TRAINING_BUILDINGS
from grafics_pyg.experiments.significance import compare_with_best

SIX = ("experiment=benchmark", "protocol.thinned=false")
HELD_OUT_BY_SCAN = ("experiment=unseen", "protocol.split=scan")
READINGS_ONLY = "protocol.metadata=false"
YARDSTICKS = {"scikit-learn's `LabelSpreading`": "spreading", "the nearest labelled scan": "nearest"}


def headline():
    """By trace, on the draws of bench_field.py."""
    grafics("data", "download", "held-out")
    means = sweep("experiment=headline").groupby(["method", "answer"]).micro_f.mean()
    methods = {"**the default method**": "default", **YARDSTICKS, "GRAFICS as published": "paper"}
    rows = ([name, *(f"{means[key, way]:.2f}" for way in ("scan", "walk"))] for name, key in methods.items())
    print_table(["right floor on new walks", "each scan alone", "a walk's scans together"], rows)


def labels():
    def row(name, key):
        mean = sweep(*HELD_OUT_BY_SCAN, f"protocol.{key}").mean(numeric_only=True)
        return name, f"{mean.micro_f:.3f}", f"{mean.overconfidence:+.3f}", f"{mean.calibration_error:.3f}"

    keys = {"1": "labels=1", "4, on one spot": "one_spot=true", "4": "labels=4", "40": "labels=40"}
    header = ["labels a floor", "micro-F", "confidence less accuracy", "calibration error"]
    print_table(header, (row(name, key) for name, key in keys.items()))


def parts():
    def row(name, *keys):
        runs = sweep(*SIX, READINGS_ONLY, "protocol.split=scan", "seed=range(3)", *keys)
        return name, " ".join(f"`{key}`" for key in keys), f"{runs.micro_f.mean():.3f}"

    rows = [
        row("whole"),
        row("E-LINE only proposes links", "classifier.ego_power=0"),
        row("E-LINE untrained", "classifier.ego_power=0", "embedder.samples_per_node=1"),
        row("with the paper's weights and embedding", "weight=offset", "embedder=eline"),
    ]
    print_table(["the default", "keys", "micro-F"], rows)


def graphsage():
    """The GraphSAGE of `examples/` against E-LINE on the training buildings, under both classifiers.

    Both get the default method's graph, and 32 dimensions. docs/your-method.md has the results.
    """
    os.environ["PYTHONPATH"] = os.pathsep.join([str(ROOT / "examples"), str(ROOT)])
    setting = f"--config-dir={ROOT / 'examples/conf'}", "-m", f"data={','.join(TRAINING_BUILDINGS)}"
    columns = {}
    for classifier in ("learnt", "proximity"):
        runs = sweep(*setting, f"classifier={classifier}", "embedder=wide,sage", "seed=range(3)")
        scores = runs.pivot_table("micro_f", ["building", "seed"], "embedder.kind")
        best, p_values = compare_with_best(scores, higher_is_better=True)
        for kind, name in {"Embedder": "E-LINE", "graphsage.GraphSAGE": "GraphSAGE"}.items():
            means = scores[kind].groupby("building").mean()[list(TRAINING_BUILDINGS)]
            cells = [f"{mean:.3f}" for mean in (*means, means.mean())]
            columns[f"{name}, `{classifier}`"] = [*cells, "best" if kind == best else f"{p_values[kind]:.3f}"]
    names = *(f"`{name}`" for name in TRAINING_BUILDINGS), "**mean**", "p, against the other embedder"
    print_table(["", *columns], zip(names, *columns.values(), strict=True))


if __name__ == "__main__":
    run(headline, labels, parts, graphsage)
