"""A backtest through a rename and a merger, against a plain count of shares."""

import numpy as np
import pandas as pd
import pytest

from ssdfolio import Strategy, backtest, read_returns
from tests.simulated import simulated_prices

pytestmark = pytest.mark.filterwarnings("ignore::ssdfolio.DataWarning")


def returns_after(actions, prices, folder):
    prices.to_csv(folder / "prices.csv")
    (folder / "actions.csv").write_text(f"date,action,ticker,new_ticker,ratio,cash\n{actions}\n")
    data = read_returns(folder / "prices.csv", benchmark="IDX", actions=folder / "actions.csv")
    return data.returns, data.benchmark


def test_a_merger_leaves_its_holders_the_new_stock_and_cash(tmp_path):
    prices, given = simulated_prices(days=160, stocks=3), []
    prices.loc["2018-07-16":, "A0"] = np.nan

    class Watching(Strategy):
        def allocate(self, window, holdings, state):
            given.append(holdings and holdings.weights)
            return {"A2": 1.0} if holdings else {"A0": 1.0}

    result = backtest(*returns_after("2018-07-16,merger,A0,A1,0.5,20", prices, tmp_path), [120], [Watching])

    shares = 1 / prices.loc["2018-06-29", "A0"]
    stock, cash = shares * 0.5 * prices.loc["2018-07-16":"2018-07-31", "A1"], shares * 20
    growth = result.daily.query("strategy == 'Watching'").set_index("date")["growth"]
    assert growth[stock.index].tolist() == pytest.approx((stock + cash).tolist())
    assert given[1] == pytest.approx({"A1": stock.iloc[-1] / (stock.iloc[-1] + cash)})


def test_a_former_name_still_serves_in_a_mandate_and_in_a_feature(tmp_path):
    returns = returns_after("2018-04-02,rename,A0,NEW,,", simulated_prices(days=160, stocks=3), tmp_path)
    strategies = {
        "barred": {"type": "equal-weight", "exclude": ["A0"]},
        "best": lambda returns, features: {features["score"].idxmax(): 1.0},
    }

    weights = backtest(*returns, [120], strategies, features={"score": pd.Series({"A0": 3, "A1": 2, "A2": 1})}).weights

    held = weights[weights["weight"] > 0].groupby("strategy")["ticker"].agg(set)
    assert held.to_dict() == {"barred": {"A1", "A2"}, "best": {"NEW"}}
