"""When to rebalance, and what is known on the eve of each rebalance."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssdfolio.arrays import Mask, Matrix, Vector
from ssdfolio.evaluate.history import History
from ssdfolio.market.universe import Universe
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import Method


@dataclass(frozen=True)
class Drift:
    """How every stock moved between the last trade and the eve of a rebalance."""

    tickers: pd.Index
    growth: Vector
    delisted: Mask

    def __call__(self, weights: Mapping[str, float]) -> dict[str, float]:
        """What `weights` have become. Delisted holdings are left out: they are cash."""
        columns = self.tickers.get_indexer(list(weights))
        values = np.fromiter(weights.values(), float) * self.growth[columns]
        drifted = np.where(self.delisted[columns], 0, values / values.sum())
        return {ticker: float(weight) for ticker, weight in zip(weights, drifted, strict=True) if weight > 0}


@dataclass(frozen=True)
class Rebalance:
    """One month and one window. It holds nothing from `date` or after, so no strategy can look ahead."""

    window: int
    date: pd.Timestamp
    row: int  # of `date` in the history; one past the end for a month that has no prices yet
    tickers: tuple[str, ...]  # the eligible stocks
    exclusions: Mapping[str, str]
    days: pd.DatetimeIndex
    benchmark: Vector
    drift: Drift
    _all_returns: Matrix  # a view, so that a long schedule does not hold a copy of every window
    _columns: NDArray[np.intp]

    @cached_property
    def month(self) -> str:
        return f"{self.date:%Y-%m}"

    @property
    def returns(self) -> Matrix:
        """(window, stocks) log returns. A day with no price is bridged at the last one, so it returns 0."""
        returns = self._all_returns.take(self._columns, axis=1)
        returns[np.isnan(returns)] = 0
        return returns

    @cached_property
    def digest(self) -> str:
        """A hash of the eligible stocks and their returns."""
        digest = hashlib.sha256(json.dumps(self.tickers).encode())
        digest.update(self.returns.data)
        return digest.hexdigest()


def schedule(
    history: History, method: Method, upcoming: pd.Timestamp | None = None, universe: Universe | None = None
) -> dict[int, list[Rebalance]]:
    """For each window, a rebalance on every month's first trading day that has a full window before it.

    `upcoming` is the first trading day of the month after the last price, if that month is to be decided too.
    """
    _check_names(history, method)
    universe = universe or Universe(history.returns, history.membership, method.exclude)
    dates = history.dates if upcoming is None else history.dates.append(pd.DatetimeIndex([upcoming]))
    months = dates.to_period("M")
    first_days = {int(row): dates[row] for row in np.flatnonzero(~months.duplicated())}
    returns = np.ascontiguousarray(history.returns.to_numpy(dtype=float))
    return {window: _rebalances(history, returns, universe, method, window, first_days) for window in method.windows}


def _check_names(history: History, method: Method) -> None:
    """A misspelt name would leave a rule of the mandate quietly unkept."""
    if unknown := [ticker for ticker in method.exclude if ticker not in history.returns.columns]:
        raise InputError(f"exclude names {', '.join(unknown)}, which the data lacks. Correct or remove the name.")
    if unknown := [group for group in method.group_bounds if group not in history.groups.values()]:
        known = ", ".join(sorted(set(history.groups.values()))) or "none"
        raise InputError(f'group_bounds names "{unknown[0]}", which no stock is in. Use a name from groups: {known}.')
    if method.group_bounds and (loose := history.returns.columns.difference([*history.groups, *method.exclude])).size:
        raise InputError(
            f"groups gives no group for {', '.join(loose[:10])}. Add each stock, so that none escapes a bound."
        )


def _rebalances(
    history: History,
    returns: Matrix,
    universe: Universe,
    method: Method,
    window: int,
    first_days: Mapping[int, pd.Timestamp],
) -> list[Rebalance]:
    tickers, benchmark = history.returns.columns, history.benchmark.to_numpy(dtype=float)
    rebalances: list[Rebalance] = []
    refusal = ""
    for row, date in _in_range(first_days, window, method, history.dates).items():
        exclusions = universe.exclusions(row, window, date)
        columns = np.flatnonzero(~tickers.isin(exclusions))
        if not columns.size:
            refusal = _nothing_eligible(date, window, exclusions)
            if rebalances:
                raise InputError(refusal)
            continue  # the index may begin before any stock does
        since_trade = returns[rebalances[-1].row + method.execution_lag if rebalances else row : row]
        drift = Drift(tickers, np.exp(np.nansum(since_trade, axis=0)), universe.delisted(row))
        days = slice(row - window, row)
        rebalances.append(
            Rebalance(
                window=window,
                date=date,
                row=row,
                tickers=tuple(tickers[columns]),
                exclusions=exclusions,
                days=history.dates[days],
                benchmark=benchmark[days],
                drift=drift,
                _all_returns=returns[days],
                _columns=columns,
            )
        )
    if not rebalances:
        raise InputError(refusal)
    return rebalances


def _in_range(
    first_days: Mapping[int, pd.Timestamp], window: int, method: Method, dates: pd.DatetimeIndex
) -> dict[int, pd.Timestamp]:
    possible = {row: date for row, date in first_days.items() if row >= window}
    if not possible:
        raise InputError(
            f"Too little history: a {window}-day window needs {window} returns before a month's first trading day, "
            f"and the data has {max(first_days, default=0)} before its last one ({len(dates)} in all). "
            "Add earlier prices, or shorten the window with --window."
        )
    months = {row: f"{date:%Y-%m}" for row, date in possible.items()}
    first, last = min(months.values()), max(months.values())
    chosen = {row: possible[row] for row in possible if (method.start or first) <= months[row] <= (method.end or last)}
    if not chosen:
        raise InputError(
            f"With a {window}-day window the data allows rebalances from {first} to {last}, and start and end "
            "leave none of them. Move start or end into that range, or shorten the window."
        )
    return chosen


def _nothing_eligible(date: pd.Timestamp, window: int, exclusions: Mapping[str, str]) -> str:
    counts = pd.Series(exclusions).value_counts()
    reasons = "; ".join(f"{reason}: {count}" for reason, count in counts.items())
    return (
        f"{date:%Y-%m}: no stock is eligible with a {window}-day window ({reasons}). "
        "Add the missing prices or members, shorten the window, or set end to an earlier month."
    )
