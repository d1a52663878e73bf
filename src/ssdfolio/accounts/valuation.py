"""An account at each close: its value, its flows and its return, all in the study's currency."""

from dataclasses import dataclass

import numpy as np

from ssdfolio.accounts.entries import NO_STOCK
from ssdfolio.accounts.ledger import DECIMALS, Ledger
from ssdfolio.accounts.prices import Days, Indices
from ssdfolio.arrays import Mask, Matrix, Vector

FLOWS = ("deposit", "withdrawal", "transfer-in", "transfer-out")

# A day is measured from its flow, as the first day is, where the account held less than this share of that flow.
# Otherwise the cents left in an emptied account would turn the next day's commissions into a total loss.
AS_GOOD_AS_EMPTY = 0.01


@dataclass(frozen=True)
class Valuation:
    """The closes from an account's first transaction to the last close. Stocks are in the ledger's order."""

    first: int  # the price book's row of the first day
    dates: Days
    shares: Matrix  # days by stocks; 0 for unmanaged ones
    prices: Matrix  # days by stocks
    cash: Vector
    value: Vector
    flow: Vector
    base: Vector  # what the day's return is a share of; infinite while the account is empty
    from_flow: Mask  # the days whose flow is part of that base
    returns: Vector

    # One element an entry of the ledger:
    entry_row: Indices  # its day; one past the last for an entry after the last close
    entry_rate: Vector  # of its currency
    entry_worth: Vector  # of its shares at the close
    entry_flow: Vector

    def by_day(self, amounts: Vector) -> Vector:
        """Sum an amount for each entry by day."""
        return np.bincount(self.entry_row, amounts, len(self.dates) + 1)[:-1].astype(float)


def value_account(ledger: Ledger) -> Valuation:
    """Value a ledger at raw closes. A transaction on a day with no close counts at the next."""
    book, entries = ledger.book, ledger.entries
    rows = book.rows_of(entries.day)
    first = int(rows.min(initial=len(book.dates)))
    days, rows = len(book.dates) - first, rows - first
    # What comes after the last close is priced at that close, and so one more row is carried along.
    closes = np.minimum(np.arange(first, len(book.dates) + 1), len(book.dates) - 1)

    shares = _running_totals(rows, entries.stock, entries.shares, (days + 1, len(ledger.tickers))) * ~ledger.unmanaged
    balances = _running_totals(rows, entries.currency, entries.cash, (days + 1, len(ledger.currencies)))
    needed = balances != 0
    needed[rows, entries.currency] = True
    rates = np.zeros(balances.shape)
    for place, currency in enumerate(ledger.currencies):
        rates[needed[:, place], place] = book.rates_at(currency, closes[needed[:, place]])
    entry_rate = rates[rows, entries.currency]
    prices = _prices(ledger, closes, rows, entries.price * entry_rate)
    worth = entries.shares * prices[rows, entries.stock]
    entry_flow = _flows(ledger, entry_rate, worth)

    cash = (balances * rates).sum(axis=1)[:days]
    value = (shares * prices).sum(axis=1)[:days] + cash
    flow = np.bincount(rows, entry_flow, days + 1)[:days].astype(float)
    if days and entries.day.min() < book.dates[0]:  # what it earned before the first price is unknown
        flow[0] = value[0]
    previous = np.append(0, value)[:days]
    from_flow = previous < AS_GOOD_AS_EMPTY * flow
    base = previous + flow * from_flow
    base[base < 0.005] = np.inf
    return Valuation(
        first=first,
        dates=book.dates[first:],
        shares=shares[:days],
        prices=prices[:days],
        cash=cash,
        value=value,
        flow=flow,
        base=base,
        from_flow=from_flow,
        returns=(value - flow - previous) / base,
        entry_row=rows,
        entry_rate=entry_rate,
        entry_worth=worth,
        entry_flow=entry_flow,
    )


def summed(rows: Indices, columns: Indices, amounts: Vector, shape: tuple[int, int]) -> Matrix:
    """Return a matrix in which each cell is the sum of the amounts that name it."""
    return np.bincount(rows * shape[1] + columns, amounts, shape[0] * shape[1]).reshape(shape).astype(float)


def _running_totals(rows: Indices, columns: Indices, amounts: Vector, shape: tuple[int, int]) -> Matrix:
    return summed(rows, columns, amounts, shape).cumsum(axis=0).round(DECIMALS)


def _prices(ledger: Ledger, closes: Indices, rows: Indices, paid: Vector) -> Matrix:
    """Return each stock's closes. Where the data has none, it is the price of its last transaction, or else 0."""
    prices = np.column_stack([ledger.book.prices(ticker)[closes] for ticker in ledger.tickers])
    prices[:, NO_STOCK] = 0
    for stock in np.flatnonzero(np.isnan(prices).any(axis=0)):
        priced = np.flatnonzero((ledger.entries.stock == stock) & (paid > 0))
        priced = priced[np.argsort(rows[priced], kind="stable")]
        lacking = np.flatnonzero(np.isnan(prices[:, stock]))
        latest = np.maximum(np.searchsorted(rows[priced], lacking, side="right") - 1, 0)
        prices[lacking, stock] = paid[priced[latest]] if priced.size else 0
    return prices


def _flows(ledger: Ledger, rate: Vector, worth: Vector) -> Vector:
    """Return what each entry brings into the managed account from outside it."""
    entries = ledger.entries
    outside, from_outside = ledger.unmanaged[entries.stock], ledger.unmanaged[entries.origin]
    is_flow = entries.of_type(*FLOWS)
    cash = np.where(outside, entries.cash, (entries.cash + entries.fee) * is_flow) * rate
    transferred = worth * (is_flow & ~outside)
    spun_across = worth * (from_outside.astype(float) - outside)  # a spin-off, of which only one side is managed
    flows: Vector = cash + transferred + spun_across
    return flows
