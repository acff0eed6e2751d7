"""The compiled features and network, against dense NumPy and torch."""

import numpy as np
import pytest
import torch

from grafics_pyg.classifiers.gnn.weights_file import load_predictor
from grafics_pyg.datasets import simulate
from grafics_pyg.experiments.pretraining.questions import Questions
from grafics_pyg.experiments.pretraining.train_predictor import log_proba
from grafics_pyg.floors import encode
from grafics_pyg.predictor.features import NUM_READINGS, Features
from grafics_pyg.predictor.survey import Survey
from grafics_pyg.signals.loudest import Loudest

STORED = 400


@pytest.fixture(scope="module", params=[2, 7])
def scans(request):
    return simulate(STORED + 40, request.param, seed=3)


def features(scans, floor, new=None):
    survey = Survey.of(scans.readings.take(np.arange(STORED)), len(scans.macs), np.eye(8)[floor[:STORED]])
    new = survey.without_unheard(new or scans.readings.take(np.arange(STORED, len(scans))))
    return Features.of(survey, new, Loudest.of(new, NUM_READINGS)), new


def unit_vectors(readings, most, num_macs):
    macs, signal_db, _ = Loudest.of(readings, most)
    dense = np.zeros((len(macs), num_macs))
    np.add.at(dense, (np.arange(len(macs))[:, None], macs), signal_db**2)
    return dense / np.linalg.norm(dense, axis=1, keepdims=True)


def test_the_candidates_are_the_floors_with_the_nearest_scans(scans):
    floor = encode(scans.floors)[1]
    found, new = features(scans, floor)
    stored = unit_vectors(scans.readings, 48, len(scans.macs))[:STORED]
    cosines = unit_vectors(new, NUM_READINGS, len(scans.macs)) @ stored.T
    best = np.column_stack([cosines[:, floor[:STORED] == k].max(axis=1) for k in range(floor.max() + 1)])
    count = min(best.shape[1], 5)
    assert (found.sizes[:, 0] == count).all()
    expected = -np.sort(-best, axis=1)[:, :count]
    np.testing.assert_allclose(np.take_along_axis(best, found.floors[:, :count], axis=1), expected, atol=1e-5)
    np.testing.assert_allclose(1.02 - np.exp(-2 * found.by_floor[:, :count, 0]), expected, atol=1e-5)


def test_the_numbers_of_floors_play_no_part(scans):
    floor, renumbered = encode(scans.floors)[1], np.random.default_rng(0).permutation(8)
    one, other = (features(scans, codes)[0] for codes in (floor, renumbered[floor]))
    assert (renumbered[one.floors[:, 0]] == other.floors[:, 0]).all()
    np.testing.assert_allclose(one.by_reading[:, 0], other.by_reading[:, 0], atol=1e-4)


def test_the_compiled_network_gives_what_torch_was_trained_to(scans):
    floor = encode(scans.floors)[1]
    new = scans.readings.take(np.arange(STORED, len(scans)))
    # Unknown MACs make the scans short, and some of them foreign.
    lost = np.random.default_rng(0).random(len(new.rss)) < np.repeat(
        np.linspace(0, 0.8, 40), np.diff(new.offsets)
    )
    found = features(scans, floor, new._replace(mac_index=np.where(lost, np.int32(-1), new.mac_index)))[0]
    network, heard = load_predictor(None), found.sizes[:, 1] > 0
    candidates, unsurveyed, foreign = (each[heard] for each in network(found))
    inside = np.column_stack([candidates * (1 - unsurveyed[:, None]), unsurveyed]) * (1 - foreign[:, None])
    batch = Questions(*(array[heard] for array in found[:3]), floor[:0])
    expected = log_proba([torch.tensor(array) for array in network], batch).exp()
    np.testing.assert_allclose(np.column_stack([inside, foreign]), expected, atol=1e-4)
