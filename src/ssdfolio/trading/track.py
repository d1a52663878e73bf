"""The live record: what the issued portfolios earned against the index, after costs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ssdfolio.engine.accounting import Accountant
from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.plan import Decisions
from ssdfolio.schemas.method import BENCHMARK, Method
from ssdfolio.schemas.tables import table


def track(backtest: Backtest, issued: Decisions, terms: Method) -> pd.DataFrame:
    """The `track` table, on the backtest's market, at the costs and execution lag of `terms`.

    Each standing portfolio is bought on its date and held until the next that was issued, through any missed month.
    """
    if not issued:
        return table("track", [])
    return table("track", pd.concat([table("track", []), *_series(backtest, issued, terms)]))


def lost_stocks(backtest: Backtest, issued: Decisions) -> list[str]:
    """Those that were issued and that the data no longer has. They count as cash."""
    return sorted(
        {ticker for decision in issued.values() for ticker in decision.held} - backtest.history.columns.keys()
    )


def _series(backtest: Backtest, issued: Decisions, terms: Method) -> Iterator[pd.DataFrame]:
    history, lost, stop = backtest.history, lost_stocks(backtest, issued), len(backtest.history.dates)
    history = replace(history, returns=history.returns.reindex(columns=[*history.returns, *lost])) if lost else history
    untradable = np.pad(backtest.untradable, ((0, 0), (0, len(lost))), constant_values=True)
    accountant = Accountant(history, untradable, terms.model_copy(update={"accounting": "holdings"}))
    rows = {id: int(history.dates.searchsorted(id.date)) + terms.execution_lag for id in sorted(issued)}
    rows = {id: row for id, row in rows.items() if 0 < row < stop and id.date > history.dates[0]}

    def frame(window: int, label: str, first: int, returns: np.ndarray) -> pd.DataFrame:
        risk_free = history.yearly_risk_free(slice(first, stop)) / backtest.strategy_runs[0].periods_per_year
        series = {"return": returns, "growth": np.cumprod(1 + returns), "risk_free": risk_free}
        return pd.DataFrame({"window": window, "strategy": label, "date": history.dates[first:], **series})

    for window in dict.fromkeys(id.window for id in rows):
        first = min(row for id, row in rows.items() if id.window == window)
        yield frame(window, BENCHMARK, first, accountant.index(slice(first, stop)).returns)
        for label in dict.fromkeys(id.strategy for id in rows if id.window == window):
            targets = {row: issued[id].held for id, row in rows.items() if id[:2] == (window, label)}
            yield frame(window, label, min(targets), accountant.performance(list(targets.items()), stop).returns)
