"""Kill `grafics update` at random moments, and load the checkpoint after each.

    python scripts/benchmarks/check_kills.py [KILLS]

Half the kills fall anywhere in the run, and half just after the new file has been opened.
"""

import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from grafics_pyg import Grafics
from grafics_pyg.datasets import simulate


def main(kills=50):
    random.seed(0)
    scans = simulate(6100)
    model, outcomes = Grafics().fit(scans[:6000]), Counter()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scans[6000:].with_columns(floors=None).to_frame().to_csv(folder / "new.csv", index=False)
        command = [sys.executable, "-m", "grafics_pyg", "update", folder / "model", folder / "new.csv"]
        for _ in range(2):
            model.save(folder / "model")
            start = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            duration = time.perf_counter() - start

        for kill in range(int(kills)):
            model.save(folder / "model")
            stale = set(folder.glob(".*.part"))
            with subprocess.Popen(command, stderr=subprocess.DEVNULL) as update:
                while kill % 2 and update.poll() is None and not set(folder.glob(".*.part")) - stale:
                    pass
                time.sleep(random.uniform(0, 0.02 if kill % 2 else duration))
                update.kill()
            state = {6000: "old model", 6100: "new model"}[len(Grafics.load(folder / "model").scans_)]
            outcomes[state + (", killed while writing" if set(folder.glob(".*.part")) - stale else "")] += 1
    print(f"Every checkpoint loaded: {dict(outcomes)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
