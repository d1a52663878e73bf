"""Whatever goes wrong with a stock, later prices change no return that is over a week old."""

import numpy as np
import pytest

from ssdfolio.market.actions.table import Actions
from ssdfolio.market.quotes import Quotes
from ssdfolio.market.repair.table import repair
from ssdfolio.schemas.source import Source
from tests.market.cases import CLEAN

WEEK = 5
FACTORS = [0.01, 0.01, 0.01, 100, 100, 100, 0.5, 2, 0.1, 10, 0.6, 1.45, 0.2]


def troubled(rng):
    """One stock with an incident every few weeks, and the days on which they begin."""
    prices = CLEAN[["A0", "IDX"]][:140].copy()
    stock, starts = prices["A0"].to_numpy().copy(), np.arange(2, 125, 24) + rng.integers(0, 6, 6)
    for start in starts:
        stock[start : start + rng.choice([1, 2, 5, 8, 999, 999, 999])] *= rng.choice(FACTORS)
        days = slice(start + rng.integers(1, 7), start + 12)
        match rng.choice(["calm", "calm", "wild", "frozen", "blank"]):
            case "wild":
                stock[days] *= rng.uniform(0.9, 1.1, len(stock[days]))
            case "frozen":
                stock[days] = stock[days.start - 1]
            case "blank":
                stock[days] = np.nan
    return prices.assign(A0=stock), starts


def repaired(prices):
    return repair(Quotes(prices), Source(), "IDX", Actions())


@pytest.mark.parametrize("seed", range(12))
def test_later_prices_change_no_return_older_than_a_week_nor_the_latest_close(seed):
    prices, starts = troubled(np.random.default_rng(seed))
    final = repaired(prices).returns["A0"].dropna()

    for rows in (start + days for start in starts for days in (1, 6, 7, 10, 18)):
        then = repaired(prices[:rows])
        settled = then.returns["A0"].dropna()[:-WEEK]
        assert settled.equals(final[: len(settled)])
        assert then.raw_close["A0"].dropna().iloc[-1] == prices["A0"][:rows].dropna().iloc[-1]
