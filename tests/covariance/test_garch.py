"""The first stage, against its plain twin and against arch."""

from types import SimpleNamespace

import numpy as np
import pytest
from arch import arch_model
from arch.univariate.base import ARCHModel
from numpy.testing import assert_allclose

from ssdfolio import fit_dcc
from ssdfolio.covariance import garch, garch_kernels, gjr_kernels, plain
from ssdfolio.covariance.simd import WIDTH
from tests.covariance.markets import ALPHA, BETA, OMEGA, dcc_returns, monthly_windows, unit_series

BOTH_MARGINS = pytest.mark.parametrize("margins", ["garch", "gjr"])


def arch_of(returns, margins="garch"):
    """arch's model of one stock, in percent, as arch asks."""
    return arch_model(100 * (returns - returns.mean()).to_numpy(), mean="Zero", o=int(margins == "gjr"), rescale=False)


def arch_loglik(returns, margins="garch"):
    """arch's best log likelihood within its own constraints, which its optimiser can stop just outside."""
    model = arch_of(returns, margins)
    omega, alpha, *gamma, beta = model.fit(disp="off", show_warning=False).params
    gamma = np.maximum(gamma, -alpha)
    bounded = [omega, alpha, *gamma, min(beta, 1 - alpha - sum(gamma) / 2)]
    return model.fix(bounded).loglikelihood + len(returns) * np.log(100)


def assert_no_worse_than_arch(returns, margins):
    fit = fit_dcc(returns, margins=margins)
    assert fit.status == "converged"
    gains = fit.garch["loglik"] - returns.apply(arch_loglik, margins=margins)
    assert gains.min() >= -0.01, f"{gains.idxmin()}, to {returns.index[-1]}"


def slopes(function, point):
    steps = 2e-5 * np.eye(len(point))
    return np.array([function(point + step) - function(point - step) for step in steps]) / 4e-5


@pytest.mark.parametrize("days", [20, 33, 300])
def test_cost_gradient_and_hessian_match_the_twin_in_every_lane(days):
    (x,) = unit_series(days=days, stocks=1)
    points = np.random.default_rng(1).uniform([[0.02], [0.01], [0.3]], [[0.4], [0.3], [0.97]], (3, WIDTH))
    terms = np.empty((garch_kernels.TERMS, WIDTH))
    garch_kernels.garch_cost(np.append(1.3, x**2)[:, None].repeat(WIDTH, axis=1), points, terms)

    def cost(point):
        omega, alpha, share = point
        return plain.garch_cost(x, 1.3, omega, alpha, share * (1 - alpha))

    for point, found in zip(points.T, terms.T, strict=True):
        assert found[0] == pytest.approx(cost(point), rel=1e-12)
        assert_allclose(found[1:4], slopes(cost, point), rtol=1e-5, atol=1e-5)
        assert_allclose(found[4:].reshape(3, 3), slopes(lambda at: slopes(cost, at), point), rtol=1e-4, atol=1e-3)


def test_gjr_cost_gradient_and_hessian_match_the_twin():
    (x,) = unit_series(days=100, stocks=1)

    def cost(point):
        omega, p, u, c = point
        return plain.garch_cost(x, 1.3, omega, 2 * p, c * (1 - p) * (1 - u), gamma=2 * u * (1 - p) - 2 * p)

    for point in np.random.default_rng(1).uniform([0.02, 0.01, 0.01, 0.3], [0.4, 0.2, 0.2, 0.97], (3, 4)):
        gradient, hessian = np.empty(4), np.empty((4, 4))
        assert gjr_kernels.gjr_cost(x, 1.3, point, gradient, hessian) == pytest.approx(cost(point), rel=1e-12)
        assert_allclose(gradient, slopes(cost, point), rtol=1e-5, atol=1e-5)
        assert_allclose(hessian, slopes(lambda at: slopes(cost, at), point), rtol=1e-4, atol=1e-3)


def test_a_stocks_fit_does_not_depend_on_the_stocks_beside_it():
    returns = dcc_returns(days=200, stocks=7)
    alone = [fit_dcc(returns[[ticker]]).garch.iloc[0] for ticker in returns]
    assert_allclose(fit_dcc(returns).garch, alone, rtol=1e-9)


