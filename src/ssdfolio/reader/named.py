"""Find the table of a side file, which may be one part of a broker's statement or of a fund's list of holdings."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssdfolio.arrays import Mask
from ssdfolio.reader import words
from ssdfolio.reader.dates import is_date
from ssdfolio.reader.formats import NoTableError
from ssdfolio.reader.header import check_widths, is_remark, moved_first, span, without_notes
from ssdfolio.reader.numbers import is_number
from ssdfolio.reader.sheet import HEAD_ROWS, Row, Sheet, distinct, matches
from ssdfolio.reader.tables import preferring
from ssdfolio.schemas.errors import InputError, listed

Wanted = Mapping[str, tuple[str, ...]]  # the names that each column may have


@dataclass(frozen=True)
class Statement:
    """One broker's or fund's layout. Names are folded, as by `words.word`."""

    marks: str  # names that the header of the right table has all of
    columns: Wanted = field(default_factory=dict)  # its own names
    rows: Wanted = field(default_factory=dict)  # which to keep, where the others repeat them or are no positions
    stocks: Wanted = field(default_factory=dict)  # which to keep, where the others are other assets


def named_table(
    sheet: Sheet,
    wanted: Wanted,
    optional: Collection[str] = (),
    *,
    statements: Sequence[Statement] = (),
    avoided: tuple[str, ...] = (),
    headerless: bool = True,
    check: Callable[[Sheet], None] | None = None,
) -> Sheet:
    """Return the table with the wanted columns first, in that order. An optional one that it lacks is empty.

    Args:
        sheet: All the rows of a file.
        wanted: The names that each column may have.
        optional: The keys of `wanted` that the table need not have.
        statements: Known layouts, of which the first that fits is followed.
        avoided: Names that mark a table as of another kind, where a file has several.
        headerless: Whether a list with no header is taken to have the wanted columns, in their order.
        check: Refuses a table of the wrong kind, before a lesser fault in it can be blamed.
    """
    names = _Names.of(sheet)
    statement = next((layout for layout in statements if names.rows_with_all(layout.marks).any()), Statement(""))
    wanted = {key: (*statement.columns.get(key, ()), *known) for key, known in wanted.items()}
    needed = {key: known for key, known in wanted.items() if key not in optional}
    head = [sheet.names] if sheet.names else sheet.rows(0, HEAD_ROWS)
    if np.logical_and.reduce([names.rows_with(known) for known in needed.values()]).any():
        table = sheet if sheet.names else _among_tables(sheet, names, needed, statement, avoided)
    elif headerless and head and not sheet.names and _is_bare_list(head[0], wanted):
        table = replace(sheet, names=(list(wanted) + [""] * len(sheet.columns))[: len(sheet.columns)])
    else:
        lettered = [row for row in head if not any(map(is_number, row))] or head
        found = [cell for cell in max(lettered, key=lambda row: sum(map(bool, row)), default=[]) if cell]
        raise NoTableError(
            f"{sheet.source} needs the columns {', '.join(wanted if headerless else needed)}, "
            f"but has {listed(found) or 'none'}. Name them so in a header row."
        )
    if check:
        check(table)
    table = preferring(without_notes(table, is_remark), statement.rows)
    table = preferring(table, statement.stocks, "warning")
    check_widths(table, span(table.names), even=False)
    places: list[int] = []
    for known in wanted.values():
        free = ["" if column in places else name for column, name in enumerate(table.names)]
        if matching := words.find(free, known):
            _refuse_twins(table, matching)
        else:
            nothing = pa.chunked_array([pa.nulls(len(table), pa.string())])
            table = replace(table, columns=[*table.columns, nothing], names=[*table.names, ""])
        places.append(matching[0] if matching else len(table.columns) - 1)
    return moved_first(table, places)


@dataclass(frozen=True)
class _Names:
    """Where a sheet has each word: the right header may be anywhere in a statement. Parquet has one row of them."""

    rows: int
    places: dict[str, list[tuple[np.ndarray, int]]]  # a column's codes, and the word's among them

    @classmethod
    def of(cls, sheet: Sheet) -> "_Names":
        columns = [pa.array([name]) for name in sheet.names] or map(sheet.text, range(len(sheet.columns)))
        places: dict[str, list[tuple[np.ndarray, int]]] = {}
        for column in columns:
            cells, codes = distinct(column)
            for code in np.flatnonzero(matches(cells, r"^\PL{0,4}\pL.{0,60}$")).tolist():
                places.setdefault(words.word(cells[code].as_py()), []).append((codes, code))
        return cls(1 if sheet.names else len(sheet), places)

    def rows_with(self, names: tuple[str, ...]) -> Mask:
        found = np.zeros(self.rows, dtype=bool)
        for codes, code in (place for name in names for place in self.places.get(name, ())):
            found |= codes == code
        return found

    def rows_with_all(self, names: str) -> Mask:
        found: Mask = np.logical_and.reduce([self.rows_with((name,)) for name in names.split()], initial=True)
        return found


def _among_tables(sheet: Sheet, names: _Names, needed: Wanted, statement: Statement, avoided: tuple[str, ...]) -> Sheet:
    """Return the first table that has the needed columns and is no list of trades, past any repeated headers."""
    each = [names.rows_with(known) for known in needed.values()]
    complete, apart = np.logical_and.reduce(each), np.diff(sheet.lines, prepend=0) > 1
    start = int(complete.argmax())
    rows = np.flatnonzero(complete | (apart & np.logical_or.reduce(each)))
    headers = {int(row): sheet.rows(row, row + 1)[0] for row in rows[rows >= start]}
    headers = {
        row: cells
        for row, cells in headers.items()
        if cells == headers[start]
        or (sum(map(bool, cells)) > 2 and not any(map(_is_value, cells)) and _is_lettered(cells))
    }
    marked, trades = complete & names.rows_with_all(statement.marks), names.rows_with(avoided)
    top = min(headers, key=lambda row: (not complete[row], not marked[row], trades[row]))
    kept = np.zeros(len(sheet), dtype=bool)
    for (row, cells), stop in zip(headers.items(), [*list(headers)[1:], len(sheet)], strict=True):
        if cells == headers[top]:
            kept[row + 1 : stop] = True
        elif not trades[row] and (marked[row] or not statement.marks):
            message = (
                f"left out the table from {sheet.line(row)} on. If it counts too, give it the header of the first."
            )
            sheet.report("warning", "several-tables", message)
    return replace(sheet.without(~kept), names=headers[top])


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_lettered(cells: Row) -> bool:
    """Return whether a row of words is a header: one of data starts with a symbol, and goes on in other letters."""
    filled = [cell for cell in cells if cell]
    return not any(map(words.is_symbol, filled[:2])) or all(map(str.isupper, filled))


def _refuse_twins(table: Sheet, found: list[int]) -> None:
    best, *others = found
    if others and words.word(table.names[others[0]]) == words.word(table.names[best]):
        raise InputError(f"{table.source} has two columns named {table.name(best)}. Remove or rename one.")


def refuse_unnamed_dates(table: Sheet, key: str, start: int) -> None:
    """Refuse a table that lacks the column `key`, if a column from `start` on has dates that may be meant for it."""
    for column in range(start, len(table.columns)):
        if any(map(is_date, pc.unique(table.text(column))[:HEAD_ROWS].to_pylist())):
            raise InputError(
                f"{table.source} has no column {key}, but dates under {table.name(column)}. Rename or remove it."
            )


def _is_bare_list(row: Row, wanted: Wanted) -> bool:
    named = any(words.find(row, names) for names in wanted.values())
    return not named and words.is_symbol(row[0]) and 2 <= sum(map(bool, row)) <= len(wanted)
