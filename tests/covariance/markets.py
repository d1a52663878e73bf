"""Returns for the covariance tests: drawn from a known DCC-GARCH model, or cut from the reference data."""

import numpy as np
import pandas as pd

from tests.reference import reference

OMEGA, ALPHA, BETA = 4e-6, 0.08, 0.88


def dcc_returns(days=500, stocks=4, a=0.04, b=0.9, seed=0, *, g=0.0, nu=None, gamma=0.0):
    """Returns of stocks named S0, S1, ..., which share one GARCH model and one factor."""
    rng = np.random.default_rng(seed)
    loadings = rng.uniform(0.4, 0.8, stocks)
    q = target = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    h = np.full(stocks, OMEGA / (1 - ALPHA - BETA))
    draws = rng.standard_normal((days, stocks))
    if nu:
        draws *= np.sqrt((nu - 2) / rng.chisquare(nu, (days, 1)))
    falls = np.minimum(draws @ np.linalg.cholesky(target).T, 0)
    fall_target = falls.T @ falls / days
    rows = []
    for shocks in draws:
        z = np.linalg.cholesky(q) @ shocks / np.sqrt(np.diag(q))
        rows.append(z * np.sqrt(h))
        h = OMEGA + (ALPHA - gamma / 2 * np.sign(z)) * rows[-1] ** 2 + BETA * h
        fall = np.minimum(z, 0)
        q = (1 - a - b) * target + a * np.outer(z, z) + g * (np.outer(fall, fall) - fall_target) + b * q
    return pd.DataFrame(rows, pd.bdate_range("2015-01-05", periods=days), [f"S{number}" for number in range(stocks)])


def unit_series(**arguments):
    """The same returns as (stocks, days), with mean 0 and variance 1."""
    returns = dcc_returns(**arguments)
    return np.array(((returns - returns.mean()) / returns.std(ddof=0)).T, order="C")


def real_returns(market):
    """The log returns of the stocks of "dow" or "dax"."""
    if market == "dax":
        return _read("paper/dax26_log_returns.csv").drop(columns="^GDAXI")
    return np.log(_read("paper/dow29_prices.csv").drop(columns="^DJI")).diff().iloc[1:]


def monthly_windows(market):
    """Every window of 750 or 1000 days that ends a month."""
    returns = real_returns(market)
    ends = np.flatnonzero(np.diff(returns.index.month)) + 1
    return [returns.iloc[end - days : end] for days in (750, 1000) for end in ends if end >= days]


def _read(name):
    return pd.read_csv(reference(name), index_col=0, parse_dates=True)
