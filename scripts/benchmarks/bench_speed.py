"""The default method beside scikit-learn's yardsticks, in one run and on the same threads.

    python scripts/benchmarks/bench_speed.py [BUILDING ...]

Needs the public data. Each figure is the median of several rounds after a warm-up, and the peers are handed
their dense vectors ready-made.
"""

import subprocess
import sys
import tempfile
import time
from copy import copy
from functools import partial
from statistics import median

import numpy as np
from bench_lifecycle import only, pick, split
from markdown_tables import print_table
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import normalize
from sklearn.semi_supervised import LabelSpreading

from grafics_pyg import Grafics, Scans
from grafics_pyg.datasets import load_building
from grafics_pyg.floors import encode

ROUNDS = 5


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def compare(ours, peer, clock=seconds):
    """Our time, and how many times faster than the peer that is."""
    rounds = [(clock(ours), clock(peer)) for _ in range(1 + ROUNDS)][1:]
    milliseconds = 1e3 * median(mine for mine, _ in rounds)
    ratio = median(theirs / mine for mine, theirs in rounds)
    return f"{milliseconds:,.{2 if milliseconds < 10 else 0}f} ms", f"{ratio:.1f}"


def process(*command):
    return lambda: subprocess.run(command, capture_output=True, check=True)


def measure(building):
    rng = np.random.default_rng(0)
    train, test = split(load_building(building), rng)
    both = Scans.concat([train, test])
    vectors = normalize(both.matrix(np.maximum(both.rss + 100.0, 1).astype(float) ** 3)).toarray()
    stored, new = vectors[: len(train)], vectors[len(train) :]
    few = only(train, pick(train.floors, 4, rng))
    model, nearest = Grafics().fit(few), KNeighborsClassifier(1).fit(stored, train.floors.astype(str))
    spreading = LabelSpreading(kernel="knn", n_neighbors=40, alpha=0.99, max_iter=1000)
    more, singles = only(test[: len(train) // 100], []), list(test[:50])

    rows = {
        ("`fit`", "`LabelSpreading`"): compare(
            lambda: Grafics().fit(few), lambda: spreading.fit(stored, encode(few.floors)[1])
        ),
        ("`predict`, about 2,800 scans", "`KNeighborsClassifier(1)`"): compare(
            lambda: model.predict(test), lambda: nearest.predict(new)
        ),
        ("`predict_one`", "the same, a scan a call"): compare(
            lambda i: model.predict_one(singles[i]),
            lambda i: nearest.predict(new[i : i + 1]),
            clock=lambda work: median(seconds(partial(work, i)) for i in range(len(singles))),
        ),
        ("`update` with 1% more scans", "our `fit`"): compare(
            lambda: copy(model).update(more), lambda: Grafics().fit(few)
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        model.save(f"{folder}/model")
        test[:1].to_frame().to_csv(f"{folder}/one.csv", index=False)
        rows["`grafics predict`, one scan, whole process", "`import torch_geometric`"] = compare(
            process(sys.executable, "-m", "grafics_pyg", "predict", f"{folder}/model", f"{folder}/one.csv"),
            process(sys.executable, "-c", "import torch_geometric"),
        )
    return rows


if __name__ == "__main__":
    results = {name: measure(name) for name in sys.argv[1:] or ("site1", "uji2")}
    first, *_ = results.values()
    print_table(
        ["", "peer", *(title for name in results for title in (f"`{name}`", "times faster"))],
        ([*contest, *(cell for rows in results.values() for cell in rows[contest])] for contest in first),
    )
