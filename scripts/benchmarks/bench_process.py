"""Speed as the user meets it: whole processes and the reading of files, each beside its peer.

    python scripts/benchmarks/bench_process.py [--release COMMIT] [--rounds N]

Needs the public data. With `--release`, the peer is that commit of this repository. Ours and the peer take turns,
and each figure is the median after a round to warm up.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from statistics import median

import numpy as np
from bench_lifecycle import only, pick
from markdown_tables import print_table

from grafics_pyg.datasets import load_building

CHECKOUT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("GRAFICS_DATA", "data")).resolve()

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

# Prints the time of a call that has been made once before.
SECOND_CALL = """
import time
{setup}
{call}
start = time.perf_counter()
{call}
print(time.perf_counter() - start)
"""


def python(*words, code=CHECKOUT):
    """What a new process prints, with the package of the folder `code`."""
    environment = os.environ | {"PYTHONPATH": str(code)}
    return subprocess.run([sys.executable, *words], env=environment, capture_output=True, check=True).stdout


def process(*words, code=CHECKOUT):
    def seconds():
        start = time.perf_counter()
        python(*words, code=code)
        return time.perf_counter() - start

    return seconds


def grafics(*words, code=CHECKOUT):
    return process("-m", "grafics_pyg", *words, code=code)


def call(setup, call, code=CHECKOUT):
    return lambda: float(python("-c", SECOND_CALL.format(setup=setup, call=call), code=code))


def against_libraries():
    yield (
        "`read_scans`, `site1` as a long CSV | `pandas.read_csv`",
        call("from grafics_pyg import read_scans", "read_scans('site1.csv')"),
        call("import pandas", "pandas.read_csv('site1.csv')"),
    )
    python("-m", "grafics_pyg", "demo", "--out", ".")
    for name, file in {"that file": "site1.csv", "the demo's file": "train.csv"}.items():
        yield (
            f"`grafics fit` on {name}, whole process | a ten-line script",
            grafics("fit", file, "--out", "model"),
            process("-c", TEN_LINES, file),
        )


def against_release(commit):
    release = Path("release").resolve()
    release.mkdir()
    archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", commit])
    subprocess.run(["tar", "x", "-C", release], input=archive, check=True)
    both = (CHECKOUT, release)
    reading = f"read_scans({str(DATA / 'ilc_site1.zip')!r})"
    yield (
        f"`read_scans`, `ilc_site1.zip` | {commit}",
        *(call("from grafics_pyg import read_scans", reading, code) for code in both),
    )
    setup = "from grafics_pyg import Grafics, read_scans; scans = read_scans('site1.csv')"
    yield f"`Grafics.fit`, `site1` | {commit}", *(call(setup, "Grafics().fit(scans)", code) for code in both)
    for number, code in enumerate(both):
        python("-m", "grafics_pyg", "fit", "site1.csv", "--out", f"model{number}", code=code)
    yield (
        f"`grafics report`, `site1`, whole process | {commit}",
        *(grafics("report", f"model{number}", code=code) for number, code in enumerate(both)),
    )


def compare(name, ours, peer, count):
    rounds = [(ours(), peer()) for _ in range(1 + count)][1:]
    mine, theirs = map(median, zip(*rounds, strict=True))
    return name, f"{mine:.2f} s", f"{theirs:.2f} s", f"{median(b / a for a, b in rounds):.2f}"


def write_site1():
    scans = load_building("site1", DATA)
    scans = only(scans, pick(scans.floors, 4, np.random.default_rng(0)))
    scans.to_frame()[["scan_id", "mac", "rss", "floor"]].to_csv("site1.csv", index=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_site1()
        contests = against_release(arguments.release) if arguments.release else against_libraries()
        rows = (compare(*contest, arguments.rounds) for contest in contests)
        print_table(["", "peer", "ours", "the peer's", "times faster"], rows)


if __name__ == "__main__":
    main()
