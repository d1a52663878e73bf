"""Is the edge real? Each strategy against the index, on days that its decisions had not seen."""

import math
from collections.abc import Iterator
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from ssdfolio.evaluate.resamples import Resamples, long_block, short_block
from ssdfolio.evaluate.significance import (
    LEVEL,
    DominanceTests,
    SharpeInterval,
    dominance_tests,
    sharpe_interval,
    superior_ability,
)
from ssdfolio.optimize.dominance import TOLERANCE, tail_shortfall
from ssdfolio.schemas.method import BENCHMARK

FEWEST_DAYS = 120  # the lowest threshold then has about six days below it; the error rates are checked down to here

_COLUMNS = {
    "window": "int64",
    "strategy": "str",
    "days": "int64",
    "tails_held": "float64",  # the share of k for which the k worst days were no worse than the index's
    "worst_shortfall": "float64",  # the most by which their mean fell below the index's; 0 if every tail held
    **{field.name: "float64" for field in (*fields(DominanceTests), *fields(SharpeInterval))},
    "spa_p": "float64",  # one for the window
    "spa_leader": "str",  # the strategy on which that p-value rests
    "verdict": "str",
}


def evidence(daily: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """A row for each window and strategy of the `daily` table. Below `FEWEST_DAYS` the tests are NaN."""
    rows = [row for window, days in daily.groupby("window", sort=False) for row in _rows(window, days, seed)]
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _rows(window: int, daily: pd.DataFrame, seed: int) -> Iterator[dict[str, Any]]:
    returns = daily.pivot(index="date", columns="strategy", values="return")[daily["strategy"].unique()]
    risk_free = daily.groupby("date")["risk_free"].first().to_numpy()
    index, days = returns.pop(BENCHMARK).to_numpy(), len(returns)
    testable, spa_p, leader = days >= FEWEST_DAYS, math.nan, None
    if testable:
        long, short = (Resamples.draw(days, block(days), seed) for block in (long_block, short_block))
        spa = superior_ability(returns.to_numpy(), index, short)
        spa_p, leader = spa.p, returns.columns[spa.leader]
    for name in returns.columns:
        strategy = returns[name].to_numpy()
        shortfall = tail_shortfall(strategy, index)
        held = shortfall <= TOLERANCE
        tests, sharpe = DominanceTests(), SharpeInterval()
        verdict = f"Too few days to tell: the tests need {FEWEST_DAYS}, and the backtest has {days}."
        if testable:
            tests = dominance_tests(strategy, index, long)
            sharpe = sharpe_interval(strategy - risk_free, index - risk_free, short)
            verdict = _verdict(tests, sharpe)
        yield {
            "window": window,
            "strategy": name,
            "days": days,
            "tails_held": held.mean(),
            "worst_shortfall": np.where(held, 0, shortfall).max(),
            **asdict(tests),
            **asdict(sharpe),
            "spa_p": spa_p,
            "spa_leader": leader,
            "verdict": verdict,
        }


def _verdict(tests: DominanceTests, sharpe: SharpeInterval) -> str:
    """One sentence that claims only what a rejection supports."""
    worse_somewhere, better_somewhere = tests.dominance_p <= LEVEL, tests.reverse_dominance_p <= LEVEL
    if math.isnan(sharpe.sharpe_p):
        ratio = "there is no Sharpe ratio to compare"
    elif sharpe.sharpe_p <= LEVEL:
        ratio = f"its Sharpe ratio is significantly {'higher' if sharpe.sharpe_difference > 0 else 'lower'}"
    else:
        ratio = "its Sharpe ratio is not distinguishable from the index's"
    if tests.non_dominance_p <= LEVEL:
        dominance = "Dominates the index by more than chance explains, on the tails tested"
    elif worse_somewhere and better_somewhere:
        dominance = "Better than the index for some risk-averse investors and worse for others, so neither dominates"
    elif worse_somewhere:
        dominance = "Does not dominate the index, being significantly worse for some risk-averse investors"
    elif better_somewhere:
        dominance = "Better than the index for some risk-averse investors, but dominance is not proven"
    elif sharpe.sharpe_p > LEVEL:
        return "Not distinguishable from the index, in dominance or in Sharpe ratio."
    else:
        dominance = "Dominance is neither shown nor ruled out"
    return f"{dominance}; {ratio}."
