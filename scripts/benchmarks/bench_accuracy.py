"""The default method's accuracy, as tables of sweeps.

    python scripts/benchmarks/bench_accuracy.py headline|labels|parts

Needs the public data, of which `headline` downloads what it lacks. docs/accuracy.md has the results.
"""

from command_line import run
from markdown_tables import print_table
from sweeps import grafics, sweep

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


if __name__ == "__main__":
    run(headline, labels, parts)
