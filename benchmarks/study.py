"""A large grid: what a stored run costs beside the bare solves."""

import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import markets
from benchmarks.harness import DATA, Cost
from benchmarks.services import empty_home, server
from benchmarks.ssd import monthly_windows
from ssdfolio import optimize_ssd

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

    with threadpool_limits(1), server() as api, empty_home(api) as home:
        (study := home.folder / "grid.toml").write_text(GRID)
        before, run, after = solve(0), home("run", study).seconds, solve(1)
        stored = home.table(study, "decisions")["mean_return"].to_numpy()
    np.testing.assert_allclose(stored, 252 * means.ravel(), rtol=0, atol=1e-6)
    work = f"A grid of {len(strategies)} SSD strategies on the 49 industries, by `run`"
    return [Cost(work, f"{means.size:,} calls of `optimize_ssd`", run, before + after, most=1.5)]
