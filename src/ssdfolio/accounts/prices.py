"""What all accounts need of the market, as arrays that are worked out once: closes, exchange rates and actions."""

import datetime as dt
import math
from collections.abc import Mapping
from functools import cache
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssdfolio.arrays import Vector
from ssdfolio.market.market import Market
from ssdfolio.schemas.currencies import currency_code, unit_size, whole_currency
from ssdfolio.schemas.errors import InputError

Days = NDArray[np.datetime64]
Indices = NDArray[np.intp]
Day = dt.date | np.datetime64


def as_day(day: Day) -> np.datetime64:
    if isinstance(day, np.datetime64):
        return day
    return np.datetime64(day.date() if isinstance(day, dt.datetime) else day, "D")


def as_date(day: Day) -> dt.date:
    return cast("dt.date", as_day(day).item())


class PriceBook:
    """A market's raw closes, with a row for each of its days. A stock is looked up when an account first holds it."""

    def __init__(self, market: Market) -> None:
        if market.raw_close.empty:
            raise InputError("Accounts need prices, and this study's data holds returns. Give it a file of prices.")
        if market.orders_refused:
            raise InputError(market.orders_refused)
        self._market, self._index = market, pd.DatetimeIndex(market.raw_close.index)
        self.dates: Days = self._index.to_numpy().astype("datetime64[D]")
        self.tickers = frozenset(market.raw_close.columns)
        self.currency = market.currency or ""  # empty where nothing names it
        self.actions = [action for action in market.actions if action.kind != "rename"]
        self.splits, self.endings = market.actions.splits, market.actions.ended_by(dt.date.max)
        self.index_returns: Vector = np.expm1(self._on_rows(market.benchmark))
        self._rates: dict[str, Vector] = {}
        # Cached for this book alone, so that the arrays go when it does.
        self.closes, self.prices, self._log_growth = cache(self._closes), cache(self._prices), cache(self._growth)
        self._names, self.unit_of = cache(market.ticker), cache(self._unit_of)

    def name(self, name: str, on: Day | None = None) -> str:
        """Return today's ticker for any name of a stock. An unknown name comes back as it is."""
        return self._names(name, as_date(on) if on is not None and self.is_reused(name) else None)

    def is_reused(self, name: str) -> bool:
        """Say whether two stocks have had this name in turn."""
        return name in self._market.actions.reused

    def rows_of(self, days: Days) -> Indices:
        """Return the first close on or after each day. After the last close, it is one past the last row."""
        return np.searchsorted(self.dates, days)

    def row_on(self, day: Day) -> int:
        """Return the last close on or before `day`, or -1."""
        return int(self.dates.searchsorted(as_day(day), side="right")) - 1

    def cash_unit(self, code: str | None) -> tuple[str, float]:
        """Return the currency in which cash in the unit `code` is kept, and one unit's worth in it: GBP and 0.01."""
        unit = currency_code(code or "") or code or self.currency
        kept_in = self.currency if whole_currency(unit) == whole_currency(self.currency) else whole_currency(unit)
        return kept_in, unit_size(unit) / unit_size(kept_in)

    def _unit_of(self, ticker: str) -> tuple[str, float]:
        """Return `cash_unit` of the unit that a stock is quoted in."""
        return self.cash_unit(self._market.currency_of(ticker))

    def rates_at(self, currency: str, rows: Indices) -> Vector:
        """Return what one unit of `currency` is worth in the study's. InputError names a rate that is missing."""
        if currency == self.currency or not self.currency:
            return np.ones(len(rows))
        rates = self._rates.setdefault(currency, np.full(len(self.dates), np.nan))
        if (unknown := rows[np.isnan(rates[rows])]).size:
            unknown = np.unique(unknown)
            rates[unknown] = self._market.rates.over(currency, self._index[unknown]).to_numpy()
        return rates[rows]

    def rate_on(self, currency: str, day: Day) -> float:
        if currency == self.currency:
            return 1.0
        return float(self.rates_at(currency, np.array([max(self.row_on(day), 0)]))[0])

    def _closes(self, ticker: str) -> Vector:
        """Return a stock's closes as quoted. A day with none has the last, if any, in that day's shares."""
        if ticker not in self.tickers:
            return np.full(len(self.dates), np.nan)
        quoted = self._market.raw_close[ticker].to_numpy(dtype=float)
        last = np.maximum.accumulate(np.where(np.isnan(quoted), 0, np.arange(len(quoted))))
        closes: Vector = quoted[last]
        for date, ratio in self.splits.get(ticker, {}).items():
            closes[(self.dates[last] < as_day(date)) & (self.dates >= as_day(date))] /= ratio
        return closes

    def _prices(self, ticker: str) -> Vector:
        """Return a stock's closes in the study's currency."""
        currency, unit = self.unit_of(ticker)
        prices = self.closes(ticker) * unit
        priced = np.flatnonzero(~np.isnan(prices))
        prices[priced] *= self.rates_at(currency, priced)
        return prices

    def price_on(self, ticker: str, day: Day, trading_day: Day) -> float:
        """Return what a share of `trading_day` is worth at the close of `day`, in the study's currency, or NaN."""
        if (row := self.row_on(day)) < 0:
            return math.nan
        return float(self.prices(ticker)[row]) / self.split_ratio(ticker, self.dates[row], trading_day)

    def split_ratio(self, ticker: str, after: Day, until: Day) -> float:
        """Return how many shares one share has become between the closes of two days."""
        if ticker not in self.splits:
            return 1.0
        first, last = as_date(after), as_date(until)
        return math.prod(ratio for date, ratio in self.splits[ticker].items() if first < date <= last)

    def held_returns(self, weights: Mapping[str, float], start: int, end: int) -> Vector:
        """Return the daily returns, with dividends, of a portfolio bought at row `start` and held through `end`."""
        log_growth = np.array([self._log_growth(self.name(name))[start : end + 1] for name in weights])
        value = np.array(list(weights.values())) @ np.exp(log_growth - log_growth[:, :1])
        returns: Vector = value[1:] / value[:-1] - 1
        return returns

    def _growth(self, ticker: str) -> Vector:
        returns = self._market.returns
        return self._on_rows(returns[ticker]).cumsum() if ticker in returns else np.zeros(len(self.dates))

    def _on_rows(self, log_returns: pd.Series) -> Vector:
        aligned: Vector = np.nan_to_num(log_returns.reindex(self._index).to_numpy(dtype=float))
        return aligned
