"""Read a table that has a row a date, and columns of numbers."""

import re
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from ssdfolio.reader import words
from ssdfolio.reader.dates import read_dates
from ssdfolio.reader.formats import open_table
from ssdfolio.reader.header import dated_table
from ssdfolio.reader.numbers import decimal_mark, filled, holds_text, read_numbers
from ssdfolio.reader.sheet import Sheet
from ssdfolio.reader.warning import warn_of
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.reading import DETECT, ReadOptions

_WHAT = "a number. Leave the cell empty if there is none."


def read_wide(
    path: Path, options: ReadOptions = DETECT, *, months: Literal["first", "last"] = "last", first_table: bool = False
) -> pd.DataFrame:
    """Read dates by columns of numbers. The dates ascend and are unique, NaN is no value, and 5% is 0.05.

    Numbers may have any sign and dates any spacing. A column of words is left out, with a `DataWarning`.

    Args:
        path: A CSV, TSV, xlsx or Parquet file.
        options: Its `date_order`, `decimal`, `encoding` and `timezone` settle what the file leaves open.
        months: The day that a month alone, such as 2024-01, stands for.
        first_table: Read the first of several tables. Otherwise a file with several is refused.

    Example:
        >>> import tempfile
        >>> path = Path(tempfile.mkdtemp(), "rates.csv")
        >>> _ = path.write_text("Date,USD,CYP,\\n2024-01-16,1.09,N/A,\\n2024-01-15,1.1,N/A,\\n")
        >>> read_wide(path)["USD"].tolist()
        [1.1, 1.09]
    """
    options = options.for_side_files()
    table = open_table(Path(path), options, lambda sheet: dated_table(sheet, options), own_sheet=False)
    if len(table.titles) > 1 and not first_table:
        raise InputError(f"{table.source} holds several tables. Save the right one as a file of its own.")
    columns = _numeric_columns(table)
    if not columns or not len(table):
        raise InputError(f"{table.source} has no numbers beside its dates. Give a column for each series.")
    (days,) = read_dates(table, [0], options, months=months)
    decimal = decimal_mark(table, list(columns.values()), options)
    values = {name: read_numbers(table, column, decimal, _WHAT).values for name, column in columns.items()}
    for name, column in columns.items():
        table.refuse(np.isinf(values[name]), column, f"is not {_WHAT}")
    frame = pd.DataFrame(values, pd.DatetimeIndex(days.astype("datetime64[us]"), name="date"))
    used = frame.notna().any(axis=1).to_numpy()
    table.refuse(used & np.isnat(days), 0, "is no date, but the row has values. Add its date, or remove the row.")
    merged = frame[used].groupby("date").first()
    if len(merged) < used.sum():
        clashes = frame.notna().to_numpy() & (frame.to_numpy() != merged.reindex(frame.index).to_numpy())
        for column, clashing in zip(columns.values(), clashes.T, strict=True):
            table.refuse(clashing, column, "differs from an earlier row of the same date. Keep one of the two.")
    warn_of(table.findings)
    return merged


def _numeric_columns(table: Sheet) -> dict[str, int]:
    """Return the place of each column of numbers, by its heading."""
    columns: dict[str, int] = {}
    for column, name in enumerate(map(words.label, table.names[1:]), 1):
        if holds_text(table.columns[column]):
            table.report("warning", "ignored-column", f"left out the column {table.name(column)}, which has words.")
        elif not name or re.fullmatch(r"Unnamed: \d+", name):
            if not (column == 1 and all(map(str.isdigit, table.top(column)))):  # pandas' and R's row numbers
                table.refuse(
                    filled(table.columns[column]), column, "is in a column with no name. Name it in the header."
                )
        elif columns.setdefault(name, column) != column:
            raise InputError(f"{table.source} has two columns named {name}. Remove or rename one.")
    return columns
