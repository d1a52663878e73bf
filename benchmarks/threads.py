"""What a second thread gains, on studies large and small."""

import tomllib
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from benchmarks import markets
from benchmarks.harness import DOW, SP421, Comparison, best_in_turn, log_returns, seconds
from benchmarks.study import GRID
from ssdfolio import backtest
from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.execution import run_on_threads
from ssdfolio.engine.history import History
from ssdfolio.engine.plan import make_plan
from ssdfolio.schemas.method import Method


def comparisons() -> list[Comparison]:
    industries, hundred = markets.industries(), tomllib.loads(GRID)["strategy"]
    method = Method.parse({"windows": [750], "strategy": _six(0.02, 0.05), "start": "2010-01"})
    wide = make_plan(Backtest.of(History(*log_returns(SP421)), method))
    return [
        _on_two_threads("Dow study on 2 threads", _weights(*log_returns(DOW))),
        _on_two_threads(
            "The grid of 100 on 2 threads, one of which feeds a process",
            _weights(*industries, [750], hundred),
            rounds=2,
        ),
        _on_two_threads(
            "The solves of a grid of 6 SSD strategies on 2 threads, 421 × 750",
            lambda threads: run_on_threads(wide, threads).decisions,
        ),
        _on_two_threads(
            "A grid of 6 SSD strategies on 2 threads, 49 × 750",
            _weights(*industries, [750], _six(0.1, 0.2), start="2015-01"),
        ),
    ]


def _six(*caps: float) -> dict[str, Any]:
    return {"scan": {"type": "ssd", "grid": {"max_weight": list(caps), "ssd_tail_scale": [0.8, 0.9, 1.0]}}}


def _weights(*arguments: Any, **settings: Any) -> Callable[[int], pd.DataFrame]:
    """A whole backtest, with its planning and accounting."""
    return lambda threads: backtest(*arguments, threads=threads, **settings).weights


def _on_two_threads(work: str, study: Callable[[int], Any], rounds: int = 5) -> Comparison:
    answers: dict[int, Any] = {}

    def run(threads: int) -> float:
        return seconds(lambda: answers.update({threads: study(threads)}), 1)

    two, one = best_in_turn(partial(run, 2), partial(run, 1), rounds=rounds)
    if not (answers[1].equals(answers[2]) if isinstance(answers[1], pd.DataFrame) else answers[1] == answers[2]):
        raise AssertionError(f"{work}: the weights depend on the number of threads.")
    return Comparison(work, "1 thread", two, one, must=1.7)
