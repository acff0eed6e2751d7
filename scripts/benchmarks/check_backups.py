"""Run `grafics backup` while simulated scans and labels arrive, then restore each copy and look for every scan.

    python scripts/benchmarks/check_backups.py [BACKUPS]

Half are of a checkpoint and half of a folder. A copy must hold every scan that was acknowledged before it was begun.
"""

import sys
import tempfile
import threading
import warnings
from collections import Counter
from pathlib import Path
from subprocess import run

from check_service_kills import Phones
from markdown_tables import print_table
from serving import Client, serve

from grafics_pyg import Grafics
from grafics_pyg.service import limits
from grafics_pyg.service.learning.backup import back_up
from grafics_pyg.service.learning.learner import Learner


def take_backups(model, count):
    """Each copy's path, and the floor of each scan that had been acknowledged, by its time."""
    phones, stop, copies = Phones(), threading.Event(), {}
    with serve(model, "--learn") as server:
        Client(server.port).wait_for("/readyz")
        sender = threading.Thread(target=phones.keep_sending, args=[server.port, stop])
        sender.start()
        try:
            Client(server.port).wait_for("/v1/model", lambda summary: summary["scans"])
            for number in range(count):
                copy = Path(f"{Path(model)}-{number}")
                copies[copy] = phones.acknowledged.copy()
                run([sys.executable, "-m", "grafics_pyg", "backup", model, "--out", copy], check=True)
        finally:
            stop.set()
            sender.join()
    return copies


def check(copy, acknowledged):
    restored = copy.with_name(f"{copy.name}-restored")
    back_up(copy, restored)
    learner = Learner(restored, limits.MODEL_SCANS)
    waiting = learner.inbox.backlog().waiting
    learner.learn()
    stored = Grafics.load(restored).scans_
    floors = dict(zip(stored.times.tolist(), stored.floors, strict=True))
    return {
        "with scans waiting": waiting > 0,
        "scans looked for": len(acknowledged),
        "missing": len(acknowledged.keys() - floors.keys()),
        "doubled": len(stored) - len(floors),
        "labels changed": sum(floors.get(moment) != floor for moment, floor in acknowledged.items()),
    }


def main(backups=20):
    warnings.simplefilter("ignore")
    totals = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for model in (f"{folder}/file", f"{folder}/folder/"):
            for copy, acknowledged in take_backups(model, int(backups) // 2).items():
                totals.update({name: int(count) for name, count in check(copy, acknowledged).items()})
    print_table(["backups", *totals], [[backups, *(f"{count:,}" for count in totals.values())]])
    return any(totals[fault] for fault in ("missing", "doubled", "labels changed"))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
