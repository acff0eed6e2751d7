"""Prediction of a new scan's floor from its `vote_features`, by two small perceptrons, without torch.

One weighs the voters, in two ways. The other scores each floor.
"""

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg.classifiers.gnn.format2.vote_features import MAC_FEATURES, PAIR_FEATURES, SCAN_FEATURES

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
MIN_VOTE = 1e-3


@compiled
def vote(
    weights: tuple[np.ndarray, ...],
    proba: np.ndarray,
    voters: np.ndarray,
    cosines: np.ndarray,
    scan_features: np.ndarray,
    voter_features: np.ndarray,
    floor_features: np.ndarray,
) -> np.ndarray:
    """Return each new scan's probabilities, with the columns of the stored scans' `proba`.

    A floor without a vote gets 0.
    """
    scan_layer, pair_layer, attention, floor_layer, score = weights
    num_floors = proba.shape[1]
    answers = np.zeros((len(voters), num_floors))
    context, hidden = np.empty(2 * HIDDEN, np.float32), np.empty(HIDDEN, np.float32)
    # Each head's attention weights over the voters.
    alpha = np.empty((2, voters.shape[1]))
    votes = np.empty((num_floors, VOTE_FEATURES + MAC_FEATURES), np.float32)
    for i in range(len(voters)):
        count = np.count_nonzero(cosines[i])
        if not count:
            continue
        _copy(context, scan_layer[-1])
        _add_product(context, scan_features[i], scan_layer)
        for k in range(count):
            _copy(hidden, context[:HIDDEN])
            _add_product(hidden, voter_features[i, k], pair_layer)
            for head in range(2):
                alpha[head, k] = SHARPNESS[head] * voter_features[i, k, 0] + _relu_dot(
                    hidden, attention[head]
                )
        for head in range(2):
            _softmax(alpha[head, :count])

        _tally_votes(proba, voters[i, :count], alpha, votes)
        for floor in range(num_floors):
            _copy(votes[floor, VOTE_FEATURES:], floor_features[i, floor])
            answers[i, floor] = -np.inf
            if votes[floor, 1] > 0:
                _copy(hidden, context[HIDDEN:])
                _add_product(hidden, votes[floor], floor_layer)
                direct = score[HIDDEN] * np.log(votes[floor, 0] + MIN_VOTE)
                answers[i, floor] = direct + _relu_dot(hidden, score)
        if votes[:, 1].any():
            _softmax(answers[i])
        else:
            answers[i] = 0
    return answers


@compiled
def _tally_votes(proba: np.ndarray, voters: np.ndarray, alpha: np.ndarray, votes: np.ndarray) -> None:
    """Write each floor's features of the vote to `votes`.

    They are its two weighted votes and their logarithms, the mean square and the maximum of its voters'
    probabilities, and whether it is the floor that stands for all with no label.
    """
    for floor in range(len(votes)):
        sharp = soft = squares = most = 0.0
        for k in range(len(voters)):
            belief = proba[voters[k], floor]
            sharp += alpha[0, k] * belief
            soft += alpha[1, k] * belief
            squares += alpha[0, k] * belief**2
            most = max(most, belief)
        votes[floor, 0], votes[floor, 1] = sharp, soft
        votes[floor, 2], votes[floor, 3] = np.log(sharp + MIN_VOTE) / 3, np.log(soft + MIN_VOTE) / 3
        votes[floor, 4] = np.log(1 + MIN_VOTE - min(sharp, 1)) / 3
        votes[floor, 5], votes[floor, 6] = squares, most
        votes[floor, 7] = floor == len(votes) - 1


@compiled
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    """Do `target[:] = source`, which numba would take several seconds to compile."""
    for k in range(len(target)):
        target[k] = source[k]


@compiled
def _add_product(total: np.ndarray, vector: np.ndarray, matrix: np.ndarray) -> None:
    for row in range(len(vector)):
        for column in range(len(total)):
            total[column] += vector[row] * matrix[row, column]


@compiled
def _relu_dot(hidden: np.ndarray, weights: np.ndarray) -> np.floating:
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
