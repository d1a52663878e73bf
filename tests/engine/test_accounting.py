"""Accounting against a ledger kept in shares and cash, and each measure against a case worked by hand."""

import numpy as np
import pandas as pd
import pytest
from skfolio import measures

from ssdfolio import backtest
from ssdfolio.evaluate.measures import measure
from tests.simulated import simulated_prices, simulated_returns


def log_returns(prices):
    returns = np.log(prices).ffill().diff().where(prices.notna()).iloc[1:]
    return returns.drop(columns="IDX"), returns["IDX"]


def share_ledger(prices, weights, cost_bps, lag):
    """Each day's closing wealth. A stock with no price for over five days has been sold at its last one."""
    targets = {
        prices.index.get_loc(day) - 1 + lag: rows.set_index("ticker")["weight"] for day, rows in weights.groupby("date")
    }
    last, shares, cash, wealth, paid = prices.ffill(), {}, 1.0, [], 0.0
    for row in range(min(targets), len(prices)):
        price = last.iloc[row]
        for ticker in list(shares):
            if prices[ticker].iloc[row - lag - 5 : row - lag + 1].isna().all():
                cash += shares.pop(ticker) * price[ticker]
        worth = cash + sum(count * price[ticker] for ticker, count in shares.items())
        wealth.append(worth)
        if (target := targets.get(row)) is not None:
            traded = sum(abs(target.get(name, 0) * worth - shares.get(name, 0) * price[name]) for name in price.index)
            paid += (cost := traded * cost_bps / 10_000)
            shares, cash = {name: weight * (worth - cost) / price[name] for name, weight in target.items()}, 0.0
    return wealth[1:], paid


@pytest.mark.parametrize(("cost_bps", "lag"), [(0, 0), (25, 0), (25, 1)])
@pytest.mark.parametrize("strategy", ["equal-weight", "ssd"])
@pytest.mark.filterwarnings("ignore:.*NaN between returns")
def test_holdings_accounting_agrees_with_a_ledger_in_shares(strategy, cost_bps, lag):
    prices = simulated_prices(seed=3)
    prices.loc["2018-11-08":, "A2"] = np.nan
    prices.loc["2019-02-12":"2019-02-14", "A4"] = np.nan

    result = backtest(*log_returns(prices), [120], [strategy], cost_bps=cost_bps, execution_lag=lag)

    wealth, paid = share_ledger(prices, result.weights, cost_bps, lag)
    assert result.daily.query("strategy == @strategy")["growth"].tolist() == pytest.approx(wealth, rel=1e-12)
    assert result.summary["costs"].tolist() == pytest.approx([0, paid], abs=1e-12)
    index = prices["IDX"].iloc[-1] / prices["IDX"].iloc[-len(wealth) - 1]
    assert result.summary["total_growth"].tolist() == pytest.approx([index, wealth[-1]])


def test_paper_accounting_multiplies_one_plus_the_weighted_log_return():
    returns, index = log_returns(simulated_prices())

    result = backtest(returns, index, [120], ["equal-weight"], accounting="paper")

    expected = [(1 + series["2018-07-01":]).prod() for series in (index, returns.mean(axis=1))]
    assert result.summary["total_growth"].tolist() == pytest.approx(expected)


def test_turnover_is_half_of_what_is_traded_from_the_drifted_weights():
    prices = simulated_prices(stocks=2)

    result = backtest(*log_returns(prices), [120], ["equal-weight"], end="2018-08")

    grown = (prices.loc["2018-07-31"] / prices.loc["2018-06-29"])[["A0", "A1"]]
    drift = abs(grown["A0"] / grown.sum() - 0.5)
    assert result.decisions["turnover"].tolist() == pytest.approx([0.5, drift])
    assert result.summary["turnover"].iloc[1] == pytest.approx(drift * 252 / len(prices["2018-07":"2018-08"]))


def test_years_compound_to_the_total_and_part_years_are_labelled():
    prices = simulated_prices(days=600)

    result = backtest(*log_returns(prices), [120], ["equal-weight"])

    years = result.yearly.query("strategy == 'benchmark'").set_index("year")
    assert years["partial"].to_dict() == {2018: True, 2019: False, 2020: True}
    assert years.loc[2019, "growth"] == pytest.approx(prices.loc["2019-12-31", "IDX"] / prices.loc["2018-12-31", "IDX"])
    assert result.yearly.groupby("strategy")["growth"].prod().tolist() == pytest.approx(result.summary["total_growth"])


