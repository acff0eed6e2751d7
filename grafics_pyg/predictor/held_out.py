"""Asking the network about stored scans as if they were new, and the limit of refusal that follows from it."""

import numpy as np

from grafics_pyg.predictor.features import NUM_READINGS, Features
from grafics_pyg.predictor.network import Network
from grafics_pyg.predictor.survey import Survey
from grafics_pyg.scans import Scans
from grafics_pyg.signals.loudest import Loudest

FOLDS = 4
_SAMPLE = 300
# These are log-odds of being foreign, and were chosen on the training buildings.
_MARGIN, _LOWEST_LIMIT, _HIGHEST_LIMIT = 2.5, -0.45, 4.0
# The lowest limit rises at this slope as the logarithm of a typical scan's readings falls under that of this number.
_SLOPE, _ENOUGH_READINGS = 3.0, 14


def in_building(proba: np.ndarray) -> np.ndarray:
    """Shuffle the positions of the scans that shared MACs join to a label. The others may be from homes."""
    return np.random.default_rng(0).permutation(np.flatnonzero(proba[:, :-1].any(axis=1)))


def held_out_features(scans: Scans, proba: np.ndarray, rows: np.ndarray, is_kept: np.ndarray) -> Features:
    """Compare the scans `rows` with a survey of only those in the mask `is_kept`."""
    survey = Survey.of(scans.readings.take(np.flatnonzero(is_kept)), len(scans.macs), proba[is_kept])
    asked = survey.without_unheard(scans.readings.take(rows))
    return Features.of(survey, asked, Loudest.of(asked, NUM_READINGS))


def foreign_limit(scans: Scans, proba: np.ndarray, region: np.ndarray, network: Network) -> float:
    """Return the chance of being foreign over which a new scan is refused.

    Where a survey is thin or its scans are short, the building's own new walks look foreign too. So the limit is
    well above what nine in ten stored scans get when their regions are held out.
    """
    rows, is_kept, limit = in_building(proba), region % FOLDS > 0, _LOWEST_LIMIT
    if is_kept.any() and len(rows := rows[~is_kept[rows]][:_SAMPLE]):
        own = np.quantile(network(held_out_features(scans, proba, rows, is_kept)).foreign, 0.9)
        by_size = _LOWEST_LIMIT + _SLOPE * np.log(_ENOUGH_READINGS / np.median(scans.sizes[rows]))
        limit = max(limit, by_size, np.log((own + 1e-9) / (1 - own + 1e-9)) + _MARGIN)
    return float(1 / (1 + np.exp(-min(limit, _HIGHEST_LIMIT))))
