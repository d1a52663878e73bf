"""Time and memory at ten times the usual stocks, days and months. Each case runs in a process of its own."""

import json
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.harness import DOW, SP421, in_process, log_returns, seconds
from ssdfolio import backtest, fit_dcc, optimize_ssd

Work = Callable[[int], Callable[[], object]]  # from a size to the call that is timed


def longer_dow(days: int) -> tuple[pd.DataFrame, pd.Series]:
    """Blocks of 250 real days drawn at random, with a little noise so that no two scenarios are the same."""
    returns, index = log_returns(DOW)
    rng = np.random.default_rng(0)
    rows = (rng.integers(0, len(returns) - 250, days // 250 + 1)[:, None] + np.arange(250)).ravel()[:days]
    drawn = returns.join(index).iloc[rows].set_axis(pd.bdate_range("1900-01-01", periods=days))
    drawn += rng.normal(0, 0.0002, drawn.shape)
    return drawn[returns.columns], drawn[index.name]


def stocks(count: int) -> Callable[[], object]:
    returns, index = log_returns(SP421)
    chosen = returns.sample(count, axis=1, random_state=0)
    return partial(backtest, chosen, index, [750], start="2014-01", end="2014-12", threads=1)


def months(count: int) -> Callable[[], object]:
    returns, index = longer_dow(800 + 22 * count)
    first = returns.index[750].to_period("M") + 1
    return partial(backtest, returns, index, [750], start=str(first), end=str(first + count - 1), threads=1)


CASES: dict[str, tuple[Work, int]] = {
    "Stocks: seven strategies, 12 months": (stocks, 29),
    "Months: seven strategies, 29 stocks": (months, 83),
    "Days: one SSD solve, 29 stocks": (lambda days: partial(optimize_ssd, *longer_dow(days)), 3000),
    "Days: one DCC fit, 29 stocks": (lambda days: partial(fit_dcc, longer_dow(days)[0]), 3000),
}


def tenfold() -> pd.DataFrame:
    rows = []
    for case, (_, usual) in CASES.items():
        runs = [in_process(sys.executable, "-m", "benchmarks.scale", case, size) for size in (usual, 10 * usual)]
        small, large = (json.loads(run.output) for run in runs)
        rows.append(
            {
                "What grows": case,
                "Size": f"{usual:,} → {10 * usual:,}",
                "Seconds": f"{small:.3g} → {large:.3g}",
                "Ratio": f"{large / small:.1f}×",
                "Peak MB": " → ".join(f"{run.megabytes:.0f}" for run in runs),
            }
        )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    print(seconds(CASES[sys.argv[1]][0](int(sys.argv[2])), repeats=3))  # the first call also loads the libraries
