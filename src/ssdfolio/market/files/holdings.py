"""Read what an account holds from a list of positions or a broker's statement."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from ssdfolio.arrays import Mask, Vector
from ssdfolio.market.files.lists import list_in, tickers_in
from ssdfolio.market.files.statements import TRADES
from ssdfolio.reader import words
from ssdfolio.reader.dates import date_in, is_date, read_dates
from ssdfolio.reader.formats import open_table
from ssdfolio.reader.header import span
from ssdfolio.reader.numbers import code_of_sign, decimal_mark, filled, is_currency, is_number, read_numbers
from ssdfolio.reader.sheet import HEAD_ROWS, Row, Sheet, matches
from ssdfolio.reader.tables import rows_with
from ssdfolio.reader.warning import warn_of
from ssdfolio.schemas.currencies import currency_code
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.reading import DETECT, ReadOptions

_ACTIONS = ("action", "type", "transaction", "activity", "activitytype", "transcode", "art", "typ")
_TRADE = r"(?i)^(buy|sell|bought|sold|kauf|verkauf|koop|verkoop|achat|vente|you (bought|sold).*)$"
_BEARS_ON_SHARES = r"quantity|qty|shares|units|^position$|lent|loan|borrow|pending|split|^mult"
_PRICES = ("markprice", "lastprice", "currentprice", "marketprice", *words.CLOSES, "shareprice", "price", "kurs")
_VALUES = (
    *("localvalue", "lokalewaarde", "marketvalue", "mktval", "currentvalue", "endingvalue", "positionvalue"),
    *("totalvalue", "value", "wert", "amount", "balance"),
)
_CASH = re.compile(r"(?i:^\$?cash\b|^\w{3}[ .]cash$|^pending activity|bankaccount$)|\*\*$")  # SPAXX** is a sweep fund
_CASH_ALONE = re.compile(r"(?i)\$?cash([ ._:-]+\(?\w{3}\)?)?|\w{3}[ .]cash|.*\*\*")
_DAY_OF_STATEMENT = re.compile(r"(?i)\bas of (.*)|^Statement,Data,Period,(?:.* - )?(.*)")


@dataclass(frozen=True)
class Holdings:
    """What a statement says of an account. All but the shares are empty where it does not say."""

    shares: dict[str, float]
    prices: dict[str, float] = field(default_factory=dict)
    currencies: dict[str, str] = field(default_factory=dict)  # of the prices
    cash: dict[str, float] = field(default_factory=dict)  # by currency, which is "" where it is not stated
    date: dt.date | None = None


def read_holdings(path: Path, options: ReadOptions = DETECT) -> dict[str, float]:
    """Return the shares held of each ticker. Lots add up, and a header alone is an empty account."""
    _, table = _open(path, options)
    _, shares = _positions(table, options)
    warn_of(table.findings)
    return shares


def read_statement(path: Path, options: ReadOptions = DETECT, stocks: Collection[str] = ()) -> Holdings:
    """Return the shares, with the prices, cash and date that the file has. CASH is money, unless among `stocks`."""
    sheet, table = _open(path, options)
    rows = table.rows(0, len(table))
    is_cash = np.array([_is_cash(row) and row[0] not in stocks for row in rows], dtype=bool)
    is_total = np.array(
        [row[0] in ("Total", "TOTAL") and is_cash.any() for row in rows], dtype=bool
    )  # has the cash too
    positions, shares = _positions(table.without(is_cash | is_total), options)
    prices, currencies = _prices(positions, options)
    cash = _ending_cash(sheet) or _cash(table.without(~is_cash), options)
    warn_of(table.findings)
    return Holdings(shares, prices, currencies, cash, _date(sheet, table, options))


def _open(path: Path, options: ReadOptions) -> tuple[Sheet, Sheet]:
    """Return the whole sheet, and its latest positions with the tickers in column 0 and the shares in column 1."""

    def locate(sheet: Sheet) -> tuple[Sheet, Sheet]:
        return sheet, list_in(sheet, {"shares": words.SHARES}, options, check=_refuse_trades)

    sheet, table = open_table(Path(path), options, locate, own_sheet=False)
    if reported := _dated(table, words.AS_OF):
        table = table.without(_labels(table) & ~filled(table.columns[reported[0]]))
        (days,) = read_dates(table, reported[:1], options)
        table.refuse(np.isnat(days), reported[0], "is not a date. Give the day on which this was held.")
        if (earlier := days < days.max()).any():
            table.report("warning", "several-dates", f"took the positions of {days.max()}, and left out earlier ones.")
            table = table.without(earlier)
    return sheet, table


def _refuse_trades(table: Sheet) -> None:
    actions = [column for column in words.find(table.names, _ACTIONS) if matches(table.text(column), _TRADE).any()]
    if telling := words.find(table.names, TRADES) or actions:
        raise InputError(
            f"{table.source} has the column {table.name(telling[0])}, so it lists trades, and not what is held. "
            "Export the positions instead, or give this file as an account's transactions."
        )


def _positions(table: Sheet, options: ReadOptions) -> tuple[Sheet, dict[str, float]]:
    """Return the rows that are positions, and their shares by ticker."""
    table = _without_unnamed_assets(table.without(_labels(table)))
    _check_lots(table)
    _report_unused(table)
    what = "a number of shares. Write it like 100 or 12.5."
    numbers = read_numbers(table, 1, decimal_mark(table, [1], options), what)
    shares = numbers.values
    table.refuse(~np.isfinite(shares) | numbers.percent, 1, f"is not {what}")
    if numbers.currencies is not None:
        table.refuse(filled(numbers.currencies), 1, f"is money, not {what}")
    table.refuse(shares < 0, 1, "is negative, but portfolios here are long only. Remove the short position.")
    for side in words.find(table.names, words.SIDE):
        table.refuse(matches(table.text(side), "(?i)^(short|sell)$"), side, "is no long holding. Remove the row.")
    if len(table) > 1 and _is_total(table.text(0)[-1].as_py()) and math.isclose(shares[-1], shares[:-1].sum()):
        table, shares = table.between(0, -1), shares[:-1]
    holdings: dict[str, float] = defaultdict(float)
    for ticker, lot in zip(tickers_in(table), shares.tolist(), strict=True):
        holdings[ticker] += lot
    return table, dict(holdings)


def _is_total(name: str) -> bool:
    return not name or words.fold(name) in words.TOTAL


def _labels(table: Sheet) -> Mask:
    """Flag what brokers put among the positions with no quantity: cash, totals, and the titles of groups."""

    def is_label(row: Row) -> bool:
        name = row[0]
        is_title = span(table.names) > 3 and not any(row[1:]) and bool(re.fullmatch(r"[A-Z][a-z]+|\w?[\d-]{8,}", name))
        return _is_total(name) or _is_cash(row) or is_title or (" " in name and not words.is_symbol(name))

    labels: Mask = np.array(list(map(is_label, table.rows(0, len(table)))), dtype=bool) & ~filled(table.columns[1])
    return labels


def _without_unnamed_assets(table: Sheet) -> Sheet:
    """Leave out what has a description but no symbol, such as a bill: no price in the data can be its."""
    described = np.zeros(len(table), dtype=bool)
    for column in words.find(table.names, ("investmentname", "description", "securitydescription", "product", "name")):
        described |= filled(table.columns[column]) & ~matches(table.text(column), "(?i)^total")
    unnamed = described & matches(table.text(0), "^(|null|-+)$")
    if unnamed.any():
        lines = listed([table.line(row) for row in np.flatnonzero(unnamed).tolist()])
        table.report(
            "warning", "no-symbol", f"left out {lines}, with no symbol. If a stock is among them, add its own."
        )
    return table.without(unnamed)


def _check_lots(table: Sheet) -> None:
    """Refuse rows of several dates that may be lots, which add up, or the account on different days."""
    known = _dated(table, words.ACQUIRED + words.AS_OF)
    if not (unclear := [column for column in _dated(table, words.DATE) if column not in known]):
        return
    name = table.name(unclear[0])
    if pc.count_distinct(table.text(0)).as_py() < len(table):
        raise InputError(
            f"{table.source} has several dates under {name}, so its rows may be lots, which add up, or the account on "
            'different days. Rename that column "acquired" or "as of". If they are trades, export the positions.'
        )
    message = f'took the dates under {name} for those of lots. If they are not, rename it "as of".'
    table.report("warning", "several-dates", message)


def _dated(table: Sheet, names: tuple[str, ...]) -> list[int]:
    """Return the columns of such a name that have more than one date."""
    found = [column for column in words.find(table.names, names) if column > 1]
    return [
        column
        for column in found
        if sum(is_date(cell) or cell.isdigit() for cell in pc.unique(table.text(column)).to_pylist()) > 1
    ]


def _report_unused(table: Sheet) -> None:
    unused = [
        table.name(column)
        for column in range(2, len(table.columns))
        if re.search(_BEARS_ON_SHARES, name := words.word(table.names[column]))
        and not re.search("price|value|cost", name)
        and not table.text(column).equals(table.text(1))
        and (filled(table.columns[column]) & ~rows_with(table, column, ["1" if name.startswith("mult") else "0"])).any()
    ]
    if unused:
        message = (
            f"took the shares from {table.name(1)}, and did not use {listed(unused)}. "
            "If another column has the number held, make it the only one named shares."
        )
        table.report("warning", "unused-column", message)
    for column in words.find(table.names, words.ACCOUNT)[:1]:
        if len(accounts := [cell for cell in pc.unique(table.text(column)).to_pylist() if cell]) > 1:
            message = f"added up the positions of {len(accounts)} accounts. Remove the rows of any that is not traded."
            table.report("warning", "several-accounts", message)


def _is_cash(row: Row) -> bool:
    """Tell cash by its name. With a quantity only a plain name counts, and without one the description too."""
    if row[0] and is_number(row[1]):
        return _CASH_ALONE.fullmatch(row[0]) is not None
    return any(map(_CASH.search, [row[0]] if row[0] else row[2:3]))


def _figures(table: Sheet, column: int, options: ReadOptions) -> Vector:
    """Return a column of money, with NaN for a word such as "unavailable"."""
    cells = table.text(column)
    table = table.with_column(column, pc.if_else([is_number(cell) for cell in cells.to_pylist()], cells, ""))
    return read_numbers(table, column, decimal_mark(table, [column], options), "an amount of money.").values


def _currency(table: Sheet, row: Row) -> str:
    """Return the code under a column of currencies, or else in the row's name or beside its value."""
    for column in words.find(table.names, ("currency", "currencyprimary", "ccy")):
        if stated := currency_code(code_of_sign(words.label(row[column]).rstrip("."))):
            return stated
    cells = [row[0] or row[2]] if _is_cash(row) else []
    cells += [row[column] for column in words.find(table.names, _VALUES) if column > 1]
    return next(filter(is_currency, re.findall(r"\b[A-Z]{3}\b", " ".join(cells))), "")


