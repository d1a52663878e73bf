"""Fidelity's history of an account. Its action is a sentence, which is told by its start."""

from dataclasses import replace

from ssdfolio.accounts.transactions.layout import FLOW, IGNORE, Layout, Transaction, or_zero
from ssdfolio.reader.sheet import Sheet


def _with_distributions_settled(row: Transaction, _: Sheet) -> list[Transaction]:
    """Settle the type of a distribution.

    A distribution is the new shares of a split, or else cash paid out of a retirement account.
    """
    is_shares = row.cells["type"].upper().startswith("DISTRIBUTION") and or_zero(row.shares)
    return [replace(row, type="adjustment") if is_shares else row]


HISTORY = Layout(
    "Fidelity",
    marks=("rundate action amount",),
    columns={
        "date": "rundate",
        "type": "action",
        "ticker": "symbol",
        "shares": "quantity",
        "price": "price",
        "fee": "commission fees",
        "amount": "amount",
        "currency": "currency",
    },
    types=(
        (IGNORE, r"^(purchase into|redemption from) core account"),
        ("buy", r"^(you bought|reinvestment|buy cancel)"),
        ("sell", r"^(you sold|redemption payout|sell cancel)"),
        (
            "adjustment",
            r"^(merger|reverse split|(stock )?split|spin.?off|name change|tender|expired|assigned|exercised)",
        ),
        ("tax", r"^(adj )?(foreign tax|non-resident tax|(fed|federal|state) tax)"),
        ("fee", r"^(adjust )?(fee|(advisor|advisory|account|adr|short term redemption) fee)"),
        ("interest", r"^(interest|muni (exempt|taxable) int|(margin|bank|credit) interest)"),
        ("dividend", r"^(dividend|(long|short)-term cap gain|return of capital|in lieu of)"),
        (FLOW, r"^(electronic funds|direct (deposit|debit)|check (received|paid)|transfer|wire transfer|journaled)"),
        (FLOW, r"^((cash|partic|co|employer) contr|contribution|rollover|deposit|withdrawal|bill payment)"),
        (FLOW, r"^((normal |early |partial )?distr|debit card|cash advance|conv(ersion)? to roth|roth conversion)"),
    ),
    net=True,
    currency="USD",
    date_order="month-first",
    newest_first=True,
    expand=_with_distributions_settled,
)
