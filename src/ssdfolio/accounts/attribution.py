"""Why an account earned what it did, by month: from the index to the model to the account, and stock by stock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssdfolio.accounts.entries import NO_STOCK
from ssdfolio.accounts.ledger import Ledger
from ssdfolio.accounts.orders import IssuedOrders
from ssdfolio.accounts.prices import Days, Indices, PriceBook, as_day
from ssdfolio.accounts.valuation import Valuation, summed
from ssdfolio.arrays import Matrix, Vector


@dataclass(frozen=True)
class Months:
    """The calendar months of a run of days."""

    names: list[str]  # such as "2026-05"
    starts: Indices  # the first day of each
    of_day: Indices

    @classmethod
    def of(cls, dates: Days) -> "Months":
        months, starts, of_day = np.unique(dates.astype("datetime64[M]"), return_index=True, return_inverse=True)
        return cls(months.astype(str).tolist(), starts, of_day)

    def sum(self, daily: Matrix) -> Matrix:
        return np.add.reduceat(daily, self.starts) if len(daily) else daily

    def compound(self, returns: Vector) -> Vector:
        return np.multiply.reduceat(1 + returns, self.starts) - 1 if len(returns) else returns

    def growth_before(self, returns: Vector) -> Vector:
        """Return for each day the growth of its month over the days before it."""
        months = np.split(1 + returns, self.starts[1:])
        return np.concatenate([np.append(1, growth.cumprod())[:-1] for growth in months])

    def growth_after(self, returns: Vector) -> Vector:
        """Return for each day the growth of its month over the days after it."""
        months = np.split(1 + returns, self.starts[1:])
        return np.concatenate([np.append(1, growth[::-1].cumprod())[-2::-1] for growth in months])


def attribute(
    ledger: Ledger, valuation: Valuation, months: Months, orders: Sequence[IssuedOrders], model_returns: pd.Series
) -> dict[str, Vector]:
    """Return the columns of `attribution` from `index` on, with one element a month.

    Each day's gap between the account and the model is split into parts. A part is then grown by the account's return
    before its day and by the model's after it, which makes a month's parts add up to the month's gap (GRAP linking).
    Before the model's first day, the index stands in for it.
    """
    book, entries, base = ledger.book, ledger.entries, valuation.base
    orders = sorted(orders, key=lambda issued: issued.day)
    index = book.index_returns[valuation.first :]
    model = _on_days(model_returns, valuation.dates, index)
    rules = _effect_of_rules(book, orders)[valuation.first :]
    slippage, committed = _against_orders(ledger, valuation, orders)

    # A fill counts as made at the close that priced its order. Its cash is not idle while it waits.
    idle = np.append(0, valuation.cash)[:-1] + valuation.flow * valuation.from_flow - committed
    interest = valuation.by_day(entries.cash * valuation.entry_rate * entries.of_type("interest"))
    exchange_gain = np.diff(valuation.cash, prepend=0) - valuation.by_day(entries.cash * valuation.entry_rate)
    charges = np.where(entries.of_type("fee", "tax"), entries.cash, -entries.fee) * ~ledger.unmanaged[entries.stock]
    daily = {
        "rules": rules,
        "cash": (interest + exchange_gain) / base - np.where(np.isinf(base), 1, idle / base) * (model + rules),
        "fills": slippage / base,
        "fees": valuation.by_day(charges * valuation.entry_rate) / base,
    }
    link = months.growth_before(valuation.returns) * months.growth_after(model)
    parts = {name: months.sum(part * link) for name, part in daily.items()}
    index, model, account = map(months.compound, (index, model, valuation.returns))
    other = account - model - sum(parts.values())
    return {"index": index, "selection": model - index, "model": model, **parts, "other": other, "return": account}


def contributions(ledger: Ledger, valuation: Valuation, months: Months) -> tuple[Matrix, Matrix]:
    """Return each stock's gain, and its part of the account's return, as months by stocks.

    A stock's gain includes its dividends and fees. The column of no stock has the rest: interest, other fees, and
    exchange gains on cash. Shares from a spin-off or a merger count for the old stock until their first close.
    """
    entries, (days, stocks) = ledger.entries, valuation.shares.shape
    rows, shape = valuation.entry_row, (days + 1, stocks)
    received = valuation.entry_worth * (entries.stock != entries.origin) * ~ledger.unmanaged[entries.stock]
    paid_out = entries.cash * valuation.entry_rate - valuation.entry_flow + received
    gains = np.diff(valuation.shares * valuation.prices, axis=0, prepend=0)
    gains += (summed(rows, entries.origin, paid_out, shape) - summed(rows, entries.stock, received, shape))[:-1]
    if days and entries.day.min() < ledger.book.dates[0]:
        gains[0] = 0
    gains[:, NO_STOCK] += np.diff(valuation.value, prepend=0) - valuation.flow - gains.sum(axis=1)
    scale = months.growth_before(valuation.returns) / valuation.base
    return months.sum(gains), months.sum(gains * scale[:, None])


def _on_days(returns: pd.Series, dates: Days, otherwise: Vector) -> Vector:
    aligned = otherwise.copy()
    if len(returns):
        _, ours, theirs = np.intersect1d(dates, returns.index.to_numpy().astype(dates.dtype), return_indices=True)
        aligned[ours] = returns.to_numpy()[theirs]
    return aligned


def _effect_of_rules(book: PriceBook, orders: Sequence[IssuedOrders]) -> Vector:
    """Return for each of the book's days the return of the account's target less that of the model's weights."""
    effect = np.zeros(len(book.dates))
    rebalances = [issued for issued in orders if issued.model and issued.target]
    closes = [book.row_on(issued.day) for issued in rebalances] + [len(book.dates) - 1]
    for issued, start, end in zip(rebalances, closes, closes[1:], strict=False):
        if issued.target != issued.model and start >= 0:
            target, model = (book.held_returns(weights, start, end) for weights in (issued.target, issued.model))
            effect[start + 1 : end + 1] = target - model
    return effect