@pytest.mark.parametrize(("last_day", "partial"), [("2019-12-31", False), ("2019-12-20", True)])
def test_the_last_year_is_whole_only_with_its_last_trading_day(last_day, partial):
    result = backtest(*log_returns(simulated_prices(days=600).loc[:last_day]), [120], ["equal-weight"])

    assert result.yearly["partial"].iloc[-1] == partial


def test_each_measure_on_four_days():
    returns, index = np.array([-0.1, 0.3, -0.2, 0.2]), np.array([0.0, 0.2, -0.1, 0.1])

    got = measure(returns, index, risk_free=np.full(4, 0.01), periods_per_year=252)

    deviation = np.sqrt((0.15**2 + 0.25**2 + 0.25**2 + 0.15**2) / 3)  # round a mean of 0.05
    assert got.total_growth == pytest.approx(0.9 * 1.3 * 0.8 * 1.2)
    assert got.annual_growth_rate == pytest.approx(1.1232**63 - 1)
    assert got.volatility == pytest.approx(deviation * 252**0.5)
    assert got.sharpe == pytest.approx(0.04 / deviation * 252**0.5)
    assert got.sortino == pytest.approx(0.04 / np.sqrt((0.11**2 + 0.21**2) / 3) * 252**0.5)
    assert got.max_drawdown == pytest.approx(0.2)
    assert got.cvar == pytest.approx(0.2)
    assert got.tracking_error == pytest.approx(np.sqrt(4 * 0.1**2 / 3) * 252**0.5)


def test_the_measures_of_risk_are_those_of_skfolio():
    returns = np.random.default_rng(0).normal(0, 0.01, 333)

    got = measure(returns, np.zeros(333), np.zeros(333), 1)

    assert got.cvar == pytest.approx(measures.cvar(returns))
    assert got.max_drawdown == pytest.approx(measures.max_drawdown(measures.get_drawdowns(returns, compounded=True)))
    assert got.sortino == pytest.approx(returns.mean() / measures.semi_deviation(returns, min_acceptable_return=0.0))


def test_a_fall_from_the_first_day_is_a_drawdown():
    assert measure(np.array([-0.5, 0.1]), np.zeros(2), np.zeros(2), 252).max_drawdown == pytest.approx(0.5)


def test_cvar_is_the_mean_loss_on_the_worst_twentieth_of_days():
    assert measure(np.arange(-20, 20) / 1000, np.zeros(40), np.zeros(40), 252).cvar == pytest.approx(0.0195)


def test_a_series_of_rates_is_carried_forward_into_the_sharpe_ratio():
    returns, index = log_returns(simulated_prices())
    rates = pd.Series([0.02, 0.06], pd.to_datetime(["2018-01-01", "2019-01-01"]))

    result = backtest(returns, index, [120], ["equal-weight"], risk_free=rates)

    held = np.expm1(index["2018-07-01":])
    excess = held - np.where(held.index.year == 2018, 0.02, 0.06) / 252
    assert result.summary["sharpe"].iloc[0] == pytest.approx(excess.mean() / excess.std() * 252**0.5)


@pytest.mark.filterwarnings("ignore:.*NaN between returns")
def test_a_stock_with_no_price_at_its_purchase_is_bought_at_its_next_one():
    prices = simulated_prices(stocks=1)
    prices.loc["2018-07-02", "A0"] = np.nan
    prices.loc["2018-07-03":, "A0"] *= 1.4

    result = backtest(*log_returns(prices), [120], ["equal-weight"], end="2018-07", execution_lag=1)

    expected = prices.loc["2018-07-31", "A0"] / prices.loc["2018-07-03", "A0"]
    assert result.summary["total_growth"].iloc[1] == pytest.approx(expected)


@pytest.mark.parametrize("lag", [0, 1])
def test_a_trade_that_a_lag_takes_past_the_turnover_limit_says_so(lag):
    result = backtest(*log_returns(simulated_prices()), [120], ["ssd"], max_turnover=0.02, execution_lag=lag)

    later = result.decisions.iloc[1:]
    over = later["turnover"] > 0.02 + 1e-8
    assert over.any() == bool(lag)
    assert later["note"].str.contains("passed max_turnover").tolist() == over.tolist()


def test_a_stock_s_own_cost_replaces_the_study_s():
    securities = pd.DataFrame({"ticker": ["A0", "A1", "A2"], "cost_bps": [100, 0, None]})
    rule = {"fixed": lambda returns: {"A0": 0.5, "A1": 0.3, "A2": 0.2}}

    result = backtest(*simulated_returns(days=150), [100], rule, cost_bps=10, securities=securities)

    assert result.decisions["cost"][0] == pytest.approx(0.5 * 0.01 + 0.2 * 0.001)
