"""Seeded markets for tests that need no real data."""

import numpy as np
import pandas as pd


def simulated_returns(days=400, stocks=6, seed=0, dates=None):
    """Daily log returns of one-factor stocks named A0, A1, ..., and of an index named IDX."""
    rng = np.random.default_rng(seed)
    dates = pd.bdate_range("2018-01-02", periods=days) if dates is None else dates
    factor = 0.0003 + 0.007 * rng.standard_t(6, len(dates))
    own = rng.normal(0.0002, rng.uniform(0.005, 0.012, stocks), (len(dates), stocks))
    returns = factor[:, None] * rng.uniform(0.6, 1.3, stocks) + own
    index = pd.DatetimeIndex(dates, name="date")
    return (
        pd.DataFrame(returns, index, [f"A{number}" for number in range(stocks)]),
        pd.Series(factor + rng.normal(0, 0.003, len(dates)), index, name="IDX"),
    )


def simulated_prices(**arguments):
    """The same market as one table of prices, the index last."""
    returns, benchmark = simulated_returns(**arguments)
    return (50 * np.exp(returns.join(benchmark).cumsum())).round(6)
