"""The result tables of one account."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ssdfolio.accounts.attribution import Months, attribute, contributions
from ssdfolio.accounts.entries import NO_STOCK
from ssdfolio.accounts.ledger import Ledger
from ssdfolio.accounts.orders import IssuedOrders
from ssdfolio.accounts.valuation import Valuation, value_account
from ssdfolio.arrays import Matrix, Vector
from ssdfolio.schemas.account import ACCOUNT_COLUMNS

Groupings = Mapping[str, Mapping[str, str]]  # such as {"sector": {"KO": "Staples"}}

CASH, NO_GROUP = "(cash)", "(none)"


def account_tables(
    ledger: Ledger, orders: Sequence[IssuedOrders], model_returns: pd.Series, groupings: Groupings | None = None
) -> dict[str, pd.DataFrame]:
    """Return `nav`, `positions`, `attribution`, `contributions` and `transactions`, up to the last close.

    Args:
        ledger: the account.
        orders: its standing lists of orders.
        model_returns: the model portfolio's live returns by date. It is empty before the first month is issued.
        groupings: those by which contributions are summed.
    """
    valuation = value_account(ledger)
    months = Months.of(valuation.dates)
    columns = {
        "nav": _nav(valuation),
        "positions": _positions(ledger, valuation),
        "attribution": {"month": months.names, **attribute(ledger, valuation, months, orders, model_returns)},
        "contributions": _contributions(ledger, valuation, months, groupings or {}),
        "transactions": _transactions(ledger, valuation),
    }
    return {name: _frame(name, ledger.name, values) for name, values in columns.items()}


def _frame(name: str, account: str, columns: Mapping[str, Any]) -> pd.DataFrame:
    """Type each column as it is made: `DataFrame.astype` would take longer than all of an account's arithmetic."""
    columns = {"account": [account] * len(next(iter(columns.values()))), **columns}
    typed = {
        column: pd.array(columns[column], dtype=kind) if kind == "str" else np.asarray(columns[column], dtype=kind)
        for column, kind in ACCOUNT_COLUMNS[name].items()
    }
    return pd.DataFrame(typed, copy=False)


def _nav(valuation: Valuation) -> dict[str, Any]:
    return {
        "date": valuation.dates,
        "value": valuation.value,
        "cash": valuation.cash,
        "flow": valuation.flow,
        "return": valuation.returns,
        "growth": np.cumprod(1 + valuation.returns),
    }


def _positions(ledger: Ledger, valuation: Valuation) -> dict[str, Any]:
    """Return the holdings at the last close, largest first. Prices are in the study's currency."""
    if not len(valuation.dates):
        return {column: [] for column in list(ACCOUNT_COLUMNS["positions"])[1:]}
    shares, prices = valuation.shares[-1], valuation.prices[-1]
    held = sorted(np.flatnonzero(shares), key=lambda stock: -shares[stock] * prices[stock])
    values = shares[held] * prices[held]
    return {
        "date": valuation.dates[-1:].repeat(len(held)),
        "ticker": [ledger.tickers[stock] for stock in held],
        "shares": shares[held],
        "price": prices[held],
        "value": values,
        "weight": values / (valuation.value[-1] or np.nan),
    }


def _contributions(ledger: Ledger, valuation: Valuation, months: Months, groupings: Groupings) -> dict[str, Any]:
    """Return a row for each month and each stock or group that gained or lost in it."""
    gains, parts = contributions(ledger, valuation, months)
    labels = [("stock", ticker or CASH) for ticker in ledger.tickers]
    members: list[Matrix] = [np.eye(len(labels))]
    for grouping, groups in groupings.items():
        group_of = [groups.get(ticker) or NO_GROUP for ticker in ledger.tickers]
        group_of[NO_STOCK] = CASH
        names, places = np.unique(group_of, return_inverse=True)
        labels += [(grouping, name) for name in names.tolist()]
        members.append(np.eye(len(names))[places])
    gains, parts = gains @ np.hstack(members), parts @ np.hstack(members)
    month, label = np.nonzero(np.abs(gains) > 1e-6)
    return {
        "month": [months.names[place] for place in month],
        "by": [labels[place][0] for place in label],
        "name": [labels[place][1] for place in label],
        "gain": gains[month, label],
        "contribution": parts[month, label],
    }


def _transactions(ledger: Ledger, valuation: Valuation) -> dict[str, Any]:
    """Return the rows that were read, under today's tickers, and those that the corporate actions added."""
    read, entries = ledger.transactions, ledger.entries
    added = slice(len(read), None)
    files = {file: Path(file).name for file in set(read["file"].tolist())}
    sources = [f"{files[file]}:{line}" for file, line in zip(read["file"].tolist(), read["line"].tolist(), strict=True)]

    sizes = {code: ledger.book.cash_unit(code)[1] for code in set(read["currency"].tolist())}
    amounts = read["amount"].to_numpy() * [sizes[code] for code in read["currency"].tolist()]

    def with_added(figures: Vector, changes: Vector) -> Vector:
        return np.append(figures, np.where(changes[added] == 0, np.nan, changes[added]))

    columns = {
        "date": np.append(read["date"].to_numpy(), entries.day[added]),
        "type": entries.type.astype(object),
        "ticker": np.array(ledger.tickers, dtype=object)[entries.stock],
        "shares": with_added(read["shares"].to_numpy(), entries.shares),
        "price": entries.price,
        "amount": with_added(amounts, entries.cash),
        "fee": entries.fee,
        "currency": np.array(ledger.currencies, dtype=object)[entries.currency],
        "flow": valuation.entry_flow,
        "source": np.array(sources + ["actions"] * (len(entries) - len(read)), dtype=object),
    }
    oldest_first = np.argsort(columns["date"], kind="stable")
    return {name: column[oldest_first] for name, column in columns.items()}
