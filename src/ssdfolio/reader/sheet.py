"""The cells of a file, before and after its header is found."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ssdfolio.arrays import Mask
from ssdfolio.reader import limits
from ssdfolio.schemas.errors import InputError, shortened
from ssdfolio.schemas.findings import Finding, Severity

Cells: TypeAlias = Any  # an Arrow array or chunked array; text, except from Parquet
Integers = NDArray[np.int64]
Row = list[str]

HEAD_ROWS = 100  # the header is looked for in this many rows that are not empty
_BATCH_CELLS = 10**6  # Python strings held at a time
_RECENT = 5  # findings that one ticker may draw
_LONGEST_CELL = 1000  # characters that are looked at; no name, date or number comes near
_PADDING = " \t\r\n\u00a0\u202f\u3000\u200b\u200e\u200f\ufeff"


@dataclass(frozen=True)
class Sheet:
    """Rows of cells. Each keeps its line, so that a message can point at it."""

    source: str
    columns: list[Cells]
    lines: Integers
    widths: Integers  # how many cells each row had before it was padded
    names: Row = field(default_factory=list)  # empty until the header is found
    levels: list[Row] = field(default_factory=list)  # rows beside the names that may be the rest of a stacked header
    preamble: Row = field(default_factory=list)  # the cells above the header
    titles: Row = field(default_factory=list)  # of all the tables in the file, of which this is one
    stem: str = ""  # the ticker, if it is one stock's and does not say whose
    separator: str | None = None  # of a text file
    across: bool = False  # whether rows and columns have changed places
    findings: list[Finding] = field(default_factory=list)  # gathers what is noticed while this one file is read

    def __len__(self) -> int:
        return len(self.lines)

    def rows(self, start: int, stop: int) -> list[Row]:
        columns = [trimmed(column[start:stop]).to_pylist() for column in self.columns]
        return [[cell[:_LONGEST_CELL] for cell in row] for row in zip(*columns, strict=True)]

    def text(self, column: int) -> Cells:
        return trimmed(self.columns[column])

    def top(self, column: int, rows: int = HEAD_ROWS) -> Row:
        cells: Row = trimmed(self.columns[column][:rows]).to_pylist()
        return cells

    def with_column(self, column: int, cells: Cells) -> Self:
        return replace(self, columns=[*self.columns[:column], cells, *self.columns[column + 1 :]])

    def between(self, start: int, stop: int | None = None) -> Self:
        part = slice(start, stop)
        columns = [column[part] for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[part], widths=self.widths[part])

    def without(self, unwanted: Mask) -> Self:
        if not unwanted.any():
            return self
        keep = pa.array(~unwanted)
        columns = [column.filter(keep) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[~unwanted], widths=self.widths[~unwanted])

    def rows_equal_to(self, cells: Iterable[str]) -> Mask:
        same = np.ones(len(self), dtype=bool)
        for column, cell in zip(range(len(self.columns)), cells, strict=False):
            same &= mask(pc.equal(self.text(column), cell))
            if not same.any():
                break
        return same

    def without_empty_rows(self) -> Self:
        return self.without(self.rows_equal_to(itertools.repeat("")))

    def line(self, row: int) -> str:
        return f"{'column' if self.across else 'line' if self.separator else 'row'} {self.lines[row]}"

    def where(self, row: int, column: int | None = None) -> str:
        place = f"{self.source}, {self.line(row)}"
        return place if column is None else f"{place}, {'row' if self.across else 'column'} {self.name(column)}"

    def name(self, column: int) -> str:
        return shortened(self.names[column]) or str(column + 1)

    def fault(self, row: int, column: int, problem: str) -> InputError:
        """Return the error for one cell, which it quotes."""
        cell = trimmed(self.columns[column][row : row + 1])[0].as_py()
        cell = re.sub(r"(?<=\d)e0(?=%?$)", "", cell)  # the mark of a workbook's own numbers
        return InputError(f'{self.where(row, column)}: "{shortened(cell)}" {problem}')

    def refuse(self, bad: Mask, column: int, problem: str) -> None:
        if bad.any():
            raise self.fault(first(bad), column, problem)

    def report(self, severity: Severity, check: str, message: str) -> None:
        finding = Finding(severity, check, f"{self.source}: {message}")
        if finding not in self.findings[-_RECENT:]:  # what holds for each ticker in turn is said once
            self.findings.append(finding)


def gather(source: str, rows: Iterable[Row]) -> Any:
    """Return rows of any lengths as an Arrow table with columns "0", "1", ..., padded with nulls."""
    rows, batches, count, width = iter(rows), [pa.table({"0": pa.array([], pa.string())})], 0, 1
    while batch := list(itertools.islice(rows, min(_BATCH_CELLS // width, count) + 1)):
        count, width = count + len(batch), max(width, *map(len, batch))
        limits.check_cells(source, count, width)
        columns = itertools.zip_longest(*(row or [""] for row in batch))
        batches.append(pa.table({str(number): pa.array(cells, pa.string()) for number, cells in enumerate(columns)}))
    return pa.concat_tables(batches, promote_options="default")


def trimmed(cells: Cells) -> Cells:
    return pc.utf8_trim(cells.cast(pa.string()).fill_null(""), _PADDING)


def distinct(cells: Cells) -> tuple[Cells, Integers]:
    """Return the different cells in order of appearance, and for each row which of them it holds."""
    values = pc.unique(cells)
    return values, np.asarray(pc.index_in(cells, value_set=values), dtype=np.int64)


def mask(flags: Cells) -> Mask:
    return np.asarray(flags.fill_null(False), dtype=bool)


def matches(cells: Cells, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(cells, pattern))


def first(flags: Mask) -> int:
    return int(flags.argmax())
