"""Find the table among titles, notes and totals."""

import itertools
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ssdfolio.reader import words
from ssdfolio.reader.dates import is_date, may_be_date
from ssdfolio.reader.formats import NoTableError
from ssdfolio.reader.numbers import is_currency, is_number
from ssdfolio.reader.sheet import HEAD_ROWS, Row, Sheet, first, mask
from ssdfolio.reader.tables import table_number, titled_tables, transposed
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.reading import ReadOptions, option

_STACK = 2  # rows on each side of the names that may belong to the header
_FOOT_ROWS = 30
_FORMULA_ERRORS = ("#NAME?", "#REF!", "#VALUE!", "#N/A ")


def dated_table(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Return the table that has a row a date, with its header set apart and its date column first.

    Of several, it is the one that `options.table` names, or else the first.
    """
    head, dates = sheet.rows(0, HEAD_ROWS), (words.word(options.columns.get("date", "")),)
    if sheet.names:
        named = words.find(sheet.names, dates) if any(dates) else []
        column = named[0] if named else _date_column([sheet.names, *head], 0)
        if column is None:
            raise NoTableError(f"{sheet.source} has no dates among {listed(sheet.names)}. Add a column named date.")
        return moved_first(sheet, [column])
    if (broken := _row_with_formula_for_date(head)) is not None:
        message = f"left out {sheet.line(broken)}, which has a formula's error in place of its date. Type the date in."
        sheet.report("warning", "no-date", message)
        return dated_table(sheet.without(np.arange(len(sheet)) == broken), options)
    header = _named_header(head, dates)
    if not header and not sheet.across and (across := _dates_across(head)) is not None:
        return dated_table(transposed(sheet, across), options)
    top, column = header or _unnamed_header(sheet, head)
    titles, tables = zip(*titled_tables(sheet, top, column), strict=True)
    number = table_number(list(titles), options.table) or 0
    table = _under_header(tables[number], 0 if number else top, column)
    return replace(table, titles=list(titles), preamble=[cell for row in head[:top] for cell in row if cell])


def _row_with_formula_for_date(head: list[Row]) -> int | None:
    """Find a row that has a formula in place of its date.

    An add-in's formula sits in the cell of the first date, and shows an error where the add-in is missing.
    """
    for top, (row, below) in enumerate(itertools.pairwise(head)):
        if any(map(is_date, row[:1])) and any(map(is_number, row)):
            break
        errors = [column for column, cell in enumerate(row) if cell.startswith(_FORMULA_ERRORS)]
        above_date = any(is_date(below[column]) for column in errors) or (0 in errors and may_be_date(below[0]))
        if above_date and any(map(is_number, row)):
            return top
    return None


def _under_header(sheet: Sheet, top: int, column: int) -> Sheet:
    head, start = sheet.rows(0, top + 2 + _STACK), top + 1
    while start < min(len(head), top + 1 + _STACK) and _continues_header(head[start], column):
        start += 1
    levels = head[top + 1 : start] + head[max(top - _STACK, 0) : top][::-1]
    names = head[top]
    under = zip(names, head[min(start, len(head) - 1)], strict=True)
    over_numbers = [name for place, (name, cell) in enumerate(under) if place != column and not _is_word(cell)]
    if names[column] and levels and not any(over_numbers):  # pandas gives the index's name a row of its own
        names = levels.pop(0)
    symbols = [row for row in head[:top] if words.word(row[0]) in ("ticker", "symbol") and sum(map(bool, row)) > 2]
    levels = symbols[-1:] + [level for level in levels if level not in symbols[-1:]]  # however far above they are
    table = replace(sheet.between(start), names=names, levels=levels)
    table = without_notes(table, lambda row: _is_note(row, column))
    if len(table) and table.widths[0] == sheet.widths[top] + 1 and _lacks_first_name(table, column):
        table = replace(table, names=["", *names[:-1]])
    stacked = [
        level
        for level in levels
        if all(words.field_of(name) for name in level[1:] if name) or words.find(level[:1], words.TICKER)
    ]
    named = max(column + 1, *map(span, [table.names, *stacked]))
    if column < named - 1 < len(names) - 1 and not names[1] and any(map(is_date, table.top(named - 1, 3))):
        named += 1  # blocks side by side, each with its ticker over its dates and nothing over its prices
    check_widths(_with_whole_bars(table, named), named, even=True)
    return moved_first(table, [column])


def _with_whole_bars(table: Sheet, named: int) -> Sheet:
    """Accept short rows that hold a whole bar.

    A row that lacks only its volume counts as whole, if its close is within its range and so in its place.
    """
    whole = max(named, int(table.widths.max(initial=0)))  # more than is named, where each row ends in a separator
    short = np.flatnonzero(table.widths == whole - 1)
    if not len(short) or words.field_of(table.names[named - 1]) is not words.Field.OTHER:
        return table
    bar = [words.find(table.names[: named - 1], names)[:1] for names in (words.LOW, words.CLOSES, words.HIGH)]
    if not all(bar):
        return table
    low, close, high = (
        pd.to_numeric(pc.replace_substring(table.text(column).take(short), ",", ".").to_pylist(), errors="coerce")
        for (column,) in bar
    )
    widths = table.widths.copy()
    widths[short[(low <= close) & (close <= high)]] = whole
    return replace(table, widths=widths)


def _is_word(cell: str) -> bool:
    return not is_number(cell) and not words.is_null(cell)


def _named_header(head: list[Row], chosen: tuple[str]) -> tuple[int, int] | None:
    """Return the header's row and the column of dates, where that has a usual name or the `chosen` one."""
    for top, row in enumerate(head if any(chosen) else ()):
        if named := words.find(row, chosen):
            return top, named[0]
    for top, row in enumerate(head):
        if not any(map(is_date, row)) and (column := _named_date_column(head, top)) is not None:
            return top, column
    return None


def _dates_across(head: list[Row]) -> int | None:
    """Return the row that is mostly dates, if it comes before any row of data."""
    for top, row in enumerate(head):
        if sum(map(is_date, row)) > max(2, sum(map(bool, row)) / 2) and not is_date(row[0]):
            return top
        if any(map(is_date, row)) and any(map(is_number, row)):
            break
    return None


def _unnamed_header(sheet: Sheet, head: list[Row]) -> tuple[int, int]:
    """Return the header's row and the column of dates, judged by where dates and numbers begin."""
    for start, row in enumerate(head):
        column = next((column for column, cell in enumerate(row) if is_date(cell) or _is_compact(cell, column)), None)
        if column is None or not any(is_number(cell) for cell in row[:column] + row[column + 1 :]):
            continue
        while start and is_date(head[start - 1][column]):
            start -= 1
        for top in range(start - 1, -1, -1):
            if words.find([head[top][column]], words.DAY):
                return top, column  # the rows between have faulty dates, and are no header
        if not start or any(re.fullmatch(r"-?\d+[.,]\d+(e0)?", cell) for cell in head[start - 1]):
            remedy = "Add one, like date,AAPL,MSFT" + (", or give the row above its date." if start else ".")
            raise NoTableError(f"{sheet.where(start)}: no header comes before the data. {remedy}")
        if start > 1 and _is_currency_row(head[start - 1], column) and all(head[start - 2][column + 1 :]):
            start -= 1
        return start - 1, column
    if len(head) <= 1 + _STACK and (not head or any(words.find(row, words.DATE) for row in head[-1:])):
        raise NoTableError(f"{sheet.source} has no rows of data. Export it again.")
    for top, row in enumerate(head[:-1]):
        if named := words.find(row, words.DAY):
            return top, named[0]  # whatever is wrong with its cells is then said of the first
    if (run_on := re.match(r"(.+?)[,;\t]", head[-1][0])) and is_date(run_on[1]):
        raise NoTableError(
            f"{sheet.source} has each whole row in one cell. Split it into columns, or unquote the lines."
        )
    raise NoTableError(
        f"{sheet.source} has no column of dates. Add one named date, with cells like 2024-01-31, or say which it is "
        f"with {option('columns')}."
    )


def _is_currency_row(row: Row, column: int) -> bool:
    return words.field_of(row[column]) is words.Field.CURRENCY or all(map(is_currency, row[column + 1 :]))


def _is_compact(cell: str, column: int) -> bool:
    return column == 0 and re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?(\.0)?", cell) is not None


def _named_date_column(head: list[Row], top: int) -> int | None:
    """Return the column that this row calls a date, and that has dates under it: DAY and DATA are also stocks."""
    below = head[top + 1 : top + 2 + _STACK]
    for test in (is_date, may_be_date):
        for column in words.find(head[top], words.DATE):
            cells = [row[column] for row in below]
            above = itertools.takewhile(lambda cell: not is_date(cell), cells)
            if any(map(test, cells)) and not words.find(list(above), words.DATE):
                spelled_elsewhere = test is may_be_date and any(map(is_date, below[-1]))
                if not spelled_elsewhere or words.word(head[top][column]) == "date":
                    return column
    return None


def _date_column(rows: list[Row], top: int) -> int | None:
    named = _named_date_column(rows, top)
    spelled = (column for row in rows[top + 1 :] for column, cell in enumerate(row) if is_date(cell))
    return next(spelled, None) if named is None else named


def _continues_header(row: Row, column: int) -> bool:
    """Return whether a row continues the header.

    Units, or the lower level of a stacked header. A row with a price is data, whatever is wrong with its date.
    """
    if may_be_date(row[column]):
        return False
    return words.word(row[column]) in words.TICKER or not any(map(is_number, row))


def _is_note(row: Row, column: int) -> bool:
    if is_date(row[column]) or is_number(row[column]) or re.fullmatch(r"[-\d/.: ]+", row[column]):
        return False
    return any(words.word(cell) in words.TOTAL for cell in row) or not any(map(is_number, row)) or is_remark(row)


def is_remark(row: Row) -> bool:
    """Return whether this is a sentence, or the fence of a code block."""
    return row[0].startswith("```") or (len(row[0].split()) > 3 and not any(row[1:]))


def without_notes(table: Sheet, is_note: Callable[[Row], bool]) -> Sheet:
    """Drop comments, repeats of the header, and the notes and totals under the last row."""
    if not len(table) or not pa.types.is_string(table.columns[0].type):
        return table
    table = table.without(mask(pc.starts_with(table.columns[0], "# ")) | table.rows_equal_to(table.names))
    stop = len(table)
    for row in reversed(table.rows(max(stop - _FOOT_ROWS, 0), stop)):
        if not is_note(row):
            break
        stop -= 1
    if stop < len(table):
        table.report("note", "footer", f"left out the notes or totals from {table.line(stop)} on.")
    return table.between(0, stop)


def _lacks_first_name(table: Sheet, column: int) -> bool:
    """Return whether the header lacks its first name.

    R writes no name for its row names, so its header is one cell short.
    """
    return column == 0 and words.is_symbol(table.names[0]) and not words.find(table.names[:1], words.DATE)


def check_widths(table: Sheet, named: int, *, even: bool) -> None:
    """Refuse rows whose number of cells does not fit the header.

    A row with a cell too many or too few may have every number under the wrong name.
    """
    if not table.separator or not len(table):
        return
    odd = (table.widths < named) & even
    for column in range(named, len(table.columns)):
        odd |= mask(pc.not_equal(table.text(column), ""))
    if even and not odd.any():
        named = int(np.bincount(table.widths).argmax())
        odd = table.widths != named
    if not odd.any():
        return
    row = first(odd)
    if table.widths[row] < named:
        remedy = "It may be cut short: complete or remove it."
    elif table.separator == ",":
        remedy = (
            "If the comma is both the separator and a decimal or thousands mark, the numbers cannot be told apart: "
            "export the file with semicolons, or with quotes."
        )
    else:
        remedy = "Remove the extra cells, or name their column."
    raise InputError(f"{table.where(row)} has {table.widths[row]} cells, where {named} are expected. {remedy}")


def span(names: Row) -> int:
    """Return the number of columns up to the last that has a name."""
    return max((column + 1 for column, name in enumerate(names) if name), default=0)


def moved_first(table: Sheet, columns: list[int]) -> Sheet:
    order = columns + [column for column in range(len(table.columns)) if column not in columns]
    return replace(
        table,
        columns=[table.columns[column] for column in order],
        names=[table.names[column] for column in order],
        levels=[[level[column] for column in order] for level in table.levels],
    )
