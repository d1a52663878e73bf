"""What is suspect in a feature as a whole: stocks that it lacks, and knowledge of the future."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.market.frequency import frequency_of
from ssdfolio.schemas.errors import listed
from ssdfolio.schemas.findings import Finding

UNDATED = pd.Timestamp("1900-01-01")  # the date of values that are given with none: they are known throughout

# Good stock signals have a mean rank correlation of 0.02 to 0.10 with the next month's returns. Twelve-month momentum
# that is dated one month early has about 0.25. The t statistic keeps few stocks or few dates from warning by chance.
PLAUSIBLE_CORRELATION = 0.15
LEAST_T_STATISTIC = 4.0
FEWEST_STOCKS, FEWEST_PERIODS = 3, 6
MOST_PERIODS = 120  # enough to show a leak, and few enough to keep the check quick on a wide market


class _Skill(NamedTuple):
    correlation: float
    rows: int
    periods: int


def check_feature(
    name: str, values: pd.DataFrame, lag: int, returns: pd.DataFrame, unused: Collection[str] = ()
) -> list[Finding]:
    """Return the findings on a feature. `unused` are the tickers that it names and the log `returns` do not."""
    findings, feature = [], f'the feature "{name}"'
    if lacking := [ticker for ticker in returns.columns if ticker not in values.columns]:
        others = f" It names {listed(list(unused))}, which the prices do not." if len(unused) else ""
        message = f"{feature} has no value for {listed(lacking)}.{others} Add them, or check the spelling."
        findings.append(Finding("warning", "feature-missing", message))
    if values.index[-1] == UNDATED:
        message = f"{feature} has no dates, so every rebalance sees it. If it was not known then, it looks ahead."
        findings.append(Finding("note", "feature-undated", message))
    if skill := _implausible_skill(values, lag, returns[values.columns]):
        message = (
            f"{feature} predicts the next {frequency_of(returns.index).count(skill.rows)} implausibly well, with a "
            f"mean rank correlation of {skill.correlation:+.2f} over {skill.periods} periods. It probably looks ahead. "
            "Date each value by the day on which it became known, or give the feature a lag."
        )
        findings.append(Finding("warning", "feature-look-ahead", message))
    return findings


def _implausible_skill(values: pd.DataFrame, lag: int, returns: pd.DataFrame) -> _Skill | None:
    """Return the strongest link between a fresh value and the returns after it, if it is too strong to be real."""
    first_rows = returns.index.searchsorted(values.index) + lag + 1  # the first row that each date's values can earn
    yearly = frequency_of(returns.index).periods_per_year
    latest, moves = values.ffill().to_numpy(), returns.to_numpy()
    found = []
    for rows in sorted({1, max(yearly // 52, 1), yearly // 12, yearly // 4}):
        if len(values) == 1:
            starts = np.arange(first_rows[0], len(moves) - rows + 1, rows)
        else:
            starts = _apart(first_rows[(values.index >= returns.index[0]) & (first_rows + rows <= len(moves))], rows)
        starts = starts[:: len(starts) // MOST_PERIODS + 1]
        known = latest[first_rows.searchsorted(starts, side="right") - 1]
        earned = np.array([moves[start : start + rows].sum(axis=0) for start in starts]).reshape(known.shape)
        correlations = _rank_correlations(known, earned)
        if len(correlations) < FEWEST_PERIODS:
            continue
        mean, error = correlations.mean(), correlations.std(ddof=1) / np.sqrt(len(correlations))
        if abs(mean) > max(PLAUSIBLE_CORRELATION, LEAST_T_STATISTIC * error):
            found.append(_Skill(float(mean), rows, len(correlations)))
    return max(found, key=lambda skill: abs(skill.correlation), default=None)


def _apart(starts: np.ndarray, rows: int) -> np.ndarray:
    """Keep the starts of periods of `rows` rows that do not overlap, so that they count as independent."""
    kept: list[int] = []
    for start in starts.tolist():
        if not kept or start >= kept[-1] + rows:
            kept.append(start)
    return np.array(kept, dtype=np.intp)


def _rank_correlations(known: np.ndarray, earned: np.ndarray) -> Vector:
    """Return Spearman's correlation across stocks in each period that has one. Both are (periods, stocks)."""
    both = ~np.isnan(known) & ~np.isnan(earned)
    ranks = [pd.DataFrame(np.where(both, values, np.nan)).rank(axis="columns") for values in (known, earned)]
    first, second = (rank.sub(rank.mean(axis="columns"), axis="index").fillna(0.0).to_numpy() for rank in ranks)
    scale = np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
    usable = (both.sum(axis=1) >= FEWEST_STOCKS) & (scale > 0)
    return np.asarray((first * second).sum(axis=1)[usable] / scale[usable])
