"""The default method beside its peers, on the same threads: as whole processes, and as calls inside Python.

    python scripts/benchmarks/bench_speed.py shell|calls [--rounds 5]

Needs the public data. Ours and the peer take turns, and each figure is the median after a round to warm up. Inside
Python, the peers are handed their dense vectors ready-made. docs/performance.md has the results.
"""

from collections import defaultdict
from contextlib import chdir
from copy import copy
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from command_line import run
from draws import draw, public
from markdown_tables import print_table
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import normalize
from sklearn.semi_supervised import LabelSpreading
from timing import grafics, in_turns, python, seconds, seconds_a_call

from grafics_pyg import Grafics, Scans, read_scans
from grafics_pyg.floors import encode

# What a user might write instead of installing this package.
TEN_LINES = """
import pickle, sys
import pandas as pd
from sklearn.preprocessing import normalize
from sklearn.semi_supervised import LabelSpreading
table = pd.read_csv(sys.argv[1], dtype={"floor": str})
wide = table.pivot_table(index="scan_id", columns="mac", values="rss")
vectors = normalize(((wide + 100).clip(lower=1) ** 3).fillna(0))
codes, floors = pd.factorize(table.groupby("scan_id").floor.first())
model = LabelSpreading(kernel="knn", n_neighbors=40, alpha=0.99, max_iter=1000).fit(vectors, codes)
pickle.dump((model, floors, wide.columns), open("peer.pickle", "wb"))
"""


def race(ours, peer, rounds, measure=seconds):
    """Our seconds, the peer's, and how many times faster we are."""
    mine, theirs = in_turns(measure, (ours, peer), rounds).T
    return np.median(mine), np.median(theirs), np.median(theirs / mine)


def shell(rounds=5):
    def row(name, peer_name, ours, peer):
        mine, theirs, ratio = race(ours, peer, rounds)
        return name, peer_name, f"{mine:.2f} s", f"{theirs:.2f} s", f"{ratio:.2f}"

    scans = public("site1").scans
    table = draw(scans, test=scans[:1]).train.to_frame()
    with TemporaryDirectory() as folder, chdir(folder):
        table[["scan_id", "mac", "rss", "floor"]].to_csv("site1.csv", index=False)
        grafics("demo", "--out", ".")
        reading = partial(read_scans, "site1.csv"), partial(pd.read_csv, "site1.csv")
        rows = [row("`read_scans`, `site1` as a long CSV", "`pandas.read_csv`", *reading)]
        for name, file in {"that file": "site1.csv", "the demo's file": "train.csv"}.items():
            fitting = partial(grafics, "fit", file, "--out", "model"), partial(python, "-c", TEN_LINES, file)
            rows.append(row(f"`grafics fit` on {name}, whole process", "a ten-line script", *fitting))
    print_table(["", "peer", "ours", "the peer's", "times faster"], rows)


def races_of_calls(trial, folder, rounds):
    train, test, both = trial.train, trial.test, Scans.concat([trial.train, trial.test])
    vectors = normalize(both.matrix(np.maximum(both.rss + 100.0, 1).astype(float) ** 3)).toarray()
    stored, new = np.split(vectors, [len(train)])
    model, codes = Grafics().fit(train), encode(train.floors)[1]
    fit, more = lambda: Grafics().fit(train), list(test[: len(train) // 100])

    spreading = LabelSpreading(kernel="knn", n_neighbors=40, alpha=0.99, max_iter=1000)
    yield "`fit`", "`LabelSpreading`", race(fit, partial(spreading.fit, stored, codes), rounds)
    nearest = KNeighborsClassifier(1).fit(stored, trial.train_floors.astype(str))
    batches = partial(model.predict, test), partial(nearest.predict, new)
    yield "`predict`, about 2,800 scans", "`KNeighborsClassifier(1)`", race(*batches, rounds)
    singles = (model.predict_one, list(test[:50])), (nearest.predict, new[:50, None])
    one_by_one = race(*singles, rounds, lambda each: seconds_a_call(*each))
    yield "`predict_one`", "the same, a scan a call", one_by_one
    steps = (model.tracker().step, singles[0][1]), singles[0]
    yield "a tracker's step", "our `predict_one`", race(*steps, rounds, lambda each: seconds_a_call(*each))
    walk = partial(model.predict_walk, test[np.concatenate(trial.test_walks)[:100]])
    yield "`predict_walk`, 100 scans", "our `fit`", race(walk, fit, rounds)
    yield "`update` with 1% more scans", "our `fit`", race(lambda: copy(model).update(more), fit, rounds)

    model.save(f"{folder}/model")
    test[:1].to_frame().to_csv(f"{folder}/one.csv", index=False)
    ours = partial(grafics, "predict", f"{folder}/model", f"{folder}/one.csv")
    peer = partial(python, "-c", "import torch_geometric")
    yield "`grafics predict`, one scan, whole process", "`import torch_geometric`", race(ours, peer, rounds)


def calls(buildings=("site1", "uji2"), rounds=5):
    header, rows = ["", "peer"], defaultdict(list)
    for building in buildings:
        header += [f"`{building}`", "times faster"]
        with TemporaryDirectory() as folder:
            for name, peer, (mine, _, ratio) in races_of_calls(draw(building), folder, rounds):
                rows[name, peer] += [f"{1e3 * mine:,.{2 if mine < 0.01 else 0}f} ms", f"{ratio:.1f}"]
    print_table(header, ([*names, *cells] for names, cells in rows.items()))


if __name__ == "__main__":
    run(shell, calls)
