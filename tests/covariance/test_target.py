"""Shrinkage of the correlation target."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssdfolio.covariance.target import shrunk
from tests.covariance.markets import unit_series


def test_weight_is_the_noise_over_the_scatter_worked_out_pair_by_pair():
    z = unit_series(days=200, stocks=12)
    rows, columns = np.triu_indices(12, 1)
    products = z[rows] * z[columns]
    apart = products - products.mean(axis=0)
    weight = (apart.var(axis=1) / 200).sum() / (apart.mean(axis=1) ** 2).sum()

    target, found = shrunk(2 * z, 4 * z @ z.T / 200)
    assert 0 < weight < 1
    assert found == pytest.approx(weight)
    assert_allclose(target[rows, columns] / 4, (1 - weight) * products.mean(axis=1) + weight * products.mean())
    assert_allclose(np.diag(target), 4)


def test_shrinking_comes_closer_to_the_true_correlations():
    rng = np.random.default_rng(0)
    loadings = rng.uniform(0.4, 0.7, 80)
    truth = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    z = np.linalg.cholesky(truth) @ rng.standard_normal((80, 60))
    sample = z @ z.T / 60
    assert np.linalg.norm(shrunk(z, sample)[0] - truth) < np.linalg.norm(sample - truth)
