"""Schwab's history of transactions."""

import pyarrow.compute as pc

from ssdfolio.accounts.transactions.layout import FLOW, Layout
from ssdfolio.reader.sheet import Sheet

_CHANGES_SHARES = r"split|spin.?off|merger|name change|^conversion|stock div|reorg"


def _with_one_date(table: Sheet) -> Sheet:
    """Take the second day of "07/15/2024 as of 07/12/2024", but the first for a split: prices change on that one."""
    dates, actions = (HISTORY.find(table.names, role)[0] for role in ("date", "type"))
    booked = pc.replace_substring_regex(table.text(dates), " as of .*", "")
    effective = pc.replace_substring_regex(table.text(dates), ".* as of ", "")
    is_corporate_action = pc.match_substring_regex(table.text(actions), _CHANGES_SHARES, ignore_case=True)
    return table.with_column(dates, pc.if_else(is_corporate_action, booked, effective))


HISTORY = Layout(
    "Schwab",
    marks=("date action symbol feescomm amount",),
    columns={
        "date": "date",
        "type": "action",
        "ticker": "symbol",
        "shares": "quantity",
        "price": "price",
        "fee": "feescomm",
        "amount": "amount",
    },
    types=(
        ("buy", r"^(cancel )?buy\b|^reinvest shares|^reinvestment adj"),
        ("sell", r"^(cancel )?sell\b"),
        ("adjustment", rf"{_CHANGES_SHARES}|^adjustment|^assigned|^expired|exercise|redemption|liquidation"),
        ("tax", r"\btax\b|withhold|^nra withh"),
        ("fee", r"\bfees?\b"),
        ("interest", r"interest|^promotional award"),
        ("dividend", r"\bdiv(idend)?\b|cap gain|^cash in lieu|^return of capital"),
        (FLOW, r"^(wire|moneylink|journal|funds (received|paid)|misc (cash|credits)|stock plan activity)"),
        (FLOW, r"^(internal|security|bank) transfer|^(auto s1|schwab atm|visa purchase)"),
    ),
    net=True,
    currency="USD",
    date_order="month-first",
    newest_first=True,
    tidy=_with_one_date,
)
