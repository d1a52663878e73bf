"""The questions that a sceptic asks of a backtest.

Does the smaller tail last a month? Does a simpler strategy do as well? Would another rebalance day change the answer?
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from ssdfolio.evaluate.evidence import evidence, tail_ratios
from ssdfolio.evaluate.samples import samples_of
from ssdfolio.evaluate.significance import TailInterval
from ssdfolio.report.lineup import Lineup
from ssdfolio.report.settings import shown
from ssdfolio.report.wording import Wording
from ssdfolio.schemas.method import BENCHMARK, Method

OFFSET = "rebalance_offset"


@dataclass(frozen=True)
class Control:
    """The featured strategy, tested against a built-in strategy that has no dominance constraint."""

    label: str
    tests: dict[str, Any]  # its row of `evidence`, with the control in place of the index
    monthly_tail: TailInterval | None  # None where a row is a month already


@dataclass(frozen=True)
class OffsetSpread:
    """The lowest and highest results of strategies that differ only in the day on which they rebalance."""

    name: str
    labels: list[str]
    offsets: str
    low: dict[str, float]  # by column of the summary or the evidence
    high: dict[str, float]


@dataclass(frozen=True)
class Verdict:
    """The answers for one window."""

    monthly_tails: dict[str, TailInterval]  # by strategy, against the index; empty where a row is a month already
    controls: list[Control]  # the best first
    offsets: list[OffsetSpread]

    @classmethod
    def of(cls, daily: pd.DataFrame, measures: pd.DataFrame, lineup: Lineup, method: Method, words: Wording) -> Self:
        """Answer from one window's `daily` table, and its summary and evidence as `measures`, a row a strategy."""
        if daily.empty:
            return cls({}, [], [])
        controls = []
        for label in _best_first(lineup, measures["sharpe"]):
            pair = daily[daily["strategy"].isin([lineup.featured, label])]
            (tests,) = evidence(pair, method.seed, method.periods_per_year, against=label).to_dict("records")
            controls.append(Control(label, tests, _monthly_tails(pair, label, method, words).get(lineup.featured)))
        return cls(_monthly_tails(daily, BENCHMARK, method, words), controls, _offset_spreads(lineup, measures))


def _monthly_tails(daily: pd.DataFrame, against: str, method: Method, words: Wording) -> dict[str, TailInterval]:
    if words.rows_in_a_month == 1:
        return {}
    (sample,) = samples_of(daily, against)
    return tail_ratios(sample, words.frequency, words.rows_in_a_month, method.seed)


def _best_first(lineup: Lineup, sharpe: pd.Series) -> list[str]:
    """Order the controls by Sharpe ratio, and keep only the best point of a grid.

    Choosing the control by its result makes it harder to beat, so the choice cannot flatter the strategy.
    """
    best_of_family: dict[str, str] = {}
    for label in sharpe[lineup.controls].sort_values(ascending=False, kind="stable").index:
        best_of_family.setdefault(lineup.family(label), label)
    return list(best_of_family.values())


def _offset_spreads(lineup: Lineup, measures: pd.DataFrame) -> list[OffsetSpread]:
    """Group the points of each grid that varies the offset by their other settings."""
    groups = defaultdict(list)
    for table, points in lineup.grids.items():
        for spec in points:
            if OFFSET in spec.point:
                others = ",".join(f"{key}={shown(value)}" for key, value in spec.point.items() if key != OFFSET)
                groups[f"{table}[{others}]" if others else table].append(spec)
    spreads = []
    for name, points in groups.items():
        if len(points) > 1:
            labels, offsets = [spec.label for spec in points], [spec.point[OFFSET] for spec in points]
            results = measures.loc[labels, ["annual_growth_rate", "sharpe", "tail_ratio"]]
            spreads.append(OffsetSpread(name, labels, shown(offsets), dict(results.min()), dict(results.max())))
    return spreads
