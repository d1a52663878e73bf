"""One table as frames of dates by tickers, a frame a field."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ssdfolio.arrays import Mask
from ssdfolio.market.files.columns import ADJUSTMENTS, PRICES, VALUES
from ssdfolio.market.files.endings import Endings, endings_in_header, without_final_zeros
from ssdfolio.market.files.grid import RETURNS, Column, Grid
from ssdfolio.market.files.layout import Layout, find_layout
from ssdfolio.market.files.listings import Listing, stocks_of_rows
from ssdfolio.market.files.spacing import checked_frequency
from ssdfolio.market.files.values import (
    are_swapped,
    declared_divisor,
    refuse_bars,
    refuse_returns,
    return_divisor,
)
from ssdfolio.market.files.vendors import Vendor
from ssdfolio.market.frequency import Frequency
from ssdfolio.reader import words
from ssdfolio.reader.dates import read_dates
from ssdfolio.reader.numbers import Numbers, code_of_sign, decimal_mark, filled, is_typed, read_numbers
from ssdfolio.reader.ratios import read_ratios
from ssdfolio.reader.sheet import Cells, Integers, Sheet, trimmed
from ssdfolio.reader.tables import rows_with
from ssdfolio.reader.words import Field
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.reading import ReadOptions, option

_PRICES = (Field.ADJUSTED, Field.CLOSE)
_NO_RETURN = (-99.99, -999)  # French's codes, which outlive the rest of his layout when a table is copied
_WHAT = {
    **dict.fromkeys(ADJUSTMENTS, "a number. Leave the cell empty if there is none."),
    **dict.fromkeys(PRICES, "a price. Leave the cell empty if there was no trade."),
    **dict.fromkeys(RETURNS, "a return. Leave the cell empty if there was no trade."),
    Field.DIVIDEND: "a dividend. Give the cash paid for one share.",
}


@dataclass(frozen=True)
class Panel:
    """What one table gave. Until `renamed`, a stock with an id goes by the key of its listing."""

    source: str
    layout: str  # in words
    fields: dict[Field, pd.DataFrame]
    tickers: list[str]
    indices: list[str]
    listings: list[Listing]
    currencies: dict[str, str]
    unpriced: list[str]  # the tickers that have an index level, and no share price
    endings: Endings

    def renamed(self, names: dict[str, str]) -> Self:
        if not self.listings:
            return self
        tickers = [names.get(key, key) for key in self.tickers]
        return replace(
            self,
            fields={field: frame.set_axis(tickers, axis=1) for field, frame in self.fields.items()},
            tickers=tickers,
            currencies={names.get(key, key): code for key, code in self.currencies.items()},
            unpriced=[names.get(key, key) for key in self.unpriced],
        )


def read_panel(table: Sheet, vendor: Vendor, options: ReadOptions) -> Panel:
    layout = find_layout(table, vendor, options)
    (days,) = read_dates(table, [0], options, months="last")
    frequency = checked_frequency(table.source, np.sort(pd.unique(days[~np.isnat(days)])))
    numbers = _numbers(table, layout, options, frequency)
    layout = _unswapped(table, layout, numbers, options)
    used = np.zeros(len(table), dtype=bool)
    for parsed in numbers.values():
        used |= ~np.isnan(parsed.values)
    table.refuse(used & np.isnat(days), 0, "is no date, but the row has values. Add its date, or remove the row.")
    tickers: list[str] = []
    owners: dict[str, Integers] = {}
    listings: list[Listing] = []
    if layout.identifiers:
        tickers, owners[""], listings = stocks_of_rows(table, layout.identifiers, days, used)
    for ticker in [ticker for ticker in layout.tickers if ticker not in owners]:
        owners[ticker] = np.broadcast_to(len(tickers), len(table))
        tickers.append(ticker)
    columns = [
        Column(
            number, Field.DELISTING_RETURN if field is Field.DELISTED else field, owners[ticker], numbers[number].values
        )
        for ticker, fields in layout.tickers.items()
        for field, number in fields.items()
        if number in numbers
    ]
    grid = Grid(table, days, tickers, {listing.key: listing.ticker for listing in listings})
    columns = [
        without_final_zeros(grid, column, rounded=vendor.rounds_to_zero) if column.field in PRICES else column
        for column in columns
    ]
    for column in columns:
        grid.check(column, options)
    frames = grid.frames(columns, used, long=bool(layout.identifiers))
    sums = _sums(frames, vendor)
    if sums:
        frames[Field.RETURN] = frames[Field.RETURN].assign(**sums)
    return Panel(
        source=table.source,
        layout=layout.describe(table),
        fields=frames,
        tickers=[*tickers, *sums],
        indices=[*layout.indices, *sums],
        listings=listings,
        currencies=_currencies(grid, layout, numbers, owners),
        unpriced=tickers if "" in layout.unpriced else list(layout.unpriced),
        endings=endings_in_header(table, layout),
    )


def _numbers(table: Sheet, layout: Layout, options: ReadOptions, frequency: Frequency) -> dict[int, Numbers]:
    """Return every useful column, parsed; returns as fractions."""
    fields = {number: field for columns in layout.tickers.values() for field, number in columns.items()}
    amounts = [number for number, field in fields.items() if field in _WHAT]
    decimal = decimal_mark(table, amounts, options)
    numbers = {number: _amounts(table, number, fields[number], decimal, layout.vendor) for number in amounts}
    prices = {number: parsed for number, parsed in numbers.items() if fields[number] in _PRICES}
    returns = {number: parsed for number, parsed in numbers.items() if fields[number] is Field.RETURN}
    declared = layout.declares_returns or len(returns) == len(layout.indices)
    if not declared and not options.holds_returns:
        refuse_returns(table, returns, frequency, called_returns=True)
    if prices and (options.input is None or any(parsed.percent for parsed in prices.values())):
        refuse_returns(table, prices, frequency, called_returns=False)
    if layout.shape == "wide" and prices and not any(map(words.is_symbol, layout.tickers)):
        refuse_bars(table, prices)
    if returns:
        if declared:
            divisor = declared_divisor(table, returns, options, frequency, layout.vendor)
        else:
            divisor = return_divisor(table, returns, options, frequency)
        for number, parsed in numbers.items():
            if fields[number] in RETURNS and not parsed.percent:
                coded = np.isin(parsed.values, _NO_RETURN if divisor == 100 else ())
                numbers[number] = Numbers(np.where(coded, np.nan, parsed.values) / divisor)
    for number, field in fields.items():
        if field is Field.DIVIDEND and numbers[number].percent:  # a yield
            del numbers[number]
        elif field is Field.SPLIT:
            ratios = read_ratios(table, number, decimal)
            numbers[number] = Numbers(np.where((ratios == 0) | (ratios == 1), np.nan, ratios))
        elif field is Field.DELISTED:  # the return has the delisting return in it, so nothing is left to add
            known = ~np.isnan(next(iter(returns.values())).values)
            numbers[number] = Numbers(np.where(known & rows_with(table, number, layout.vendor.delisted), 0.0, np.nan))
    return numbers


def _amounts(table: Sheet, column: int, field: Field, decimal: str, vendor: Vendor) -> Numbers:
    """Return one column, without the vendor's codes."""
    if vendor.missing and not is_typed(table.columns[column]):
        text = table.text(column)
        table = table.with_column(column, pc.if_else(pc.match_substring_regex(text, vendor.missing), "", text))
    numbers = read_numbers(table, column, decimal, _WHAT[field])
    values = np.abs(numbers.values) if vendor.signed_prices and field is Field.CLOSE else numbers.values
    zero = (0,) if vendor.zero_is_missing or field is Field.DIVIDEND else ()
    codes = vendor.missing_returns if field in RETURNS else zero
    return replace(numbers, values=np.where(np.isin(values, codes), np.nan, values) if codes else values)


