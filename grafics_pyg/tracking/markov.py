"""A hidden Markov model of a phone's floor.

A scan counts for more the surer it is, and the more it differs from the one before, since the scans of one spot are
all wrong together. A change of floor is likelier after such a difference, and after a pause. The weights were
fitted on training and simulated buildings, and the limits were chosen on them.
"""

from typing import Any

import numpy as np

# Added to the probabilities, so that no scan can veto a floor.
LEAST_PROBABILITY = 0.001
# The `distance` of a walk's first scan, and its limit: a weak phone's scans may have nothing in common on one floor.
MOST_DISTANCE = 1.0
# An empty scan, as in a lift, takes the floor of scans that are at most this many seconds from it.
NEAR_SECONDS = 60.0


def distance(cosine: Any) -> Any:
    """Return how much successive scans differ, from about -2 for equal ones to `MOST_DISTANCE`."""
    return np.minimum(np.log(1.02 - cosine) + 2, MOST_DISTANCE)


def scan_power(distance: Any, confidence: Any) -> Any:
    """Return the power to which a scan's probabilities are raised, to give its likelihoods."""
    return 0.22 * np.exp(0.6 * distance) / (1.01 - confidence) ** 0.4


def change_chance(distance: Any, seconds: Any) -> Any:
    """Return the chance that the phone has gone to a random floor since the scan before."""
    return 1 / (1 + np.exp(6.0 - 2.9 * distance - 0.75 * np.log(np.maximum(seconds, 1))))


def calibrated(weights: tuple[float, ...], *chances: Any) -> Any:
    """Combine several `chances` of one floor into a confidence. `weights` start with a constant."""
    log_odds = (np.log((chance + LEAST_PROBABILITY) / (1 - chance + LEAST_PROBABILITY)) for chance in chances)
    return 1 / (1 + np.exp(-weights[0] - sum(map(np.multiply, weights[1:], log_odds))))
