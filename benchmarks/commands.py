"""The everyday commands on the Dow study, and how soon a live month's orders are written."""

import io
import sys
import time
from functools import partial

import pandas as pd

from benchmarks.harness import DOW, Cost, best_in_turn, in_process
from benchmarks.services import empty_home, server

ROUNDS = 3
SERVER_CATCHES_UP = 2  # seconds; recording one side's tasks would otherwise slow the next side
BACKTEST = """
import sys, numpy, ssdfolio
returns = numpy.log(ssdfolio.read_prices(sys.argv[1])).diff()
print(ssdfolio.backtest(returns.drop(columns="^DJI"), returns["^DJI"]).summary.to_csv(index=False))
"""

MONTH = "2015-03"  # the one after the Dow's last price
LIVE_STUDY = f"""
data = '{DOW.absolute()}'
windows = [750]
rebalance = {{ strategy = "ssd", cash = 1000000, output = "orders.csv" }}

[strategy.ssd]
"""
THIRTY_MORE = """
[strategy.equal-weight]
[strategy.min-variance]
[strategy.mean-variance]
[strategy.dcc-min-variance]
[strategy.dcc-mean-variance]
[strategy.ssd-calibrated]
[strategy.scan]
type = "ssd"
grid = { max_weight = [0.1, 0.15, 0.2, 0.3, 0.4, 0.5], ssd_tail_scale = [0.85, 0.9, 0.95, 0.99] }
"""


def costs() -> list[Cost]:
    """Time each command in an empty home with a server up, beside the same backtest from Python."""

    def one_round(api: str) -> list[float]:
        with empty_home(api) as home:
            usages = [home("run", DOW)]
            time.sleep(SERVER_CATCHES_UP)
            usages += [home("run", DOW), home("check", DOW), in_process(sys.executable, "-c", BACKTEST, DOW)]
            pd.testing.assert_frame_equal(home.table(DOW, "summary"), pd.read_csv(io.StringIO(usages[-1].output)))
        return [usage.seconds for usage in usages]

    with server() as api:
        *commands, backtest = map(min, zip(*(one_round(api) for _ in range(ROUNDS)), strict=True))
    names = ("A first `run`", "A repeated `run`", "`check`")
    return [
        Cost(name, "`backtest` in a fresh process", taken, backtest)
        for name, taken in zip(names, commands, strict=True)
    ]


def time_to_orders() -> list[Cost]:
    """Time `rebalance` from its start until the orders file is written. Nothing is stored, so all work is to do."""
    order_lists = set()

    def rebalance(api: str, settings: str) -> float:
        with empty_home(api) as home:
            (study := home.folder / "live.toml").write_text(settings)
            began = time.time()
            home("rebalance", study, "--month", MONTH)
            orders = home.folder / "orders.csv"
            order_lists.add(orders.read_text())
            time.sleep(SERVER_CATCHES_UP)
            return orders.stat().st_mtime - began

    with server() as api:
        sides = partial(rebalance, api, LIVE_STUDY + THIRTY_MORE), partial(rebalance, api, LIVE_STUDY)
        crowded, alone = best_in_turn(*sides, rounds=ROUNDS)
    if len(order_lists) > 1:
        raise AssertionError("The orders depend on the study's other strategies.")
    return [Cost("Orders written, with 30 further strategies", "the traded strategy alone", crowded, alone, most=1.2)]
