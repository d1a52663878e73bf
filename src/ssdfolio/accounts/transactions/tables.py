"""Find the tables of transactions in a file, and parse their cells."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ssdfolio.accounts.transactions.layout import Layout, Transaction, or_zero
from ssdfolio.arrays import Vector
from ssdfolio.reader import words
from ssdfolio.reader.dates import may_be_date, read_dates
from ssdfolio.reader.formats import NoTableError
from ssdfolio.reader.header import check_widths, span
from ssdfolio.reader.numbers import code_of_sign, decimal_mark, filled, is_number, read_numbers
from ssdfolio.reader.records import text_of
from ssdfolio.reader.sheet import HEAD_ROWS, Row, Sheet
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.reading import ReadOptions

_VALUE = re.compile(r"\W{0,3}\d")  # the start of a number or a date, which no heading has
_TOTAL = re.compile(r"(?i)(sub|grand |transactions )?total")
_FEWEST_HEADINGS = 3
_BEARS_ON_CASH = r"tax|stamp|duty|fee|commission|accrued|exchangerate|fxrate"
_WHAT = "a number. Write it like 12.5."


def find_tables(sheet: Sheet, layouts: Sequence[Layout]) -> list[tuple[Sheet, Layout]]:
    """Return each table with the first layout that fits its header, without its notes and totals."""
    rows = sheet.rows(0, len(sheet))
    headers = {-1: sheet.names} if sheet.names else {place: row for place, row in enumerate(rows) if _is_header(row)}
    found = {place: next((known for known in layouts if known.fits(row)), None) for place, row in headers.items()}
    starts = [place for place, layout in found.items() if layout]
    if not starts:
        longest = max(headers.values(), key=lambda row: sum(map(bool, row)), default=[])
        raise NoTableError(
            f"{sheet.source} is no known broker's export of transactions, and lacks the columns date, type, and "
            f"shares or amount. It has {listed(list(filter(None, longest))) or 'no header'}. "
            "Rename the columns, or name them with transaction_columns."
        )
    for place, header in headers.items():
        is_data = header[1:2] == ["Data"]  # as Interactive Brokers marks it
        if (
            place > starts[0]
            and not found[place]
            and not is_data
            and words.find(header, (*words.DAY, *words.SHARES, "amount"))
        ):
            raise InputError(
                f"{sheet.where(place)} begins a table of unknown kind. Remove it, or give it the first one's header."
            )
    preamble = [cell for row in rows[:HEAD_ROWS] for cell in row if cell]
    tables = []
    for start, stop in itertools.pairwise([*starts, len(sheet)]):
        layout = found[start]
        if layout and layout.columns:  # one with no columns is a summary, or repeats another table
            table = replace(sheet.between(start + 1, stop), names=headers[start], preamble=preamble)
            tables.append((_only_transactions(layout.tidy(table) if layout.tidy else table, layout), layout))
    return tables


def _is_header(row: Row) -> bool:
    return row[1:2] == ["Header"] or (not any(map(_VALUE.match, row)) and sum(map(bool, row)) >= _FEWEST_HEADINGS)


def _only_transactions(table: Sheet, layout: Layout) -> Sheet:
    """Drop comments, totals, rows with neither a date nor a figure, and rows that repeat others in other detail."""
    if not (dates := layout.find(table.names, "date")):
        raise InputError(f"{table.source} is an export of {layout.name} with no column of dates. Export it with one.")
    figures = [column for role in layout.numbers for column in layout.find(table.names, role)]
    dated = {cell: may_be_date(cell) for cell in set(table.top(dates[0], len(table)))}

    def is_note(row: Row) -> bool:
        if row[0].startswith("# "):
            return True
        if dated.get(row[dates[0]]):
            return False
        return any(map(_TOTAL.match, row[:4])) or not any(is_number(row[column]) for column in figures)

    if not all(dated.values()) or dates[0]:
        table = table.without(np.array(list(map(is_note, table.rows(0, len(table)))), dtype=bool))
    if levels := layout.find(table.names, "level"):
        table = _at_one_level(table, layout, levels[0])
    check_widths(table, span(table.names), even=False)
    return table


def _at_one_level(table: Sheet, layout: Layout, column: int) -> Sheet:
    """Keep the best level of detail that the table has. In a table of trades, that is for each stock."""
    levels = [words.fold(cell) for cell in table.top(column, len(table))]
    unknown = np.array([level not in ("", *layout.levels, *layout.never_levels) for level in levels], dtype=bool)
    table.refuse(unknown, column, "is an unknown level of detail. Export the file without it.")
    tickers = layout.find(table.names, "ticker") if "shares" in layout.columns else []
    stocks = table.top(tickers[0], len(table)) if tickers else [""] * len(table)
    present = set(zip(stocks, levels, strict=True))
    best = {stock: next((level for level in layout.levels if (stock, level) in present), "") for stock in set(stocks)}
    repeats = [level not in ("", best[stock]) for stock, level in zip(stocks, levels, strict=True)]
    return table.without(np.array(repeats, dtype=bool))


def parse_rows(table: Sheet, layout: Layout, options: ReadOptions) -> list[Transaction]:
    """Return the rows with the file's own figures and signs, and with no types yet."""
    if not len(table):
        return []
    columns = {role: found for role in layout.columns if (found := layout.find(table.names, role))}
    _check_columns(table, layout, columns)
    if layout.is_brokers:  # a broker's habits settle what the cells leave open
        options = ReadOptions(date_order=layout.date_order, decimal=".", timezone=options.timezone)
    (days,) = read_dates(table, columns["date"][:1], options)
    table.refuse(np.isnat(days), columns["date"][0], "is no date, but the row has figures. Add its date.")
    numeric = {role: columns[role][: None if role == "fee" else 1] for role in layout.numbers if role in columns}
    decimal = decimal_mark(table, [column for found in numeric.values() for column in found], options)
    numbers = {role: _figures(table, found, decimal) for role, found in numeric.items()}
    texts = {role: text_of(table, found[0]) for role, found in columns.items() if role not in (*numeric, "date")}
    marked = [signs for _, signs in numbers.values() if signs]
    rows = []
    values = {role: column.tolist() for role, (column, _) in numbers.items()}
    for place, (line, day) in enumerate(zip(table.lines.tolist(), days.tolist(), strict=True)):
        cells = {role: column[place] for role, column in texts.items()}
        figures = {role: column[place] for role, column in values.items()}
        currency = cells.get("currency") or layout.currency or next(filter(None, (sign[place] for sign in marked)), "")
        row = Transaction(line, day, currency=currency, isin=cells.get("isin", ""), cells=cells, figures=figures)
        row.ticker = cells.get("ticker") or row.isin
        row.shares, row.price, row.amount = (figures.get(role, math.nan) for role in ("shares", "price", "amount"))
        row.fee = or_zero(figures.get("fee", 0.0))
        rows.append(row)
    return rows