def _unswapped(table: Sheet, layout: Layout, numbers: dict[int, Numbers], options: ReadOptions) -> Layout:
    """Undo a swap of the close and the adjusted close.

    Some of Yahoo's exports have the close and the adjusted close under each other's names.
    """
    (entry, fields), *_ = layout.tickers.items()
    if not fields.keys() >= set(_PRICES) or options.price_column or options.columns.keys() & set(_PRICES):
        return layout
    adjusted, close = fields[Field.ADJUSTED], fields[Field.CLOSE]
    if not are_swapped(table, numbers[adjusted].values, numbers[close].values, options):
        return layout
    message = (
        f"only {table.name(adjusted)} lies between the low and the high, so it was taken for the raw close and "
        f"{table.name(close)} for the adjusted one. To overrule that, set {option('price_column')} to the adjusted one."
    )
    table.report("warning", "swapped-columns", message)
    used = {Field.ADJUSTED: layout.used[Field.CLOSE], Field.CLOSE: layout.used[Field.ADJUSTED]}
    tickers = {entry: fields | {Field.ADJUSTED: close, Field.CLOSE: adjusted}}
    return replace(layout, tickers=layout.tickers | tickers, used=layout.used | used)


def _sums(frames: dict[Field, pd.DataFrame], vendor: Vendor) -> dict[str, pd.Series]:
    returns = frames.get(Field.RETURN, pd.DataFrame())
    found = {name: words.find(list(returns), tuple(parts.split())) for name, parts in vendor.sums.items()}
    return {
        name: returns.iloc[:, columns].sum(axis=1, skipna=False)
        for name, columns in found.items()
        if len(columns) == len(vendor.sums[name].split()) and name not in returns
    }


def _currencies(grid: Grid, layout: Layout, numbers: dict[int, Numbers], owners: dict[str, Integers]) -> dict[str, str]:
    """Return each ticker's currency, from a column of them or else from the signs on its prices."""
    currencies: dict[str, str] = {}
    for entry, fields in layout.tickers.items():
        price = numbers[next(fields[field] for field in VALUES if field in fields)]
        signs = grid.table.columns[fields[Field.CURRENCY]] if Field.CURRENCY in fields else price.currencies
        if signs is None:
            continue
        for owner, sign in _pairs(owners[entry], signs, filled(signs) & ~np.isnan(price.values)):
            ticker, code = grid.tickers[owner], code_of_sign(sign)
            if code and currencies.setdefault(ticker, code) != code:
                raise InputError(
                    f"{grid.table.source}: {grid.labels.get(ticker, ticker)} is quoted in both {currencies[ticker]} "
                    f"and {code}. Convert its prices to one currency."
                )
    return currencies


def _pairs(owners: Integers, signs: Cells, rows: Mask) -> list[tuple[int, str]]:
    pairs = pa.table({"owner": owners[rows], "sign": pc.filter(trimmed(signs), rows)})
    found = pairs.group_by(["owner", "sign"], use_threads=False).aggregate([])
    return list(zip(found["owner"].to_pylist(), found["sign"].to_pylist(), strict=True))
