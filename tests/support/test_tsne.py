import numpy as np
import pytest
import torch
from sklearn.datasets import load_digits
from sklearn.manifold import TSNE, trustworthiness

from grafics_pyg._support import tsne as module
from grafics_pyg._support.tsne import affinities, gradient, tsne

DIGITS = load_digits().data[:400]


def test_the_gradient_is_that_of_the_divergence():
    rng = np.random.default_rng(0)
    count = module._BLOCK + 30
    attraction = affinities(rng.normal(size=(count, 5)).astype(np.float32), 10)
    points = rng.normal(size=(2, count)).astype(np.float32)
    leaf = torch.tensor(points, dtype=torch.float64, requires_grad=True)
    closeness = 1 / (1 + (leaf[:, :, None] - leaf[:, None]).square().sum(dim=0))
    (-torch.tensor(attraction.toarray()) * (closeness / (closeness.sum() - count)).log()).sum().backward()
    np.testing.assert_allclose(gradient(points, attraction, 1.0), leaf.grad, atol=1e-7)


def test_each_row_has_the_perplexity():
    chances = module._chances(np.random.default_rng(0).gamma(2, 1e4, (50, 60)).astype(np.float32), 20)
    np.testing.assert_allclose(np.exp(-(chances * np.log(chances)).sum(axis=1)), 20, rtol=1e-3)


@pytest.mark.slow
def test_neighbours_are_kept_as_well_as_by_scikit_learn():
    theirs = TSNE(perplexity=40, max_iter=500, random_state=0).fit_transform(DIGITS)
    assert trustworthiness(DIGITS, tsne(DIGITS, 40)) > trustworthiness(DIGITS, theirs) - 0.005


@pytest.mark.parametrize("vectors", [np.zeros((4, 1)), np.ones((50, 8)), np.eye(3)[[0, 0, 1, 1, 2]]])
def test_equal_vectors_get_finite_places(vectors):
    assert np.isfinite(tsne(vectors, (len(vectors) - 1) / 3)).all()
