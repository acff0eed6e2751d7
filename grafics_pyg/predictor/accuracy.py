"""An estimate of the predictor's accuracy on new walks, made by cross-validation without any further label."""

import numpy as np

from grafics_pyg.predictor.held_out import FOLDS, held_out_features, in_building
from grafics_pyg.predictor.predictor import Predictor

_SAMPLE = 400
# The log-odds that a new scan gets the floor of the stored ones around it: a constant, and the weights of the terms
# in `estimate_accuracy`. They were fitted on training and simulated buildings.
_WEIGHTS = (2.5, 0.4, 0.63)
_USUAL_SPOTS_PER_FLOOR, _MOST_SPOTS_PER_FLOOR = 100, 300
# With labels on one floor only, nothing tells whether there are others. About this share of the scans is on it.
_SHARE_OF_ONLY_FLOOR = 0.55


def estimate_accuracy(predictor: Predictor, prior: np.ndarray, group: np.ndarray, num_spots: int) -> float:
    """Multiply the chance that the stored scans have the right floors by the chance that a new scan follows them.

    Args:
        predictor: The predictor, whose scans were taken on `num_spots` distinct spots.
        prior: Those scans' floor probabilities before smoothing.
        group: A number for each of them. The scans of a group are held out together.
    """
    num_floors = prior.shape[1] - 1
    rows = in_building(predictor.proba)
    agreement = held_out_agreement(predictor, group, rows[:_SAMPLE]) if len(rows) else 0
    if agreement == 0:
        return 0.0
    spots_per_floor = min(num_spots / num_floors, _MOST_SPOTS_PER_FLOOR)
    terms = (
        1,
        np.log((agreement + 0.005) / (1.005 - agreement)),
        np.log(spots_per_floor / _USUAL_SPOTS_PER_FLOOR),
    )
    estimate = float(prior[rows, :-1].max(axis=1).mean() / (1 + np.exp(-np.dot(_WEIGHTS, terms))))
    return estimate * _SHARE_OF_ONLY_FLOOR if num_floors == 1 else estimate


def held_out_agreement(predictor: Predictor, group: np.ndarray, rows: np.ndarray) -> float:
    """Return how often the network gives the scans `rows` their floors, from a survey that lacks their groups.

    The student has learnt from every scan, so it has no part in this.
    """
    proba, total = predictor.proba, 0.0
    fold = np.random.default_rng(0).permutation(group.max() + 1)[group] % FOLDS
    for k in np.unique(fold[rows]) if group.any() else ():
        held_out = rows[fold[rows] == k]
        features = held_out_features(predictor.scans, proba, held_out, fold != k)
        best = predictor.network(features).candidates.argmax(axis=1)
        total += proba[held_out, features.floors[np.arange(len(best)), best]] @ (features.sizes[:, 1] > 0)
    return total / len(rows)
