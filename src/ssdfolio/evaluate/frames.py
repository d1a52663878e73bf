"""Checks on the frames that `backtest` is handed, which have passed through no reader and no validation."""

import warnings

import numpy as np
import pandas as pd

from ssdfolio.market.calendars import padded_weekends
from ssdfolio.market.universe import LONGEST_BRIDGED_GAP, membership_doubts
from ssdfolio.optimize.inputs import warn_of_index_among_stocks
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.expectations import LONGEST_HOLE

# The median daily move is about 0.01 for a stock and 0.005 for an index. Percentages give 0.5 and more.
LARGEST_TYPICAL_RETURN = 0.15
LONGEST_DAILY_STEP = pd.Timedelta(days=4)
HIGHEST_USUAL_RATE = 0.1  # from 2009 to 2015, Treasury bills in percent stayed between 0 and 0.3


def checked_returns(returns: pd.DataFrame, benchmark: pd.Series | pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Both on the same ascending dates, without the empty first row that `diff` leaves."""
    if isinstance(benchmark, pd.DataFrame) and benchmark.shape[1] == 1:
        benchmark = benchmark.iloc[:, 0]
    if not isinstance(returns, pd.DataFrame) or not isinstance(benchmark, pd.Series) or returns.empty:
        raise InputError("Give returns as a DataFrame with a column a stock, and benchmark as a Series, both by date.")
    stocks = _numbers(_dated(returns, "returns").rename(columns=str), "returns")
    index = _numbers(_dated(benchmark, "benchmark").to_frame(benchmark.name or "benchmark"), "benchmark").iloc[:, 0]
    if stocks.columns.has_duplicates:
        raise InputError(f"returns has two columns named {stocks.columns[stocks.columns.duplicated()][0]}. Keep one.")
    dates = stocks.dropna(how="all").index
    if dates.empty:
        raise InputError("returns holds nothing but NaN. Give daily log returns.")
    index = index.dropna().loc[dates[0] : dates[-1]]
    if len(lacking := dates.difference(index.index)):
        raise InputError(
            f"benchmark has no return on {lacking[0]:%Y-%m-%d} ({len(lacking)} such days). "
            "Align the prices on common dates before taking returns."
        )
    if len(lacking := index.index.difference(stocks.index)):
        raise InputError(
            f"returns has no row for {lacking[0]:%Y-%m-%d}, which benchmark has ({len(lacking)} such days). "
            "Align the prices on common dates before taking returns."
        )
    stocks = stocks.loc[index.index]
    days = ~padded_weekends(stocks.index, np.column_stack([stocks, index]))
    _check_daily(stocks.index[days])
    _warn_of_lost_moves(stocks[days])
    warn_of_index_among_stocks(stocks.columns, benchmark)
    return stocks[days], index[days]


def _check_daily(dates: pd.DatetimeIndex) -> None:
    if dates.to_series().diff().median() > LONGEST_DAILY_STEP:
        raise InputError("The returns are not daily. Give a return for every trading day.")
    days = dates.to_numpy("datetime64[D]")
    absent = np.busday_count(days[:-1] + 1, days[1:])
    if absent.max(initial=0) > LONGEST_BRIDGED_GAP:
        hole = (
            f"The returns lack {absent.max()} weekdays after {days[absent.argmax()]}. Unless the market was closed, "
            "its moves on those days are lost: keep a stock's NaN, since dropna removes the day for all."
        )
        if absent.max() > LONGEST_HOLE:
            raise InputError(hole)
        warnings.warn(hole, stacklevel=4)
    if {5, 6} <= set(dates.day_of_week):
        warnings.warn("The returns include weekends, yet yearly figures count 252 rows as a year.", stacklevel=4)


def _warn_of_lost_moves(stocks: pd.DataFrame) -> None:
    """`diff` on prices with a gap drops the move across it, and nothing in the returns shows whether it did."""
    inside = stocks.isna() & stocks.ffill().notna() & stocks.bfill().notna()
    if len(gapped := stocks.columns[inside.any()]):
        warnings.warn(
            f"{len(gapped)} of the stocks, {gapped[0]} first, have NaN between returns. It counts as no move, so the "
            "next return must span the gap: use np.log(prices).ffill().diff().where(prices.notna()).",
            stacklevel=4,
        )


def checked_membership(membership: pd.DataFrame | None, stocks: pd.Index) -> pd.DataFrame | None:
    if membership is None:
        return None
    if not {"ticker", "start", "end"} <= set(membership.columns):
        raise InputError("membership needs the columns ticker, start and end. Leave a date empty for an open side.")
    try:
        sides = {side: pd.to_datetime(membership[side], format="ISO8601") for side in ("start", "end")}
    except ValueError:
        raise InputError("membership has a start or end that is not a date. Write dates as YYYY-MM-DD.") from None
    spells = membership.astype({"ticker": str}).assign(
        **{side: dates.dt.tz_localize(None).dt.normalize() for side, dates in sides.items()}
    )
    if len(backwards := spells.loc[spells["end"] < spells["start"], "ticker"]):
        raise InputError(f"membership, {backwards.iloc[0]}: the end is before the start. Correct one of the two.")
    for doubt in membership_doubts(spells, list(stocks), "membership"):
        warnings.warn(doubt, stacklevel=3)
    return spells


def checked_rates(risk_free: float | pd.Series) -> float | pd.Series:
    if not isinstance(risk_free, pd.Series):
        return risk_free
    rates = _dated(risk_free, "risk_free").dropna()
    if (highest := rates.abs().max()) > HIGHEST_USUAL_RATE:
        warnings.warn(f"risk_free reaches {highest:.0%} a year. If it is in percent, divide it by 100.", stacklevel=3)
    return rates


def _dated(values: pd.DataFrame | pd.Series, name: str) -> pd.DataFrame | pd.Series:
    try:
        if pd.api.types.is_numeric_dtype(values.index):
            raise TypeError
        dates = pd.to_datetime(values.index, format="ISO8601").tz_localize(None).normalize().rename("date")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not indexed by date. Give it a DatetimeIndex.") from None
    if dates.hasnans or dates.has_duplicates:
        raise InputError(f"{name} has a missing or repeated date. Keep one row a day.")
    return values.set_axis(dates).sort_index()


def _numbers(values: pd.DataFrame, name: str) -> pd.DataFrame:
    try:
        values = values.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} holds something other than numbers. Give daily log returns.") from None
    if len(infinite := np.argwhere(np.isinf(values.to_numpy()))):
        row, column = infinite[0]
        raise InputError(
            f"{name}, {values.columns[column]}, {values.index[row]:%Y-%m-%d}: the return is infinite. "
            "Correct the price behind it."
        )
    if len(large := values.columns[values.abs().median() > LARGEST_TYPICAL_RETURN]):
        raise InputError(
            f"{name}, {large[0]}: these look like prices or percentages. "
            "Give daily log returns as fractions, such as np.log(prices).diff()."
        )
    return values
