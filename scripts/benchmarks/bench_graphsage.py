"""The GraphSAGE of `examples/` against E-LINE on the training buildings, under both classifiers.

    python scripts/benchmarks/bench_graphsage.py

Needs the public data. Both get the default method's graph, and 32 dimensions.
"""

import os

from markdown_tables import print_table
from sweeps import ROOT, sweep

from grafics_pyg.datasets import TRAINING_BUILDINGS
from grafics_pyg.experiments.significance import compare_with_best

EXAMPLES = ROOT / "examples"
EMBEDDERS = {"Embedder": "E-LINE", "graphsage.GraphSAGE": "GraphSAGE"}
CLASSIFIERS = {"LearntPropagation": "learnt", "ProximityClustering": "proximity"}


def main():
    os.environ["PYTHONPATH"] = os.pathsep.join([str(EXAMPLES), str(ROOT)])
    axes = f"data={','.join(TRAINING_BUILDINGS)}", "embedder=wide,sage", "classifier=learnt,proximity"
    results = sweep("--config-dir", str(EXAMPLES / "conf"), "-m", *axes, "seed=range(3)")
    results["embedder"] = results["embedder.kind"].map(EMBEDDERS)
    results["classifier"] = results["classifier.kind"].map(CLASSIFIERS)
    scores = results.pivot_table("micro_f", ["building", "seed"], ["classifier", "embedder"])
    by_building = scores.groupby("building").mean().loc[list(TRAINING_BUILDINGS)]

    rows = [[f"`{name}`", *(f"{score:.3f}" for score in row)] for name, *row in by_building.itertuples()]
    rows.append(["**mean**", *(f"{score:.3f}" for score in by_building.mean())])
    rows.append(["p, against the other embedder"])
    for classifier in CLASSIFIERS.values():
        best, p_values = compare_with_best(scores[classifier], higher_is_better=True)
        rows[-1] += ["best" if name == best else f"{p_values[name]:.3f}" for name in EMBEDDERS.values()]
    print_table(["", *(f"{embedder}, `{classifier}`" for classifier, embedder in scores)], rows)


if __name__ == "__main__":
    main()
