"""An account's ledger: the shares and the cash that follow from its transactions and the corporate actions."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ssdfolio.accounts.entries import NO_STOCK, Entries, Numbering, with_actions
from ssdfolio.accounts.prices import Days, PriceBook, as_day
from ssdfolio.accounts.transactions.read import load_transactions
from ssdfolio.arrays import Mask, Vector
from ssdfolio.market.files.holdings import Holdings, read_statement
from ssdfolio.schemas.account import AccountSettings
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.study import Study

DECIMALS = 6  # of shares and cash; what lies beyond is rounding in the sums


@dataclass(frozen=True)
class Balance:
    """What an account holds on a trading day, in that day's shares and without its unmanaged holdings."""

    shares: dict[str, float]
    cash_by_currency: dict[str, float]
    cash: float  # all of it, in the study's currency; negative if the account is overdrawn
    value: float  # of the cash and the shares that have a price


@dataclass(frozen=True)
class Ledger:
    """Everything that has happened to one account, whatever its date."""

    name: str
    settings: AccountSettings
    book: PriceBook
    transactions: pd.DataFrame  # as they were read; the first entries are these rows
    entries: Entries
    tickers: tuple[str, ...]  # today's names; the first is "", for entries with no stock
    currencies: tuple[str, ...]
    statement: Holdings | None = None

    @cached_property
    def unmanaged(self) -> Mask:
        """Which of the tickers stay out of the account's value."""
        return np.array([self.is_unmanaged(ticker) for ticker in self.tickers])

    @cached_property
    def _unmanaged_names(self) -> set[str]:
        return {self.book.name(ticker).casefold() for ticker in self.settings.unmanaged}

    def is_unmanaged(self, ticker: str) -> bool:
        return ticker.casefold() in self._unmanaged_names

    @cached_property
    def source(self) -> str:
        """The files of transactions, for a message."""
        return " or ".join(path.name for path in self.settings.transactions)

    def holdings(self, counted: Mask) -> tuple[dict[str, float], dict[str, float]]:
        """Return the managed shares by ticker, and the cash by currency, that the `counted` entries add up to."""
        entries = self.entries
        shares = np.bincount(entries.stock, entries.shares * counted, len(self.tickers)).astype(float) * ~self.unmanaged
        cash = np.bincount(entries.currency, entries.cash * counted, len(self.currencies)).astype(float)
        return _without_zeros(self.tickers, shares), _without_zeros(self.currencies, cash)

    def known_on(self, trading_day: dt.date, *, after_the_fact: bool = False) -> Mask:
        """Return the entries that orders for `trading_day` start from.

        A month that is issued after the fact starts from its morning, before the trades of that day.
        """
        day = as_day(trading_day)
        not_yet = self.entries.of_type("buy", "sell") & (self.entries.day == day) & after_the_fact
        known: Mask = (self.entries.day <= day) & ~not_yet
        return known

    def balance(self, day: dt.date, trading_day: dt.date, *, after_the_fact: bool = False) -> Balance:
        """Return what the account holds on `trading_day`, valued at the closes of `day`."""
        shares, cash = self.holdings(self.known_on(trading_day, after_the_fact=after_the_fact))
        return self.valued(shares, cash, day, trading_day)

    def valued(
        self, shares: Mapping[str, float], cash: Mapping[str, float], day: dt.date, trading_day: dt.date
    ) -> Balance:
        """Return shares of `trading_day` and cash as a balance, at the closes and exchange rates of `day`."""
        book = self.book
        total_cash = round(sum(amount * book.rate_on(currency, day) for currency, amount in cash.items()), DECIMALS)
        stocks = np.nansum([count * book.price_on(ticker, day, trading_day) for ticker, count in shares.items()])
        return Balance(dict(shares), dict(cash), total_cash, float(total_cash + stocks))


