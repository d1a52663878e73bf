"""What a portfolio really holds at a rebalance: its last target, drifted, as halts and mergers left it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ssdfolio.arrays import Mask
from ssdfolio.engine.accounting import hold, trade
from ssdfolio.engine.history import History
from ssdfolio.engine.previous import Previous, Trade
from ssdfolio.engine.rebalance import Rebalance
from ssdfolio.strategies.types import Holdings


def holdings_before(history: History, rebalance: Rebalance, previous: Previous, execution_lag: int) -> Holdings | None:
    """Return the portfolio at the close before `rebalance`. None if nothing has been bought."""
    holdings = None
    if previous.decision:
        trades = [past._replace(row=min(past.row + execution_lag, rebalance.row)) for past in previous.all_trades]
        holdings = _replayed(history, rebalance, trades)
        holdings = holdings or rebalance.drift(history, previous.decision.held, previous.row + execution_lag)
    if previous.weights is None:
        return holdings
    return replace(holdings or Holdings({}), weights=previous.weights) if previous.weights else None


def _replayed(history: History, rebalance: Rebalance, trades: Sequence[Trade]) -> Holdings | None:
    """Replay the trades as the accounting makes them. None if no halt or merger bears on the last one."""
    mergers = history.mergers_in(slice(trades[-1].row, rebalance.row))
    if not trades[-1].row or not (mergers or history.untradable[trades[-1].row - 1].any()):
        return None
    ever_held = _ever_held(history, trades)
    if not mergers and not (history.untradable[trades[-1].row - 1] & ever_held).any():
        return None
    first = len(trades) - 1
    while first and (_may_be_blocked(history, rebalance, trades[first - 1], trades[first]) & ever_held).any():
        first -= 1
    held, was_blocked = np.zeros(len(history.columns)), False
    stops = [*(past.row for past in trades[first + 1 :]), rebalance.row]
    for past, stop in zip(trades[first:], stops, strict=True):
        shut, rows = _shut(history, rebalance, slice(max(past.row - 1, 0), stop)), slice(past.row, stop)
        held = held if past.held is None else history.vector(past.held)
        target = history.vector(past.target)
        was_blocked = bool((held + target)[shut[0]].any())
        held, waiting = trade(held, target, shut[0])
        returns = np.empty(0)
        if past.row < stop:
            period = hold(history.bridged[rows], ~shut[1:], held, waiting, history.mergers_in(rows))
            held, returns = period.drifted, period.returns
    if not was_blocked and not any(target[merger.old] for merger in mergers):
        return None
    weights = {ticker: float(held[column]) for ticker, column in history.columns.items() if held[column] > 0}
    still_priced = {ticker: weight for ticker, weight in weights.items() if ticker not in rebalance.stopped}
    return Holdings(still_priced, returns, np.expm1(history.index[rows]))


def _ever_held(history: History, trades: Sequence[Trade]) -> Mask:
    """(stocks,): those that the portfolio has had. Any other, such as one that is not listed yet, blocks nothing."""
    tickers = set[str]().union(*(past.target for past in trades), *(past.held or () for past in trades))
    held = np.zeros(len(history.columns), dtype=bool)
    held[[history.columns[ticker] for ticker in tickers if ticker in history.columns]] = True
    held[[merger.new for merger in history.mergers]] = True
    return held


def _may_be_blocked(history: History, rebalance: Rebalance, before: Trade, current: Trade) -> Mask:
    """(stocks,): those that are shut at the `current` trade, and may have been held on from the one `before`."""
    shut_before, shut = (_shut(history, rebalance, slice(past.row - 1, past.row))[0] for past in (before, current))
    return np.asarray(shut & (shut_before | (history.vector(before.target) > 0)))


def _shut(history: History, rebalance: Rebalance, rows: slice) -> Mask:
    """(rows, stocks): where a stock could not be traded, as far as is known at `rebalance`.

    A stock whose prices have stopped may or may not come back. Until it does, it counts as cash and blocks nothing.
    """
    shut = history.untradable_before(rebalance.row, rows)
    shut[:, [history.columns[ticker] for ticker in rebalance.stopped]] = False
    return shut
