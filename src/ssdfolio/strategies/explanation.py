"""Why each stock has its weight: the limits that the weights sit on, and those that the dual prices point to."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.optimize.constraints import PERCENT
from ssdfolio.optimize.counting import MaxHoldings, MinPosition
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.rules import ON_LIMIT, ExposureBound, GroupBound, Rule, StockBound, TrackingLimit, TurnoverLimit
from ssdfolio.optimize.solution import Objective, Solution
from ssdfolio.strategies.types import Window

PRICED = 1e-9  # in percent a row: a smaller pull on a stock is rounding


def explanation(window: Window, limits: Sequence[str], tail_return: Vector | float = np.nan) -> pd.DataFrame:
    mean = window.periods_per_year * np.average(window.scenarios, axis=0, weights=window.probabilities)
    table = {"mean": mean, "tail_return": tail_return, "limit": list(limits)}
    return pd.DataFrame(table, pd.Index(window.tickers, name="ticker"))


def limits_reached(mandate: Mandate, weights: Vector) -> list[str]:
    """Return for each stock, the most particular limit that it sits on, or ""."""
    limits = np.full(mandate.size, "", dtype=object)
    for rule in sorted(mandate.rules, key=_particularity, reverse=True):
        name = f"{rule.name} {rule.subject}" if isinstance(rule, ExposureBound) else rule.name
        limits[rule.binding(weights) & (limits == "")] = name
    return list(limits)


def _particularity(rule: Rule) -> int:
    """Rank a rule on the whole portfolio lowest, and a bound on one stock highest."""
    if isinstance(rule, TrackingLimit | ExposureBound):
        return int(isinstance(rule, GroupBound))
    return 4 if isinstance(rule, StockBound) else 2 if isinstance(rule, TurnoverLimit) else 3


def priced_explanation(
    window: Window, mandate: Mandate, objective: Objective, best: Solution, tail_name: Callable[[Vector], str]
) -> pd.DataFrame:
    """Explain from the duals.

    A cut pulls on a stock by its price times the stock's excess over the portfolio in that cut.
    """
    weights, held = best.weights, best.weights > 0
    cuts, prices = best.cuts[best.cut_prices > PRICED], best.cut_prices[best.cut_prices > PRICED]
    rows, is_tail = cuts[:, :-2], ~TrackingLimit.is_tangent(cuts)
    pulls = prices[:, None] * (rows - (rows @ weights)[:, None])
    names = np.array(
        [tail_name(cut) if tail else "max_tracking_error" for cut, tail in zip(cuts, is_tail, strict=True)]
    )
    pull_of = {str(name): pulls[names == name].sum(axis=0) for name in dict.fromkeys(names)}
    if objective.risk is not None:
        slope = objective.penalty_slope(weights)
        pull_of["tracking_aversion"] = slope @ weights - slope
    worth = objective.gain + sum(pull_of.values())
    limits = limits_reached(mandate, weights)
    free = np.array([not limit for limit in limits])
    level = worth[held & free].min() if (held & free).any() else worth[held].min()
    mean, brake = objective.gain, _brake(mandate, objective, weights)
    if objective.margin:
        mean = np.average(window.scenarios, axis=0, weights=window.probabilities)
    untraded = np.zeros(mandate.size, bool) if mandate.held is None else np.abs(weights - mandate.held) <= ON_LIMIT
    for stock in np.flatnonzero(free):
        if held[stock] and untraded[stock] and np.any(objective.cost):
            limits[stock] = "trading costs"
        elif not held[stock] and brake and worth[stock] > level + PRICED:  # it is better than one that is held
            limits[stock] = brake
        elif pull_of and held[stock]:
            limits[stock] = max(pull_of, key=lambda name: abs(pull_of[name][stock]))
        elif pull_of and mean[stock] > mean @ weights:
            limits[stock] = min(pull_of, key=lambda name: pull_of[name][stock])
    if not is_tail.any():
        return explanation(window, limits)
    return explanation(window, limits, np.average(rows[is_tail], axis=0, weights=prices[is_tail]) / PERCENT)


def _brake(mandate: Mandate, objective: Objective, weights: Vector) -> str:
    """Return what keeps out a stock that is worth more than one that is held, or ""."""
    if any(np.count_nonzero(weights) >= limit.most for limit in mandate.of_kind(MaxHoldings)):
        return "max_holdings"
    if any(limit.is_reached(weights) for limit in mandate.of_kind(TurnoverLimit)):
        return "max_turnover"
    if np.any(objective.cost):
        return "trading costs"
    return "min_position" if mandate.of_kind(MinPosition) else ""
