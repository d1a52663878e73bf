"""The small files beside the prices: splits, delistings, membership and groups."""

from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ssdfolio.market.files.snapshots import periods_of_snapshots
from ssdfolio.market.files.statements import STATEMENTS, TRADES
from ssdfolio.reader import words
from ssdfolio.reader.dates import read_dates
from ssdfolio.reader.formats import NoTableError, open_table
from ssdfolio.reader.named import Wanted, named_table, refuse_unnamed_dates
from ssdfolio.reader.numbers import decimal_mark, read_numbers
from ssdfolio.reader.ratios import read_ratios
from ssdfolio.reader.sheet import Sheet
from ssdfolio.reader.tables import rows_with
from ssdfolio.reader.warning import warn_of
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.reading import DETECT, ReadOptions

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

_SNAPSHOT = words.AS_OF + words.DAY + ("month",)
_STILL_A_MEMBER = r"(?i)^(present|current|now|today|ongoing|active|open|heute)$"


def read_splits(path: Path, options: ReadOptions = DETECT) -> pd.DataFrame:
    """Return columns ticker, date and ratio (new shares for one old), by ticker and date."""
    table = _open(path, options, {"date": words.SPLIT_DATE, "ratio": words.RATIO})
    (days,) = read_dates(table, [1], options)
    table.refuse(np.isnat(days), 1, "is not a date. Give the first day of trading at the new price.")
    ratios = read_ratios(table, 2, decimal_mark(table, [2], options))
    table.refuse(~(np.isfinite(ratios) & (ratios > 0)), 2, "is not a split ratio. Write it like 2, 2:1 or 1:10.")
    tickers = tickers_in(table)
    agreed(table, [f"{ticker} on {day}" for ticker, day in zip(tickers, days, strict=True)], ratios.tolist())
    warn_of(table.findings)
    return _frame(tickers, date=days.astype("datetime64[us]"), ratio=ratios)


def read_delistings(path: Path, options: ReadOptions = DETECT) -> pd.DataFrame:
    """Return columns ticker, date and return (simple, as a fraction), a row a stock."""
    table = _open(path, options, {"date": words.DELISTING_DATE, "return": words.DELISTING_RETURN})
    (days,) = read_dates(table, [1], options)
    table.refuse(np.isnat(days), 1, "is not a date. Give the day on which the holders got the return.")
    what = "a return. Write it like -0.3 or -30%, or remove the row if it is not known."
    returns = read_numbers(table, 2, decimal_mark(table, [2], options), what).values
    table.refuse(~np.isfinite(returns), 2, f"is not {what}")
    table.refuse(returns < -1, 2, "loses more than everything. Write it like -0.3 or -30%; -1 is a total loss.")
    tickers = tickers_in(table)
    agreed(table, tickers, [f"{last:g} on {day}" for last, day in zip(returns, days, strict=True)])
    warn_of(table.findings)
    return _frame(tickers, **{"date": days.astype("datetime64[us]"), "return": returns})


def read_membership(path: Path, options: ReadOptions = DETECT) -> pd.DataFrame:
    """Return columns ticker, start and end, a row a membership period. NaT leaves that side open.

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
    for column in words.find(table.names, ("indexname", "indexcode", "indexid")):
        if len(indices := sorted(set(table.top(column, len(table))) - {""})) > 1:
            table.report(
                "warning", "several-indices", f"took the members of {listed(indices)} together. Keep one index."
            )
    if snapshots:
        (days,) = read_dates(table, [1], options, months="last")
        tickers, start, end = periods_of_snapshots(table, days)
        warn_of(table.findings)
        return _frame(tickers, start=start.astype("datetime64[us]"), end=end.astype("datetime64[us]"))
    if not table.names[2]:
        refuse_unnamed_dates(table, "end", 3)
    ends = pc.replace_substring_regex(table.text(2), _STILL_A_MEMBER, "")
    table = table.with_column(2, ends)
    start, end = read_dates(table, [1, 2], options).astype("datetime64[us]")
    table.refuse(end < start, 2, "is before the start. Correct one of the two.")
    warn_of(table.findings)
    return _frame(tickers_in(table), start=start, end=end)


def read_groups(path: Path, options: ReadOptions = DETECT) -> dict[str, str]:
    """Return the group, such as the sector, of each ticker."""
    table = _open(path, options, {"group": words.GROUP})
    if not len(table):
        raise InputError(f"{table.source} lists no groups. Add a row for each ticker: ticker, group.")
    spellings: dict[str, str] = {}  # "Energy" and "energy." must share one cap
    names = map(words.label, table.text(1).to_pylist())
    groups = [spellings.setdefault(name.casefold().rstrip("."), name) for name in names]
    table.refuse(np.array([not group for group in groups]), 1, "is not a group. Name one, or remove the row.")
    warn_of(table.findings)
    return agreed(table, tickers_in(table), groups)


def list_in(
    sheet: Sheet,
    wanted: Wanted,
    options: ReadOptions,
    optional: str = "",
    check: Callable[[Sheet], None] | None = None,
) -> Sheet:
    """Return the sheet's list, with its tickers in column 0 and the wanted columns next."""
    chosen = [words.word(options.columns["ticker"])] if "ticker" in options.columns else []
    columns = {"ticker": words.TICKER, **wanted}
    columns["ticker"] = (*chosen, *columns["ticker"])
    return named_table(sheet, columns, [optional], statements=STATEMENTS, avoided=TRADES, check=check)


def _open(path: Path, options: ReadOptions, wanted: Wanted, optional: str = "") -> Sheet:
    return open_table(Path(path), options, lambda sheet: list_in(sheet, wanted, options, optional), own_sheet=False)


def tickers_in(table: Sheet) -> list[str]:
    tickers = [words.label(cell) for cell in table.text(0).to_pylist()]
    table.refuse(np.array([not ticker for ticker in tickers]), 0, "is not a ticker. Add it, or remove the row.")
    known = set(tickers)
    lower = np.array([ticker.islower() and ticker.upper() in known for ticker in tickers])
    table.refuse(lower, 0, "is also here in capitals. Spell each ticker one way.")
    return tickers


def _frame(tickers: list[str], **columns: object) -> pd.DataFrame:
    frame = pd.DataFrame({"ticker": pd.array(tickers, dtype="str"), **columns}).drop_duplicates()
    return frame.sort_values(list(frame.columns[:2]), na_position="first", ignore_index=True)


def agreed(table: Sheet, keys: Sequence[Key], values: Sequence[Value]) -> dict[Key, Value]:
    """Return the value of each key; rows that repeat a key must agree."""
    found: dict[Key, Value] = {}
    for row, (key, value) in enumerate(zip(keys, values, strict=True)):
        if found.setdefault(key, value) != value:
            raise InputError(
                f"{table.where(keys.index(key))} and {table.line(row)}: {key} is given twice, "
                f"as {found[key]} and {value}. Keep one row."
            )
    return found
