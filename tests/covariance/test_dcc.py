"""`fit_dcc`, as a user meets it."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from ssdfolio import InputError, fit_dcc
from ssdfolio.covariance import search
from tests.covariance.markets import dcc_returns, real_returns

EVERY_VARIANT = {"margins": "gjr", "distribution": "t", "asymmetric": True, "horizon": 21}


def assert_usable(fit):
    assert 0 <= fit.a <= fit.a + fit.b < 1
    assert np.isfinite(fit.loglik)
    for covariance in (fit.forecast, fit.last):
        assert_array_equal(covariance, covariance.T)
        assert np.linalg.eigvalsh(covariance).min() > 0


def test_dow_gives_the_a_and_b_of_other_packages():
    fit = fit_dcc(real_returns("dow"))
    assert (fit.estimator, fit.status) == ("full", "converged")
    assert (fit.a, fit.b) == (pytest.approx(0.0043, abs=1e-4), pytest.approx(0.977, abs=1e-3))


@pytest.mark.parametrize(("a", "b"), [(0.02, 0.96), (0.05, 0.9)])
@pytest.mark.parametrize(("stocks", "estimator"), [(8, "full"), (100, "composite")])
def test_a_and_b_are_recovered_from_simulated_returns(stocks, estimator, a, b):
    fit = fit_dcc(dcc_returns(days=2000, stocks=stocks, a=a, b=b))
    assert (fit.estimator, fit.status) == (estimator, "converged")
    assert (fit.a, fit.b) == (pytest.approx(a, rel=0.15), pytest.approx(b, abs=0.015))


@pytest.mark.parametrize(
    ("days", "stocks", "estimator"),
    [(150, 50, "full"), (150, 51, "composite"), (20, 10, "full"), (20, 11, "composite")],
)
def test_size_chooses_the_estimator(days, stocks, estimator):
    fit = fit_dcc(dcc_returns(days, stocks))
    assert fit.estimator == estimator
    assert (fit.shrinkage > 0) == (estimator == "composite")


@pytest.mark.parametrize("variant", [{}, EVERY_VARIANT], ids=["default", "variants"])
def test_more_stocks_than_days_gives_a_positive_definite_forecast(variant):
    fit = fit_dcc(dcc_returns(days=40, stocks=120), **variant)
    assert (fit.estimator, fit.status) == ("composite", "converged")
    assert_usable(fit)


def test_full_likelihood_on_more_stocks_than_days_gives_way_and_says_so():
    fit = fit_dcc(dcc_returns(days=25, stocks=40), estimator="full")
    assert (fit.estimator, fit.status) == ("composite", "fallback")
    assert "composite likelihood stood in" in fit.notes[0]
    assert_usable(fit)


def test_one_stock_is_its_garch_model():
    returns = dcc_returns()
    alone, among = fit_dcc(returns["S2"]), fit_dcc(returns)
    assert (alone.a, alone.b, alone.status) == (0, 0, "converged")
    assert alone.loglik == pytest.approx(among.garch.loc["S2", "loglik"])
    assert alone.forecast.loc["S2", "S2"] == pytest.approx(among.forecast.loc["S2", "S2"])


@pytest.mark.parametrize("multiple", [1, -2])
def test_a_copy_of_a_stock_is_named_and_leaves_a_and_b_alone(multiple):
    returns = dcc_returns()
    fit, without = fit_dcc(returns.assign(COPY=multiple * returns["S1"])), fit_dcc(returns)
    assert (fit.a, fit.b) == pytest.approx((without.a, without.b), abs=1e-6)
    assert fit.status == "fallback"
    assert "correlations were lowered" in fit.notes[0]
    assert fit.notes[1].startswith("COPY: it moves exactly as S1 does")
    assert_allclose(fit.forecast.iloc[:4, :4], without.forecast, rtol=1e-3)
    assert_usable(fit)


def test_a_copy_is_named_but_is_no_fallback_where_the_target_is_shrunk_anyway():
    returns = dcc_returns(days=200, stocks=60)
    fit = fit_dcc(returns.assign(COPY=returns["S1"]))
    assert fit.status == "converged"
    assert [note.split(":")[0] for note in fit.notes] == ["COPY"]
    assert_usable(fit)


def test_a_stock_that_has_stopped_trading_is_named():
    returns = dcc_returns()
    returns.iloc[-150:, 2] = 0
    fit = fit_dcc(returns)
    assert fit.notes == ("S2: its forecast volatility is under 10% of the window's. Check that it still trades.",)
    assert_usable(fit)


def test_a_search_that_does_not_converge_is_recorded(monkeypatch):
    returns = dcc_returns()
    best = fit_dcc(returns)
    monkeypatch.setattr(search, "MOST_ROUNDS", 1)
    fit = fit_dcc(returns)
    assert fit.status == "fallback"
    assert fit.notes == ("The search for a and b did not converge, so the best point that it reached was used.",)
    assert fit.loglik < best.loglik
    assert_usable(fit)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("variant", [{}, EVERY_VARIANT], ids=["default", "variants"])
def test_wild_returns_give_a_usable_fit_without_warnings(seed, variant, recwarn):
    rng = np.random.default_rng(seed)
    shape = rng.choice([20, 60, 250]), rng.choice([2, 3, 15])
    returns = 0.01 * rng.standard_t(1.5, shape) * (rng.random(shape) < rng.choice([0.1, 1.0]))
    returns[rng.integers(20)] = rng.normal(0, 0.5, shape[1])
    assert_usable(fit_dcc(returns, **variant))
    assert not recwarn.list


@pytest.mark.parametrize("estimator", ["full", "composite"])
def test_units_and_the_order_of_columns_do_not_matter(estimator):
    returns = dcc_returns(stocks=6)
    fit, other = fit_dcc(returns, estimator=estimator), fit_dcc(100 * returns.iloc[:, ::-1], estimator=estimator)
    assert other.loglik == pytest.approx(fit.loglik - returns.size * np.log(100), abs=1e-5)
    assert_allclose(other.forecast.iloc[::-1, ::-1], 1e4 * fit.forecast, rtol=1e-6)


def test_arrays_of_any_layout_give_the_same_bits_and_are_left_unchanged():
    returns = dcc_returns()
    for order in "CF":
        array = np.array(returns, order=order)
        assert_array_equal(fit_dcc(array).forecast, fit_dcc(returns).forecast)
        assert_array_equal(array, dcc_returns())


@pytest.mark.parametrize("threads", [2, 5])
def test_any_number_of_threads_gives_the_same_bits(threads):
    windows = [dcc_returns(days=150, stocks=stocks, seed=seed) for seed in range(4) for stocks in (14, 60)]

    def numbers(returns):
        fit = fit_dcc(returns)
        return fit.a, fit.b, fit.loglik, fit.forecast.to_numpy().tobytes()

    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        assert list(pool.map(numbers, windows)) == [numbers(returns) for returns in reversed(windows)][::-1]


def test_a_fit_can_be_pickled_before_its_loglik_is_read():
    fit = fit_dcc(dcc_returns(), estimator="composite")
    assert pickle.loads(pickle.dumps(fit)).loglik == fit.loglik


def with_cell(returns, value):
    returns.iloc[3, 1] = value
    return returns


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: with_cell(r, np.nan), "row 2015-01-08, column S1: nan is not a return"),
        (lambda r: with_cell(r, -np.inf), "row 2015-01-08, column S1: -inf is not a return"),
        (lambda r: with_cell(r.astype("Float64"), pd.NA), "column S1: nan is not a return"),
        (lambda r: r.assign(S2=0.0), "column S2: all 100 returns are the same"),
        (lambda r: r.assign(S2=np.diff(0.1 * np.arange(101))), "column S2: all 100 returns are the same"),
        (lambda r: r.assign(S3="x"), "column S3: it holds str"),
        (lambda r: r.reset_index(), "column index: it holds datetime"),
        (lambda r: r * 1e200, "column S0: the variance .* does not fit"),
        (lambda r: r.iloc[:19], "19 days are too few"),
        (lambda r: r.iloc[:0], "0 days are too few"),
        (lambda r: r.iloc[:, :0], "no columns"),
        (lambda r: r.iloc[::-1], "dates are not in order"),
        (lambda r: r.set_axis(r.index.astype(str)).iloc[::-1], "dates are not in order"),
        (lambda r: r.set_axis(r.index.date).iloc[::-1], "dates are not in order"),
        (lambda r: 50 * np.exp(r.cumsum()), "look like prices"),
        (lambda r: r.to_numpy()[None], "not a table"),
        (lambda r: None, "not a table"),
    ],
)
def test_bad_returns_get_a_message(spoil, message):
    with pytest.raises(InputError, match=message):
        fit_dcc(spoil(dcc_returns(days=100)))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"estimator": "pairs"}, 'Use "auto", "full" or "composite"'),
        ({"margins": "egarch"}, 'Use "garch" or "gjr"'),
        ({"distribution": "student"}, 'Use "normal" or "t"'),
        ({"asymmetric": "false"}, "Give True or False"),
        *(({"horizon": horizon}, "Give a whole number of rows") for horizon in (0, 2.5, True, "21", None, np.nan)),
    ],
)
def test_a_bad_setting_gets_the_choices(setting, message):
    with pytest.raises(InputError, match=message):
        fit_dcc(dcc_returns(days=30), **setting)


@pytest.mark.parametrize("multiple", [1, -2])
def test_a_copy_of_a_stock_leaves_every_variant_usable(multiple):
    returns = dcc_returns(g=0.05)
    assert_usable(fit_dcc(returns.assign(COPY=multiple * returns["S1"]), **EVERY_VARIANT))
