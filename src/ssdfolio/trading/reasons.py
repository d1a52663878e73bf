"""Why a weight changed: the stock's mean, its part in the tails that bind, and the limit on it."""

from dataclasses import replace

import pandas as pd

from ssdfolio.engine.changes import moves_by_stock
from ssdfolio.engine.decisions import Decision
from ssdfolio.trading.month import LiveMonth
from ssdfolio.trading.record import Move

LARGE_CHANGE = 0.02
MOST_MOVES = 12
_FIGURES = ["mean_before", "mean", "tail_return"]


def large_moves(live: LiveMonth, target: Decision) -> tuple[Move, ...]:
    """List the largest changes from the account's weights, or else from the last issued ones as they have drifted."""
    history, strategy_run, rebalance = live.history, live.strategy_run, live.rebalance
    before = live.previous.weights
    if not before and (drifted := strategy_run.holdings(history, rebalance, live.last_issued())):
        before = drifted.weights
    moves = moves_by_stock(before, target.held) if before else {}
    large = sorted((ticker for ticker in moves if moves[ticker] >= LARGE_CHANGE), key=lambda ticker: -moves[ticker])
    if not before or not large:
        return ()
    window = strategy_run.window_at(history, rebalance, strategy_run.forecast(history, rebalance))
    reasons = strategy_run.strategy.explain(window, *strategy_run.past(history, rebalance, live.previous))
    reasons["mean_before"] = float("nan")
    if (row := int(history.dates.searchsorted(live.since))) >= strategy_run.window:
        earlier = replace(rebalance, row=row).returns(history, simple=strategy_run.strategy.scenarios == "simple")
        reasons["mean_before"] = earlier.mean(axis=0) * strategy_run.periods_per_year

    def move(ticker: str) -> Move:
        figures = reasons.reindex([ticker]).iloc[0]
        was, mean, tail = (None if pd.isna(value) else float(value) for value in figures[_FIGURES])
        limit = figures["limit"] if ticker in reasons.index else rebalance.exclusions.get(ticker, "not in the study")
        return Move(ticker, before.get(ticker, 0.0), target.held.get(ticker, 0.0), was, mean, tail, limit)

    return tuple(map(move, large[:MOST_MOVES]))
