"""The part of a file that is meant: one of several tables, blocks side by side, or some of the rows."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssdfolio.arrays import Mask
from ssdfolio.reader import limits, words
from ssdfolio.reader.dates import is_date, may_be_date
from ssdfolio.reader.numbers import is_number
from ssdfolio.reader.sheet import HEAD_ROWS, Row, Sheet, distinct, gather, mask
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Severity

_MOST_TABLES = 1000


def titled_tables(sheet: Sheet, top: int, column: int) -> list[tuple[str, Sheet]]:
    """Return the tables one under another, each with its title. All but the first start at their header.

    `top` is the row of the first header, and `column` that of the dates. A header repeated with no title goes on.
    """

    def row(number: int) -> Row:
        return sheet.rows(number, number + 1)[0]

    def title(number: int) -> str:
        return ", ".join(filter(None, row(number)))

    name, tables, start, heading = (
        row(top)[column],
        [],
        0,
        title(top - 1) if top and sheet.lines[top - 1] + 1 == sheet.lines[top] else "",
    )
    alike = np.flatnonzero(mask(pc.equal(sheet.text(column), name)))
    for header in alike[(alike > top + 1) & (alike < len(sheet) - 1)][:_MOST_TABLES].tolist():
        cells, stop = row(header), header
        if not may_be_date(row(header + 1)[column]) or any(map(is_number, cells)):
            continue
        while stop > max(start, top, header - HEAD_ROWS) and not may_be_date(row(stop - 1)[column]):
            stop -= 1
        if may_be_date(row(stop - 1)[column]) and (stop < header or (not name and cells != row(top))):
            tables.append((heading, sheet.between(start, stop)))
            start, heading = header, title(stop) if stop < header else ""
    return [*tables, (heading, sheet.between(start))]


def table_number(titles: list[str], wanted: str | None) -> int | None:
    """Return the place of the table that `wanted` means: its number from 1, or words from its title."""
    if wanted and wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        return int(wanted) - 1
    return next((place for place, title in enumerate(titles) if wanted and wanted.casefold() in title.casefold()), None)


def transposed(sheet: Sheet, top: int) -> Sheet:
    """Return a row a date, from a table whose dates run along row `top`.

    The columns that name its rows become the header.
    """
    header = sheet.rows(top, top + 1)[0]
    first = next(column for column, cell in enumerate(header) if is_date(cell))
    body = sheet.between(top)
    labels = words.find(header[:first], words.TICKER)[:2][::-1] or [0]
    labels += [
        column for column in range(first) if column not in labels and all(map(words.field_of, body.top(column)[1:]))
    ]
    columns = [*labels, *range(first, len(header))]
    limits.check_cells(sheet.source, len(columns), len(body))
    cells = gather(sheet.source, (body.text(column).to_pylist() for column in columns))
    places, widths = np.array(columns) + 1, np.full(len(columns), len(body))
    return replace(sheet, columns=cells.columns, lines=places, widths=widths, across=True).without_empty_rows()


def side_by_side(table: Sheet) -> list[Sheet]:
    """Return the blocks of a table in which each has its own column of dates, as Bloomberg's BDH leaves them."""

    def is_like_first(column: int) -> bool:
        name = re.sub(r"\.\d+$|^Unnamed: \d+$", "", table.names[column])  # pandas numbers a repeated name
        alike = words.word(name) == words.word(table.names[0]) or not (table.names[1] or table.names[column + 1])
        return alike and any(map(is_date, table.top(column, 3)))

    starts = [0, *filter(is_like_first, range(2, len(table.columns) - 1))]
    if len(starts) == 1 or words.find(table.names, words.TICKER):
        return [table]
    return [_block(table, slice(start, stop)) for start, stop in zip(starts, [*starts[1:], None], strict=True)]


def _block(table: Sheet, part: slice) -> Sheet:
    levels = [level[part] for level in table.levels]
    names = [
        re.sub(r"\.\d+$", "", name) if words.field_of(name.rpartition(".")[0]) else name for name in table.names[part]
    ]
    if not any(names[1:]):  # the ticker stands over the dates
        names = ["", names[0], *names[2:]]
    above = [cell for level in levels for cell in level if cell and not words.field_of(cell) and not is_date(cell)]
    if not above and any(words.field_of(name) and not words.is_symbol(name) for name in names[1:]):
        raise InputError(
            f"{table.source} has blocks side by side, each with its own dates, but no ticker over the one in column "
            f"{part.start + 1}. Write each block's ticker in the row above its header."
        )
    stem = words.label(next(filter(words.is_symbol, above), above[0])) if above else table.stem
    return replace(table, columns=table.columns[part], names=names, levels=levels, stem=stem).without_empty_rows()


def rows_with(table: Sheet, column: int, values: Collection[str]) -> Mask:
    """Return the rows whose cell is one of `values`, in any case. 10, 010 and 10.0 are the same."""

    def plain(cell: str) -> str:
        return re.sub(r"^0*(\d+)(\.0*)?$", r"\1", words.label(cell)).casefold().strip(".*")

    cells, codes = distinct(table.text(column))
    wanted = pa.array(list(map(plain, values)), pa.string())
    found: Mask = mask(pc.is_in(pa.array(list(map(plain, cells.to_pylist())), pa.string()), wanted))[codes]
    return found


def preferring(table: Sheet, rows: Mapping[str, Collection[str]], severity: Severity = "note") -> Sheet:
    """Keep only the rows with these values, where a column of such a name has any."""
    for name, values in rows.items():
        for column in words.find(table.names, (name,)):
            if (wanted := rows_with(table, column, values)).any() and not wanted.all():
                others = pc.unique(table.text(column).filter(pa.array(~wanted))).to_pylist()
                message = (
                    f"left out the rows whose {table.name(column)} is {listed([value or 'empty' for value in others])}."
                )
                table.report(severity, "ignored-rows", message)
                table = table.without(~wanted)
    return table