@BOTH_MARGINS
@pytest.mark.parametrize(("days", "horizon"), [(40, 1), (500, 1), (500, 21)])
def test_arch_gives_our_parameters_the_same_likelihood_volatilities_and_forecast(days, horizon, margins):
    returns = dcc_returns(days=days, gamma=0.1)
    fit = fit_dcc(returns, margins=margins, horizon=horizon)
    for ticker, row in fit.garch.iterrows():
        fixed = arch_of(returns[ticker], margins).fix([1e4 * row.omega, *row.loc["alpha":"beta"]])
        ahead = fixed.forecast(horizon=horizon).variance.iloc[-1]
        assert row.mu == pytest.approx(returns[ticker].mean())
        assert row.loglik == pytest.approx(fixed.loglikelihood + days * np.log(100), abs=1e-8)
        assert_allclose(100 * fit.volatilities[ticker], fixed.conditional_volatility)
        assert 1e4 * fit.forecast.loc[ticker, ticker] == pytest.approx(ahead.mean())


@pytest.mark.parametrize("gamma", [0.12, -0.12])
def test_gjr_finds_whether_falls_or_rises_move_the_variance_more(gamma):
    row = fit_dcc(dcc_returns(days=5000, stocks=1, gamma=gamma), margins="gjr").garch.iloc[0]
    assert (row.alpha, row.gamma, row.beta) == pytest.approx((ALPHA - gamma / 2, gamma, BETA), abs=0.03)


def test_a_long_series_gives_back_its_parameters():
    row = fit_dcc(dcc_returns(days=20_000, stocks=1)).garch.iloc[0]
    assert (row.omega, row.alpha, row.beta) == (
        pytest.approx(OMEGA, rel=0.25),
        pytest.approx(ALPHA, abs=0.01),
        pytest.approx(BETA, abs=0.02),
    )


@BOTH_MARGINS
def test_likelihood_is_no_worse_than_archs_on_awkward_stocks(margins):
    returns = dcc_returns(days=600, stocks=5)
    rng = np.random.default_rng(2)
    returns.iloc[300, 0] = -0.7
    returns["S1"] = rng.normal(0, 0.01, 600)
    returns["S2"] = 0.01 * rng.standard_t(2.5, 600)
    returns["S3"] *= np.linspace(0.2, 3, 600)
    assert_no_worse_than_arch(returns, margins)


@pytest.mark.parametrize("market", ["dow", "dax"])
@pytest.mark.parametrize("every", [pytest.param(200, id="sample"), pytest.param(1, id="all", marks=pytest.mark.slow)])
@BOTH_MARGINS
def test_likelihood_is_no_worse_than_archs_on_real_windows(market, every, margins):
    for returns in monthly_windows(market)[6 % every :: every]:
        assert_no_worse_than_arch(returns, margins)


@pytest.fixture
def second_stock_fails(monkeypatch):
    def spoiled(search):
        def run(series, backcasts, box, points, costs, promises):
            search(series, backcasts, box, points, costs, promises)
            promises.reshape(len(series), -1)[1] = np.nan

        return run

    for name in ("garch_search", "gjr_search"):
        monkeypatch.setattr(garch, name, spoiled(getattr(garch, name)))


@BOTH_MARGINS
@pytest.mark.usefixtures("second_stock_fails")
def test_arch_is_the_second_try_and_is_recorded(margins):
    returns = dcc_returns(gamma=0.1)
    fit = fit_dcc(returns, margins=margins)
    assert fit.status == "fallback"
    assert fit.notes == ("S1: the GARCH search did not converge, so arch fitted it.",)
    assert fit.garch.loc["S1", "loglik"] == pytest.approx(arch_loglik(returns["S1"], margins), abs=0.01)


@pytest.mark.usefixtures("second_stock_fails")
def test_variance_is_held_constant_and_recorded_when_arch_fails_too(monkeypatch):
    monkeypatch.setattr(ARCHModel, "fit", lambda *_, **__: SimpleNamespace(convergence_flag=4, loglikelihood=0.0))
    returns = dcc_returns()
    fit = fit_dcc(returns)
    assert fit.status == "fallback"
    assert fit.notes == ("S1: the GARCH search did not converge, nor did arch, so its variance is held constant.",)
    assert fit.forecast.loc["S1", "S1"] == pytest.approx(returns["S1"].var(ddof=0))
