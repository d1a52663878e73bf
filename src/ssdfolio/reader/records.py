"""Read a list with named columns of text, dates and numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssdfolio.reader import words
from ssdfolio.reader.dates import read_dates
from ssdfolio.reader.formats import NoTableError, open_table
from ssdfolio.reader.named import named_table, refuse_unnamed_dates
from ssdfolio.reader.numbers import decimal_mark, is_number, read_numbers
from ssdfolio.reader.ratios import read_ratios
from ssdfolio.reader.sheet import Sheet, distinct
from ssdfolio.reader.warning import warn_of
from ssdfolio.schemas.reading import DETECT, ReadOptions

__all__ = ["Column", "NoTableError", "Records", "read_records"]


@dataclass(frozen=True)
class Column:
    """One column of a list. It is found by its key, or else by one of `names`.

    Attributes:
        kind: "text" is trimmed, and "" where empty. A "date" is NaT and a "number" NaN where empty, and 5% is 0.05.
            A "ratio" is a number that may also be written 2:1, 3/2 or 1-for-10.
        names: Other headings, the most telling first. Case, accents, spaces and punctuation do not count.
        optional: The file may lack the column, and its cells may be empty.
        blanks: The file must have the column, but its cells may be empty.
    """

    kind: Literal["text", "date", "number", "ratio"]
    names: tuple[str, ...] = ()
    optional: bool = False
    blanks: bool = False


@dataclass(frozen=True)
class Records:
    """The rows of a list, in the file's order.

    Attributes:
        frame: A column for each key that was asked for. Its index is each row's line in the file.
        sheet: The cells as they were written, with those columns first.
    """

    frame: pd.DataFrame
    sheet: Sheet

    def has(self, key: str) -> bool:
        """Return whether the file has this optional column."""
        return bool(self.sheet.names[self._place(key)])

    def others(self) -> pd.DataFrame:
        """Return the columns that were not asked for, as text under their own headings."""
        columns = range(len(self.frame.columns), len(self.sheet.columns))
        named = {self.sheet.names[column]: column for column in columns if self.sheet.names[column]}
        return pd.DataFrame({name: texts(self.sheet, column) for name, column in named.items()}, self.frame.index)

    def where(self, line: int) -> str:
        """Return the place of a row for a message, such as "actions.csv, line 4"."""
        return self.sheet.where(self.frame.index.get_loc(line))

    def refuse(self, bad: ArrayLike, key: str, problem: str) -> None:
        """Raise an `InputError` for the first flagged row, if any: `FILE, line N, column NAME: "CELL" problem`."""
        self.sheet.refuse(np.asarray(bad, dtype=bool), self._place(key), problem)

    def _place(self, key: str) -> int:
        return list(self.frame.columns).index(key)


def read_records(path: Path, columns: Mapping[str, Column], options: ReadOptions = DETECT) -> Records:
    """Read the list in a file. Titles above it, notes below it and other columns do no harm.

    Args:
        path: A CSV, TSV, xlsx or Parquet file.
        columns: What to read, by the key that each column gets.
        options: Its `date_order`, `decimal`, `encoding` and `timezone` settle what the file leaves open.

    Raises:
        NoTableError: If the file lacks a required column. It is an `InputError`, which any other fault raises.

    Example:
        >>> import tempfile
        >>> path = Path(tempfile.mkdtemp(), "costs.csv")
        >>> _ = path.write_text("Symbol;Cost\\nKO;2,5\\n")
        >>> read_records(path, {"ticker": Column("text", ("symbol",)), "cost": Column("number")}).frame.loc[2].tolist()
        ['KO', np.float64(2.5)]
    """
    wanted = {key: tuple(map(words.fold, (key, *column.names))) for key, column in columns.items()}
    optional = [key for key, column in columns.items() if column.optional]

    def locate(sheet: Sheet) -> Sheet:
        return named_table(sheet, wanted, optional, headerless=not optional)

    table = open_table(Path(path), options, locate, own_sheet=False)
    records = records_of(table, columns, options)
    warn_of(records.sheet.findings)
    return records


def _without_units_and_total(table: Sheet, columns: Mapping[str, Column]) -> Sheet:
    """Drop a first row that has only words such as "(USD)" over the numbers, and a last one that is a total."""
    keys = [place for place, column in enumerate(columns.values()) if column.kind in ("text", "date")]
    for row in table.rows(0, 1):
        if not any(row[place] for place in keys) and not any(map(is_number, row)):
            table = table.between(1)
    for row in table.rows(max(len(table) - 1, 0), len(table)):
        labels = [cell for cell in row if cell and not is_number(cell)]
        if len(labels) == 1 and words.fold(labels[0]) in words.TOTAL and labels[0] != "SUM":  # which is a stock
            table = table.between(0, -1)
    return table


def records_of(
    table: Sheet, columns: Mapping[str, Column], options: ReadOptions, *, months: Literal["first", "last"] | None = None
) -> Records:
    """Parse the first columns of a table, as `named_table` arranged them."""
    table = _without_units_and_total(table, columns)
    kinds = [column.kind for column in columns.values()]
    dated = [place for place, kind in enumerate(kinds) if kind == "date"]
    # One column's dates or numbers may settle how another's are written, so they are judged together.
    days = dict(zip(dated, read_dates(table, dated, options, months=months), strict=True)) if dated else {}
    decimal = decimal_mark(table, [place for place, kind in enumerate(kinds) if kind in ("number", "ratio")], options)
    parsed = {}
    for place, (key, column) in enumerate(columns.items()):
        if column.kind == "text":
            parsed[key] = texts(table, place)
        elif column.kind == "date":
            parsed[key] = days[place].astype("datetime64[us]")
            if not table.names[place]:
                refuse_unnamed_dates(table, key, len(columns))
        else:
            what = "a number. Write it like 12.5."
            is_ratio = column.kind == "ratio"
            parsed[key] = (
                read_ratios(table, place, decimal) if is_ratio else read_numbers(table, place, decimal, what).values
            )
            table.refuse(np.isinf(parsed[key]), place, f"is not {what}")
        if not column.optional and not column.blanks:
            empty = np.asarray(parsed[key] == "" if column.kind == "text" else pd.isna(parsed[key]))
            table.refuse(empty, place, f"is no {key.replace('_', ' ')}. Fill it in, or remove the row.")
    return Records(pd.DataFrame(parsed, pd.Index(table.lines, name="line")), table)


def texts(table: Sheet, column: int) -> pd.api.extensions.ExtensionArray:
    return pd.array(text_of(table, column), dtype="str")


def text_of(table: Sheet, column: int) -> list[str]:
    """Return a column as text, with "" for a cell such as #N/A. NA stays, since it is also a name."""
    cells, codes = distinct(table.text(column))
    labels = map(words.label, cells.to_pylist())
    kept = ["" if words.is_null(label) and not (label.isalpha() and label.isupper()) else label for label in labels]
    return [kept[code] for code in codes.tolist()]
