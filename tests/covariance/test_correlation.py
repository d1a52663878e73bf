"""The second stage's likelihoods and recursion, against their plain twins and against R's rmgarch."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssdfolio.covariance import plain
from ssdfolio.covariance.correlation import (
    composite_likelihood,
    composite_variant,
    delta_of,
    full_likelihood,
    full_variant,
)
from ssdfolio.covariance.garch import variances_of
from ssdfolio.covariance.joint import joint_terms
from ssdfolio.covariance.recursion import Recursion, unit_diagonal
from ssdfolio.covariance.search import highest_peak
from ssdfolio.covariance.variants import asymmetric_peak, student_peak
from tests.covariance.markets import unit_series
from tests.reference import reference

A = np.array([0.0, 0.0, 0.3, 0.004, 0.05, 0.02, 1e-6, 0.5])
B = np.array([0.0, 0.9, 0.0, 0.977, 0.9, 0.979, 0.9999, 0.49])
VARIANTS = [(0.02, 0.9, 0.0, 5.0), (0.01, 0.9, 0.03, np.inf), (0.0, 0.0, 0.1, 2.1), (0.1, 0.5, 0.05, 1000.0)]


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


def mean_falls(z):
    return np.minimum(z, 0) @ np.minimum(z, 0).T / z.shape[1]


@pytest.mark.parametrize(("days", "stocks"), [(20, 2), (128, 5), (300, 17)])
def test_full_cost_of_the_variants_matches_the_twin(days, stocks):
    z, target = residuals(days, stocks)
    likelihood = full_variant(z, target, mean_falls(z))
    for a, b, g, nu in VARIANTS:
        assert likelihood.terms(a, b, g).cost(nu) == pytest.approx(plain.full_cost(z, target, a, b, g, nu), rel=1e-10)


@pytest.mark.parametrize("stocks", [2, 11])
def test_composite_cost_of_the_variants_matches_the_twin(stocks):
    z, target = residuals(70, stocks)
    order = np.argsort(unit_diagonal(target).mean(axis=0))
    likelihood = composite_variant(z, target, mean_falls(z))
    for a, b, g, nu in VARIANTS:
        expected = plain.composite_cost(z[order], target[order][:, order], a, b, g, nu)
        assert likelihood.terms(a, b, g).cost(nu) == pytest.approx(expected, rel=1e-10)


def test_delta_marks_where_the_intercept_stops_being_positive_definite():
    z, target = residuals(70, 6)
    limit = (1 - 0.02 - 0.9) / delta_of(target, mean_falls(z))
    inside, outside = (Recursion(0.02, 0.9, target, share * limit, mean_falls(z)).intercept for share in (0.99, 1.01))
    assert np.linalg.eigvalsh(outside).min() < 0 < np.linalg.eigvalsh(inside).min()


@pytest.mark.parametrize(("days", "stocks"), [(30, 1), (100, 6), (45, 60)])
def test_joint_cost_matches_the_twin(days, stocks):
    z, target = residuals(days, stocks)
    z[:, 7] = 0  # a day on which nothing moved
    symmetric = [(a, b, 0.0, np.inf) for a, b in zip(A, B, strict=True)]
    for a, b, g, nu in [*symmetric, (0.01, 0.8, 0.005, np.inf), (0.0, 0.5, 0.01, 6.0)]:
        found = joint_terms(z, Recursion(a, b, target, g, mean_falls(z))).cost(nu)
        assert found == pytest.approx(plain.full_cost(z, target, a, b, g, nu), rel=1e-9)


def test_recursion_in_one_product_matches_the_twin():
    z, target = residuals(70, 4)
    for a, b, g, _ in VARIANTS:
        *_, expected = plain.correlations(z, target, a, b, g)
        found = Recursion(a, b, target, g, mean_falls(z)).after(z, target)
        assert_allclose(unit_diagonal(found), expected, atol=1e-13)


def rmgarch(name):
    """One of rmgarch's three fits, which share their margins. Its targets are covariances, and so are centred."""
    fit = json.loads(reference("dcc/rmgarch_fit.json").read_text())
    if name != "dcc_norm":
        fit |= json.loads(reference("dcc/rmgarch_variants.json").read_text())[name]
    stage = fit["stage2"]
    parameters = stage["dcca1"], stage["dccb1"], stage.get("dccg1", 0.0), stage.get("mshape", np.inf)
    return fit | {"z": np.ascontiguousarray((np.array(fit["resid"]) / fit["sigma"]).T), "parameters": parameters}


def likelihood_of(fit):
    return full_variant(fit["z"], np.cov(fit["z"]), np.cov(np.minimum(fit["z"], 0)))


@pytest.mark.parametrize("name", ["dcc_norm", "dcc_t", "adcc_norm"])
def test_recursion_and_forecast_match_rmgarch_at_its_parameters(name):
    fit = rmgarch(name)
    z, (a, b, g, _) = fit["z"], fit["parameters"]
    recursion = Recursion(a, b, np.array(fit["Qbar"]), g, np.array(fit["Nbar"]))
    r_next = unit_diagonal(recursion.after(z, recursion.target))
    omega, alpha, beta = np.reshape(list(fit["marginal_coefs"].values())[:20], (5, 4))[:, 1:].T
    backcasts = (np.square(fit["sigma"][0]) - omega) / (alpha + beta)  # so that the first day is rmgarch's
    parameters = np.column_stack((omega, alpha, np.zeros(5), beta))
    variances = variances_of(np.transpose(fit["resid"]).copy(), backcasts, parameters)[:, -1]

    assert_allclose(recursion.correlations(z)[-1], fit["Rlast"], rtol=0, atol=1e-12)
    assert_allclose(r_next, fit["R1_forecast"], rtol=0, atol=1e-12)
    assert_allclose(r_next * np.sqrt(np.outer(variances, variances)), fit["H1_forecast"], rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", ["dcc_norm", "dcc_t", "adcc_norm"])
def test_likelihood_matches_rmgarch_at_its_parameters_but_for_the_first_days(name):
    fit = rmgarch(name)
    *dynamics, nu = fit["parameters"]
    cost = likelihood_of(fit).terms(*dynamics).cost(nu)
    loglik = -0.5 * (cost + fit["z"].size * np.log(2 * np.pi)) - np.log(fit["sigma"]).sum()
    assert loglik == pytest.approx(fit["loglik"], abs=0.05)


def test_refit_on_rmgarchs_residuals_gives_its_a_and_b():
    z = rmgarch("dcc_norm")["z"]
    peak = highest_peak(full_likelihood(z, np.cov(z)), wide=True)
    assert (peak.a, peak.b) == (pytest.approx(0.01084, abs=1e-5), pytest.approx(0.787, abs=5e-4))


def test_student_refit_on_rmgarchs_residuals_gives_its_parameters():
    fit = rmgarch("dcc_t")
    peak, nu = student_peak(likelihood_of(fit), wide=True)
    assert (peak.a, peak.b, peak.g, nu) == pytest.approx(fit["parameters"], rel=0.005)


def test_asymmetric_refit_on_rmgarchs_residuals_gives_its_parameters():
    fit = rmgarch("adcc_norm")
    symmetric = highest_peak(full_likelihood(fit["z"], np.cov(fit["z"])), wide=True)
    peak, nu = asymmetric_peak(likelihood_of(fit), symmetric, np.inf, wide=True)
    assert (peak.a, peak.b, peak.g, nu) == pytest.approx(fit["parameters"], rel=0.005)
