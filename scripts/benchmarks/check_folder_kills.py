"""Kill `grafics update` and `grafics forget` of a simulated folder model, and open the folder after each kill.

    python scripts/benchmarks/check_folder_kills.py [KILLS]

The changes take turns: scans move to another building, scans without a building get its name, and scans of two
buildings are forgotten. Each kill comes just before a random one of its renames and removals. It needs `fork`.
"""

import multiprocessing
import os
import random
import shutil
import sys
import tempfile
import warnings
from collections import Counter
from contextlib import redirect_stderr
from pathlib import Path

from markdown_tables import print_table

from grafics_pyg import Grafics, InputError, Scans, cli
from grafics_pyg.datasets import simulate

SCANS_A_BUILDING = 60
STEPS = ("os.rename", "os.remove")
KILL = 9


def building(number, name):
    scans = simulate(SCANS_A_BUILDING, 2, seed=number)
    return Scans.from_readings(
        len(scans),
        scans.scan_index,
        scans.mac_index,
        scans.rss,
        [f"{2 + 4 * number:02x}{mac[2:]}" for mac in scans.macs],
        ids=[f"{number}-{k}" for k in range(len(scans))],
        buildings=[name] * len(scans),
        floors=scans.floors if name else None,
    )


def run(words, steps, last_step=None):
    """Run a command, count the files that it renames or removes, and be killed just before the `last_step`."""

    def count(event, arguments):
        if event in STEPS and Path(arguments[0]).parent.name == words[1].name:
            steps.value += 1
            if steps.value == last_step:
                os.kill(os.getpid(), KILL)

    sys.addaudithook(count)
    with Path(os.devnull).open("w") as nowhere, redirect_stderr(nowhere):
        sys.exit(cli.main(list(map(str, words))))


def outcome(original, folder, words, last_step=None):
    """The scans of a copy of the folder after a command, or None if it does not open, and the command's steps."""
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(original, folder)
    context = multiprocessing.get_context("fork")
    steps = context.RawValue("i", 0)
    command = context.Process(target=run, args=[words, steps, last_step])
    command.start()
    command.join()
    if command.exitcode != (-KILL if last_step else 0):
        raise RuntimeError(f"{words} ended with {command.exitcode}")
    return contents(folder), steps.value


def contents(folder):
    try:
        scans = Grafics.load(folder).scans_
    except InputError:
        return None
    return Counter(zip(scans.ids, scans.buildings, scans.floors, strict=True))


def main(kills=50):
    random.seed(0)
    warnings.simplefilter("ignore")
    found = Counter()
    with tempfile.TemporaryDirectory() as name:
        original, folder, moves, names = (
            Path(name, part) for part in ("original", "model", "moves.csv", "names.csv")
        )
        Grafics().fit(Scans.concat([building(0, "east"), building(1, "west"), building(2, None)])).save(
            f"{original}/"
        )
        moves.write_text("scan_id,floor\n0-1,west/F1\n1-1,east/F2\n")
        building(2, "north")[:1].to_frame().to_csv(names, index=False)
        commands = [
            ["update", folder, "--labels", moves],
            ["update", folder, names],
            ["forget", folder, "--scan", "0-2", "1-2"],
        ]
        old, ends = contents(original), [outcome(original, folder, words) for words in commands]
        for kill in range(int(kills)):
            new, steps = ends[kill % len(commands)]
            left, _ = outcome(original, folder, commands[kill % len(commands)], random.randint(1, steps))
            found[
                "none" if left is None else "old" if left == old else "new" if left == new else "mixed"
            ] += 1
    print_table(
        [
            "kills",
            "left the old model",
            "left the new model",
            "scans lost, doubled or half changed",
            "did not open",
        ],
        [[kills, *(found[kind] for kind in ("old", "new", "mixed", "none"))]],
    )
    return bool(found["mixed"] or found["none"])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