def _prices(table: Sheet, options: ReadOptions) -> tuple[dict[str, float], dict[str, str]]:
    """Return each ticker's price and its currency. Beside the date of a purchase, "price" is what the lot cost."""
    are_lots = words.find(table.names, words.ACQUIRED)
    columns = words.find(table.names, _PRICES[:-2] if are_lots else _PRICES)
    if not columns or not len(table):
        return {}, {}
    rows = zip(tickers_in(table), _figures(table, columns[0], options).tolist(), table.rows(0, len(table)), strict=True)
    priced = [(ticker, price, _currency(table, row)) for ticker, price, row in rows if price > 0]
    return {ticker: price for ticker, price, _ in priced}, {ticker: code for ticker, _, code in priced if code}


def _cash(table: Sheet, options: ReadOptions) -> dict[str, float]:
    """Add up rows of cash. The amount is the row's value, or else its quantity, or else its last number."""
    values = [column for column in words.find(table.names, _VALUES) if column > 1][:1]
    if values and not "".join(table.names[values[0] + 1 : values[0] + 2]):
        values.append(min(values[0] + 1, len(table.columns) - 1))  # DEGIRO puts the currency first
    cash: dict[str, float] = defaultdict(float)
    for place, row in enumerate(table.rows(0, len(table))):
        candidates = [*values, 1, *range(len(row) - 1, 1, -1)]
        for column in [column for column in candidates if is_number(row[column]) and "%" not in row[column]][:1]:
            cash[_currency(table, row)] += float(_figures(table.between(place, place + 1), column, options)[0])
    return dict(cash)


