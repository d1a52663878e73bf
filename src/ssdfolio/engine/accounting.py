"""What target weights would have earned in an account, row by row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ssdfolio.arrays import Mask, Matrix, Vector
from ssdfolio.engine.history import History, Merger
from ssdfolio.market.delistings import DELISTING, to_log_returns
from ssdfolio.schemas.method import Method
from ssdfolio.strategies.types import Weights

BASIS_POINT = 1e-4
_START = np.ones(1)  # the value of an account just after a trade


class Halt(NamedTuple):
    """A holding that could not be traded at a rebalance, or whose prices ended, with a known return or without."""

    row: int
    ticker: str
    event: Literal["halted", "delisted", "ended"]
    weight: float
    outcome: float  # its simple return when it reopened or ended; NaN while it has not


@dataclass(frozen=True)
class Performance:
    returns: Vector  # (rows,), after costs
    turnover: Vector = field(default_factory=lambda: np.empty(0))  # (trades,)
    cost: Vector = field(default_factory=lambda: np.empty(0))  # (trades,), as a fraction of wealth at the trade
    paid: float = 0.0  # all costs, for each unit of starting wealth
    halts: Sequence[Halt] = ()

    def without_first(self, rows: int) -> "Performance":
        """Leave out the first `rows` returns. The first purchase is still paid for, in the first row that is left."""
        if not rows:
            return self
        returns = self.returns[rows:].copy()
        returns[:1] -= self.cost[0] * (1 + returns[:1])
        return replace(self, returns=returns)


@dataclass(frozen=True)
class Period:
    """A portfolio from one trade to the next, before costs."""

    moves: Matrix  # (rows, positions) log returns, which are 0 while a position's money waits in cash
    weights: Vector  # (positions,) at the trade
    returns: Vector  # (rows,) simple returns, as the positions drift
    drifted: Vector  # (stocks,) the weights at the end
    filled: Vector  # (stocks,) the waiting cash that was spent

    @property
    def fixed_weight_returns(self) -> Vector:
        """The paper's convention: the weighted log return, taken for a simple one."""
        return np.maximum(self.moves @ self.weights, -1)


def trade(held: Vector, target: Vector, shut: Mask) -> tuple[Vector, Vector]:
    """Return the weights after a trade, and the cash that waits for each stock that is `shut`."""
    locked = held * shut
    wanted = np.maximum(target - locked, 0)
    if locked.any() and wanted.any():
        wanted *= (1 - locked.sum()) / wanted.sum()
    return locked + wanted * ~shut, wanted * shut


def hold(returns: Matrix, can_buy: Mask | None, bought: Vector, waiting: Vector, mergers: Sequence[Merger]) -> Period:
    """Hold `bought` through the log `returns`. A stock's `waiting` cash buys it at the first close that `can_buy`."""
    stocks, late = bought.nonzero()[0], waiting.nonzero()[0]
    moves, weights, is_bought = returns[:, stocks], bought[stocks], np.ones(len(stocks), dtype=bool)
    filled = np.zeros(len(bought))
    if can_buy is not None and late.size:
        reopened = np.logical_or.accumulate(can_buy[:, late])
        owned = np.vstack([np.zeros(len(late)), reopened[:-1]])
        moves = np.hstack([moves, returns[:, late] * owned])
        stocks, weights = np.append(stocks, late), np.append(weights, waiting[late])
        is_bought, filled[late] = np.append(is_bought, reopened[-1]), waiting[late] * reopened[-1]
    for merger in mergers:
        # The part that is paid in stock becomes a position of its own, which follows the new stock from then on.
        merged = np.flatnonzero((stocks == merger.old) & is_bought)
        path = moves[:, merged]
        path[merger.row + 1 :] = returns[merger.row + 1 :, [merger.new]]
        moves, stocks = np.hstack([moves, path]), np.append(stocks, np.full(len(merged), merger.new))
        weights = np.append(weights, weights[merged] * merger.paid_in_stock)
        weights[merged] *= 1 - merger.paid_in_stock
        is_bought = np.append(is_bought, is_bought[merged])
    positions = weights * np.exp(moves.cumsum(axis=0))
    value = positions.sum(axis=1)
    drifted = np.bincount(stocks, positions[-1] * is_bought / value[-1], len(bought)).astype(float)
    return Period(moves, weights, value / np.concatenate((_START, value[:-1])) - 1, drifted, filled)


