"""One rebalance decided again, as if some returns had been different."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from ssdfolio.engine.decisions import Decision
from ssdfolio.engine.history import History
from ssdfolio.engine.previous import Previous
from ssdfolio.engine.rebalance import Rebalance, rebalances
from ssdfolio.engine.schedule import Schedule
from ssdfolio.engine.strategy_run import StrategyRun

RUN_UP = 30  # rows before a window that eligibility may look at


def decide_what_if(
    strategy_run: StrategyRun,
    history: History,
    rebalance: Rebalance,
    previous: Previous | None,
    returns: Mapping[str, pd.Series],
) -> Decision:
    """Return the decision at `rebalance` with some log `returns` in place of the history's.

    Eligibility is judged afresh.

    `returns` are by ticker, which may be the index's or a new one. Where a series has no value, the history's stands.
    Only the rows that the decision can see are copied, so that many what-ifs stay cheap.
    """
    first_row = rebalance.rows.start
    if previous and previous.decision:
        first_row = min(first_row, previous.row)
    longest_lag = max((feature.lag for feature in history.features.values()), default=0)
    first_row = max(min(first_row - RUN_UP, rebalance.row - 1 - longest_lag), 0)
    altered = _altered(history, slice(first_row, rebalance.row), returns)
    rows = len(altered.dates)
    universe = altered.universe(strategy_run.strategy.exclude)
    (again,) = rebalances(altered, universe, rebalance.window, Schedule({rows: rebalance.date}, rows))
    again = again.with_dcc(rebalance.dcc)
    forecast = strategy_run.forecast(altered, again)
    return strategy_run.decide(altered, again, previous and previous.shifted(first_row), forecast)


def _altered(history: History, rows: slice, returns: Mapping[str, pd.Series]) -> History:
    stocks, index = history.returns.iloc[rows].copy(), history.benchmark.iloc[rows]
    for ticker, series in returns.items():
        new = series.reindex(stocks.index)
        if ticker == index.name:
            index = new.fillna(index).rename(index.name)
        else:
            stocks[ticker] = new.fillna(stocks[ticker]) if ticker in stocks else new
    return replace(history, returns=stocks, benchmark=index)
