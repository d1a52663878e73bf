"""Lists that are given anew on each of several dates: an index's members, and an account's positions."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ssdfolio.market.files.statements import TRADES
from ssdfolio.reader import words
from ssdfolio.reader.dates import NO_DAY, is_date, read_dates
from ssdfolio.reader.days import Days
from ssdfolio.reader.numbers import filled
from ssdfolio.reader.sheet import Sheet, distinct, matches
from ssdfolio.reader.tables import rows_with
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.reading import ReadOptions

_CHANGE = r"(?i)^(add(ed|ition)?|remov(ed?|al)|delet(ed?|ion)|drop(ped)?|join(er|ed)|leaver)$"
_BEARS_ON_SHARES = r"quantity|qty|shares|units|^position$|lent|loan|borrow|pending|split|^mult"


def periods_of_snapshots(table: Sheet, days: Days) -> tuple[list[str], Days, Days]:
    """Tickers, starts and ends. A list holds from its date to the day before the next, and the last one stays.

    Column 0 has one ticker, or a list of them.
    """
    table.refuse(np.isnat(days), 1, "is not a date. Give the day from which this list holds.")
    table.refuse(np.array([not cell for cell in table.text(0).to_pylist()]), 0, "names no member. Remove the row.")
    remedy = "Give the columns ticker, start and end, or list all the members on each date."
    for column in range(2, len(table.columns)):
        if matches(table.text(column), _CHANGE).all() or words.find([table.names[column]], words.END):
            raise InputError(f"{table.source} lists changes, under {table.name(column)}, and not members. {remedy}")
    cells, codes = distinct(table.text(0))
    lists = [[name for part in re.split(r"[,;|]", cell) if (name := _member(part))] for cell in cells.to_pylist()]
    dates, places = np.unique(days, return_inverse=True)
    rows = pd.DataFrame({"ticker": pd.Series(lists).to_numpy()[codes], "place": places}).explode("ticker").dropna()
    rows = rows.drop_duplicates().sort_values(["ticker", "place"])
    if len(dates) > 1 and rows["ticker"].is_unique:
        raise InputError(f"{table.source} has no ticker on two dates, so these are not lists of members. {remedy}")
    runs = ((rows["ticker"] != rows["ticker"].shift()) | (rows["place"].diff() != 1)).cumsum().to_numpy()
    periods = rows.groupby(runs).agg(ticker=("ticker", "first"), first=("place", "min"), last=("place", "max"))
    ends = np.append(dates[1:] - np.timedelta64(1, "D"), NO_DAY)
    return periods["ticker"].tolist(), dates[periods["first"]], ends[periods["last"]]


def _member(part: str) -> str:
    return words.label(part.strip(" []{}'\""))  # Python writes a list as ['A', 'B']


def current_positions(table: Sheet, options: ReadOptions) -> Sheet:
    """The rows that add up to what is held now. Column 0 has the tickers, and column 1 the shares."""
    if trades := words.find(table.names, TRADES):
        raise InputError(
            f"{table.source} has the column {table.name(trades[0])}, so it lists trades. Export the positions instead."
        )
    if reported := _dated(table, words.AS_OF):
        (days,) = read_dates(table, reported[:1], options)
        table.refuse(np.isnat(days), reported[0], "is not a date. Give the day on which this was held.")
        if (earlier := days < days.max()).any():
            table.report("warning", "several-dates", f"took the positions of {days.max()}, and left out earlier ones.")
            table = table.without(earlier)
    elif unclear := [column for column in _dated(table, words.DATE) if column not in _dated(table, words.ACQUIRED)]:
        if pc.count_distinct(table.text(0)).as_py() < len(table):
            raise InputError(
                f"{table.source} has several dates under {table.name(unclear[0])}, so its rows may be lots, which add "
                'up, or the account on different days. Rename that column "acquired" or "as of".'
            )
        message = (
            f'took the dates under {table.name(unclear[0])} for those of lots. If they are not, rename it "as of".'
        )
        table.report("warning", "several-dates", message)
    _report_unused(table)
    return table


def _dated(table: Sheet, names: tuple[str, ...]) -> list[int]:
    """The columns of such a name that have more than one date."""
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
    for column in words.find(table.names, ("account", "accountnumber", "accountid", "clientaccountid"))[:1]:
        if len(accounts := [cell for cell in pc.unique(table.text(column)).to_pylist() if cell]) > 1:
            message = f"added up the positions of {len(accounts)} accounts. Remove the rows of any that is not traded."
            table.report("warning", "several-accounts", message)