class Accountant:
    """Works out what portfolios earned on one market.

    A stock that cannot be traded stays held, and the other targets are scaled to the rest of the account. Money meant
    for such a stock waits in cash for its next price. Its move is booked in the row in which it reopens. A stock that
    never trades again becomes cash, after its delisting return; a merger pays partly or wholly in the new stock.

    `holdings` accounting lets positions drift and compounds simple returns. `paper` holds the weights fixed and takes
    the weighted log return for a simple one. Under both, a trade is measured from the drifted weights.
    """

    def __init__(self, history: History, untradable: Mask, method: Method) -> None:
        self._history, self._untradable, self._method = history, untradable, method
        rows, tickers = len(untradable), history.returns.columns
        last_traded = rows - 1 - untradable[::-1].argmin(axis=0)
        self._known = tickers.isin([finding.ticker for finding in history.findings if finding.check == DELISTING])
        unexplained = ~self._known & (rows - 1 - last_traded > history.frequency.longest_gap)
        self._end = np.where(self._known, last_traded, np.where(unexplained, last_traded + 1, rows))  # its last row
        self._ever_shut = bool(untradable.any() or (self._end < rows).any())
        self._returns = np.nan_to_num(history.matrix)
        self._returns[self._end[unexplained], unexplained] += to_log_returns(method.delisting_return)
        own_costs = {ticker: cost - method.cost_bps for ticker, cost in history.cost_bps.items()}
        self._surcharges = BASIS_POINT * history.vector(own_costs)  # beyond the study's cost, and below 0 if cheaper

    def index(self, rows: slice) -> Performance:
        """Account for the index. The index is held throughout, and pays nothing."""
        returns = self._history.index[rows]
        return Performance(returns if self._method.accounting == "paper" else np.expm1(returns))

    def performance(
        self, targets: Sequence[tuple[int, Weights]], stop: int, holdings: Weights | None = None
    ) -> Performance:
        """Trade to each target at the close before its row, pay for it, and hold until the next or `stop`."""
        earned, turnover, costs, halts = [np.empty(0)], [], [], list[Halt]()
        held, wealth, paid = self._history.vector(holdings or {}), 1.0, 0.0
        for (first, weights), (last, _) in pairwise([*targets, (stop, {})]):
            held, target = np.where(self._end < first, 0, held), self._history.vector(weights)
            bought, waiting = trade(held, target, self._untradable[first - 1])
            can_buy = ~self._untradable[first:last] & (self._end >= last) if waiting.any() else None
            mergers = self._history.mergers_in(slice(first, last))
            period = hold(self._returns[first:last], can_buy, bought, waiting, mergers)
            returns = period.fixed_weight_returns if self._method.accounting == "paper" else period.returns
            traded = np.abs(bought - held) + period.filled
            cost = self._method.cost_bps * BASIS_POINT * traded.sum() + self._surcharges @ traded
            returns[0] -= cost * (1 + returns[0])
            paid += wealth * cost
            wealth *= (1 + returns).prod()
            if self._ever_shut:
                halts += self._halts(bought, first, last)
            held = period.drifted
            earned.append(returns)
            turnover.append(traded.sum() / 2)
            costs.append(cost)
        return Performance(np.concatenate(earned), np.array(turnover), np.array(costs), float(paid), halts)

    def _halts(self, bought: Vector, first: int, last: int) -> list[Halt]:
        tickers, halts = self._history.returns.columns, []
        for stock in np.flatnonzero((bought > 0) & self._untradable[first - 1]):
            reopening = first + np.flatnonzero(~self._untradable[first:, stock])[:1]
            outcome = np.expm1(self._returns[reopening[0], stock]) if reopening.size else math.nan
            halts.append(Halt(first, tickers[stock], "halted", bought[stock], outcome))
        for stock in np.flatnonzero((bought > 0) & (self._end < last)):
            positions = bought * np.exp(self._returns[first : (row := self._end[stock])].sum(axis=0))
            weight, outcome = (
                positions[stock] / (positions.sum() + 1 - bought.sum()),
                np.expm1(self._returns[row, stock]),
            )
            halts.append(Halt(row, tickers[stock], "delisted" if self._known[stock] else "ended", weight, outcome))
        return halts
