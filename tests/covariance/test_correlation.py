"""The second stage's likelihoods and recursion, against their plain twins and against R's rmgarch."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssdfolio.covariance import plain
from ssdfolio.covariance.correlation import composite_likelihood, full_likelihood, q_after, unit_diagonal
from ssdfolio.covariance.garch import variances_of
from ssdfolio.covariance.joint import joint_cost
from ssdfolio.covariance.search import highest_peak
from tests.covariance.markets import unit_series
from tests.reference import reference

A = np.array([0.0, 0.0, 0.3, 0.004, 0.05, 0.02, 1e-6, 0.5])
B = np.array([0.0, 0.9, 0.0, 0.977, 0.9, 0.979, 0.9999, 0.49])


def residuals(days, stocks):
    z = unit_series(days=days, stocks=stocks)
    return z, 0.9 * z @ z.T / days + 0.2 * np.eye(stocks)


@pytest.mark.parametrize("stocks", [2, 3, 4, 5, 16, 17, 35])
def test_full_cost_matches_the_twin_in_every_lane(stocks):
    z, target = residuals(70, stocks)
    expected = [plain.full_cost(z, target, a, b) for a, b in zip(A, B, strict=True)]
    assert_allclose(full_likelihood(z, target)(A, B), expected, rtol=1e-11)


@pytest.mark.parametrize("stocks", [2, 7])
def test_composite_cost_matches_the_twin_on_stocks_ranked_by_mean_correlation(stocks):
    z, target = residuals(70, stocks)
    order = np.argsort(next(plain.correlations(z, target, 0, 0)).mean(axis=0))
    expected = [plain.composite_cost(z[order], target[order][:, order], a, b) for a, b in zip(A, B, strict=True)]
    assert_allclose(composite_likelihood(z, target)(A, B), expected, rtol=1e-11)


@pytest.mark.parametrize(("days", "stocks"), [(30, 1), (100, 6), (45, 60)])
def test_joint_cost_matches_the_twin(days, stocks):
    z, target = residuals(days, stocks)
    z[:, 7] = 0  # a day on which nothing moved
    for a, b in zip(A, B, strict=True):
        assert joint_cost(z, target, a, b) == pytest.approx(plain.full_cost(z, target, a, b), rel=1e-10)


def test_recursion_in_one_product_matches_the_twin():
    z, target = residuals(70, 4)
    for a, b in zip(A, B, strict=True):
        *_, expected = plain.correlations(z, target, a, b)
        assert_allclose(unit_diagonal(q_after(z, target, a, b, target)), expected, atol=1e-13)


@pytest.fixture
def rmgarch():
    fit = json.loads(reference("dcc/rmgarch_fit.json").read_text())
    return fit | {"z": np.ascontiguousarray((np.array(fit["resid"]) / fit["sigma"]).T)}


def test_recursion_and_forecast_match_rmgarch_at_its_parameters(rmgarch):
    z, (a, b) = rmgarch["z"], rmgarch["stage2"].values()
    target = np.cov(z)
    q_last = q_after(z[:, :-1], target, a, b, target)
    r_next = unit_diagonal(q_after(z[:, -1:], target, a, b, q_last))
    parameters = np.reshape(list(rmgarch["marginal_coefs"].values())[:20], (5, 4))[:, 1:].copy()
    omega, alpha, beta = parameters.T
    backcasts = (np.square(rmgarch["sigma"][0]) - omega) / (alpha + beta)  # so that the first day is rmgarch's
    variances = variances_of(np.transpose(rmgarch["resid"]).copy(), backcasts, parameters)[:, -1]

    assert_allclose(unit_diagonal(q_last), rmgarch["Rlast"], rtol=0, atol=1e-12)
    assert_allclose(r_next, rmgarch["R1_forecast"], rtol=0, atol=1e-12)
    assert_allclose(r_next * np.sqrt(np.outer(variances, variances)), rmgarch["H1_forecast"], rtol=0, atol=1e-12)


def test_refit_on_rmgarchs_residuals_gives_its_a_and_b(rmgarch):
    peak = highest_peak(full_likelihood(rmgarch["z"], np.cov(rmgarch["z"])), wide=True)
    assert (peak.a, peak.b) == (pytest.approx(0.01084, abs=1e-5), pytest.approx(0.787, abs=5e-4))
