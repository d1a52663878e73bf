"""GJR margins, the Student t, asymmetry and the horizon, alone and together, through `fit_dcc`."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import multivariate_normal, multivariate_t

from ssdfolio import DccModel, InputError, backtest, fit_dcc
from ssdfolio.covariance import plain, variants
from ssdfolio.covariance.correlation import composite_variant, full_variant
from ssdfolio.covariance.target import shrunk
from tests.covariance.markets import dcc_returns
from tests.reference import reference

RETURNS = dcc_returns(days=300, stocks=5, a=0.02, b=0.85, seed=3, g=0.1, nu=6, gamma=0.1) + 0.001
MODELS = [
    DccModel(estimator=estimator, margins=margins, distribution=distribution, asymmetric=asymmetric)
    for estimator, margins, distribution, asymmetric in product(
        ("full", "composite"), ("garch", "gjr"), ("normal", "t"), (False, True)
    )
]


def name_of(model):
    return "-".join(map(str, model.changes.values()))


def rebuilt(fit, returns):
    """Each day's volatilities and correlations, the next day's too, and R's target, from the reported parameters."""
    x = (returns - returns.mean()).to_numpy().T
    backcasts = np.average(x[:, :75] ** 2, axis=1, weights=0.94 ** np.arange(75))
    stocks = zip(x, backcasts, fit.garch.drop(columns=["mu", "loglik"]).to_dict("records"), strict=True)
    volatilities = np.sqrt([plain.garch_variances(series, backcast, **row) for series, backcast, row in stocks])
    z = x / volatilities[:, :-1]
    sample = z @ z.T / len(returns)
    target = sample if fit.estimator == "full" else shrunk(z, sample)[0]
    correlations = np.array(list(plain.correlations(z, target, fit.a, fit.b, fit.g)))
    return volatilities.T, correlations, correlations[0]


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_all_that_a_fit_holds_follows_from_its_parameters(model):
    fit, x = model.fit(RETURNS), (RETURNS - RETURNS.mean()).to_numpy()
    volatilities, correlations, _ = rebuilt(fit, RETURNS)
    *covariances, forecast = (r * np.outer(d, d) for r, d in zip(correlations, volatilities, strict=True))

    def density(day, h):
        if model.distribution == "normal":
            return multivariate_normal.logpdf(day, cov=h)
        return multivariate_t.logpdf(day, shape=h * (fit.nu - 2) / fit.nu, df=fit.nu)

    assert (fit.estimator, fit.status, fit.notes) == (model.estimator, "converged", ())
    assert (fit.g > 0, fit.nu < np.inf) == (model.asymmetric, model.distribution == "t")
    assert ("gamma" in fit.garch) == (model.margins == "gjr")
    assert fit.loglik == pytest.approx(sum(map(density, x, covariances)), abs=1e-7)
    assert_allclose(fit.last, covariances[-1], rtol=1e-10)
    assert_allclose(fit.forecast, forecast, rtol=1e-10)
    assert_allclose(fit.volatilities, volatilities[:-1], rtol=1e-10)
    assert_allclose(fit.residuals, x / volatilities[:-1], rtol=1e-10)
    assert_allclose(fit.correlations, correlations[:-1].reshape(-1, 5), rtol=1e-10)
    assert_allclose(fit.correlation("S3", "S1"), correlations[:-1, 3, 1], rtol=1e-10)


def test_results_carry_the_labels_of_the_returns():
    fit, day = fit_dcc(RETURNS), RETURNS.index[100]
    for table in (fit.residuals, fit.volatilities):
        assert table.index.equals(RETURNS.index)
        assert table.columns.equals(RETURNS.columns)
    for matrix in (fit.forecast, fit.last, fit.correlations.loc[day]):
        assert list(matrix.index) == list(matrix.columns) == list(RETURNS)
    assert fit.correlations.loc[day].loc["S0", "S4"] == pytest.approx(fit.correlation("S0", "S4")[day])


def test_the_correlation_of_an_unknown_stock_gets_a_message():
    with pytest.raises(InputError, match="'S9' is not among the fitted stocks"):
        fit_dcc(RETURNS).correlation("S0", "S9")


@pytest.mark.parametrize("model", [model for model in MODELS if model.margins == "garch"], ids=name_of)
def test_another_optimiser_finds_nothing_more_likely(model):
    fit = model.fit(RETURNS)
    z = fit.residuals.to_numpy().T.copy()
    falls = np.minimum(z, 0)
    likelihood = (full_variant if fit.estimator == "full" else composite_variant)(
        z, z @ z.T / 300, falls @ falls.T / 300
    )

    def cost(point):
        a, b, g, nu = point
        g, nu = g * model.asymmetric, nu if model.distribution == "t" else np.inf
        return likelihood.terms(a, b, g).cost(nu) if a + b + likelihood.delta * g < 1 else np.inf

    bounds = [(0, 1), (0, 1), (0, 1), (2.1, 1000)]
    found = [minimize(cost, (0.02, b, 0.02, 8), method="Nelder-Mead", bounds=bounds).fun for b in (0.3, 0.9)]
    assert cost((fit.a, fit.b, fit.g, fit.nu)) <= min(found) + 1e-3


