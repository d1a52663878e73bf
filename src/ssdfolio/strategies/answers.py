"""Checks on what a user's own strategy gives back."""

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.quadratic import closest_allowed
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.strategies.types import Allocation, State, Status, Window

ROUNDING = 1e-4  # weights off by less, as another library's solver leaves them, are corrected without a mark
HIGHEST_TYPICAL_FORECAST = 1.0  # a year; a median beyond it is a percentage or a score, and no return


def within_mandate(answer: Any, window: Window, mandate: Mandate) -> Allocation:
    """Return `answer`, or the closest allowed portfolio. InputError if it is not long-only and fully invested."""
    allocation = _as_allocation(answer)
    weights = _in_order(allocation.weights, window.tickers)
    if not mandate.breaches(weights):
        return replace(allocation, weights=weights)
    allocation = replace(allocation, weights=closest_allowed(weights, mandate, second_try=window.second_try))
    if breaches := mandate.breaches(weights, ROUNDING):
        why = f"The strategy's weights broke {' and '.join(breaches)}, so the closest allowed ones were taken."
        return allocation.marked("closest-allowed", why)
    return allocation


def weights_by_ticker(weights: Mapping[Any, float] | pd.Series, name: str, rounding: float) -> dict[str, float]:
    """Long-only weights, each ticker once. One below 0 by no more than `rounding` is taken as 0."""
    if not isinstance(weights, Mapping | pd.Series):
        raise InputError(f"{name} is a {type(weights).__name__}. Give a Series or dict of weights by ticker.")
    checked: dict[str, float] = {}
    for ticker, weight in weights.items():
        try:
            number = float(weight)
        except (TypeError, ValueError):
            number = math.nan
        if not -rounding <= number < math.inf:
            raise InputError(f"{name} gives {ticker} a weight of {weight}. Each must be a number of at least 0.")
        if str(ticker) in checked:
            raise InputError(f"{name} names {ticker} twice. Give one weight for each stock.")
        checked[str(ticker)] = max(number, 0.0)
    return checked


def forecasts_in_order(answer: Any, tickers: tuple[str, ...]) -> Vector:
    """Return what a function gave as expected returns, for `tickers`. A stock with none takes the others' median."""
    try:
        by_ticker = isinstance(answer, Mapping | pd.Series)
        forecasts = pd.Series(answer if by_ticker else dict(zip(tickers, answer, strict=True)), dtype=float)
        forecasts = forecasts.rename(index=str).reindex(tickers)
    except (TypeError, ValueError):
        raise InputError(
            f"expected_returns gave a {type(answer).__name__} that is not one number for each stock. "
            f"Return a Series or dict by ticker, or an array of {len(tickers)} yearly returns."
        ) from None
    if forecasts.isna().all():
        raise InputError(
            "expected_returns gave no number for any eligible stock. Index them by the columns of returns."
        )
    if len(infinite := forecasts.index[np.isinf(forecasts)]):
        raise InputError(f"expected_returns is infinite for {infinite[0]}. Give a yearly return, or NaN for none.")
    if forecasts.abs().median() > HIGHEST_TYPICAL_FORECAST:
        warnings.warn("expected_returns gives most stocks over 100% a year. Write 5% as 0.05.", stacklevel=1)
    return np.asarray(forecasts.fillna(forecasts.median()), dtype=float)


def checked_state(state: State) -> State:
    """Return `state` as the store would give it back, so that a resumed run decides as an unbroken one does."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray | pd.Index):
            return value.tolist()
        raise TypeError(f"it holds a {type(value).__name__}")

    try:
        stored: State = json.loads(json.dumps(state, default=plain, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the strategy's state cannot be stored: {error}. Keep finite numbers, text, lists and dicts in it."
        ) from None
    return stored


def _as_allocation(answer: Any) -> Allocation:
    """Accept bare weights, an `Allocation`, or the answer of `optimize_ssd`, whose status is kept."""
    if isinstance(answer, Allocation):
        if answer.status not in get_args(Status):
            raise InputError(f'the strategy gave the status "{answer.status}". Give {listed(get_args(Status))}.')
        return answer
    if isinstance(answer, Mapping | pd.Series | pd.DataFrame) or not hasattr(answer, "certificate"):
        return Allocation(answer)
    weights = answer.weights.to_numpy() if isinstance(answer.weights.index, pd.RangeIndex) else answer.weights
    return Allocation(weights, answer.status, answer.fallback, answer.note)


def _in_order(answer: Any, tickers: tuple[str, ...]) -> Vector:
    if not isinstance(answer, Mapping | pd.Series):
        if np.shape(answer) != (len(tickers),):
            raise InputError(
                f"the strategy returned {type(answer).__name__} of shape {np.shape(answer)}. "
                f"Return a Series or dict by ticker, or an array of {len(tickers)} weights."
            )
        answer = dict(zip(tickers, answer, strict=True))
    named = weights_by_ticker(answer, "the strategy", ROUNDING)
    weights = np.array([named.pop(ticker, 0.0) for ticker in tickers])
    if unknown := [ticker for ticker, weight in named.items() if weight]:
        raise InputError(
            f"the strategy chose {unknown[0]}, which is not eligible. Choose among the columns of returns."
        )
    if abs(weights.sum() - 1) > ROUNDING:
        raise InputError(f"the strategy's weights sum to {weights.sum():.6g}. Scale them to sum to 1.")
    return np.asarray(weights / weights.sum())
