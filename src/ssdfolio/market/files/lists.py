"""The small files beside the prices: splits, delistings, membership, groups, holdings and risk-free rates."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ssdfolio.arrays import Vector
from ssdfolio.market.files.panel import read_panel
from ssdfolio.market.files.snapshots import current_positions, periods_of_snapshots
from ssdfolio.market.files.statements import STATEMENTS, TRADES
from ssdfolio.market.files.vendors import Vendor, recognise
from ssdfolio.market.frequency import MONTHLY, frequency_of
from ssdfolio.reader import words
from ssdfolio.reader.dates import read_dates
from ssdfolio.reader.formats import NoTableError, open_table
from ssdfolio.reader.header import dated_table
from ssdfolio.reader.named import named_table, refuse_unnamed_dates
from ssdfolio.reader.numbers import decimal_mark, filled, holds_text, read_numbers
from ssdfolio.reader.ratios import read_ratios
from ssdfolio.reader.sheet import Sheet, matches
from ssdfolio.reader.tables import rows_with
from ssdfolio.reader.warning import warn_of
from ssdfolio.reader.words import Field
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.reading import ReadOptions

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

_DETECT = ReadOptions()
_SNAPSHOT = words.AS_OF + words.DAY + ("month",)
_STILL_A_MEMBER = r"(?i)^(present|current|now|today|ongoing|active|open|heute)$"
_FRED_PERCENT = r"(DGS|GS|DTB)\d+(MO|M|WK|YR)?|TB\dMS|DFF|EFFR|FEDFUNDS|SOFR"
# Policy rates have stayed between -0.75% and, outside hyperinflations, about 50%.
_LOWEST_FRACTION, _HIGHEST_FRACTION = -0.05, 0.6


def read_splits(path: Path, options: ReadOptions = _DETECT) -> pd.DataFrame:
    """Columns ticker, date and ratio (new shares for one old), by ticker and date."""
    table = _open(path, options, {"date": words.SPLIT_DATE, "ratio": words.RATIO})
    (days,) = read_dates(table, [1], options)
    table.refuse(np.isnat(days), 1, "is not a date. Give the first day of trading at the new price.")
    ratios = read_ratios(table, 2, decimal_mark(table, [2], options))
    table.refuse(~(np.isfinite(ratios) & (ratios > 0)), 2, "is not a split ratio. Write it like 2, 2:1 or 1:10.")
    tickers = _tickers(table)
    _agreed(table, [f"{ticker} on {day}" for ticker, day in zip(tickers, days, strict=True)], ratios.tolist())
    warn_of(table.findings)
    return _frame(tickers, date=days.astype("datetime64[us]"), ratio=ratios)


def read_delistings(path: Path, options: ReadOptions = _DETECT) -> pd.DataFrame:
    """Columns ticker, date and return (simple, as a fraction), a row a stock."""
    table = _open(path, options, {"date": words.DELISTING_DATE, "return": words.DELISTING_RETURN})
    (days,) = read_dates(table, [1], options)
    table.refuse(np.isnat(days), 1, "is not a date. Give the day on which the holders got the return.")
    what = "a return. Write it like -0.3 or -30%, or remove the row if it is not known."
    returns = read_numbers(table, 2, decimal_mark(table, [2], options), what).values
    table.refuse(~np.isfinite(returns), 2, f"is not {what}")
    table.refuse(returns < -1, 2, "loses more than everything. Write it like -0.3 or -30%; -1 is a total loss.")
    tickers = _tickers(table)
    _agreed(table, tickers, [f"{one:g} on {day}" for one, day in zip(returns, days, strict=True)])
    warn_of(table.findings)
    return _frame(tickers, **{"date": days.astype("datetime64[us]"), "return": returns})


def read_membership(path: Path, options: ReadOptions = _DETECT) -> pd.DataFrame:
    """Columns ticker, start and end, a row a membership period. NaT leaves that side open.

    The file lists such periods, or all the members on each of some dates.
    """
    try:
        table, snapshots = _open(path, options, {"start": words.START, "end": words.END}, optional="end"), False
    except NoTableError as no_periods:
        try:
            table, snapshots = _open(path, options, {"ticker": words.TICKER + words.MEMBERS, "date": _SNAPSHOT}), True
        except NoTableError:
            raise no_periods from None
    if not len(table):
        raise InputError(f"{table.source} lists no members. Add a row for each: ticker, start, end.")
    for column in words.find(table.names, ("gvkeyx", "indno")):
        message = f"is another index than the {table.top(column, 1)[0]} of the first row. Export the members of one."
        table.refuse(~rows_with(table, column, table.top(column, 1)), column, message)
    if snapshots:
        (days,) = read_dates(table, [1], options, months="last")
        tickers, start, end = periods_of_snapshots(table, days)
        return _frame(tickers, start=start.astype("datetime64[us]"), end=end.astype("datetime64[us]"))
    if not table.names[2]:
        refuse_unnamed_dates(table, "end", 3)
    ends = pc.replace_substring_regex(table.text(2), _STILL_A_MEMBER, "")
    table = table.with_column(2, ends)
    start, end = read_dates(table, [1, 2], options).astype("datetime64[us]")
    table.refuse(end < start, 2, "is before the start. Correct one of the two.")
    warn_of(table.findings)
    return _frame(_tickers(table), start=start, end=end)


def read_groups(path: Path, options: ReadOptions = _DETECT) -> dict[str, str]:
    """The group, such as the sector, of each ticker."""
    table = _open(path, options, {"group": words.GROUP})
    if not len(table):
        raise InputError(f"{table.source} lists no groups. Add a row for each ticker: ticker, group.")
    spellings: dict[str, str] = {}  # "Energy" and "energy" must share one cap
    groups = [spellings.setdefault(name.casefold(), name) for name in map(words.label, table.text(1).to_pylist())]
    table.refuse(np.array([not group for group in groups]), 1, "is not a group. Name one, or remove the row.")
    warn_of(table.findings)
    return _agreed(table, _tickers(table), groups)


def read_holdings(path: Path, options: ReadOptions = _DETECT) -> dict[str, float]:
    """The shares held of each ticker. Lots add up, and a header alone is an empty account."""
    table = _open(path, options, {"shares": words.SHARES})
    labels = np.array([_is_label(name) for name in table.text(0).to_pylist()], dtype=bool)
    table = current_positions(table.without(labels & ~filled(table.columns[1])), options)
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
    holdings: dict[str, float] = {}
    for ticker, lot in zip(_tickers(table), shares.tolist(), strict=True):
        holdings[ticker] = holdings.get(ticker, 0.0) + lot
    warn_of(table.findings)
    return holdings


def read_rates(path: Path, options: ReadOptions = _DETECT) -> pd.Series:
    """Yearly risk-free rates as fractions, by ascending date. `options.return_unit` says what the file holds."""
    date = {role: name for role, name in options.columns.items() if role == "date"}
    plain = options.model_copy(update={"columns": date, "table": None, "input": None})  # the rest is the prices'
    table = open_table(Path(path), options, lambda sheet: dated_table(sheet, plain), own_sheet=False)
    vendor = recognise(table)
    if len(table.titles) > 1 and not vendor.first_table:
        raise InputError(f"{table.source} holds several tables. Save the one with the rates as a file of its own.")
    if vendor.wide_returns and words.find(table.names, ("rf",)):
        return _factor_file_rates(table, vendor, plain)
    column = _rate_column(table)
    table = table.without(~filled(table.columns[column]))
    (days,) = read_dates(table, [0], options, months="first")
    table.refuse(np.isnat(days), 0, "is no date, but the row has a rate. Add its date, or remove the row.")
    what = "a rate. Leave the cell empty if there was none."
    numbers = read_numbers(table, column, decimal_mark(table, [column], options), what)
    table.refuse(~np.isfinite(numbers.values), column, f"is not {what}")
    in_percent = not numbers.percent and _in_percent(table, column, numbers.values, options)
    rates = numbers.values / 100 if in_percent else numbers.values
    table.refuse(np.abs(rates) > 1, column, "would be over 100% a year. Correct it, or check risk_free_unit.")
    warn_of(table.findings)
    by_day = _agreed(table, days.tolist(), rates.tolist())
    index = pd.DatetimeIndex(list(by_day), name="date").as_unit("us")
    return pd.Series(list(by_day.values()), index, name="rate").sort_index()


def _factor_file_rates(table: Sheet, vendor: Vendor, options: ReadOptions) -> pd.Series:
    """RF beside the factors is what a bill earned in that day, week or month, and no yearly rate."""
    returns = read_panel(table, vendor, options).fields[Field.RETURN]
    rates = returns.iloc[:, words.find(list(returns), ("rf",))[0]].dropna().rename("rate")
    if rates.empty:
        raise InputError(f"{table.source} has no rates under RF. Export it again.")
    frequency = frequency_of(returns.index)
    if frequency is MONTHLY:  # in force from the month's first day
        rates.index = rates.index.to_period("M").to_timestamp().as_unit("us")
    return rates * frequency.periods_per_year


def _open(
    path: Path, options: ReadOptions, wanted: Mapping[str, tuple[str, ...]], optional: str | None = None
) -> Sheet:
    chosen = [words.word(options.columns["ticker"])] if "ticker" in options.columns else []
    columns = {"ticker": words.TICKER, **wanted}
    columns["ticker"] = (*chosen, *columns["ticker"])
    return open_table(
        Path(path),
        options,
        lambda sheet: named_table(sheet, columns, [optional or ""], statements=STATEMENTS, avoided=TRADES),
        own_sheet=False,
    )


def _tickers(table: Sheet) -> list[str]:
    tickers = [words.label(cell) for cell in table.text(0).to_pylist()]
    table.refuse(np.array([not ticker for ticker in tickers]), 0, "is not a ticker. Add it, or remove the row.")
    known = set(tickers)
    lower = np.array([ticker.islower() and ticker.upper() in known for ticker in tickers])
    table.refuse(lower, 0, "is also here in capitals. Spell each ticker one way.")
    return tickers


def _frame(tickers: list[str], **columns: object) -> pd.DataFrame:
    frame = pd.DataFrame({"ticker": pd.array(tickers, dtype="str"), **columns}).drop_duplicates()
    return frame.sort_values(list(frame.columns[:2]), na_position="first", ignore_index=True)


def _agreed(table: Sheet, keys: Sequence[Key], values: Sequence[Value]) -> dict[Key, Value]:
    """The value of each key; rows that repeat a key must agree."""
    found: dict[Key, Value] = {}
    for row, (key, value) in enumerate(zip(keys, values, strict=True)):
        if found.setdefault(key, value) != value:
            raise InputError(
                f"{table.where(keys.index(key))} and {table.line(row)}: {key} is given twice, "
                f"as {found[key]} and {value}. Keep one row."
            )
    return found


def _is_total(name: str) -> bool:
    return not name or words.fold(name) in words.TOTAL


def _is_label(name: str) -> bool:
    """What brokers put among the symbols: "Cash & Cash Investments", "Account Total", a sweep fund's "SPAXX**"."""
    return _is_total(name) or name == "Cash" or name.endswith("**") or (" " in name and not words.is_symbol(name))


