"""The floors of a moving phone: from its scans so far by a `tracker`, or from its whole walk by `smoothing`.

Both follow the hidden Markov model in `markov`.
"""

from grafics_pyg.tracking.logs import USUAL_GAP, by_walk, track, walk_times
from grafics_pyg.tracking.tracker import Tracker

__all__ = ["USUAL_GAP", "Tracker", "by_walk", "track", "walk_times"]