def _against_orders(ledger: Ledger, valuation: Valuation, orders: Sequence[IssuedOrders]) -> tuple[Vector, Vector]:
    """Return by day what the fills saved against their orders' prices, and the cash that later fills will take.

    A fill belongs to the latest list before it, if that has an order for its stock and side.
    """
    book, entries, days = ledger.book, ledger.entries, len(valuation.dates)
    priced_on = np.array([as_day(issued.day) for issued in orders], dtype=entries.day.dtype)
    order_prices = _order_prices(ledger, orders, priced_on)
    latest = np.searchsorted(priced_on, entries.day) - 1
    signed_price = order_prices[latest, entries.stock]
    is_fill = entries.of_type("buy", "sell") & (signed_price * entries.shares > 0) & (valuation.entry_row < days)
    at_order = np.abs(signed_price) * entries.shares * is_fill  # what each fill would have cost at its order's price
    fills = np.flatnonzero(is_fill)
    for fill in fills[np.array([ticker in book.splits for ticker in ledger.tickers])[entries.stock[fills]]]:
        ticker = ledger.tickers[entries.stock[fill]]
        at_order[fill] /= book.split_ratio(ticker, priced_on[latest[fill]], entries.day[fill])

    slippage = (at_order + (entries.cash + entries.fee) * valuation.entry_rate) * is_fill
    first_day_open = np.searchsorted(valuation.dates, priced_on[latest[fills]], side="right")
    ordered = np.bincount(first_day_open, at_order[fills], days + 1)[:days].cumsum()
    filled = np.append(0, valuation.by_day(at_order).cumsum())[:days]
    return valuation.by_day(slippage), ordered - filled


def _order_prices(ledger: Ledger, orders: Sequence[IssuedOrders], priced_on: Days) -> Matrix:
    """Return the price of each order in the study's currency, negative for a sale, as lists by stocks.

    Lists that were priced on one day share the row of the last. One more row, of zeros, stands for no list.
    """
    book, prices = ledger.book, np.zeros((len(orders) + 1, len(ledger.tickers)))
    stocks = {ticker: stock for stock, ticker in enumerate(ledger.tickers) if not ledger.unmanaged[stock]}
    for issued, row in zip(orders, np.searchsorted(priced_on, priced_on, side="right") - 1, strict=True):
        for ticker, shares in issued.trades.items():
            if (name := book.name(ticker, issued.day)) in stocks:
                currency, unit = book.unit_of(name)
                price = issued.prices[ticker] * unit * book.rate_on(currency, issued.day)
                prices[row, stocks[name]] = math.copysign(price, shares)
    return prices
