"""Read risk-free rates, and make them yearly fractions."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.market.files.lists import agreed
from ssdfolio.market.files.panel import read_panel
from ssdfolio.market.files.vendors import Vendor, recognise
from ssdfolio.market.frequency import DAILY, MONTHLY, WEEKLY, Frequency, frequency_of
from ssdfolio.reader import words
from ssdfolio.reader.dates import read_dates
from ssdfolio.reader.formats import open_table
from ssdfolio.reader.header import dated_table
from ssdfolio.reader.numbers import decimal_mark, filled, holds_text, read_numbers
from ssdfolio.reader.sheet import Sheet
from ssdfolio.reader.warning import warn_of
from ssdfolio.reader.words import Field
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.reading import DETECT, ReadOptions

_FRED_PERCENT = r"(DGS|GS|DTB)\d+(MO|M|WK|YR)?|TB\dMS|DFF|EFFR|FEDFUNDS|SOFR"
_YEARLY = rf"(?i)year|annual|yield|\bp\.? ?a\b|^({_FRED_PERCENT})$"
# Policy rates have stayed between -0.75% and, outside hyperinflations, about 50%.
_LOWEST_FRACTION, _HIGHEST_FRACTION = -0.05, 0.6
_HIGHEST_USUAL_RATE = 0.24  # a year; US bills never earned over 1.35% in a month, which is 16%
_FEWEST_RATES = 3  # that show a spacing


def read_rates(path: Path, options: ReadOptions = DETECT) -> pd.Series:
    """Return yearly risk-free rates as fractions, by ascending date. `options.return_unit` is the file's unit."""
    date = {role: name for role, name in options.columns.items() if role == "date"}
    plain = options.model_copy(update={"columns": date, "table": None, "input": None})  # the rest is the prices'
    table = open_table(Path(path), options, lambda sheet: dated_table(sheet, plain), own_sheet=False)
    vendor = recognise(table)
    if len(table.titles) > 1 and not vendor.first_table:
        raise InputError(f"{table.source} holds several tables. Save the one with the rates as a file of its own.")
    if vendor.wide_returns and words.find(table.names, ("rf",)):
        return _factor_file_rates(table, vendor, plain)
    column = _rate_column(table)
    rates = _rates(table, column, options).rename(table.names[column])
    warn_of(table.findings)
    return yearly_rates(rates, table.source, "column").rename("rate")


def yearly_rates(rates: pd.Series, source: str, holder: str) -> pd.Series:
    """Return dated `rates` as yearly ones, by the period that their name gives. `holder` is what has that name."""
    name = str(rates.name or "")
    if period := next((span for span in (DAILY, WEEKLY, MONTHLY) if f"per{span.unit}" in words.fold(name)), None):
        return _made_yearly(rates, period)
    if not re.search(_YEARLY, name):
        warn_of(_per_period_warnings(rates, source, holder))
    return rates


def _per_period_warnings(rates: pd.Series, source: str, holder: str) -> list[Finding]:
    """Warn where all rates are so small that each may be what a bill earned in its own day, week or month.

    Yearly rates have been as low for years on end, so the size alone cannot settle it.
    """
    frequency, largest = frequency_of(rates.index), float(rates.abs().max())
    if len(rates) < _FEWEST_RATES or not 0 < largest * frequency.periods_per_year <= _HIGHEST_USUAL_RATE:
        return []
    message = (
        f"{source}: the risk-free rates were taken as yearly, but they are {frequency.name} and none is over "
        f"{largest:.3%}, so they may be for one {frequency.unit} each. "
        f'Name the {holder} "rate per {frequency.unit}" if they are, and "rate per year" if not.'
    )
    return [Finding("warning", "risk-free-period", message)]


def _rates(table: Sheet, column: int, options: ReadOptions) -> pd.Series:
    table = table.without(~filled(table.columns[column]))
    (days,) = read_dates(table, [0], options, months="first")
    table.refuse(np.isnat(days), 0, "is no date, but the row has a rate. Add its date, or remove the row.")
    what = "a rate. Leave the cell empty if there was none."
    numbers = read_numbers(table, column, decimal_mark(table, [column], options), what)
    table.refuse(~np.isfinite(numbers.values), column, f"is not {what}")
    in_percent = not numbers.percent and _in_percent(table, column, numbers.values, options)
    rates = numbers.values / 100 if in_percent else numbers.values
    table.refuse(np.abs(rates) > 1, column, "would be over 100% a year. Correct it, or check risk_free_unit.")
    by_day = agreed(table, days.tolist(), rates.tolist())
    index = pd.DatetimeIndex(list(by_day), name="date").as_unit("us")
    return pd.Series(list(by_day.values()), index, name="rate").sort_index()


def _factor_file_rates(table: Sheet, vendor: Vendor, options: ReadOptions) -> pd.Series:
    """RF beside the factors is what a bill earned in that day, week or month, and no yearly rate."""
    returns = read_panel(table, vendor, options).fields[Field.RETURN]
    rates = returns.iloc[:, words.find(list(returns), ("rf",))[0]].dropna().rename("rate")
    if rates.empty:
        raise InputError(f"{table.source} has no rates under RF. Export it again.")
    return _made_yearly(rates, frequency_of(returns.index))


def _made_yearly(rates: pd.Series, period: Frequency) -> pd.Series:
    if period is MONTHLY and frequency_of(rates.index) is MONTHLY:  # each is in force from its month's first day
        rates = rates.groupby(rates.index.to_period("M").to_timestamp().as_unit("us")).last()
    return rates * period.periods_per_year


def _rate_column(table: Sheet) -> int:
    numeric = [
        column for column, cells in enumerate(table.columns) if column and filled(cells).any() and not holds_text(cells)
    ]
    if not numeric:
        raise InputError(f"{table.source} has no rates. Give rows of a date and a yearly rate.")
    named = [column for column in words.find(table.names, words.RATE) if column in numeric]
    if not named and len(numeric) > 1:
        names = listed([table.name(column) for column in numeric])
        raise InputError(f"{table.source} has several columns of numbers: {names}. Name the one to use rate.")
    return (named or numeric)[0]


def _in_percent(table: Sheet, column: int, rates: Vector, options: ReadOptions) -> bool:
    if options.return_unit:
        return options.return_unit == "percent"
    name = table.names[column]
    if re.search("%|percent|prozent", name, re.IGNORECASE) or re.fullmatch(_FRED_PERCENT, name):
        return True
    # The upper quartile, so that one mistake among fractions is refused and does not rescale all the rest.
    if np.quantile(rates, 0.75) > _HIGHEST_FRACTION or np.quantile(rates, 0.25) < _LOWEST_FRACTION:
        return True
    if not rates.any():
        return False
    # Small rates prove nothing: 0.0525 is a fraction in 2023, and in 2021 it is SONIA in percent.
    largest = rates[np.abs(rates).argmax()]
    raise InputError(
        f"{table.source}: a rate of {largest:g} may be {largest:g}% or {100 * largest:g}% a year. "
        'Set the study key risk_free_unit to "percent" or "fraction". If each rate is for one month, '
        'also name the column "rate per month".'
    )
