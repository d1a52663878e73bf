"""Interactive Brokers' Flex queries, activity statements and transaction histories."""

import math
import re
from dataclasses import replace

import pyarrow.compute as pc

from ssdfolio.accounts.transactions.layout import FLOW, IGNORE, TRADE, Layout, Transaction, or_zero
from ssdfolio.accounts.transactions.plain import RowError
from ssdfolio.reader import words
from ssdfolio.reader.sheet import Row, Sheet, matches

_NAME = "Interactive Brokers"
_PAIR = re.compile(r"([A-Z]{3})\.([A-Z]{3})")
_ISIN = r"[A-Z]{2}[A-Z0-9]{9}\d"
_PAYER = re.compile(rf"([^(]{{1,20}}?) ?\((?:({_ISIN})|\d+)\)")  # KO(US1912161007) Cash Dividend ...
_CHANGED = re.compile(rf"\(([^(),]+), .*?(?:({_ISIN})|\w*)\)$")  # ... Split 2 for 1 (KO, COCA-COLA CO, US1912161007)
# Sections with dates and quantities that repeat other sections, or that move nothing yet.
_NO_TRANSACTIONS = re.compile(
    r"(?i)accrual|detail|summary|position|p/l|performance|exercise|commission|unsettled|pending"
    r"|lent|lend|loan|borrow|collateral|yield"
)
_CASH_TYPES = (
    ("tax", r"withholding|sales tax|^vat$"),
    ("dividend", r"dividend|^payment in lieu"),
    (FLOW, r"deposit|withdrawal"),
    ("interest", r"interest"),
    ("fee", r"^(other |advisor |broker )?fees?$|^commission adjustment"),
)


def _tidy(table: Sheet) -> Sheet:
    """Drop the records that open and close a Flex file's parts, and the time in 20230522;093000."""
    table = table.without(matches(table.text(0), "^(BO|EO)[FAS]$"))
    for column in words.find(table.names, ("datetime",)):
        table = table.with_column(column, pc.replace_substring_regex(table.text(column), r"(;|, )[\d:]+( \w+)?$", ""))
    return table


def _with_section_as_type(table: Sheet) -> Sheet:
    return replace(_tidy(table), names=["Section", *table.names[1:]])


def _base_currency(table: Sheet) -> str:
    cells = table.preamble
    return cells[cells.index("Base Currency") + 1] if "Base Currency" in cells[:-1] else ""


def _trade(row: Transaction, table: Sheet) -> list[Transaction]:
    """Return a trade with its costs, or the two sides of a currency exchange."""
    commission, fee_currency = -row.fee, row.cells.get("fee_currency", "")
    row.type, row.fee = row.type or TRADE, -or_zero(row.figures.get("tax", 0.0)) + 0.0
    if math.isnan(row.amount):
        by_price = row.shares * row.price * row.figures.get("multiplier", 1.0)
        row.amount = -row.figures.get("cost", by_price)
    asset_class = row.cells.get("asset_class", "").lower()
    if asset_class in ("fut", "futures", "cfd", "cfds"):
        row.amount = 0.0
        table.report("warning", "futures", "futures and CFDs settle daily, and the cash lacks their gains and losses.")
    pair = None if row.isin else _PAIR.fullmatch(row.ticker)
    if not pair and asset_class not in ("cash", "forex") and (row.ticker or "isin" not in row.cells):
        return row.with_fee(commission, fee_currency)
    # The commission on an exchange is in the account's own currency, which a heading like "Comm in EUR" names.
    headed = [name[-3:] for name in table.names if name.startswith("Comm in ")]
    fee_currency = fee_currency or "".join(headed) or _base_currency(table)
    bought = row.exchange_leg(row.shares, pair[1] if pair else _unnamed_currency(row, fee_currency, table))
    return [bought, *row.exchange_leg(row.amount, row.currency).with_fee(commission, fee_currency)]


def _unnamed_currency(row: Transaction, account_currency: str, table: Sheet) -> str:
    if account_currency in ("", row.currency):
        raise RowError("this is a currency exchange that names only one currency. Add Symbol to the Flex query.")
    message = f"took exchanges with no symbol to be of {account_currency}. To be sure, add Symbol to the Flex query."
    table.report("warning", "currency-exchange", message)
    return account_currency


def _payment(row: Transaction, _: Sheet) -> list[Transaction]:
    """Find the stock behind a payment. An activity statement names the stock that pays only in its description."""
    if not row.ticker and (payer := _PAYER.match(row.cells.get("description", ""))):
        row.ticker, row.isin = payer[1], payer[2] or ""
    return [row]


def _corporate_action(row: Transaction, _: Sheet) -> list[Transaction]:
    """Return a corporate action as an adjustment.

    The stock whose shares change closes the description. The old shares of a reverse split are called KO.OLD.
    """
    description = row.cells.get("description", "")
    if not row.ticker and (stock := _CHANGED.search(description) or _PAYER.match(description)):
        row.ticker, row.isin = stock[1], stock[2] or ""
    return [replace(row, type="adjustment", ticker=re.sub(r"^\d{14}|\.OLD$", "", row.ticker))]


def _transfer(row: Transaction, _: Sheet) -> list[Transaction]:
    if row.cells.get("direction", "").lower() == "out":
        row.shares = -abs(row.shares)
    value = abs(row.figures.get("value", math.nan))
    row.type, row.price = FLOW, value / abs(row.shares) if row.shares else math.nan
    return [row]


def _in_base_currency(row: Transaction, table: Sheet) -> list[Transaction]:
    """Put a row in the account's currency.

    A transaction history has every amount in the account's currency, but prices in the stock's.
    """
    row.currency = _base_currency(table)
    if row.type == "adjustment":  # the gain or loss on foreign cash
        return [row.exchange_leg(row.amount, row.currency)]
    row.fee = -row.fee + 0.0
    row.price = abs((row.amount + row.fee) / row.shares) if row.shares else math.nan
    return [row]


