"""The newest portfolios of a window, and the days on which they were chosen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssdfolio.evaluate.results import Results
from ssdfolio.market.market import Market
from ssdfolio.schemas.method import BENCHMARK


@dataclass(frozen=True)
class Latest:
    window: int
    date: pd.Timestamp
    decisions: pd.DataFrame  # a row a strategy, with its certificate
    holdings: dict[str, pd.Series]  # by strategy: the weights above 0, largest first

    @classmethod
    def of(cls, results: Results, window: int) -> "Latest":
        decisions = results.decisions[results.decisions["window"] == window]
        date = decisions["date"].max()
        weights = results.weights.query("window == @window and date == @date and weight > 0")
        holdings = {
            strategy: rows.set_index("ticker")["weight"].sort_values(ascending=False, kind="stable")
            for strategy, rows in weights.groupby("strategy", sort=False)
        }
        return cls(window, date, decisions[decisions["date"] == date], holdings)

    def scenarios(self, market: Market, kind: str) -> pd.DataFrame:
        """The window's returns, "log" or "simple", for the index and each portfolio.

        A stale decision is left out: it was made on other data, so its curve would not be its certificate's.
        """
        end = int(market.returns.index.searchsorted(self.date))
        days = slice(max(end - self.window, 0), end)
        stocks, index = market.returns.iloc[days].fillna(0), market.benchmark.iloc[days]
        if kind == "simple":
            stocks, index = np.expm1(stocks), np.expm1(index)
        current = {name: self.holdings[name] for name in self.decisions.loc[~self.decisions["stale"], "strategy"]}
        return pd.DataFrame({BENCHMARK: index} | {name: stocks[held.index] @ held for name, held in current.items()})
