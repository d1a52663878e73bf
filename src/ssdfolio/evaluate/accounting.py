"""What monthly weights would have earned, day by day."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ssdfolio.arrays import Mask, Matrix, Vector

BASIS_POINT = 1e-4


@dataclass(frozen=True)
class Period:
    """The days from one trade to the next."""

    weights: Vector  # (stocks,), bought at the close before the first day
    returns: Matrix  # (days, stocks) log returns, 0 where a stock has no price
    delisted: Mask  # (stocks,), the holdings that had become cash before this trade


@dataclass(frozen=True)
class Ledger:
    returns: Vector  # (days,), after costs
    turnover: Vector  # (periods,)
    cost: Vector  # (periods,), as a fraction of wealth at the trade
    paid: float  # all costs, for each unit of starting wealth


def as_traded(returns: Matrix, starts: Sequence[int]) -> Matrix:
    """`returns`, which are NaN where a stock has no price, as earned by an account that trades before rows `starts`.

    A stock with no price at a trade changes hands at its next one, so the move across the gap goes to the old
    weights. One that has none before the following trade keeps its last.
    """
    earned = np.nan_to_num(returns)
    for first, stop in pairwise([*starts, len(returns)]):
        for stock in np.flatnonzero(np.isnan(returns[first - 1])):
            for resumed in first + np.flatnonzero(~np.isnan(returns[first:stop, stock]))[:1]:
                earned[first - 1, stock], earned[resumed, stock] = earned[resumed, stock], 0
    return earned


def account(periods: Sequence[Period], accounting: str, cost_bps: float) -> Ledger:
    """Trade to each period's weights, pay for it, and hold.

    `holdings` lets positions drift and compounds simple returns. `paper` holds the weights fixed and takes the
    weighted log return for a simple one. Under both, a trade is measured from the drifted weights.
    """
    daily, turnover, costs = [np.empty(0)], [], []
    held: Vector | float = 0.0
    wealth, paid = 1.0, 0.0
    for period in periods:
        traded = np.abs(period.weights - np.where(period.delisted, 0, held)).sum()
        cost = cost_bps * BASIS_POINT * traded
        positions = period.weights * np.exp(period.returns.cumsum(axis=0))
        value = positions.sum(axis=1)
        returns = period.returns @ period.weights if accounting == "paper" else value / np.append(1, value[:-1]) - 1
        returns[0] -= cost * (1 + returns[0])
        paid += wealth * cost
        wealth *= np.prod(1 + returns)
        held = positions[-1] / value[-1]
        daily.append(returns)
        turnover.append(traded / 2)
        costs.append(cost)
    return Ledger(np.concatenate(daily), np.array(turnover), np.array(costs), float(paid))


def index_ledger(log_returns: Vector, accounting: str) -> Ledger:
    """The index is held throughout, and pays nothing."""
    return Ledger(log_returns if accounting == "paper" else np.expm1(log_returns), np.empty(0), np.empty(0), 0.0)
