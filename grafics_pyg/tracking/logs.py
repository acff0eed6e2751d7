"""Dividing a log into its phones' walks, and answering each."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from grafics_pyg._support.progress import progress
from grafics_pyg.errors import warn
from grafics_pyg.prediction import Prediction
from grafics_pyg.scans import Scans
from grafics_pyg.tracking.tracker import Tracker

# The seconds between scans that have no time, as when a scanner runs in a loop.
USUAL_GAP = 3.0


def walk_times(scans: Scans) -> np.ndarray:
    """Return the times of a walk's scans, or else the usual ones."""
    return USUAL_GAP * np.arange(len(scans)) if np.isnan(scans.times).any() else scans.times


def by_walk(scans: Scans, answer: Callable[[Scans], Sequence[Prediction]]) -> list[Prediction]:
    """Call `answer` on the scans of each device and trace, by their times. The result is in the order given."""
    walks = defaultdict(list)
    for position, phone in enumerate(zip(scans.devices, scans.traces, strict=True)):
        walks[phone].append(position)
    if len(nameless := walks.get((None, None), [])) > 1:
        warn(f"{len(nameless):,} scans name no device or trace, and are tracked as one phone's")

    answers: dict[int, Prediction] = {}
    untimed = 0
    with progress("Answering walks", len(scans), "scans") as bar:
        for positions in map(np.array, walks.values()):
            if np.isnan(scans.times[positions]).any():
                untimed += len(positions)
            else:
                positions = positions[np.argsort(scans.times[positions], kind="stable")]
            answers |= zip(positions.tolist(), answer(scans[positions]), strict=True)
            bar.update(len(positions))
    if untimed:
        warn(f"for want of times, {untimed:,} scans are tracked in the order given, {USUAL_GAP:g} s apart")
    return [answers[position] for position in range(len(scans))]


def track(scans: Scans, new_tracker: Callable[[], Tracker]) -> list[Prediction]:
    """Predict each scan's floor, in the order given, with a tracker for each device and trace."""
    return by_walk(scans, lambda walk: list(map(new_tracker().step, walk, walk_times(walk))))
