"""The classifier's estimate of its own accuracy on new walks, made without any further label."""

import numpy as np

from grafics_pyg.classifiers.gnn.matching import NUM_READINGS
from grafics_pyg.classifiers.gnn.predictor import Predictor
from grafics_pyg.loudest import Loudest
from grafics_pyg.scans import Scans

_SAMPLE = 500
# The log-odds of the accuracy: a constant, and the weights of the terms in `estimate_accuracy`. They were fitted
# on simulated buildings, and on training buildings with networks that had not learnt from them.
_WEIGHTS = (-0.06, 0.72, 0.57, 0.28, 0.19)


def estimate_accuracy(
    predictor: Predictor,
    scans: Scans,
    region: np.ndarray,
    prior: np.ndarray,
    proba: np.ndarray,
    codes: np.ndarray,
) -> float:
    """Estimate the accuracy from how a sample of the stored `scans` fares when each one's `region` is held out.

    A region is a stretch of a walk, or the same few metres of several. `prior` and `proba` are the scans' floor
    probabilities before and after smoothing, and `codes` their labels.
    """
    num_floors = proba.shape[1] - 1
    if not num_floors:
        return 0.0
    rows = np.random.default_rng(0).permutation(len(scans))[:_SAMPLE]
    loudest = Loudest.of(scans.offsets, scans.mac_index, scans.rss, NUM_READINGS)
    votes = predictor.match_held_out(Loudest(*(array[rows] for array in loudest)), region[rows])[:, :-1]
    held_out_accuracy = np.mean(proba[rows, votes.argmax(axis=1)] * votes.any(axis=1))
    if held_out_accuracy == 0:
        return 0.0
    terms = (
        1,
        _log_odds(held_out_accuracy),
        _log_odds(prior[rows, :-1].max(axis=1).mean()),
        np.log(np.median(scans.sizes) / 30),
        np.log(min(len(scans) / num_floors, 1000) / 300),
    )
    return float(1 / (1 + np.exp(-np.dot(_WEIGHTS, terms))))


def _log_odds(share: np.floating) -> float:
    return float(np.log((share + 0.005) / (1.005 - share)))
