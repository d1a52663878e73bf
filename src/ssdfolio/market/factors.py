"""Read a file of factor returns, such as those of Kenneth French's data library."""

import math
from pathlib import Path

import pandas as pd

from ssdfolio.market.frequency import frequency_of
from ssdfolio.reader import words
from ssdfolio.reader.wide import read_wide
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.reading import DETECT, ReadOptions

RISK_FREE = "RF"
_RISK_FREE_NAMES = ("rf", "riskfree", "riskfreerate", "tbill")
_MISSING = (-99.99, -999.0)  # French's codes

# Equity factors have yearly volatilities of about 3% to 40%. In percent that reads as 3 to 40, and as fractions as 0.03
# to 0.4, so the two units do not meet.
_LEAST_VOLATILITY_IN_PERCENT = 1.0
_LEAST_VOLATILITY = 0.005  # a calmer factor, in a file that is in percent, was added as fractions
_HIGHEST_RATE = 0.5  # a year
_ENOUGH_ROWS = 20  # to judge a column by its values


def read_factors(path: Path, options: ReadOptions = DETECT) -> pd.DataFrame:
    """Read factor returns as fractions, with a row a date and a column a factor.

    The file may be daily, weekly or monthly, in percent or in fractions. Of several tables the first is read. A column
    that holds each row's risk-free return is named RF.
    """
    return checked_factors(read_wide(path, options, first_table=True), str(path))


def checked_factors(table: pd.DataFrame, source: str) -> pd.DataFrame:
    """Turn dates by factors into fractions, and refuse what cannot be returns. `source` names the table in errors."""
    table = table.mask(table.isin(_MISSING)).dropna(how="all").dropna(axis=1, how="all")
    rates = words.find(list(table), _RISK_FREE_NAMES)
    table = table.rename(columns={table.columns[column]: RISK_FREE for column in rates[:1]})
    factors = table.drop(columns=RISK_FREE, errors="ignore")
    if factors.empty or len(table) < 2:
        raise InputError(f"{source} has no factor returns. Give rows of a date and a return for each factor.")
    for name, values in factors.items():
        if values.count() >= _ENOUGH_ROWS and values.min() > 0:
            raise InputError(
                f"{source}, column {name}: no value is negative, so these are not a factor's returns. "
                f"Give returns in place of levels, or name the column {RISK_FREE} if it is the risk-free return."
            )
    rows_per_year = frequency_of(table.index).periods_per_year
    table /= _divisor(source, factors, rows_per_year)
    if RISK_FREE in table and (yearly := table[RISK_FREE].abs().median() * rows_per_year) > _HIGHEST_RATE:
        raise InputError(
            f"{source}: {RISK_FREE} would be {yearly:.0%} a year. "
            "Give what a bill earned in each row, in the factors' unit, and not a yearly rate."
        )
    return table


def _divisor(source: str, factors: pd.DataFrame, rows_per_year: int) -> int:
    """Return 100 for returns in percent, and 1 for fractions."""
    # A normal's standard deviation is 1.48 times its median size, and one wrong cell does not move a median.
    volatility = 1.48 * factors.abs().median() * math.sqrt(rows_per_year)
    if volatility.max() < _LEAST_VOLATILITY_IN_PERCENT:
        return 1
    if len(factors) >= _ENOUGH_ROWS and volatility.min() / 100 < _LEAST_VOLATILITY:
        raise InputError(
            f"{source}: {volatility.idxmax()} looks like percent, and {volatility.idxmin()} like fractions. "
            "Use one unit throughout."
        )
    return 100
