"""The smoother of the `markov` model, which answers each scan of a walk from all of them."""

from collections.abc import Sequence

import numpy as np

from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.tracking import markov
from grafics_pyg.tracking.filtering import Place

# The share of its `scan_power` that a scan has here, and the power of its probabilities in the graph.
_SHARE_OF_POWER, _GRAPH_POWER = 0.25, 0.18
# The weights of the smoother's probability, the scan's own and the graph's in the confidence.
_CALIBRATION = (-0.03, 0.08, 0.21, 0.59)
# This many scans on either side have a vote on whether a scan is refused.
_VOTERS = 2


def smooth(
    places: Sequence[Place],
    alone: np.ndarray,
    in_graph: np.ndarray,
    statuses: np.ndarray,
    cosines: np.ndarray,
    times: np.ndarray,
) -> list[Prediction]:
    """Answer the scans of a walk.

    Args:
        places: The building and the floor of each column.
        alone, in_graph: Each scan's probabilities by itself and with the walk in the graph. Zeros if it gets no floor.
        statuses: Each scan's status by itself.
        cosines: The likeness of each scan after the first to the one before.
        times: The scans' seconds.
    """
    has_floor = alone.sum(axis=1) > 0
    distance = np.append(markov.MOST_DISTANCE, markov.distance(cosines))
    power = _SHARE_OF_POWER * markov.scan_power(distance, alone.max(axis=1))
    likelihood = (alone + markov.LEAST_PROBABILITY) ** power[:, None]
    likelihood *= (in_graph + markov.LEAST_PROBABILITY) ** _GRAPH_POWER
    proba = posterior(likelihood, markov.change_chance(distance[1:], np.abs(np.diff(times))))

    best = np.arange(len(proba)), proba.argmax(axis=1)
    own = (np.where(has_floor, table[best], 0.5) for table in (alone, in_graph))
    confidence = markov.calibrated(_CALIBRATION, proba[best], *own).tolist()
    return [
        Prediction(places[column][1], chance, Status.OK, places[column][0])
        if is_answered
        else Prediction(None, 0.0, Status.UNKNOWN if status is Status.OK else status)
        for column, chance, status, is_answered in zip(
            best[1], confidence, statuses, _by_majority(has_floor, statuses, times), strict=True
        )
    ]


def posterior(likelihood: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Run the forward-backward algorithm. `change[i]` is the chance of a random floor between steps `i` and `i + 1`."""
    return _normalized(
        _priors(likelihood, change) * likelihood * _priors(likelihood[::-1], change[::-1])[::-1]
    )


def _priors(likelihood: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return each step's probabilities given only the steps before it."""
    priors = np.full(likelihood.shape, 1 / likelihood.shape[1])
    for step, chance in enumerate(change):
        priors[step + 1] = chance * priors[0] + (1 - chance) * _normalized(priors[step] * likelihood[step])
    return priors


def _normalized(odds: np.ndarray) -> np.ndarray:
    return odds / odds.sum(axis=-1, keepdims=True)


def _by_majority(has_floor: np.ndarray, statuses: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Mark the scans around which more get a floor than are refused. Empty scans have no vote."""
    own = np.where(has_floor, 1.0, [-1.0 * (status is not Status.EMPTY) for status in statuses])
    # A scan's own vote breaks a tie.
    votes = 1.5 * own
    for shift in range(1, _VOTERS + 1):
        is_near = np.abs(times[shift:] - times[:-shift]) <= markov.NEAR_SECONDS
        votes[shift:] += is_near * own[:-shift]
        votes[:-shift] += is_near * own[shift:]
    return votes > 0
