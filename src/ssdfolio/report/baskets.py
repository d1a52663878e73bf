"""Orders as the CSV files that go to a broker."""

from collections.abc import Mapping

import pandas as pd

from ssdfolio.report.export import to_csv
from ssdfolio.schemas.trading import AccountKeys
from ssdfolio.trading.orders import OrderList

_BLOCK_COLUMNS = ["ticker", "side", "shares", "price", "currency", "value"]


def basket(orders: OrderList, account: AccountKeys) -> bytes:
    """One account's orders, in the broker's columns and words where its settings give them."""
    table = orders.table
    table["side"] = table["side"].replace(account.sides)
    if account.columns:
        table = table.reindex(columns=list(account.columns)).rename(columns=account.columns)
    return to_csv(table.assign(**account.constants))


def block(lists: Mapping[str, OrderList]) -> bytes:
    """The sum of the accounts' orders by ticker and side, sells first, with a column of shares for each account."""
    rows = [vars(order) | {"account": name} for name, orders in lists.items() for order in orders.orders]
    orders = pd.DataFrame(rows, columns=[*_BLOCK_COLUMNS, "account"])
    lines = orders.groupby(["ticker", "side"])
    totals = lines.agg({"shares": "sum", "price": "last", "currency": "last", "value": "sum"}).round({"value": 2})
    allocations = orders.pivot(index=["ticker", "side"], columns="account", values="shares")
    table = totals.join(allocations.reindex(columns=list(lists)).fillna(0)).reset_index()
    if (orders["shares"] % 1 == 0).all():
        table = table.astype(dict.fromkeys(["shares", *lists], int))
    table = table.sort_values(["side", "value"], ascending=False).astype({"ticker": "str"})
    return to_csv(table if table["currency"].notna().any() else table.drop(columns="currency"))
