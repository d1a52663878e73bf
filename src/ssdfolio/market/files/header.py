"""Find the table among titles, notes and totals."""

import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssdfolio.market.files import words
from ssdfolio.market.files.dates import is_date, may_be_date
from ssdfolio.market.files.formats import NoTableError
from ssdfolio.market.files.numbers import is_currency, is_number
from ssdfolio.market.files.sheet import HEAD_ROWS, Row, Sheet, first, mask
from ssdfolio.schemas.errors import InputError, listed

_STACK = 2  # rows on each side of the names that may belong to the header
_FOOT_ROWS = 30


def dated_table(sheet: Sheet) -> Sheet:
    """The table that has a row a date, with its header set apart and its date column first."""
    head = sheet.rows(0, HEAD_ROWS)
    if sheet.names:
        column = _date_column([sheet.names, *head], 0)
        if column is None:
            raise NoTableError(f"{sheet.source} has no dates among {listed(sheet.names)}. Add a column named date.")
        return _moved_first(sheet, [column])
    top, column = _dated_header(sheet, head)
    start = top + 1
    while start < min(len(head), top + 1 + _STACK) and _continues_header(head[start], column):
        start += 1
    levels = head[top + 1 : start] + head[max(top - _STACK, 0) : top][::-1]
    names = head[top]
    under = zip(names, head[min(start, len(head) - 1)], strict=True)
    over_numbers = [name for place, (name, cell) in enumerate(under) if place != column and not _is_word(cell)]
    if names[column] and levels and not any(over_numbers):  # pandas gives the index's name a row of its own
        names = levels.pop(0)
    table = replace(sheet.between(start), names=names, levels=levels)
    table = _without_notes(table, lambda row: _is_note(row, column))
    if len(table) and table.widths[0] == sheet.widths[top] + 1 and _lacks_first_name(table, column):
        table = replace(table, names=["", *names[:-1]])
    stacked = [level for level in levels if all(words.field_of(name) for name in level[1:] if name)]
    _check_widths(table, max(column + 1, *map(_span, [table.names, *stacked])), even=True)
    return _moved_first(table, [column])


def named_table(sheet: Sheet, wanted: Mapping[str, tuple[str, ...]], optional: str | None = None) -> Sheet:
    """The wanted columns, first and in that order. Without a header they are taken to be in that order."""
    head = [sheet.names] if sheet.names else sheet.rows(0, HEAD_ROWS)
    needed = [key for key in wanted if key != optional]
    tops = [top for top, row in enumerate(head) if all(words.find(row, wanted[key]) for key in needed)]
    if tops:
        table = sheet if sheet.names else replace(sheet.between(tops[0] + 1), names=head[tops[0]])
    elif head and not sheet.names and _is_bare_list(head[0], wanted):
        table = replace(sheet, names=(list(wanted) + [""] * len(sheet.columns))[: len(sheet.columns)])
    else:
        found = [cell for cell in max(head, key=lambda row: sum(map(bool, row)), default=[]) if cell]
        raise NoTableError(
            f"{sheet.source} needs the columns {', '.join(wanted)}, but has {listed(found) or 'none'}. "
            "Name them so in a header row."
        )
    table = _without_notes(table, _is_remark)
    _check_widths(table, _span(table.names), even=False)
    if optional and not words.find(table.names, wanted[optional]):
        _refuse_unnamed_dates(table, optional, [words.find(table.names, wanted[key])[0] for key in needed])
        nothing = pa.chunked_array([pa.nulls(len(table), pa.string())])
        table = replace(table, columns=[*table.columns, nothing], names=[*table.names, optional])
    return _moved_first(table, [_only(table, names) for names in wanted.values()])


def _is_word(cell: str) -> bool:
    return not is_number(cell) and not words.is_null(cell)


def _only(table: Sheet, names: tuple[str, ...]) -> int:
    best, *others = words.find(table.names, names)
    if others and words.word(table.names[others[0]]) == words.word(table.names[best]):
        raise InputError(f"{table.source} has two columns named {table.name(best)}. Remove or rename one.")
    return best


def _refuse_unnamed_dates(table: Sheet, key: str, known: list[int]) -> None:
    for column in range(len(table.columns)):
        if column not in known and any(map(is_date, pc.unique(table.text(column))[:HEAD_ROWS].to_pylist())):
            raise InputError(
                f"{table.source} has no column {key}, but dates under {table.name(column)}. Rename or remove it."
            )


