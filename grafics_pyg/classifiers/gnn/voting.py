"""From the evidence on a new scan to its probabilities, by two small perceptrons, without torch.

One weighs the voters, in two ways. The other scores each floor. `training.voter.Voter` is this in torch.
"""

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.classifiers.gnn.vote_features import MAC_FEATURES, PAIR_FEATURES, SCAN_FEATURES

HIDDEN = 32
VOTE_FEATURES = 8
# The votes start out weighted by these powers of the cosine.
SHARPNESS = (20.0, 5.0)
SHAPES = {
    "scan": (SCAN_FEATURES + 1, 2 * HIDDEN),
    "pair": (PAIR_FEATURES, HIDDEN),
    "attention": (len(SHARPNESS), HIDDEN),
    "floor": (VOTE_FEATURES + MAC_FEATURES, HIDDEN),
    # The last weight is that of the logarithm of the sharp vote.
    "score": (HIDDEN + 1,),
}
LEAST_VOTE = 1e-3


@compiled
def vote(
    weights: tuple[np.ndarray, ...],
    proba: np.ndarray,
    voters: np.ndarray,
    cosines: np.ndarray,
    of_scan: np.ndarray,
    of_pairs: np.ndarray,
    of_floors: np.ndarray,
) -> np.ndarray:
    """A row for each scan, with the columns of the stored scans' `proba`. A floor without a vote gets 0."""
    scan_layer, pair_layer, attention, floor_layer, score = weights
    num_floors = proba.shape[1]
    answers = np.zeros((len(voters), proba.shape[1]))
    context, hidden = np.empty(2 * HIDDEN, np.float32), np.empty(HIDDEN, np.float32)
    trust, votes = (
        np.empty((2, voters.shape[1])),
        np.empty((num_floors, VOTE_FEATURES + MAC_FEATURES), np.float32),
    )
    for i in range(len(voters)):
        count = np.count_nonzero(cosines[i])
        if not count:
            continue
        context[:] = scan_layer[-1]
        _add_product(context, of_scan[i], scan_layer)
        for k in range(count):
            hidden[:] = context[:HIDDEN]
            _add_product(hidden, of_pairs[i, k], pair_layer)
            for head in range(2):
                trust[head, k] = SHARPNESS[head] * of_pairs[i, k, 0] + _rectified_dot(hidden, attention[head])
        for head in range(2):
            _softmax(trust[head, :count])

        _count_votes(proba, voters[i, :count], trust, votes)
        votes[:, VOTE_FEATURES:] = of_floors[i]
        for floor in range(num_floors):
            answers[i, floor] = -np.inf
            if votes[floor, 1] > 0:
                hidden[:] = context[HIDDEN:]
                _add_product(hidden, votes[floor], floor_layer)
                direct = score[HIDDEN] * np.log(votes[floor, 0] + LEAST_VOTE)
                answers[i, floor] = direct + _rectified_dot(hidden, score)
        if votes[:, 1].any():
            _softmax(answers[i])
        else:
            answers[i] = 0
    return answers


@compiled
def _count_votes(proba: np.ndarray, voters: np.ndarray, trust: np.ndarray, votes: np.ndarray) -> None:
    """Each floor's two votes and their logarithms, how united and how keen its voters are, and its kind."""
    for floor in range(len(votes)):
        sharp = soft = squares = most = 0.0
        for k in range(len(voters)):
            belief = proba[voters[k], floor]
            sharp += trust[0, k] * belief
            soft += trust[1, k] * belief
            squares += trust[0, k] * belief**2
            most = max(most, belief)
        votes[floor, 0], votes[floor, 1] = sharp, soft
        votes[floor, 2], votes[floor, 3] = np.log(sharp + LEAST_VOTE) / 3, np.log(soft + LEAST_VOTE) / 3
        votes[floor, 4] = np.log(1 + LEAST_VOTE - min(sharp, 1)) / 3
        votes[floor, 5], votes[floor, 6] = squares, most
        votes[floor, 7] = floor == len(votes) - 1


@compiled
def _add_product(total: np.ndarray, vector: np.ndarray, matrix: np.ndarray) -> None:
    for row in range(len(vector)):
        for column in range(len(total)):
            total[column] += vector[row] * matrix[row, column]


@compiled
def _rectified_dot(hidden: np.ndarray, weights: np.ndarray) -> np.floating:
    total = np.float32(0)
    for unit in range(len(hidden)):
        total += max(hidden[unit], np.float32(0)) * weights[unit]
    return total


@compiled
def _softmax(values: np.ndarray) -> None:
    top, total = values.max(), 0.0
    for k in range(len(values)):
        values[k] = np.exp(values[k] - top)
        total += values[k]
    for k in range(len(values)):
        values[k] /= total
