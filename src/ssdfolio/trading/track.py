"""The track record: what the issued portfolios earned against the index, after costs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.engine.accounting import Accountant
from ssdfolio.engine.history import History
from ssdfolio.schemas.method import BENCHMARK, Method
from ssdfolio.schemas.tables import table
from ssdfolio.strategies.types import Weights
from ssdfolio.trading.record import LiveRecord, PortfolioId, Revision

AS_TRADED = "as-traded"  # the series that follows whichever portfolio was traded, where that has changed


@dataclass(frozen=True)
class _Trade:
    row: int  # the first that it earns; 0 if it lies before the data
    portfolio_id: int | None
    weights: Weights
    cost_bps: float


def track(history: History, record: LiveRecord, method: Method) -> pd.DataFrame:
    """Compute the `track` table from today's data.

    Each revision is bought at the close that priced it, at its own costs, and held until the next one, through any
    missed month. One that was issued after the fact is bought at the close before its month.
    """
    if lost := lost_stocks(history, record):
        history = replace(history, returns=history.returns.reindex(columns=[*history.returns, *lost]))
    issued = dict.fromkeys(id[:2] for decisions in record.portfolios.values() for id in sorted(decisions))
    series = {portfolio: [(revision, portfolio) for revision in record.revisions] for portfolio in sorted(issued)}
    if (followed := traded_series(record)) and followed[1] == AS_TRADED:
        series[followed] = [(revision, revision.traded) for revision in record.revisions if revision.traded]
    earned = {name: _returns(history, _trades(history, record, issues), method) for name, issues in series.items()}
    earned = {name: returns for name, returns in earned.items() if len(returns)}

    frames = []
    periods = method.periods_per_year or history.frequency.periods_per_year
    for window in dict.fromkeys(window for window, _ in earned):
        own = {label: returns for (size, label), returns in earned.items() if size == window}
        for label, returns in {BENCHMARK: np.expm1(history.index[-max(map(len, own.values())) :]), **own}.items():
            rows = slice(len(history.dates) - len(returns), None)
            figures = {"return": returns, "growth": np.cumprod(1 + returns)}
            figures["risk_free"] = history.yearly_risk_free(rows) / periods
            frames.append(pd.DataFrame({"window": window, "strategy": label, "date": history.dates[rows], **figures}))
    return table("track", pd.concat(frames) if frames else [])


def traded_series(record: LiveRecord) -> PortfolioId | None:
    """Name the series of `track` that shows what was traded. None if no issue recorded that."""
    traded = list(dict.fromkeys(revision.traded for revision in record.revisions if revision.traded))
    if len(traded) > 1:
        return traded[0][0], AS_TRADED
    return traded[0] if traded else None


def lost_stocks(history: History, record: LiveRecord, since: str = "") -> list[str]:
    """Return the stocks that were issued from the month `since` on, and that the data lacks. They count as cash."""
    issued = (item for decisions in record.portfolios.values() for item in decisions.items() if item[0].month >= since)
    held = {ticker for id, decision in issued for ticker in history.actions.renamed(decision.held, id.date)}
    return sorted(held - history.columns.keys())


def _trades(history: History, record: LiveRecord, issues: Iterable[tuple[Revision, PortfolioId]]) -> list[_Trade]:
    """List a series' trades in order. A revision replaces any earlier one that has not yet earned anything."""
    trades: list[_Trade] = []
    for revision, portfolio in sorted(issues, key=lambda issue: (issue[0].month, issue[0].revision)):
        if not (issued := record.issued_in(revision, portfolio)):
            continue
        id, decision = issued
        if trades and trades[-1].portfolio_id == decision.id and revision.revision > 1 and revision.priced:
            continue  # the new revision left this portfolio as it was
        row = int(history.dates.searchsorted(id.date))
        if revision.priced:
            row = max(row, int(history.dates.searchsorted(pd.Timestamp(revision.priced), side="right")))
        row = row + revision.execution_lag if row else 0
        while trades and trades[-1].row >= row:
            trades.pop()
        weights = history.actions.renamed(decision.held, id.date)
        trades.append(_Trade(row, decision.id, weights, record.cost_of(revision)))
    return [trade for trade in trades if trade.row < len(history.dates)]


def _returns(history: History, trades: Sequence[_Trade], method: Method) -> Vector:
    """Compute a series' returns up to the last row. Each trade pays the costs of its own time."""
    stop, known = len(history.dates), [trade for trade in trades if trade.row > 0]
    if not known:
        return np.empty(0)
    returns, targets = np.empty(stop), [(trade.row, trade.weights) for trade in known]
    by_cost = {}
    for cost in {trade.cost_bps for trade in known}:
        terms = method.model_copy(update={"accounting": "holdings", "cost_bps": cost})
        by_cost[cost] = Accountant(history, history.untradable, terms).performance(targets, stop).returns
    for trade in known:
        returns[trade.row :] = by_cost[trade.cost_bps][trade.row - known[0].row :]
    # Where the data starts after the record does, its first trade would pay as if it were bought from cash.
    is_cut = len(known) < len(trades) and len(known) > 1
    return returns[known[1 if is_cut else 0].row :]
