"""Bring the rows of any layout into the plain form, where the type gives the sign."""

import math
import re
from functools import cache

from ssdfolio.accounts.transactions.layout import (
    CASH_SIGNS,
    FLOW,
    IGNORE,
    SHARE_SIGNS,
    TRADE,
    Layout,
    Transaction,
    or_zero,
)
from ssdfolio.reader.numbers import code_of_sign
from ssdfolio.reader.sheet import Sheet
from ssdfolio.schemas.currencies import currency_code, whole_currency
from ssdfolio.schemas.errors import InputError, shortened
from ssdfolio.schemas.reading import TRANSACTION_TYPES

_TRADES = ("buy", "sell")
_CANCELLED = re.compile(r"(?i)^(\w+ )?cancel")
_HALF_A_CENT = 0.0051
_ROUNDED_PRICE = 0.02  # how far shares × price may be from the amount, where the price is a rounded average
_DECIMALS = 8  # drops the noise of adding a fee, so that two downloads of one row stay equal


class RowError(Exception):
    """What is wrong with a row, and the remedy. The caller adds the file and the line."""


def in_plain_form(rows: list[Transaction], table: Sheet, layout: Layout) -> list[Transaction]:
    """Return the transactions that the parsed rows of a table hold, oldest first."""
    type_of = cache(layout.type_of)
    by_row: list[list[Transaction]] = []
    for place, row in enumerate(rows):
        try:
            row.type = type_of(row.cells.get("type", "")) or ""
            if row.type != IGNORE:
                parts = layout.expand(row, table) if layout.expand else [row]
                by_row.append([part for part in parts if _convert(part, table, layout)])
        except RowError as error:
            raise InputError(f"{table.where(place)}: {error}") from None
    if rows and (rows[0].date > rows[-1].date or (rows[0].date == rows[-1].date and layout.newest_first)):
        by_row.reverse()
    return [part for parts in by_row for part in parts]


def _convert(row: Transaction, table: Sheet, layout: Layout) -> bool:
    """Give a row the figures of the plain form, in place. Return whether it changes the account."""
    if not row.type:
        raise RowError(
            f'"{shortened(row.cells.get("type", ""))}" is not a known kind of transaction. Say which it is with '
            f"transaction_types: {', '.join(TRANSACTION_TYPES)}, or ignore."
        )
    if layout.is_brokers and not (or_zero(row.shares) or or_zero(row.amount) or row.fee or row.type in _TRADES):
        return False
    if layout.net:
        row.amount = round(row.amount + row.fee, _DECIMALS)
    if layout.signed:
        _settle_type(row)
        _take_signs_from_type(row)
    _check_figures(row)
    if row.type in _TRADES and not layout.is_brokers:
        _check_amount(row, table)
    _settle_currency(row)
    return True


def _settle_type(row: Transaction) -> None:
    """Decide by the signs what a broker's word leaves open."""
    if row.type in (TRADE, *_TRADES) and row.shares == 0 and row.amount:  # a fraction too small to be shown
        row.type = "adjustment"
    elif row.type == TRADE:
        row.type = "sell" if row.shares < 0 else "buy"
    elif row.type == FLOW and or_zero(row.shares) and row.ticker:
        row.type = "transfer-out" if row.shares < 0 else "transfer-in"
    elif row.type == FLOW:
        row.type, row.ticker = "withdrawal" if row.amount < 0 else "deposit", ""


def _take_signs_from_type(row: Transaction) -> None:
    """Turn changes to the account into figures that are positive unless the row reverses its type."""
    if row.type in _TRADES:
        # Some brokers give a sale positive shares, so only its amount can show that it was undone.
        undone = row.shares < 0 if row.type == "buy" else row.shares > 0 > row.amount
        sign = -1 if undone or _CANCELLED.match(row.cells.get("type", "")) else 1
        row.shares, row.amount = sign * abs(row.shares), sign * abs(row.amount)
        return
    if row.type not in SHARE_SIGNS or not row.shares:
        row.shares = row.price = math.nan
    if row.shares * row.amount > 0:  # no account gets both shares and cash for nothing, so this is their value
        row.price, row.amount = row.amount / row.shares if math.isnan(row.price) else row.price, math.nan
    row.shares = abs(row.shares) if row.type == "transfer-out" else row.shares
    row.amount = CASH_SIGNS[row.type] * row.amount + 0.0  # adding 0.0 turns -0.0 into 0.0


def _check_figures(row: Transaction) -> None:
    has_shares, has_amount = bool(or_zero(row.shares)), not math.isnan(row.amount)
    has_value = has_amount or not math.isnan(row.shares * row.price)
    if row.price < 0:
        raise RowError("the price is negative. To reverse a trade, make its shares negative.")
    if row.type in SHARE_SIGNS and has_shares and not row.ticker:
        raise RowError(f"this {row.type} has shares but no ticker. Add the ticker.")
    if row.type in _TRADES:
        if not has_shares:
            raise RowError(f"this {row.type} has no shares. Add their number.")
        if not has_value:
            raise RowError(f"this {row.type} has neither a price nor an amount. Add one.")
    elif row.type in SHARE_SIGNS:
        needs_shares = row.type != "adjustment" and row.ticker
        if not has_shares and (needs_shares or not has_amount):
            raise RowError(f"this {row.type} has no shares. Add their number, or for cash an amount and no ticker.")
    elif row.type in ("deposit", "withdrawal") and has_shares and row.ticker:
        raise RowError(f"this {row.type} has shares. Call it transfer-in or transfer-out, or give only an amount.")
    elif not has_value and not (row.type == "fee" and row.fee):
        raise RowError(f"this {row.type} has no amount. Add it.")


def _check_amount(row: Transaction, table: Sheet) -> None:
    """Compare a trade's amount with shares × price. One that plainly has the fee in it loses the fee."""
    if row.shares * row.amount < 0:
        raise RowError(
            f"the shares and the amount of this {row.type} differ in sign. Make both positive, since the type gives "
            'the sign. If the amounts are changes in cash, set transaction_signs = "signed".'
        )
    gross = row.shares * row.price
    without_fee = row.amount + CASH_SIGNS[row.type] * row.fee
    if abs(without_fee - gross) < min(abs(row.amount - gross), abs(row.fee) / 4):
        row.amount = round(without_fee, _DECIMALS)
    elif abs(row.amount - gross) > _ROUNDED_PRICE * abs(gross) + _HALF_A_CENT:
        message = "the amount is not shares × price, and the amount was used. Check both, and their currency."
        if not any(finding.check == "amount" for finding in table.findings):
            table.report("warning", "amount", f"from line {row.line} on, there are trades where {message}")


def _settle_currency(row: Transaction) -> None:
    """Spell the currency as its code, and count pence as pounds."""
    if not row.currency:
        return
    if not (unit := currency_code(code_of_sign(row.currency))):
        raise RowError(f'"{shortened(row.currency)}" is not a currency. Write its code, such as USD.')
    row.currency = whole_currency(unit)
    if unit != row.currency:
        row.price, row.amount, row.fee = row.price / 100, row.amount / 100, row.fee / 100