def _is_other_section(header: Row) -> bool:
    """Return whether a section can be left out. One that dates quantities may change the account, so it cannot."""
    has_dates = bool(words.find(header, ("date", "datetime", "reportdate", "tradedate")))
    may_move_shares = has_dates and bool(words.find(header, ("quantity", "qty", "datadiscriminator")))
    return header[1] == "Header" and (not may_move_shares or bool(_NO_TRANSACTIONS.search(header[0])))


_STOCK = {"ticker": "symbol", "isin": "isin", "currency": "currencyprimary currency", "description": "description"}
_LEVEL = {"level": "levelofdetail datadiscriminator"}

_TRADES = Layout(
    _NAME,
    columns={
        **_STOCK,
        **_LEVEL,
        "date": "tradedate datetime date reportdate",
        "type": "buysell",
        "asset_class": "assetclass assetcategory",
        "shares": "quantity",
        "price": "tradeprice tprice",
        "multiplier": "multiplier",
        "amount": "proceeds",
        "cost": "trademoney",
        "fee": "ibcommission commfee commtax comm",
        "fee_currency": "ibcommissioncurrency",
        "tax": "taxes",
    },
    numbers=("shares", "price", "multiplier", "amount", "cost", "fee", "tax"),
    types=(("buy", "^buy"), ("sell", "^sell")),
    date_order="month-first",
    levels=("execution", "order", "trade"),
    never_levels=("closedlot", "lot", "washsale", "symbolsummary", "assetsummary"),
    tidy=_tidy,
    expand=_trade,
)
_CONFIRMATIONS = replace(
    _TRADES,
    marks=("quantity price buysell currencyprimary",),
    columns={
        **_TRADES.columns,
        "price": "price",
        "cost": "amount",
        "fee": "commission",
        "fee_currency": "commissioncurrency",
        "tax": "tax",
    },
)
_FLEX_CASH = Layout(
    _NAME,
    marks=("type amount currencyprimary", "type amount ctrn"),
    columns={**_STOCK, **_LEVEL, "date": "datetime date settledate reportdate", "type": "type", "amount": "amount"},
    types=_CASH_TYPES,
    date_order="month-first",
    levels=("detail", "summary"),
    tidy=_tidy,
)
_SECTION_OF_CASH = replace(
    _FLEX_CASH,
    marks=tuple(f"header description amount {date}" for date in ("date", "settledate", "datetime")),
    columns={**_FLEX_CASH.columns, "type": "section"},
    tidy=_with_section_as_type,
    expand=_payment,
)
_CORPORATE_ACTIONS = replace(
    _FLEX_CASH,
    marks=("corporateactions header quantity", "currencyprimary actiondescription quantity"),
    # The time is the evening before the prices change, so the report's date is the better one.
    columns={**_STOCK, **_LEVEL, "date": "reportdate datetime", "shares": "quantity", "amount": "proceeds"},
    never_levels=("closedlot",),
    expand=_corporate_action,
)
_TRANSFERS = replace(
    _FLEX_CASH,
    marks=("transfers header direction", "currencyprimary direction transfercompany"),
    columns={
        **_STOCK,
        "date": "date datetime reportdate",
        "direction": "direction",
        "shares": "qty quantity",
        "value": "marketvalue positionamount",
        "amount": "cashamount cashtransfer",
    },
    numbers=("shares", "value", "amount"),
    expand=_transfer,
)
_GRANTS = Layout(
    _NAME,
    marks=("awarddate vestingdate quantity",),
    columns={
        **_STOCK,
        "date": "reportdate",
        "type": "activitydescription description",
        "shares": "quantity",
        "price": "price",
    },
    # The shares are in the account from their grant, so their vesting changes nothing.
    types=((IGNORE, "^stock award vesting"), (FLOW, "^stock award (grant|return|withholding)")),
    currency="USD",  # the awards are the broker's own stock
    date_order="month-first",
    tidy=_tidy,
)
_HISTORY = Layout(
    _NAME,
    marks=("transactionhistory header transactiontype",),
    columns={
        "date": "date",
        "type": "transactiontype",
        "ticker": "symbol",
        "shares": "quantity",
        "amount": "netamount",
        "fee": "commission",
    },
    types=(("buy", "^buy"), ("sell", "^sell"), ("adjustment", "^adjustment|^forex trade component"), *_CASH_TYPES),
    net=True,
    newest_first=True,
    expand=_in_base_currency,
)
# A Flex query's positions, cash balances, exchange rates, accrued dividends and interest, values and securities.
_FLEX_SUMMARIES = (
    "currencyprimary markprice",
    "currencyprimary endingcash",
    "fromcurrency tocurrency rate",
    "exdate paydate grossrate",
    "startingaccrualbalance",
    "reportdate totallong",
    "secu conid",
)

LAYOUTS = (
    Layout(_NAME, {}, ("transactionfees header", "commissiondetails header")),  # a trade's Comm/Fee includes these
    _HISTORY,
    _CORPORATE_ACTIONS,
    _TRANSFERS,
    _GRANTS,
    replace(_TRADES, marks=("trades header quantity", "datadiscriminator quantity tprice")),
    replace(_TRADES, marks=tuple(f"quantity tradeprice {mark}" for mark in ("currencyprimary", "ibcommission"))),
    _CONFIRMATIONS,
    _FLEX_CASH,  # before a statement's sections, since a Flex header may begin with HEADER too
    _SECTION_OF_CASH,
    Layout(_NAME, {}, recognise=_is_other_section),  # balances and summaries
    Layout(_NAME, {}, _FLEX_SUMMARIES),
)
