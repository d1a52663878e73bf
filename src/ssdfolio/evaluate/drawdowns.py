"""The index's worst drawdowns, and what each strategy earned in them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.evaluate.samples import Sample, samples_of
from ssdfolio.schemas.method import BENCHMARK
from ssdfolio.schemas.tables import DRAWDOWN_COLUMNS

ROUNDING = 1e-12  # wealth that is this close to its last high has regained it


@dataclass(frozen=True)
class _Drawdown:
    """A fall from a high until that high is regained, as positions in a series of wealth."""

    peak: int
    trough: int
    recovery: int | None


def worst_drawdowns(daily: pd.DataFrame, count: int = 5) -> pd.DataFrame:
    """Find the index's deepest drawdowns, and give each strategy's return from the index's peak to its trough.

    A drawdown lasts until the index regains its peak, so no two overlap.

    Args:
        daily: The `daily` table of a backtest.
        count: How many drawdowns to give for each window.

    Returns:
        A row for each window, drawdown and strategy, the deepest drawdown first. `peak` is empty for a fall from the
        backtest's first row, and `recovery` for one that has not ended.
    """
    rows = [row for sample in samples_of(daily) for row in _rows(sample, count)]
    return pd.DataFrame(rows, columns=list(DRAWDOWN_COLUMNS)).astype(DRAWDOWN_COLUMNS)


def _rows(sample: Sample, count: int) -> Iterator[dict[str, Any]]:
    returns = pd.concat([sample.rival, sample.returns], axis=1)
    # Position 0 is the close before the first return, whose date the table does not hold.
    dates = [pd.NaT, *returns.index]
    wealth = {name: np.cumprod(np.append(1.0, 1 + column)) for name, column in returns.items()}
    index = wealth[BENCHMARK]
    deepest_first = sorted(_drawdowns(index), key=lambda drawdown: index[drawdown.trough] / index[drawdown.peak])
    for rank, drawdown in enumerate(deepest_first[:count], start=1):
        peak, trough, recovery = drawdown.peak, drawdown.trough, drawdown.recovery
        for name, own in wealth.items():
            yield {
                "window": sample.window,
                "strategy": name,
                "rank": rank,
                "peak": dates[peak],
                "trough": dates[trough],
                "recovery": pd.NaT if recovery is None else dates[recovery],
                "return": own[trough] / own[peak] - 1,
                "index_return": index[trough] / index[peak] - 1,
                "return_to_recovery": own[-1 if recovery is None else recovery] / own[peak] - 1,
            }


def _drawdowns(wealth: Vector) -> Iterator[_Drawdown]:
    highs = np.flatnonzero(wealth >= (1 - ROUNDING) * np.maximum.accumulate(wealth)).tolist()
    for peak, next_high in pairwise([*highs, len(wealth)]):
        if next_high > peak + 1:
            trough = peak + int(wealth[peak:next_high].argmin())
            yield _Drawdown(peak, trough, recovery=next_high if next_high < len(wealth) else None)
