"""A scripted walk through site2, from no model and over HTTP alone, against `fit` with random labels.

    python scripts/benchmarks/bench_walk.py [WALKS]

One phone sends 70% of the traces in the order in which they were recorded. It labels a scan when the live page would
ask, until that floor has four labels. The other traces are the test. Each walk has another split.
"""

import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from markdown_tables import print_table
from serving import Client, serve

from grafics_pyg import Grafics, InputWarning
from grafics_pyg.datasets import load_building

LABELS_A_FLOOR = 4
TESTED_SHARE = 0.3
DRAWS = 3
CLOCK_START = 4e9


def split(scans, rng):
    tested = set()
    for floor in sorted(set(scans.floors)):
        traces = sorted(set(scans.traces[scans.floors == floor]))
        tested.update(rng.choice(traces, round(TESTED_SHARE * len(traces)), replace=False))
    is_tested = np.array([trace in tested for trace in scans.traces])
    walked = scans[~is_tested]
    return walked[np.argsort(walked.times, kind="stable")], scans[is_tested]


def walk(client, scans):
    labels = Counter()
    for readings, time, floor in zip(scans, scans.times, scans.floors, strict=True):
        # The clock is ahead, as the page asks for no label for a scan that was taken long ago.
        body = {"readings": readings, "time": time - scans.times[0] + CLOCK_START, "device": "phone"}
        client.call("POST", "/v1/scans", body)
        if labels[floor] < LABELS_A_FLOOR and client.call("GET", "/v1/devices")[0]["label_helps"]:
            client.call("POST", "/v1/labels", {"device": "phone", "floor": floor})
            labels[floor] += 1
            client.wait_until_learnt()
    return client.wait_until_learnt()


def served_score(walked, test):
    """The labels that the walk gave, and its accuracy."""
    with tempfile.TemporaryDirectory() as folder, serve(Path(folder, "site2.grafics"), "--learn") as server:
        client = Client(server.port)
        client.wait_for("/readyz")
        model = walk(client, walked)
        answers = [client.call("POST", "/v1/floor", {"readings": scan})["floor"] for scan in test]
    return model["labels"], np.mean(answers == test.floors)


def fitted_score(walked, test, labelled):
    """`fit` gets what the service got: readings, times and one device."""
    floors = np.full(len(walked), None)
    floors[labelled] = walked.floors[labelled]
    shown = walked.with_columns(ids=None, floors=floors, traces=None, devices=["phone"] * len(walked))
    return Grafics().fit(shown).score(test)


def compare(scans, seed):
    rng = np.random.default_rng(seed)
    walked, test = split(scans, rng)
    by_floor = [np.flatnonzero(walked.floors == floor) for floor in sorted(set(walked.floors))]
    anywhere, even = [], []
    for _ in range(DRAWS):
        labelled = rng.choice(len(walked), LABELS_A_FLOOR * len(by_floor), replace=False)
        anywhere.append(fitted_score(walked, test, labelled))
        labelled = np.concatenate([rng.choice(own, LABELS_A_FLOOR, replace=False) for own in by_floor])
        even.append(fitted_score(walked, test, labelled))
    return *served_score(walked, test), np.mean(anywhere), np.mean(even)


def main(walks=5):
    warnings.simplefilter("ignore", InputWarning)
    scans = load_building("site2").with_columns(buildings=None)
    labels, *scores = np.transpose([compare(scans, seed) for seed in range(walks)])
    budget = LABELS_A_FLOOR * len(set(scans.floors))
    ways = {
        "the walk": f"{labels.min():g} to {labels.max():g}",
        "`fit`, random labels": budget,
        "`fit`, four random labels a floor": budget,
    }
    rows = [
        [way, count, f"{own.mean():.3f}", f"{own.min():.3f} to {own.max():.3f}"]
        for (way, count), own in zip(ways.items(), scores, strict=True)
    ]
    print_table(["", "labels", "accuracy", f"range of {walks} splits"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
