"""The returns that a DCC fit is given: checked, and put on one scale and in one memory layout."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.strategies import SHORTEST_WINDOW

LEAST_RANGE = 1e-12  # of a column's largest value: anything less is rounding
SIZES = (1e-140, 1e140)  # beyond these, a variance does not fit in a float
PRICE_AUTOCORRELATION = 0.5  # from one day to the next: near 1 for prices, and near 0 for returns


@dataclass(frozen=True)
class Standardized:
    """Each stock's returns, as means + sigmas × series."""

    rows: pd.Index
    tickers: pd.Index
    means: Vector
    sigmas: Vector
    series: Matrix  # (stocks, days), in C order


def standardized(returns: pd.DataFrame | Matrix) -> Standardized:
    """Scale `returns` (days, stocks) to mean 0 and variance 1, or raise an InputError that names the stock at fault."""
    table = _table(returns)
    values = _values(table)
    highest, lowest = values.max(axis=1), values.min(axis=1)
    sizes = np.maximum(highest, -lowest)
    for stock in np.flatnonzero(~np.isfinite(sizes))[:1]:
        day = np.argmin(np.isfinite(values[stock]))
        when = str(table.index[day]).removesuffix(" 00:00:00")
        raise InputError(
            f"returns, row {when}, column {table.columns[stock]}: {values[stock, day]} is not a return. "
            "Fill the gap, or leave out the day or the stock."
        )
    for stock in np.flatnonzero(highest - lowest <= LEAST_RANGE * sizes)[:1]:
        raise InputError(
            f"returns, column {table.columns[stock]}: all {len(table)} returns are the same, so it has no variance "
            "to model. Leave the stock out."
        )
    for stock in np.flatnonzero((sizes < SIZES[0]) | (sizes > SIZES[1]))[:1]:
        raise InputError(
            f"returns, column {table.columns[stock]}: the variance of returns as large as {sizes[stock]:.0e} does not "
            "fit in a float. Give them as fractions."
        )
    means = values.mean(axis=1)
    values -= means[:, None]
    sigmas = np.sqrt(np.einsum("it,it->i", values, values) / len(table))
    values /= sigmas[:, None]
    if lowest.min() > 0 and np.mean(values[:, 1:] * values[:, :-1]) > PRICE_AUTOCORRELATION:
        raise InputError(
            "returns: every value is above zero and near the one before, so these look like prices. "
            "Give their log returns, as ssdfolio.read_returns does."
        )
    return Standardized(table.index, table.columns, means, sigmas, values)


def _table(returns: pd.DataFrame | Matrix) -> pd.DataFrame:
    if np.ndim(returns) not in (1, 2):
        raise InputError("returns: this is not a table. Give a row for each day and a column for each stock.")
    table = pd.DataFrame(returns, copy=False)
    if table.shape[1] == 0:
        raise InputError("returns: there are no columns. Give at least one stock.")
    if len(table) < SHORTEST_WINDOW:
        raise InputError(
            f"returns: {len(table)} days are too few for DCC. "
            f"Give at least {SHORTEST_WINDOW}, and several hundred for a fit to rely on."
        )
    if _out_of_order(table.index):
        raise InputError("returns: the dates are not in order. Sort them, oldest first.")
    return table


def _out_of_order(labels: pd.Index) -> bool:
    """Return whether the labels are dates that are not sorted. Other labels say nothing of the order."""
    if labels.is_monotonic_increasing or pd.api.types.is_numeric_dtype(labels):
        return False
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    dates = pd.to_datetime(labels.to_flat_index().astype(str), format="ISO8601", errors="coerce", utc=True)
    return not (dates.hasnans or dates.is_monotonic_increasing)


def _values(table: pd.DataFrame) -> Matrix:
    """Return a copy of the numbers, (stocks, days) in C order, so that sums do not depend on the caller's layout."""
    for ticker, kind in zip(table.columns.tolist(), table.dtypes.tolist(), strict=True):
        if kind.kind not in "fiu":
            raise InputError(f"returns, column {ticker}: it holds {kind}, not numbers. Convert it, or leave it out.")
    return np.array(table.to_numpy(np.float64, na_value=np.nan).T, order="C")
