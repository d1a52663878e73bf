"""Why a weight changed: the stock's mean, its part in the tails that bind, and the limit on it."""

from dataclasses import replace

import pandas as pd

from ssdfolio.engine.changes import moves_by_stock
from ssdfolio.engine.decisions import Decision
from ssdfolio.engine.estimates import forecast
from ssdfolio.engine.plan import Decisions
from ssdfolio.trading.month import LiveMonth
from ssdfolio.trading.record import Move

LARGE_CHANGE = 0.02
MOST_MOVES = 12


def large_moves(live: LiveMonth, target: Decision, decisions: Decisions) -> tuple[Move, ...]:
    """From the account's weights, or else the last issued ones as they have drifted. The largest come first."""
    history, strategy_run, rebalance = live.backtest.history, live.strategy_run, live.rebalance
    previous, before = strategy_run.carried_from.get(rebalance.date), live.account_weights
    if not before and previous:
        before = dict(
            rebalance.drift(history, previous.decision.held, previous.row + strategy_run.execution_lag).weights
        )
    moves = moves_by_stock(before, target.held) if before else {}
    large = sorted((ticker for ticker in moves if moves[ticker] >= LARGE_CHANGE), key=lambda ticker: -moves[ticker])
    if not before or not large:
        return ()
    fitted = forecast(history, rebalance) if strategy_run.strategy.needs_dcc else None
    past = strategy_run.past(history, rebalance, live.previous(decisions))
    reasons = strategy_run.strategy.explain(strategy_run.window_at(history, rebalance, fitted), *past)
    reasons["mean_before"] = float("nan")
    if (row := int(history.dates.searchsorted(live.since))) >= strategy_run.window:
        earlier = strategy_run.window_at(history, replace(rebalance, row=row))
        reasons["mean_before"] = earlier.scenarios.mean(axis=0) * strategy_run.periods_per_year

    def move(ticker: str) -> Move:
        row = reasons.reindex([ticker]).iloc[0]
        was, mean, tail = (
            None if pd.isna(row[key]) else float(row[key]) for key in ("mean_before", "mean", "tail_return")
        )
        limit = row["limit"] if ticker in reasons.index else rebalance.exclusions.get(ticker, "not in the study")
        return Move(ticker, before.get(ticker, 0.0), target.held.get(ticker, 0.0), was, mean, tail, limit)

    return tuple(map(move, large[:MOST_MOVES]))