def _ending_cash(sheet: Sheet) -> dict[str, float]:
    """Return the cash in an activity statement of Interactive Brokers, whose summary repeats the currencies."""
    if len(sheet.columns) < 5 or sheet.names:
        return {}
    ending = sheet.without(~sheet.rows_equal_to(["Cash Report", "Data", "Ending Cash"]))
    ending = replace(ending, names=[""] * len(ending.columns))
    amounts = read_numbers(ending, 4, ".", "an amount of money.").values.tolist()
    cash = dict(zip(ending.top(3), amounts, strict=True))
    by_currency = {code: amount for code, amount in cash.items() if len(code) == len("USD")}
    return by_currency or ({"": amounts[0]} if amounts else {})


def _date(sheet: Sheet, table: Sheet, options: ReadOptions) -> dt.date | None:
    """Return the day of the positions, from a column of it or from a title."""
    texts = [cell for column in words.find(table.names, (*words.AS_OF, "date"))[:1] for cell in table.top(column)]
    if len(set(texts) - {""}) != 1:
        above = [
            row for row, line in zip(sheet.rows(0, HEAD_ROWS), sheet.lines, strict=False) if line not in table.lines
        ]
        titles = filter(None, (_DAY_OF_STATEMENT.search(",".join(row)) for row in above))
        texts = [title[1] or title[2] or "" for title in titles]
    return next(filter(None, (date_in(text, options) for text in texts)), None)
