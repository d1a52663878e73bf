"""Turn lists of an index's members, given anew on each of several dates, into periods of membership."""

import re

import numpy as np
import pandas as pd

from ssdfolio.reader import words
from ssdfolio.reader.dates import NO_DAY
from ssdfolio.reader.days import Days
from ssdfolio.reader.sheet import Sheet, distinct, matches
from ssdfolio.schemas.errors import InputError

_CHANGE = r"(?i)^(add(ed|ition)?|remov(ed?|al)|delet(ed?|ion)|drop(ped)?|join(er|ed)|leaver)$"


def periods_of_snapshots(table: Sheet, days: Days) -> tuple[list[str], Days, Days]:
    """Return tickers, starts and ends. A list holds from its date to the day before the next, and the last one stays.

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
