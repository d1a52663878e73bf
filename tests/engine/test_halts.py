"""A stock that cannot be traded stays held, and its move is booked when it reopens."""

import numpy as np
import pandas as pd
import pytest

from ssdfolio import Strategy, backtest
from tests.reference import reference
from tests.simulated import simulated_prices

pytestmark = pytest.mark.filterwarnings("ignore:.*(NaN between returns|as in a split)")


def run(prices, strategy, window=120, **settings):
    returns = np.log(prices).ffill().diff().where(prices.notna()).iloc[1:]
    return backtest(returns.iloc[:, :-1], returns.iloc[:, -1], [window], [strategy], **settings)


def halted(prices, ticker, first, last, how, fall=0.2):
    prices = prices.copy()
    before = prices.loc[:first, ticker].iloc[-2]
    prices.loc[first:, ticker] *= fall
    prices.loc[first:last, ticker] = np.nan if how == "blank" else before
    return prices


def halves_then_the_rest(window):
    return {"A0": 0.5, "A1": 0.5} if window.index[-1].month < 7 else {"A2": 1.0}


@pytest.mark.parametrize("how", ["blank", "repeated"])
@pytest.mark.parametrize("last", ["2018-08-08", "2018-09-12"])
def test_the_rest_of_the_account_rebalances_round_a_halted_holding(how, last):
    prices = halted(simulated_prices(stocks=3), "A0", "2018-07-20", last, how)

    result = run(prices, halves_then_the_rest, end="2018-10")

    grown = prices.ffill() / prices.loc["2018-06-29"] / 2
    moved = grown.loc["2018-07-31", "A1"] * prices["A2"] / prices.loc["2018-07-31", "A2"]
    sold = "2018-08-31" if last < "2018-09" else "2018-09-28"
    expected = (grown["A0"] + moved)["2018-08-01":sold]
    growth = result.daily.query("strategy != 'benchmark'").set_index("date")["growth"]
    assert growth[expected.index].tolist() == pytest.approx(expected.tolist())
    halt = result.halts.iloc[0]
    assert (halt["ticker"], halt["event"], halt["return"]) == ("A0", "halted", pytest.approx(-0.8, abs=0.05))
    assert "A0 could not be traded" in result.decisions["note"][1]


def test_one_blank_close_neither_sells_a_stock_nor_ends_a_backtest():
    prices = simulated_prices(stocks=5)
    whole = run(prices, "ssd", max_weight=0.2)
    prices.loc["2018-08-31", "A0"] = np.nan

    result = run(prices, "ssd", max_weight=0.2)

    assert result.weights["weight"].tolist() == pytest.approx(whole.weights["weight"].tolist())
    assert result.summary["total_growth"].tolist() == pytest.approx(whole.summary["total_growth"].tolist(), rel=2e-3)


@pytest.mark.parametrize(
    ("settings", "event", "kept"),
    [
        ({}, "ended", 1.0),
        ({"delisting_return": -0.3}, "ended", 0.7),
        ({"delisting_return": -1}, "ended", 0.0),
        ({"delistings": pd.DataFrame({"ticker": ["A0"], "date": ["2018-08-15"], "return": [-0.9]})}, "delisted", 0.1),
    ],
)
@pytest.mark.parametrize("how", ["blank", "repeated"])
def test_a_holding_whose_prices_end_earns_its_delisting_return(settings, event, kept, how):
    prices = halted(simulated_prices(stocks=3), "A0", "2018-07-20", None, how)

    result = run(prices, halves_then_the_rest, end="2018-08", **settings)

    grown, rise = prices.ffill().loc["2018-07-31"] / prices.loc["2018-06-29"] / 2, prices["A2"]
    rise = rise["2018-08-31"] / rise["2018-07-31"]
    expected = grown["A1"] * rise + kept * grown["A0"] * (rise if event == "ended" else 1)
    assert result.summary["total_growth"].iloc[1] == pytest.approx(expected)
    assert result.halts[["event", "return"]].iloc[-1].tolist() == [event, pytest.approx(kept - 1)]


def test_a_backtest_can_start_from_given_holdings():
    result = run(simulated_prices(), "min-variance", holdings={"A0": 0.7, "A1": 0.3}, max_turnover=0.1, cost_bps=10)

    assert result.decisions[["turnover", "cost"]].iloc[0].tolist() == pytest.approx([0.1, 0.0002])


@pytest.mark.parametrize(
    ("how", "last"), [("blank", "2012-05-17"), ("repeated", "2012-05-17"), ("blank", "2012-06-01")]
)
def test_the_loss_on_a_halted_dow_stock_never_vanishes(how, last):
    prices = pd.read_csv(reference("paper/dow29_prices.csv"), index_col=0, parse_dates=True)
    prices = halted(prices[[*prices.columns.drop("^DJI"), "^DJI"]], "MCD", "2012-04-20", last, how)

    result = run(prices, "ssd", 750)

    daily = result.daily.query("strategy == 'ssd'").set_index("date")["return"]
    assert daily.idxmin() == daily[last:].index[1]
    assert result.summary["total_growth"].iloc[1] == pytest.approx(1.81, abs=0.04)


@pytest.mark.parametrize("how", ["blank", "repeated"])
@pytest.mark.parametrize("last", ["2018-08-08", "2018-09-12"])
def test_after_a_halt_a_strategy_is_given_what_is_really_held(how, last):
    prices, given = halted(simulated_prices(stocks=3), "A0", "2018-07-20", last, how), {}

    class Watching(Strategy):
        def allocate(self, window, holdings, state):
            given[f"{window.dates[-1]:%Y-%m-%d}"] = holdings and holdings.weights
            return halves_then_the_rest(window.returns)

    run(prices, Watching, end="2018-10")

    day = "2018-08-31" if last < "2018-09" else "2018-09-28"
    shares = 0.5 / prices.loc["2018-06-29", ["A0", "A1"]]
    shares["A2"] = shares.pop("A1") * prices.loc["2018-07-31", "A1"] / prices.loc["2018-07-31", "A2"]
    values = shares * prices.loc[day, shares.index]
    assert given[day] == pytest.approx((values / values.sum()).to_dict())


def test_a_trade_after_a_halt_is_optimal_only_within_the_turnover_limit():
    prices = simulated_prices(stocks=3)
    prices.loc["2018-07-31", "A0"] = np.nan  # so it cannot be sold for August

    def rotating(returns):
        return {"A0": 1.0} if returns.index[-1].month < 7 else {"A1": 1.0}

    decisions = run(prices, rotating, max_turnover=0.1, end="2018-10").decisions

    assert decisions["turnover"][1:].tolist() == pytest.approx([0, 0.1, 0.1], abs=1e-6)
