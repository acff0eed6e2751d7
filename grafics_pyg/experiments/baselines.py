"""Our kept results on the held-out buildings, which `report.baselines` sets beside a sweep's own.

`scripts/benchmarks/keep_baselines.py` writes the file.
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from grafics_pyg._support.messages import listed
from grafics_pyg.errors import warn
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sweep import Record

FILE = Path(__file__).with_name("baselines.csv")
PROTOCOL = vars(Protocol(split="trace", metadata=False))


def baselines(records: Sequence[Record]) -> list[Record]:
    """Return the kept results that have the building, seed, protocol and draw of a job, and warn of other jobs."""
    kept = pd.read_csv(FILE, dtype={"draw": str}).drop(columns="commit")
    paired = pd.Series(False, kept.index)
    unpaired: dict[str, dict[str, None]] = {}
    for record in records:
        building, seed = record.settings["building"], record.settings["seed"]
        of_job = (kept.building == building) & (kept.seed == seed)
        of_draw = of_job & (kept.draw == record.values["draw"])
        if "micro_f" not in record.values or "left_out" in record.values:
            cause = "they are accuracies of methods that were fitted in the sweep"
        elif keys := [key for key, value in PROTOCOL.items() if record.settings[key] != value]:
            cause = f"they have {' '.join(f'protocol.{key}={str(PROTOCOL[key]).lower()}' for key in keys)}"
        elif not of_job.any():
            cause = f"they are of the held-out buildings, with the seeds 0 to {kept.seed.max()}"
        elif not of_draw.equals(of_job):
            cause = (
                "they had other scans or labels, so your copy of the data, or NumPy's draws, differ from ours"
            )
        else:
            paired |= of_draw
            continue
        unpaired.setdefault(cause, {})[f"{building} with seed {seed}"] = None
    for cause, jobs in unpaired.items():
        warn(f"the baselines are left out for {listed(list(jobs), 2)}: {cause}")

    own = {record.settings["method"] for record in records}
    found = []
    for values in kept[paired].to_dict("records"):
        settings = {key: values.pop(key) for key in ("building", "method", "seed")}
        settings["method"] += " (kept)" * (settings["method"] in own)
        found.append(Record("", settings | PROTOCOL | {"trained_on": False}, values))
    return found
