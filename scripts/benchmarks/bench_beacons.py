"""Accuracy from Bluetooth beacons, alone and beside Wi-Fi.

    python scripts/benchmarks/bench_beacons.py [--seeds 3]

The default method with four labels a floor, from readings only. site1 is split by trace, and uexb2, which has no
traces, by scan and by blocks of 20. docs/formats.md has the results.
"""

import argparse
import warnings
from collections import defaultdict

import numpy as np
from markdown_tables import print_table
from tqdm import tqdm

from grafics_pyg import Grafics, read_scans
from grafics_pyg.datasets.public import data_folder
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sources import Building


def cases(root):
    """Yield the name, scans and split of each model, and for each of its tests the MACs that the phone misses."""
    uexb2 = read_scans(root / "more/beacons/uexb2.csv.gz")
    yield "uexb2, by scan", uexb2, "scan", {"beacons": ()}
    yield "uexb2, by block", uexb2, "trace", {"beacons": ()}

    archive = root / "ilc_site1.zip"
    wifi, both = read_scans(archive), read_scans(archive, beacons=True)
    beacons = set(both.macs).difference(wifi.macs)
    yield "site1, Wi-Fi", wifi, "trace", {"Wi-Fi": ()}
    yield "site1, both", both, "trace", {"both": (), "Wi-Fi": beacons, "beacons": wifi.macs}
    for name, options in {
        "beacons": {},
        "beacons, windows of 5 s": {"beacon_window": 5},
        "beacons by uuid, major and minor": {"beacon_ids": "ibeacon"},
    }.items():
        yield f"site1, {name}", read_scans(archive, beacons="only", **options), "trace", {"beacons": ()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    warnings.simplefilter("ignore")
    results = defaultdict(list)
    for name, scans, split, tests in cases(data_folder(None)):
        for seed in tqdm(seeds, name):
            trial = Protocol(split, metadata=False).draw(Building(name, scans[scans.sizes > 0]), seed)
            model = Grafics(seed=seed).fit(trial.train)
            for asked, missed in tests.items():
                test = trial.test.without_macs(missed)
                heard = test.sizes > 0
                answers = model.predict(test[heard])
                accuracy, refused = (
                    np.mean(answers == trial.test_floors[heard]),
                    np.mean(~answers.astype(bool)),
                )
                results[name, asked].append(
                    [len(scans.macs), np.median(test.sizes[heard]), accuracy, refused]
                )
    rows = []
    for names, runs in results.items():
        num_macs, size, accuracy, refused = np.mean(runs, axis=0)
        rows.append([*names, f"{num_macs:,.0f}", f"{size:.0f}", f"{accuracy:.3f}", f"{refused:.1%}"])
    print_table(["fitted on", "asked with", "addresses", "median readings", "accuracy", "no floor"], rows)


if __name__ == "__main__":
    main()
