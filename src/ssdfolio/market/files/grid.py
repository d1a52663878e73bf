"""Puts the cells of a table in their places, by date and ticker."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssdfolio.arrays import Mask, Matrix, Vector
from ssdfolio.reader import limits
from ssdfolio.reader.days import Days
from ssdfolio.reader.numbers import holds_text
from ssdfolio.reader.sheet import Integers, Sheet, first
from ssdfolio.reader.words import Field
from ssdfolio.schemas.errors import InputError, shortened
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.reading import ReadOptions, option

RETURNS = (Field.RETURN, Field.DELISTING_RETURN)


@dataclass(frozen=True)
class Column:
    """A column of numbers, and for each row the place of its ticker."""

    number: int
    field: Field
    owners: Integers
    values: Vector


@dataclass(frozen=True)
class Grid:
    table: Sheet
    days: Days
    tickers: list[str]
    labels: dict[str, str]  # what a message calls a ticker, where that differs

    def check(self, column: Column, options: ReadOptions) -> None:
        bad = column.values <= 0
        if column.field in (Field.ADJUSTED, Field.CLOSE, Field.TRADED):
            problem = "is not a price, which is finite and above zero. Leave the cell empty if there was no trade."
        elif column.field not in RETURNS:
            problem = f"is no {column.field.replace('_', ' ')}, which is finite and positive. Correct it."
        elif options.input == "log-returns" or np.isinf(column.values).any():
            bad, problem = np.isinf(column.values), "is not a finite return. Correct it, or leave the cell empty."
        else:
            bad = column.values < -1
            problem = f"loses more than everything. Correct it, or check {option('return_unit')}."
        if (bad := bad | np.isinf(column.values)).any():
            row = first(bad)
            raise self.table.fault(row, column.number, f"for {self._quote(column, row)} {problem}")

    def frames(self, columns: list[Column], used: Mask, *, long: bool) -> dict[Field, pd.DataFrame]:
        dates = np.sort(pd.unique(self.days[used])).astype("datetime64[D]")
        limits.check_quotes(self.table.source, len(dates), len(self.tickers))
        places = np.searchsorted(dates, self.days)
        matrices: dict[Field, Matrix] = {}
        for column in columns:
            if column.field not in matrices:
                matrices[column.field] = np.full((len(dates), len(self.tickers)), np.nan, order="F")
            self._put(matrices[column.field], places, column)
        keys = places * len(self.tickers) + columns[0].owners if long else places
        self._report_repeats(keys, used)
        index = pd.DatetimeIndex(dates.astype("datetime64[us]"), name="date")
        return {field: pd.DataFrame(matrix, index, self.tickers, copy=False) for field, matrix in matrices.items()}

    def _put(self, matrix: Matrix, places: Integers, column: Column) -> None:
        rows = np.flatnonzero(~np.isnan(column.values))
        cells, values = (places[rows], column.owners[rows]), column.values[rows]
        matrix[cells] = values
        if (overwritten := matrix[cells] != values).any():
            row = rows[first(overwritten)]
            rivals = (cells[0] == places[row]) & (cells[1] == column.owners[row]) & (values != column.values[row])
            other = rows[first(rivals)]
            raise InputError(
                f"{self.table.where(row)} and {self.table.line(other)}: {self._quote(column, row)} is given twice, "
                f"as {column.values[row]} and {column.values[other]}. {self._remedy(row, other)}"
            )

    def _remedy(self, row: int, other: int) -> str:
        """Return the remedy for two rows of one day and ticker, by what else differs between them."""
        (ours,), (theirs,) = self.table.rows(row, row + 1), self.table.rows(other, other + 1)
        differing = [column for column, cell in enumerate(ours) if cell != theirs[column]]
        if 0 in differing or any(self.table.names[column].strip("<>").lower() == "time" for column in differing):
            return "The data is intraday: export daily, weekly or monthly data."
        for column in differing:
            if self.table.names[column] and ours[column] and holds_text(self.table.columns[column]):
                name, role = self.table.name(column), "id" if self.labels else "ticker"
                return (
                    f"The rows differ in {name}. Keep one kind by setting {option('where')} to {name}="
                    f"{shortened(ours[column])}, or set {option('columns')} to {role}={name} if it tells stocks apart."
                )
        return f"Keep one row a day, or name the column of tickers with {option('columns')}."

    def _report_repeats(self, keys: Integers, used: Mask) -> None:
        counts = np.bincount(keys[used])
        if repeats := int(used.sum() - np.count_nonzero(counts)):
            row = np.flatnonzero(used & (keys == first(counts > 1)))[1]
            message = f"{self.table.where(row)} repeats a date with no conflict. Such rows were merged: {repeats}."
            self.table.findings.append(Finding("note", "duplicate-dates", message, date=self.days[row].item()))

    def _quote(self, column: Column, row: int) -> str:
        ticker = self.tickers[column.owners[row]]
        return f"{shortened(self.labels.get(ticker, ticker))} on {self.days[row]}"
