"""The classifier's estimate of its own accuracy on new walks, made without any further label."""

import numpy as np

from grafics_pyg.classifiers.gnn.matching import NUM_READINGS
from grafics_pyg.classifiers.gnn.predictor import Predictor
from grafics_pyg.loudest import Loudest
from grafics_pyg.scans import Scans

_SAMPLE = 500
# The log-odds of the accuracy: a constant, and the weights of the terms in `estimate_accuracy`. They were fitted
# on training buildings, with networks that had not learnt from them.
_WEIGHTS = (-0.06, 0.72, 0.57, 0.28, 0.19)
# With labels on one floor only, nothing tells whether there are others. About this share of the scans is on it.
_SHARE_OF_ONLY_FLOOR = 0.55


def estimate_accuracy(
    predictor: Predictor,
    scans: Scans,
    region: np.ndarray,
    prior: np.ndarray,
    proba: np.ndarray,
) -> float:
    """Estimate the accuracy from how a sample of the stored `scans` fares when each one's `region` is held out.

    A region is a stretch of a walk, or the same few metres of several. `prior` and `proba` are the scans' floor
    probabilities before and after smoothing.
    """
    num_floors = proba.shape[1] - 1
    if not num_floors:
        return 0.0
    # Scans that no chain of shared MACs joins to a label are from elsewhere, such as people's homes.
    in_building = np.flatnonzero(proba[:, :-1].any(axis=1))
    rows = np.random.default_rng(0).permutation(in_building)[:_SAMPLE]
    loudest = Loudest.of(scans.offsets, scans.mac_index, scans.rss, NUM_READINGS)
    votes = predictor.match_held_out(Loudest(*(array[rows] for array in loudest)), region[rows])[:, :-1]
    held_out_accuracy = np.mean(proba[rows, votes.argmax(axis=1)] * votes.any(axis=1))
    if held_out_accuracy == 0:
        return 0.0
    terms = (
        1,
        _log_odds(held_out_accuracy),
        _log_odds(prior[rows, :-1].max(axis=1).mean()),
        np.log(np.median(scans.sizes[rows]) / 30),
        np.log(min(len(in_building) / num_floors, 1000) / 300),
    )
    estimate = float(1 / (1 + np.exp(-np.dot(_WEIGHTS, terms))))
    return estimate * _SHARE_OF_ONLY_FLOOR if num_floors == 1 else estimate


def _log_odds(share: np.floating) -> float:
    return float(np.log((share + 0.005) / (1.005 - share)))
