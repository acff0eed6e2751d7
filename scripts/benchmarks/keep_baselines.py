"""Renew the kept results that `experiment=leaderboard` sets a method beside.

    python scripts/benchmarks/keep_baselines.py [--methods NAME ...] [--seeds 5]

Each method's rows are replaced when its sweep ends, and those of the others stay. Needs the held-out buildings.
"""

import subprocess

import pandas as pd
from command_line import run
from sweeps import ROOT, sweep

KEPT = ROOT / "grafics_pyg/experiments/baselines.csv"
METHODS = tuple(sorted(path.stem for path in ROOT.glob("conf/method/*.yaml")))
SCORES = ["micro_f", "macro_f", "calibration_error", "overconfidence", "confidently_wrong", "refused"]


def main(methods=METHODS, seeds=5):
    commit = subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], cwd=ROOT, text=True).strip()
    for method in methods:
        runs = sweep(
            "experiment=leaderboard", "report.baselines=false", f"method={method}", f"seed=range({seeds})"
        )
        rows = runs[["method", "building", "seed", "draw", *SCORES]].round(6).assign(commit=commit)
        if KEPT.exists():
            kept = pd.read_csv(KEPT, dtype={"draw": str, "commit": str})
            rows = pd.concat([kept[kept.method != method], rows])
        rows.sort_values("method", kind="stable").to_csv(KEPT, index=False, lineterminator="\n")


if __name__ == "__main__":
    run(main)
