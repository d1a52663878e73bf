"""A calm market to plant faults in, and the short way from a table to its repairs."""

import numpy as np
import pandas as pd

from ssdfolio.market.prepare import prepare
from ssdfolio.market.quotes import Quotes
from ssdfolio.schemas.source import Source
from tests.simulated import simulated_prices

CLEAN = simulated_prices(days=300, stocks=4)
DAYS = CLEAN.index
TRUE_RETURNS = np.log(CLEAN).diff()[1:].drop(columns="IDX")


def scaled(*spans, prices=CLEAN, ticker="A0"):
    """`prices`, with rows start to stop - 1 of one ticker multiplied by a factor, for each (start, stop, factor)."""
    prices = prices.copy()
    for start, stop, factor in spans:
        prices.iloc[start:stop, prices.columns.get_loc(ticker)] *= factor
    return prices


def events(by_row):
    return pd.DataFrame({"A0": list(by_row.values())}, DAYS[list(by_row)], dtype=float)


def market_of(prices, quotes=None, **settings):
    source = Source.parse({"benchmark": "IDX", "exchange": "24/5", **settings})
    return prepare(Quotes(prices, **(quotes or {})), source)


def entry(row, ticker="A0"):
    return f"{ticker} {DAYS[row].date()}"


def found(findings):
    """Each finding's severity, check, ticker and row."""
    return [
        (finding.severity, finding.check, finding.ticker, finding.date and DAYS.get_loc(pd.Timestamp(finding.date)))
        for finding in findings
    ]


def has_true_returns(market):
    return np.allclose(market.returns, TRUE_RETURNS, rtol=0, atol=1e-12)


def is_untouched(market, prices):
    return np.array_equal(market.returns, np.log(prices).diff()[1:].drop(columns="IDX"), equal_nan=True)