def _rate_column(table: Sheet) -> int:
    numeric = [
        column for column, cells in enumerate(table.columns) if column and filled(cells).any() and not holds_text(cells)
    ]
    if not numeric:
        raise InputError(f"{table.source} has no rates. Give rows of a date and a yearly rate.")
    named = [column for column in words.find(table.names, words.RATE) if column in numeric]
    if not named and len(numeric) > 1:
        names = listed([table.name(column) for column in numeric])
        raise InputError(f"{table.source} has several columns of numbers: {names}. Name the one to use rate.")
    return (named or numeric)[0]


def _in_percent(table: Sheet, column: int, rates: Vector, options: ReadOptions) -> bool:
    if options.return_unit:
        return options.return_unit == "percent"
    name = table.names[column]
    if re.search("%|percent|prozent", name, re.IGNORECASE) or re.fullmatch(_FRED_PERCENT, name):
        return True
    # The upper quartile, so that one mistake among fractions is refused and does not rescale all the rest.
    if np.quantile(rates, 0.75) > _HIGHEST_FRACTION or np.quantile(rates, 0.25) < _LOWEST_FRACTION:
        return True
    if not rates.any():
        return False
    # Small rates prove nothing: 0.0525 is a fraction in 2023, and in 2021 it is SONIA in percent.
    largest = rates[np.abs(rates).argmax()]
    raise InputError(
        f"{table.source}: a rate of {largest:g} may be {largest:g}% or {100 * largest:g}% a year. "
        'Set the study key risk_free_unit to "percent" or "fraction". A rate for one day or month must first be made '
        "yearly, unless it is the RF in a whole file of French's factors."
    )