def read_ledger(name: str, settings: AccountSettings, study: Study, book: PriceBook) -> Ledger:
    """Read an account's transactions and any statement. An InputError starts with the account's name."""
    options = study.for_side_files()
    try:
        transactions = load_transactions(settings.transactions, settings, options)
        statement = read_statement(settings.holdings, options, book.tickers) if settings.holdings else None
        return build_ledger(name, settings, transactions, book, statement)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def build_ledger(
    name: str, settings: AccountSettings, transactions: pd.DataFrame, book: PriceBook, statement: Holdings | None = None
) -> Ledger:
    """Return the ledger of `transactions`, as `load_transactions` gives them."""
    stocks, currencies = Numbering({"": NO_STOCK}), Numbering()
    days = transactions["date"].to_numpy().astype("datetime64[D]")
    stock = np.array([stocks[ticker] for ticker in _names(transactions, days, book)], dtype=np.intp)
    tickers = list(stocks)
    # A row that gives no currency is in its stock's, and one with no stock in the study's.
    usual, stated = [book.unit_of(ticker)[0] for ticker in tickers], transactions["currency"].tolist()
    units = {code: book.cash_unit(code) for code in set(stated)}
    kept_in = [units[code][0] if code else usual[place] for code, place in zip(stated, stock.tolist(), strict=True)]
    size = np.array([units[code][1] for code in stated])
    entries = Entries(
        day=days,
        type=np.array(transactions["type"].tolist(), dtype=str),
        stock=stock,
        origin=stock,
        shares=transactions["share_change"].to_numpy(),
        currency=np.array([currencies[code] for code in kept_in], dtype=np.intp),
        cash=transactions["cash_change"].to_numpy() * size,
        fee=transactions["fee"].to_numpy() * size,
        price=transactions["price"].to_numpy() * size,
    )
    only_a_price = np.array([not code for code in stated], dtype=bool) & np.isnan(transactions["amount"].to_numpy())
    entries = _in_major_units(entries, only_a_price, tickers, book)
    entries = with_actions(entries, stocks, currencies, book)
    entries, codes = _with_known_currencies(entries, list(currencies), transactions, book)
    return Ledger(name, settings, book, transactions, entries, tuple(stocks), codes, statement)


def _names(transactions: pd.DataFrame, days: Days, book: PriceBook) -> list[str]:
    """Return each row's stock under today's name. Its ISIN has the last word, where the study knows that."""
    pairs = list(zip(transactions["ticker"].tolist(), transactions["isin"].tolist(), strict=True))
    by_isin = {isin: book.name(isin) for _, isin in set(pairs) if isin and book.name(isin) in book.tickers}
    return [
        by_isin.get(isin) or book.name(ticker, day) for (ticker, isin), day in zip(pairs, days.tolist(), strict=True)
    ]


def _in_major_units(entries: Entries, unstated: Mask, tickers: list[str], book: PriceBook) -> Entries:
    """Turn prices that were copied from our orders in pence into pounds. The close shows which of the two they are."""
    scale = np.ones(len(entries))
    for place, ticker in enumerate(tickers):
        if (unit := book.unit_of(ticker)[1]) < 1:
            rows = np.flatnonzero(unstated & (entries.stock == place))
            closes = book.closes(ticker)[book.rows_of(entries.day[rows]).clip(max=len(book.dates) - 1)]
            scale[rows[entries.price[rows] > closes * np.sqrt(unit)]] = unit
    return replace(entries, price=entries.price * scale, cash=(entries.cash + entries.fee) * scale - entries.fee)


def _with_known_currencies(
    entries: Entries, codes: list[str], transactions: pd.DataFrame, book: PriceBook
) -> tuple[Entries, tuple[str, ...]]:
    """Check that every currency can be converted. Where the prices name none, the transactions may name one."""
    if book.currency:
        rows = book.rows_of(entries.day).clip(max=len(book.dates) - 1)
        for place in np.unique(entries.currency):
            used = entries.currency == place
            last = len(book.dates) - 1 if entries.cash[used].sum().round(DECIMALS) else rows[used].max()
            book.rates_at(codes[place], np.arange(rows[used].min(), last + 1))
        return entries, tuple(codes)
    stated = [code for code in codes if code]
    if len(stated) > 1:
        row = transactions.iloc[int(np.argmax(entries.currency == codes.index(stated[1])))]
        raise InputError(
            f"{Path(row['file']).name}, line {row['line']}: this is in {stated[1]}, and earlier rows are in "
            f'{stated[0]}. Give the study currency = "{stated[0]}" and fx = "FILE", so that they can be converted.'
        )
    return replace(entries, currency=np.zeros_like(entries.currency)), (stated[0] if stated else "",)


def _without_zeros(names: tuple[str, ...], amounts: Vector) -> dict[str, float]:
    return {name: amount for name, amount in zip(names, amounts.round(DECIMALS).tolist(), strict=True) if amount}
