"""Checks on what `optimize_ssd` takes beside the returns: probabilities, and data by ticker."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssdfolio.arrays import Vector
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.strategies.answers import HIGHEST_TYPICAL_FORECAST
from ssdfolio.strategies.types import BETA, Groupings, halving_probabilities

ByTicker: TypeAlias = pd.Series | Mapping[Any, float] | ArrayLike  # an array is in the order of the columns

SUM_TOLERANCE = 1e-6  # of probabilities that were rounded when they were written down


def row_probabilities(probabilities: ArrayLike | None, half_life: float | None, rows: pd.Index) -> Vector | None:
    """Return the probability of each of the `rows`, or None if they are equally likely."""
    if half_life is not None:
        if probabilities is not None:
            raise InputError("half_life and probabilities both weigh the rows. Give one of the two.")
        if not isinstance(half_life, int | float | np.number) or not half_life > 0:
            raise InputError(f"half_life is {half_life!r}. Give a number of rows above 0, such as 125.")
        if isinstance(rows, pd.DatetimeIndex) and not rows.is_monotonic_increasing:
            raise InputError("half_life counts back from the last row, but the dates are out of order. Sort them.")
        return halving_probabilities(len(rows), half_life)
    if probabilities is None:
        return None
    dates = probabilities.index if isinstance(probabilities, pd.Series) else None
    if isinstance(dates, pd.DatetimeIndex) and isinstance(rows, pd.DatetimeIndex) and not dates.equals(rows):
        raise InputError("probabilities and returns have different dates. Give both on the same days, in order.")
    values = _floats(probabilities, "probabilities")
    if values.shape != (len(rows),):
        raise InputError(f"probabilities has shape {values.shape}, and returns {len(rows)} rows. Give one a row.")
    if not (values >= 0).all():
        raise InputError(f"probabilities has the value {values[~(values >= 0)][0]}. Each must be at least 0.")
    if abs(values.sum() - 1) > SUM_TOLERANCE:
        raise InputError(f"probabilities sums to {values.sum():.8g}. Divide them by their sum.")
    return np.asarray(values / values.sum()) if np.ptp(values) else None


def feature_table(features: pd.DataFrame | None, bounded: Collection[str], held: Sequence[str]) -> pd.DataFrame | None:
    """Return `features` by ticker. Each of the `bounded` ones must have a value for every stock that may be `held`."""
    if features is not None:
        if not isinstance(features, pd.DataFrame):
            raise InputError(f"features is a {type(features).__name__}. Give a DataFrame of tickers by names.")
        features = features.rename(index=str)
        _check_unique(features.index, "features")
    for name in bounded:
        if name != BETA or (features is not None and name in features):
            complete(series_by_ticker(name, "exposure_bounds", (), features), f'The feature "{name}"', held)
    return features


def series_by_ticker(
    given: ByTicker | str, key: str, tickers: Sequence[str], features: pd.DataFrame | None
) -> pd.Series:
    """Return the numbers that `given` holds, or those of the feature that it names."""
    if isinstance(given, str):
        if features is None or given not in features:
            raise InputError(f'{key} names "{given}", which is no column of features. Add it, or correct the name.')
        given = features[given]
    if isinstance(given, pd.Series | Mapping):
        labelled = pd.Series(given)
        series = pd.Series(_floats(labelled, key), labelled.index.map(str))
        _check_unique(series.index, key)
        return series
    if (values := _floats(given, key)).shape != (len(tickers),):
        raise InputError(f"{key} has shape {values.shape}. Give a Series by ticker, or {len(tickers)} numbers.")
    return pd.Series(values, list(tickers))


def complete(series: pd.Series, key: str, tickers: Sequence[str]) -> Vector:
    """Return the values for `tickers`, none of which may be missing."""
    values: Vector = series.reindex(list(tickers)).to_numpy(dtype=float)
    if missing := [ticker for ticker, value in zip(tickers, values, strict=True) if not np.isfinite(value)]:
        raise InputError(f"{key} has no finite value for {listed(missing)}. Give each stock one, or exclude it.")
    return values


def yearly_forecasts(series: pd.Series, tickers: Sequence[str]) -> Vector:
    """Return the expected returns of `tickers`, with a warning if they do not look like yearly fractions."""
    forecasts = complete(series, "expected_returns", tickers)
    if (typical := np.median(np.abs(forecasts))) > HIGHEST_TYPICAL_FORECAST:
        warnings.warn(
            f"expected_returns is typically {typical:.3g}, or {typical:.0%} a year, which would outweigh costs and "
            "tracking_aversion. Give fractions: 0.08 for 8%.",
            stacklevel=3,
        )
    return forecasts


def index_weights(series: pd.Series, tickers: Collection[str]) -> pd.Series:
    """Return `series` scaled to sum to 1.

    A stock that it lacks is no member, and a member need not be among `tickers`.
    """
    series = series.dropna()
    if len(unsound := series[(series < 0) | np.isinf(series)]):
        raise InputError(f"benchmark_weights gives {unsound.index[0]} {unsound.iloc[0]:g}. Each must be at least 0.")
    if not series[series.index.isin(tickers)].any():
        raise InputError("benchmark_weights gives no weight to any column of returns. Use the same tickers in both.")
    return series / series.sum()


def stock_costs(series: pd.Series, tickers: Sequence[str]) -> dict[str, float]:
    """Return the cost of trading each of `tickers`, in basis points."""
    costs = complete(series, "cost_bps", tickers)
    if (unsound := np.flatnonzero((costs < 0) | (costs > 1000))).size:
        raise InputError(f"cost_bps is {costs[unsound[0]]:g} for {tickers[unsound[0]]}. Give basis points, 0 to 1000.")
    return dict(zip(tickers, costs.tolist(), strict=True))


def costs_and_groupings(securities: pd.DataFrame | None) -> tuple[dict[str, float], Groupings]:
    """Return the costs of the stocks that have one, and each other column of the table as a grouping."""
    if securities is None:
        return {}, {}
    if not isinstance(securities, pd.DataFrame):
        raise InputError(f"securities is a {type(securities).__name__}. Give a DataFrame with a row for each ticker.")
    table = (securities.set_index("ticker") if "ticker" in securities else securities).rename(index=str, columns=str)
    _check_unique(table.index, "securities")
    costs = series_by_ticker(table.get("cost_bps", {}), "cost_bps", (), None).dropna()
    groupings = {name: table[name].dropna().map(str).to_dict() for name in table.columns if name != "cost_bps"}
    return stock_costs(costs, costs.index.tolist()), groupings


def _floats(values: Any, key: str) -> Vector:
    try:
        if isinstance(values, pd.Series):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{key} holds something other than numbers. Give numbers only.") from None


def _check_unique(tickers: pd.Index, key: str) -> None:
    if tickers.has_duplicates:
        raise InputError(f"{key} names {tickers[tickers.duplicated()][0]} twice. Keep one entry for each stock.")
