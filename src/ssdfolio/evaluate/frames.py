"""Checks on the frames that `backtest` is handed, which have passed through no reader and no validation."""

import warnings

import numpy as np
import pandas as pd

from ssdfolio.schemas.errors import InputError

# The median daily move is about 0.01 for a stock and 0.005 for an index. Percentages give 0.5 and more.
LARGEST_TYPICAL_RETURN = 0.15
LONGEST_DAILY_STEP = pd.Timedelta(days=4)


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
    if index.index.to_series().diff().median() > LONGEST_DAILY_STEP:
        raise InputError("The returns are not daily. Give a return for every trading day.")
    stocks = stocks.loc[index.index]
    _warn_of_lost_moves(stocks)
    return stocks, index


def _warn_of_lost_moves(stocks: pd.DataFrame) -> None:
    """`diff` on prices with a gap drops the move across it, and nothing in the returns shows whether it did."""
    inside = stocks.isna() & stocks.ffill().notna() & stocks.bfill().notna()
    if len(gapped := stocks.columns[inside.any()]):
        warnings.warn(
            f"{len(gapped)} of the stocks, {gapped[0]} first, have NaN between returns. It counts as no move, so the "
            "next return must span the gap: use np.log(prices).ffill().diff().where(prices.notna()).",
            stacklevel=4,
        )


def checked_membership(membership: pd.DataFrame | None) -> pd.DataFrame | None:
    if membership is None:
        return None
    if not {"ticker", "start", "end"} <= set(membership.columns):
        raise InputError("membership needs the columns ticker, start and end. Leave a date empty for an open side.")
    try:
        return membership.astype({"ticker": str}).assign(
            start=pd.to_datetime(membership["start"], format="ISO8601"),
            end=pd.to_datetime(membership["end"], format="ISO8601"),
        )
    except ValueError:
        raise InputError("membership has a start or end that is not a date. Write dates as YYYY-MM-DD.") from None


def checked_rates(risk_free: float | pd.Series) -> float | pd.Series:
    return _dated(risk_free, "risk_free").dropna() if isinstance(risk_free, pd.Series) else risk_free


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
