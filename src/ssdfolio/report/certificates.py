"""What the certificates say: the latest portfolios with their margins, and a count over all decisions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.market.market import Market
from ssdfolio.optimize.dominance import TOLERANCE, tail_shortfall
from ssdfolio.schemas.method import BENCHMARK
from ssdfolio.strategies.types import halving_probabilities


@dataclass(frozen=True)
class Latest:
    """The newest portfolios of a window."""

    window: int
    date: pd.Timestamp  # of the newest
    decisions: pd.DataFrame  # a row a strategy, with its certificate
    holdings: dict[str, pd.Series]  # by strategy: the weights above 0, largest first

    @classmethod
    def of(cls, window: int, decisions: pd.DataFrame, weights: pd.DataFrame) -> Self:
        """Take each strategy's last rebalance from that window's rows of the two tables. Offsets make them differ."""
        last = decisions[decisions["date"] == decisions.groupby("strategy")["date"].transform("max")]
        held = weights[weights["weight"] > 0].merge(last[["strategy", "date"]]).set_index("ticker")
        holdings = {
            strategy: own.sort_values(ascending=False, kind="stable")
            for strategy, own in held.groupby("strategy", sort=False)["weight"]
        }
        return cls(window, last["date"].max(), last, holdings)

    def margins(self, market: Market, half_lives: Mapping[str, float], kind: str | None = None) -> pd.DataFrame:
        """Give each portfolio's `tail_margins` over its window, in its own scenarios or in returns of this `kind`.

        A stale decision is left out: it was made on other data, so its curve would not be its certificate's.
        """
        curves = {}
        for decision in self.decisions[~self.decisions["stale"]].itertuples():
            returns = self._in_window(market, decision.strategy, decision.date)
            probabilities = None
            # A user's strategy may have an option of its own called half_life. Its rows are then equally likely.
            equal_rows_margin = -tail_shortfall(*returns[decision.scenarios]).max()
            if decision.strategy in half_lives and abs(equal_rows_margin - decision.margin) > TOLERANCE:
                probabilities = halving_probabilities(self.window, half_lives[decision.strategy])
            curves[decision.strategy] = -tail_shortfall(*returns[kind or decision.scenarios], probabilities)
        return pd.DataFrame(curves)

    def _in_window(self, market: Market, strategy: str, date: pd.Timestamp) -> dict[str, tuple[Vector, Vector]]:
        """Give the portfolio's and the index's returns in the window before `date`, in each kind of scenario."""
        end = int(market.returns.index.searchsorted(date))
        rows, held = slice(max(end - self.window, 0), end), self.holdings[strategy]
        stocks = market.returns.iloc[rows][held.index].fillna(0).to_numpy()
        index, weights = market.benchmark.iloc[rows].to_numpy(), held.to_numpy()
        return {"log": (stocks @ weights, index), "simple": (np.expm1(stocks) @ weights, np.expm1(index))}


def tail_margins(returns: pd.DataFrame) -> pd.DataFrame:
    """Return the mean of each column's k worst returns less that of the column `benchmark`, a row for each k."""
    index = returns[BENCHMARK].to_numpy()
    return pd.DataFrame(
        {name: -tail_shortfall(own.to_numpy(), index) for name, own in returns.items() if name != BENCHMARK}
    )


def lost_in_simple_returns(decisions: pd.DataFrame) -> pd.Series:
    """Return where a decision dominates in its log scenarios, but not in the returns that it would have earned."""
    return decisions["dominates"] & ~decisions["dominates_simple"].fillna(True).astype(bool)


def tally(decisions: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each strategy of a window.

    A count in simple returns is NaN unless every decision recorded it.
    """
    by_strategy = decisions.assign(
        in_simple=decisions["dominates_simple"].astype(float),
        lost_by=-decisions["margin_simple"].where(lost_in_simple_returns(decisions)),
    ).groupby("strategy", sort=False)
    table = by_strategy.agg(
        scenarios=("scenarios", "last"),
        decisions=("date", "size"),
        certified=("dominates", "sum"),
        lost=("lost_by", "count"),
        lost_by=("lost_by", "max"),
    )
    return table.assign(in_simple=by_strategy["in_simple"].sum(skipna=False))