def _is_bare_list(row: Row, wanted: Mapping[str, tuple[str, ...]]) -> bool:
    named = any(words.find(row, names) for names in wanted.values())
    return not named and words.is_symbol(row[0]) and 2 <= sum(map(bool, row)) <= len(wanted)


def _dated_header(sheet: Sheet, head: list[Row]) -> tuple[int, int]:
    """The header's row, and the column of dates."""
    for top, row in enumerate(head):
        if not any(map(is_date, row)) and (column := _named_date_column(head, top)) is not None:
            return top, column
    for start, row in enumerate(head):
        column = next((column for column, cell in enumerate(row) if is_date(cell) or _is_compact(cell, column)), None)
        if sum(map(is_date, row)) > max(2, len(row) / 2):
            raise NoTableError(f"{sheet.where(start)}: the dates run across. Transpose the table, to a row a date.")
        if column is None or not any(is_number(cell) for cell in row[:column] + row[column + 1 :]):
            continue
        while start and is_date(head[start - 1][column]):
            start -= 1
        if not start or any(re.fullmatch(r"-?\d+[.,]\d+(e0)?", cell) for cell in head[start - 1]):
            raise NoTableError(f"{sheet.where(start)}: no header comes before the data. Add one, like date,AAPL,MSFT.")
        if start > 1 and _is_currency_row(head[start - 1], column) and all(head[start - 2][column + 1 :]):
            start -= 1
        return start - 1, column
    if len(head) <= 1 + _STACK and (not head or any(words.find(row, words.DATE) for row in head[-1:])):
        raise NoTableError(f"{sheet.source} has no rows of data. Export it again.")
    for top, row in enumerate(head[:-1]):
        if named := words.find(row, words.DATE[: words.DATE.index("time")]):
            return top, named[0]  # whatever is wrong with its cells is then said of the first
    if (run_on := re.match(r"(.+?)[,;\t]", head[-1][0])) and is_date(run_on[1]):
        raise NoTableError(
            f"{sheet.source} has each whole row in one cell. Split it into columns, or unquote the lines."
        )
    raise NoTableError(f"{sheet.source} has no column of dates. Add one named date, with cells like 2024-01-31.")


def _is_currency_row(row: Row, column: int) -> bool:
    return words.field_of(row[column]) is words.Field.CURRENCY or all(map(is_currency, row[column + 1 :]))


def _is_compact(cell: str, column: int) -> bool:
    return column == 0 and re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", cell) is not None


def _named_date_column(head: list[Row], top: int) -> int | None:
    """The column that this row calls a date, and that has dates under it: DAY and DATA are also stocks."""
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
    """Units, or the lower level of a stacked header. A row with a price is data, whatever is wrong with its date."""
    if may_be_date(row[column]):
        return False
    return words.word(row[column]) in words.TICKER or not any(map(is_number, row))


def _is_note(row: Row, column: int) -> bool:
    if is_date(row[column]) or is_number(row[column]) or re.fullmatch(r"[-\d/.: ]+", row[column]):
        return False
    return any(words.word(cell) in words.TOTAL for cell in row) or not any(map(is_number, row)) or _is_remark(row)


def _is_remark(row: Row) -> bool:
    """A sentence, or the fence of a code block."""
    return row[0].startswith("```") or (len(row[0].split()) > 3 and not any(row[1:]))


def _without_notes(table: Sheet, is_note: Callable[[Row], bool]) -> Sheet:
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
    """R writes no name for its row names, so its header is one cell short."""
    return column == 0 and words.is_symbol(table.names[0]) and not words.find(table.names[:1], words.DATE)


def _check_widths(table: Sheet, named: int, *, even: bool) -> None:
    """A row with a cell too many or too few may have every number under the wrong name."""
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


def _span(names: Row) -> int:
    """The number of columns up to the last that has a name."""
    return max((column + 1 for column, name in enumerate(names) if name), default=0)


def _moved_first(table: Sheet, columns: list[int]) -> Sheet:
    order = columns + [column for column in range(len(table.columns)) if column not in columns]
    return replace(
        table,
        columns=[table.columns[column] for column in order],
        names=[table.names[column] for column in order],
        levels=[[level[column] for column in order] for level in table.levels],
    )
