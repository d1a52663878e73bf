"""What target weights would have earned in an account, row by row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ssdfolio.arrays import Mask, Vector
from ssdfolio.engine.history import History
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


class Accountant:
    """Works out what portfolios earned on one market.

    A stock that cannot be traded stays held, and the other targets are scaled to the rest of the account. Money meant
    for such a stock waits in cash for its next price. Its move is booked in the row in which it reopens. A stock that
    never trades again becomes cash, after its delisting return.

    `holdings` accounting lets positions drift and compounds simple returns. `paper` holds the weights fixed and takes
    the weighted log return for a simple one. Under both, a trade is measured from the drifted weights.
    """

    def __init__(self, history: History, untradable: Mask, method: Method) -> None:
        self._history, self._untradable, self._method = history, untradable, method
        rows, tickers = len(untradable), history.returns.columns
        last_traded = rows - 1 - untradable[::-1].argmin(axis=0)
        self._known = tickers.isin([one.ticker for one in history.findings if one.check == DELISTING])
        unexplained = ~self._known & (rows - 1 - last_traded > history.frequency.longest_gap)
        self._end = np.where(self._known, last_traded, np.where(unexplained, last_traded + 1, rows))  # its last row
        self._ever_shut = bool(untradable.any() or (self._end < rows).any())
        self._returns = np.nan_to_num(history.matrix)
        self._returns[self._end[unexplained], unexplained] += to_log_returns(method.delisting_return)

    def index(self, rows: slice) -> Performance:
        """The index is held throughout, and pays nothing."""
        returns = self._history.index[rows]
        return Performance(returns if self._method.accounting == "paper" else np.expm1(returns))

    def performance(
        self, targets: Sequence[tuple[int, Weights]], stop: int, holdings: Weights | None = None
    ) -> Performance:
        """Trade to each target at the close before its row, pay for it, and hold until the next or `stop`."""
        earned, turnover, costs, halts = [np.empty(0)], [], [], list[Halt]()
        held, wealth, paid = self._vector(holdings or {}), 1.0, 0.0
        for (first, weights), (last, _) in pairwise([*targets, (stop, {})]):
            held, target = np.where(self._end < first, 0, held), self._vector(weights)
            bought, waiting = self._trade(held, target, self._untradable[first - 1])
            returns, drifted, filled = self._hold(bought, waiting, slice(first, last))
            traded = np.abs(bought - held).sum() + filled
            cost = self._method.cost_bps * BASIS_POINT * traded
            returns[0] -= cost * (1 + returns[0])
            paid += wealth * cost
            wealth *= (1 + returns).prod()
            if self._ever_shut:
                halts += self._halts(bought, first, last)
            held = drifted
            earned.append(returns)
            turnover.append(traded / 2)
            costs.append(cost)
        return Performance(np.concatenate(earned), np.array(turnover), np.array(costs), float(paid), halts)

    def _vector(self, weights: Weights) -> Vector:
        vector = np.zeros(len(self._end))
        vector[[self._history.columns[ticker] for ticker in weights]] = list(weights.values())
        return vector

    @staticmethod
    def _trade(held: Vector, target: Vector, shut: Mask) -> tuple[Vector, Vector]:
        """The weights after the trade, and the cash that waits for each stock that is `shut`."""
        locked = held * shut
        wanted = np.maximum(target - locked, 0)
        if locked.any() and wanted.any():
            wanted *= (1 - locked.sum()) / wanted.sum()
        return locked + wanted * ~shut, wanted * shut

    def _hold(self, bought: Vector, waiting: Vector, rows: slice) -> tuple[Vector, Vector, float]:
        """The returns, the weights at the end, and how much of the waiting cash was spent."""
        stocks, late = bought.nonzero()[0], waiting.nonzero()[0]
        moves, weights, spent = self._returns[rows, stocks], bought[stocks], np.ones(len(stocks), dtype=bool)
        if late.size:
            reopened = np.logical_or.accumulate(~self._untradable[rows, late] & (self._end[late] >= rows.stop))
            owned = np.vstack([np.zeros(len(late)), reopened[:-1]])  # bought at the close of the row that reopens it
            moves = np.hstack([moves, self._returns[rows, late] * owned])
            stocks, weights, spent = (
                np.append(stocks, late),
                np.append(weights, waiting[late]),
                np.append(spent, reopened[-1]),
            )
        positions = weights * np.exp(moves.cumsum(axis=0))
        value = positions.sum(axis=1)
        paper = self._method.accounting == "paper"
        returns = np.maximum(moves @ weights, -1) if paper else value / np.concatenate((_START, value[:-1])) - 1
        drifted = np.bincount(stocks, positions[-1] * spent / value[-1], len(bought)).astype(float)
        return returns, drifted, float(weights[spent].sum() - bought.sum()) if late.size else 0.0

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