@pytest.mark.parametrize(("stocks", "estimator"), [(8, "full"), (60, "composite")])
def test_g_and_the_degrees_of_freedom_are_recovered_from_simulated_returns(stocks, estimator):
    returns = dcc_returns(days=3000, stocks=stocks, a=0.015, b=0.92, g=0.04, nu=7)
    fit = fit_dcc(returns, distribution="t", asymmetric=True)
    assert (fit.estimator, fit.status) == (estimator, "converged")
    assert (fit.a, fit.g) == pytest.approx((0.015, 0.04), abs=0.008)
    assert (fit.b, fit.nu) == (pytest.approx(0.92, abs=0.02), pytest.approx(7, abs=1))


@pytest.mark.parametrize("distribution", ["normal", "t"])
@pytest.mark.parametrize("seed", range(4))
def test_asymmetry_is_never_less_likely_than_none(seed, distribution):
    returns = -dcc_returns(days=300, g=0.05, seed=seed)  # here it is joint rises that raise the correlations
    symmetric, fit = (fit_dcc(returns, distribution=distribution, asymmetric=flag) for flag in (False, True))
    assert fit.status == "converged"
    assert fit.g >= 0
    assert fit.loglik >= symmetric.loglik - 1e-4


def test_the_degrees_of_freedom_of_one_stock_are_fitted():
    assert fit_dcc(dcc_returns(days=3000, stocks=1, nu=5), distribution="t").nu == pytest.approx(5, abs=1)


def test_degrees_of_freedom_that_do_not_settle_are_recorded(monkeypatch):
    monkeypatch.setattr(variants, "MOST_TURNS", 0)
    assert fit_dcc(RETURNS, distribution="t").status == "fallback"


def test_a_g_held_back_by_its_bound_is_noted():
    rng = np.random.default_rng(0)
    market = rng.standard_normal((200, 1))
    correlation = np.where(np.roll(market, 1) < 0, 0.95, 0.05)  # far more asymmetry than the model can hold
    returns = np.sqrt(correlation) * market + np.sqrt(1 - correlation) * rng.standard_normal((200, 150))
    fit = fit_dcc(returns, asymmetric=True)
    assert fit.status == "converged"
    assert fit.notes[0].startswith("g is at its bound")
    assert np.linalg.eigvalsh(fit.forecast).min() > 0


@pytest.mark.parametrize(("name", "variant"), [("dcc_t", {"distribution": "t"}), ("adcc_norm", {"asymmetric": True})])
def test_from_raw_returns_the_forecast_is_near_rmgarchs(name, variant):
    """Only near, since rmgarch fits the means too, and starts its recursions by other rules.

    BA is not compared. rmgarch's GARCH fit of it stops at a log likelihood 25 below arch's and ours.
    """
    theirs = json.loads(reference("dcc/rmgarch_variants.json").read_text())[name]
    fit = fit_dcc(pd.read_csv(reference("dcc/returns_percent.csv")), **variant)
    sigmas = np.sqrt(np.diag(fit.forecast))
    gaps = fit.forecast / np.outer(sigmas, sigmas) - np.array(theirs["R1_forecast"])
    assert_allclose(gaps.drop(index="BA", columns="BA"), 0, atol=0.02)
    assert fit.nu == pytest.approx(theirs["stage2"].get("mshape", np.inf), rel=0.03)


@pytest.mark.parametrize("model", [MODELS[0], MODELS[-1]], ids=name_of)
@pytest.mark.parametrize("horizon", [2, 21])
def test_a_horizon_averages_the_forecasts_of_the_days_ahead(model, horizon):
    fit = fit_dcc(RETURNS, **model.changes, horizon=horizon)
    volatilities, correlations, target = rebuilt(fit, RETURNS)
    garch, h, r, forecasts = fit.garch, volatilities[-1] ** 2, correlations[-1], []
    for _ in range(horizon):
        forecasts.append(r * np.sqrt(np.outer(h, h)))
        h = (garch["omega"] + (garch["alpha"] + garch.get("gamma", 0) / 2 + garch["beta"]) * h).to_numpy()
        r = target + (fit.a + fit.b) * (r - target)
    assert_allclose(fit.forecast, np.mean(forecasts, axis=0), rtol=1e-10)
    assert_allclose(fit.last, model.fit(RETURNS).last, rtol=0)


@pytest.mark.parametrize(
    "variant", [{"margins": "gjr"}, {"distribution": "t"}, {"asymmetric": True}, {"horizon": 21}], ids=str
)
def test_a_backtest_holds_the_least_variance_under_the_variant_that_its_keys_choose(variant):
    keys = {f"dcc_{name}": value for name, value in variant.items()}
    result = backtest(RETURNS, RETURNS.mean(axis=1), [280], ["dcc-min-variance"], **keys)
    date = result.estimates["date"].iloc[0]
    fit = fit_dcc(RETURNS[RETURNS.index < date].iloc[-280:], **variant)
    least = minimize(
        lambda w: 1e4 * w @ fit.forecast @ w,
        np.full(5, 0.2),
        bounds=[(0, 1)] * 5,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-14,
    )
    held = result.weights[result.weights["date"] == date].set_index("ticker")["weight"]
    assert result.estimates["loglik"].iloc[0] == pytest.approx(fit.loglik)
    assert_allclose(held.reindex(RETURNS.columns, fill_value=0), least.x, atol=1e-4)
