"""Checks on the returns and weights that callers hand to the optimisers from Python."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.dominance import check_same_unit
from ssdfolio.optimize.mandate import TOLERANCE
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.strategies import SHORTEST_WINDOW
from ssdfolio.strategies.answers import weights_by_ticker


def aligned_returns(
    returns: pd.DataFrame | ArrayLike, benchmark: pd.Series | ArrayLike
) -> tuple[pd.Index, Matrix, Vector]:
    """Return the tickers, and finite returns (days, stocks) and (days,) for the same days."""
    stocks, index = _numbers(returns, "returns"), _numbers(benchmark, "benchmark")
    if stocks.ndim != 2 or not stocks.size:
        raise InputError(f"returns has shape {stocks.shape}. Give a table with a row a day and a column a stock.")
    if index.shape not in {(len(stocks),), (len(stocks), 1)}:
        raise InputError(
            f"returns has {len(stocks)} days, but benchmark has shape {index.shape}. "
            "Give one series of the index's returns, on the same days."
        )
    index = index.ravel()
    days, columns = returns.axes if isinstance(returns, pd.DataFrame) else map(pd.RangeIndex, stocks.shape)
    if columns.has_duplicates:
        raise InputError(f"returns has {columns[columns.duplicated()][0]} twice. Keep one column.")
    if isinstance(returns, pd.DataFrame) and isinstance(benchmark, pd.Series | pd.DataFrame):
        _check_days(days, benchmark.index)
    _check_values(stocks, days, columns, "returns")
    _check_values(index[:, None], days, None, "benchmark")
    check_same_unit({"returns": stocks, "benchmark": index})
    warn_of_index_among_stocks(columns, benchmark)
    return columns, stocks, index


def warn_of_index_among_stocks(tickers: pd.Index, benchmark: object) -> None:
    """Warn if the benchmark is also a stock. A fund can be both the benchmark and a holding, so this is no error."""
    if isinstance(benchmark, pd.Series) and isinstance(benchmark.name, str) and benchmark.name in tickers:
        warnings.warn(
            f"The benchmark {benchmark.name} is also a column of returns, so it may be bought, and it dominates "
            f'itself. To leave it out, use returns.pop("{benchmark.name}").',
            stacklevel=4,
        )


def checked_holdings(weights: Mapping[Any, float] | pd.Series, name: str) -> dict[str, float]:
    """Return the shares of wealth that are above 0, by ticker."""
    holdings = {ticker: weight for ticker, weight in weights_by_ticker(weights, name, TOLERANCE).items() if weight}
    if (total := sum(holdings.values())) > 1 + TOLERANCE:
        raise InputError(f"{name} sums to {total:.10g}. Give shares of wealth that sum to 1 or less; the rest is cash.")
    return holdings


def _numbers(values: pd.DataFrame | ArrayLike, name: str) -> Matrix:
    with suppress(TypeError, ValueError):
        if isinstance(values, pd.DataFrame | pd.Series):
            values = values.to_numpy()
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = np.where(pd.isna(array), np.nan, array)
        if array.dtype.kind in "fiuO":  # NumPy would also turn dates and truth values into numbers
            return np.ascontiguousarray(array, dtype=np.float64)
    raise InputError(f"{name} holds something other than numbers. Put dates in the index, and no text.")


def _check_days(days: pd.Index, index_days: pd.Index) -> None:
    if days.equals(index_days):
        return
    for day, index_day in zip(days, index_days, strict=True):
        if day != index_day:
            raise InputError(
                f"returns has {_label(day)} where benchmark has {_label(index_day)}. Give both on the same days "
                'in the same order: returns.align(benchmark, join="inner", axis=0) does that.'
            )


def _check_values(values: Matrix, days: pd.Index, tickers: pd.Index | None, name: str) -> None:
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        where = f"{name}, {_label(days[row])}" + ("" if tickers is None else f", column {tickers[column]}")
        raise InputError(f"{where}: {values[row, column]} is not a return. Drop that day from returns and benchmark.")
    if len(values) >= SHORTEST_WINDOW and values[0].min() > 0 and values.min() > 0 and values.mean() > 0.5:
        raise InputError(f"{name} looks like prices: every value is positive. Give np.log(prices).diff().dropna().")


def _label(day: object) -> str:
    return str(day).replace(" 00:00:00", "") if isinstance(day, pd.Timestamp) else f"row {day}"