def _figures(table: Sheet, columns: list[int], decimal: str) -> tuple[Vector, list[str]]:
    """Return the sum of some columns, and the currency that each row's cell shows, if any does.

    A dollar sign shows none, since there are many dollars. Pence become pounds.
    """
    parts, currencies = [], list[str]()
    for column in columns:
        numbers = read_numbers(table, column, decimal, _WHAT)
        values = numbers.values
        table.refuse(np.isinf(values) | (numbers.percent & ~np.isnan(values)), column, f"is not {_WHAT}")
        if numbers.currencies is not None:
            codes = [code_of_sign(sign) if sign and sign != "$" else "" for sign in numbers.currencies.to_pylist()]
            values = np.where(np.array(codes) == "GBp", values / 100, values)
            currencies = [code.upper() for code in codes]
        parts.append(values)
    return parts[0] if len(parts) == 1 else np.nansum(parts, axis=0), currencies


def _check_columns(table: Sheet, layout: Layout, columns: dict[str, list[int]]) -> None:
    """Refuse a heading that occurs twice, and warn of several accounts and of unused columns that bear on cash."""
    for best, *others in columns.values():
        if others and table.names[best] == table.names[others[0]]:
            raise InputError(f"{table.source} has two columns named {table.name(best)}. Remove or rename one.")
    for column in words.find(table.names, words.ACCOUNT)[:1]:
        if len(accounts := set(table.top(column, len(table))) - {""}) > 1:
            message = f"added up the transactions of {len(accounts)} accounts. Export each account by itself."
            table.report("warning", "several-accounts", message)
    if layout.is_brokers:
        return
    used = {column for found in columns.values() for column in found}
    unused = [
        table.name(column)
        for column, name in enumerate(table.names)
        if column not in used and re.search(_BEARS_ON_CASH, words.fold(name)) and filled(table.columns[column]).any()
    ]
    if unused:
        message = f"did not use {listed(unused)}, which could bear on cash. Add it to the fee, or remove the column."
        table.report("warning", "unused-column", message)
