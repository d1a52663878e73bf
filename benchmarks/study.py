"""Whole studies: what the flows cost beside `backtest` and the bare solves."""

import io
import sys
import time
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import markets
from benchmarks.harness import DATA, DOW, Cost, best_in_turn, in_process
from benchmarks.services import Home, empty_home, server
from benchmarks.ssd import monthly_windows
from ssdfolio import optimize_ssd

ROUNDS = 5
SERVER_CATCHES_UP = 2  # seconds; it would otherwise slow the other side
BACKTEST = """
import sys, numpy, ssdfolio
returns = numpy.log(ssdfolio.read_prices(sys.argv[1])).diff()
print(ssdfolio.backtest(returns.drop(columns="^DJI"), returns["^DJI"]).summary.to_csv(index=False))
"""
CAPS, SCALES = [step / 10 for step in range(1, 11)], [step / 50 for step in range(41, 51)]
GRID = f"""
data = '{DATA.absolute() / "markets" / "industries49_returns.csv.gz"}'
input = "simple-returns"
benchmark = "MKT"
windows = [750]

[strategy.scan]
type = "ssd"
grid = {{ max_weight = {CAPS}, ssd_tail_scale = {SCALES} }}
"""


def first_run() -> list[Cost]:
    """Each run has no store and no data set, so it validates, computes and stores everything, and writes the report."""
    summaries = []

    def by_run(home: Home) -> float:
        usage = home("run", DOW)
        summaries.append(home.table(DOW, "summary"))
        home.clear()
        time.sleep(SERVER_CATCHES_UP)
        return usage.seconds

    def beside_up() -> float:
        taken = by_run(up.home)
        up.wait_for_standby()  # whose imports would slow the next side
        return taken

    def from_another_home() -> float:
        with empty_home(up.api) as home:
            return by_run(home)

    def by_backtest() -> float:
        usage = in_process(sys.executable, "-c", BACKTEST, DOW)
        while summaries:
            pd.testing.assert_frame_equal(summaries.pop(), pd.read_csv(io.StringIO(usage.output)))
        return usage.seconds

    with server("--standby") as up:
        up.wait_for_standby()
        beside, remote, theirs = best_in_turn(beside_up, from_another_home, by_backtest, rounds=ROUNDS)
    against = "`backtest` in a fresh process"
    return [
        Cost("A first Dow `run`, with `ssdfolio up` running", against, beside, theirs, most=1.5),
        Cost("The same through `PREFECT_API_URL`, so with no standby", against, remote, theirs, most=1.5),
    ]


def grid() -> list[Cost]:
    """`run` has its usual threads, and the bare solves are a plain loop: half before the run, and half after it."""
    windows = monthly_windows(*markets.industries(), 750)
    strategies = [partial(optimize_ssd, max_weight=cap, tail_scale=scale) for cap in CAPS for scale in SCALES]
    strategies[0](*windows[0])  # loads the solver
    means = np.empty((len(strategies), len(windows)))

    def solve(first: int) -> float:
        began = time.perf_counter()
        for column in range(first, len(windows), 2):
            means[:, column] = [strategy(*windows[column]).mean for strategy in strategies]
        return time.perf_counter() - began

    with threadpool_limits(1), server("--no-standby") as up, empty_home(up.api) as home:
        (study := home.folder / "grid.toml").write_text(GRID)
        before, run, after = solve(0), home("run", study).seconds, solve(1)
        stored = home.table(study, "decisions")["mean_return"].to_numpy()
    np.testing.assert_allclose(stored, 252 * means.ravel(), rtol=0, atol=1e-6)
    work = f"A grid of {len(strategies)} SSD strategies on the 49 industries, by `run`"
    return [Cost(work, f"{means.size:,} calls of `optimize_ssd`", run, before + after, most=1.5)]
