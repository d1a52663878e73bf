"""What a second thread gains on studies large and small, beside what it gains on a matrix product."""

import tomllib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import markets
from benchmarks.harness import DOW, SP421, Comparison, best_in_turn, log_returns, seconds
from benchmarks.study import GRID
from ssdfolio import backtest


def comparisons() -> list[Comparison]:
    industries, hundred = markets.industries(), tomllib.loads(GRID)["strategy"]
    return [
        _on_two_threads("Matrix products, which never hold the GIL", _matrix_products),
        _on_two_threads("The Dow study", _weights(*log_returns(DOW))),
        _on_two_threads(
            "A grid of 100 SSD strategies, 49 × 750, in processes",
            _weights(*industries, [750], hundred, start="2010-01"),
            rounds=1,
        ),
        _on_two_threads(
            "A grid of 6, 421 × 750", _weights(*log_returns(SP421), [750], _six(0.02, 0.05), start="2010-01")
        ),
        _on_two_threads("A grid of 6, 49 × 750", _weights(*industries, [750], _six(0.1, 0.2), start="2015-01")),
    ]


def _matrix_products(threads: int) -> pd.DataFrame:
    """The most that this machine's second core can give."""
    matrix = np.random.default_rng(0).standard_normal((1000, 1000))
    with ThreadPoolExecutor(threads) as pool:
        return pd.DataFrame(pool.map(lambda _: (matrix @ matrix).trace(), range(40)))


def _six(*caps: float) -> dict[str, Any]:
    return {"scan": {"type": "ssd", "grid": {"max_weight": list(caps), "ssd_tail_scale": [0.8, 0.9, 1.0]}}}


def _weights(*arguments: Any, **settings: Any) -> Callable[[int], pd.DataFrame]:
    """A whole backtest, with its planning and accounting."""
    return lambda threads: backtest(*arguments, threads=threads, **settings).weights


def _on_two_threads(work: str, study: Callable[[int], pd.DataFrame], rounds: int = 3) -> Comparison:
    answers: dict[int, pd.DataFrame] = {}

    def run(threads: int) -> float:
        return seconds(lambda: answers.update({threads: study(threads)}), 1)

    two, one = best_in_turn(partial(run, 2), partial(run, 1), rounds=rounds)
    if not answers[1].equals(answers[2]):
        raise AssertionError(f"{work}: the weights depend on the number of threads.")
    return Comparison(work, "1 thread", two, one)
