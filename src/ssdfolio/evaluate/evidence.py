"""Is the edge real? Each strategy against the index or a rival, on rows that its decisions had not seen."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ssdfolio.evaluate.resamples import DRAWS, Resamples, long_block, overlap_block, short_block
from ssdfolio.evaluate.samples import Sample, frequency_of_table, samples_of
from ssdfolio.evaluate.significance import (
    LEVEL,
    DominanceTests,
    SharpeInterval,
    TailInterval,
    confidence_set,
    dominance_tests,
    sharpe_interval,
    superior_ability,
    tail_interval,
    tail_ratio,
)
from ssdfolio.market.frequency import Frequency
from ssdfolio.optimize.dominance import TOLERANCE, tail_shortfall
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import BENCHMARK

# The error rates are checked down to these. Longer rows are nearer to normal and to independent, so fewer will do.
FEWEST_ROWS = {"daily": 120, "weekly": 104, "monthly": 60}
FEWEST_HORIZONS = 23  # laid end to end in the backtest: just under two years, for a horizon of a month

_COLUMNS = {
    "window": "int64",
    "strategy": "str",
    "days": "int64",  # how many returns were tested, at any frequency and horizon
    "tails_held": "float64",  # the share of k for which the k worst returns were no worse than the rival's
    "worst_shortfall": "float64",  # the most by which their mean fell below the rival's; 0 if every tail held
    **{field.name: "float64" for field in (*fields(DominanceTests), *fields(SharpeInterval))},
    "spa_p": "float64",  # one for the window
    "spa_leader": "str",  # the strategy on which that p-value rests
    "verdict": "str",
    **{field.name: "float64" for field in fields(TailInterval)},
    "common_days": "int64",  # the returns that all windows share, on which the last three rest
    "study_spa_p": "float64",  # one for the study
    "stepm_p": "float64",
    "mcs_p": "float64",
}


@dataclass(frozen=True)
class Design:
    """What all the tests of one table share. `count` is always a number of returns, each of `horizon` rows."""

    frequency: Frequency
    horizon: int
    seed: int
    draws: int = DRAWS

    @property
    def fewest_rows(self) -> int:
        return max(FEWEST_ROWS[self.frequency.name], FEWEST_HORIZONS * self.horizon)

    def can_test(self, count: int) -> bool:
        return count + self.horizon - 1 >= self.fewest_rows

    def resamples_for_means(self, count: int) -> Resamples:
        block = max(short_block(count), overlap_block(count, self.horizon))
        return Resamples.draw(count, block, self.seed, self.draws)

    def resamples_for_tails(self, count: int) -> Resamples:
        block = max(long_block(count, self.frequency), overlap_block(count, self.horizon))
        return Resamples.draw(count, block, self.seed, self.draws)


def evidence(
    daily: pd.DataFrame,
    seed: int = 0,
    periods_per_year: float | None = None,
    *,
    against: str | None = None,
    horizon: int = 1,
) -> pd.DataFrame:
    """Test each strategy's out-of-sample returns against the index's or a rival's, by a circular block bootstrap.

    A strategy x dominates the index y in the second order when E[(t − x)+] ≤ E[(t − y)+] for every t. That is tested
    both ways, as is its failure. The Sharpe difference and the ratio CVaR(x) / CVaR(y) of the 5% tail losses get 95%
    intervals. Hansen's SPA test, Romano and Wolf's StepM and the model confidence set of Hansen, Lunde and Nason
    compare mean returns, and allow for every strategy and window in the table.

    Args:
        daily: The `daily` table of a backtest, with the index as the strategy `benchmark`. Its rows may be days, weeks
            or months, which is told from the dates.
        seed: Of the bootstrap's draws.
        periods_per_year: Rows in a year, for the Sharpe ratios. By default 252, 52 or 12.
        against: The label of a strategy that takes the index's place. Windows at which it did not run are left out.
        horizon: Test the compounded return (1 + r₁)…(1 + rₕ) − 1 of every run of so many rows, such as 21 for a month
            of days. The runs overlap, and the bootstrap's blocks are lengthened to allow for that.

    Returns:
        A row for each window and strategy; the manual's Evidence page explains the columns. The tests and intervals
        are NaN with fewer than 120 days, 104 weeks or 60 months, or fewer rows than 23 times the horizon.

    Example:
        >>> import ssdfolio
        >>> from ssdfolio.evaluate.evidence import evidence
        >>> dates = pd.bdate_range("2020-01-01", periods=500)
        >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (500, 5)), dates, list("ABCDE"))
        >>> index = returns.pop("E")
        >>> result = ssdfolio.backtest(returns, index, windows=[100], strategies=["equal-weight", "ssd"])
        >>> row = evidence(result.daily).iloc[0]
        >>> bool(row.tail_ratio_high < 1)  # four independent stocks have half the tail loss of one
        True
        >>> evidence(result.daily, against="equal-weight", horizon=5)["strategy"].tolist()
        ['ssd']
    """
    if periods_per_year is not None and not periods_per_year > 0:
        raise InputError(f"periods_per_year is {periods_per_year}. Give the rows in a year, such as 252, 52 or 12.")
    if isinstance(horizon, bool) or not isinstance(horizon, Integral) or horizon < 1:
        raise InputError(f"horizon is {horizon!r}. Give a whole number of rows, such as 21 for a month of days.")
    samples = samples_of(daily, BENCHMARK if against is None else against)
    samples = [sample for sample in samples if sample.returns.shape[1]]
    if samples and horizon > (longest := max(len(sample.returns) for sample in samples)):
        raise InputError(f"horizon is {horizon}, but the backtest has only {longest} rows. Give a shorter one.")
    design = Design(frequency_of_table(daily), int(horizon), seed)
    samples = [sample.over(design.horizon) for sample in samples if len(sample.returns) >= horizon]
    returns_per_year = (periods_per_year or design.frequency.periods_per_year) / horizon
    rows = [row for sample in samples for row in _of_window(sample, design, returns_per_year)]
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    return table.assign(**_of_study(samples, design) if samples else {}).astype(_COLUMNS)


def tail_ratios(sample: Sample, frequency: Frequency, horizon: int, seed: int) -> dict[str, TailInterval]:
    """Give each strategy's tail ratio and its interval as `evidence` does, without the cost of the other tests."""
    design, sample = Design(frequency, horizon, seed), sample.over(horizon)
    rival, count = sample.rival.to_numpy(), len(sample.returns)
    strategies = {name: returns.to_numpy() for name, returns in sample.returns.items()}
    if not design.can_test(count):
        return {name: TailInterval(tail_ratio(own, rival) if count else math.nan) for name, own in strategies.items()}
    resamples = design.resamples_for_tails(count)
    return {name: tail_interval(own, rival, resamples, overlapping=horizon > 1) for name, own in strategies.items()}


def _of_window(sample: Sample, design: Design, returns_per_year: float) -> Iterator[dict[str, Any]]:
    returns, rival, risk_free = sample.returns, sample.rival.to_numpy(), sample.risk_free.to_numpy()
    count = len(returns)
    tails = None
    spa_p, spa_leader = math.nan, None
    if design.can_test(count):
        tails, means = design.resamples_for_tails(count), design.resamples_for_means(count)
        spa = superior_ability(returns.to_numpy() - rival[:, None], means)
        spa_p, spa_leader = spa.p, returns.columns[spa.best]
    for name in returns.columns:
        strategy = returns[name].to_numpy()
        shortfall = tail_shortfall(strategy, rival)
        held = shortfall <= TOLERANCE
        if tails:
            tests = dominance_tests(strategy, rival, tails)
            tail = tail_interval(strategy, rival, tails, overlapping=design.horizon > 1)
            sharpe = sharpe_interval(strategy - risk_free, rival - risk_free, means, returns_per_year)
            verdict = _verdict(tests, sharpe, sample.rival.name)
        else:
            tests, tail, sharpe = DominanceTests(), TailInterval(tail_ratio(strategy, rival)), SharpeInterval()
            verdict = (
                f"Too few {design.frequency.unit}s to tell: the tests need {design.fewest_rows}, "
                f"and the backtest has {count + design.horizon - 1}."
            )
        if design.horizon > 1:
            verdict = f"{verdict.removesuffix('.')} (on returns over {design.frequency.count(design.horizon)})."
        yield {
            "window": sample.window,
            "strategy": name,
            "days": count,
            "tails_held": held.mean(),
            "worst_shortfall": np.where(held, 0, shortfall).max(),
            **asdict(tests),
            **asdict(sharpe),
            **asdict(tail),
            "spa_p": spa_p,
            "spa_leader": spa_leader,
            "verdict": verdict,
        }


def _of_study(samples: list[Sample], design: Design) -> dict[str, Any]:
    """Test every strategy of every window against the others, on the dates that they share."""
    by_window = [sample.returns.sub(sample.rival, axis=0) for sample in samples]
    excess = pd.concat(by_window, axis=1, join="inner").to_numpy()
    if not design.can_test(count := len(excess)):
        return {"common_days": count}
    resamples = design.resamples_for_means(count)
    spa = superior_ability(excess, resamples)
    return {
        "common_days": count,
        "study_spa_p": spa.p,
        "stepm_p": spa.adjusted,
        "mcs_p": confidence_set(excess, resamples),
    }


def _verdict(tests: DominanceTests, sharpe: SharpeInterval, against: str) -> str:
    """Write one sentence that claims only what a rejection supports."""
    rival = "the index" if against == BENCHMARK else against
    worse_somewhere, better_somewhere = tests.dominance_p <= LEVEL, tests.reverse_dominance_p <= LEVEL
    if math.isnan(sharpe.sharpe_p):
        ratio = "there is no Sharpe ratio to compare"
    elif sharpe.sharpe_p <= LEVEL:
        ratio = f"its Sharpe ratio is significantly {'higher' if sharpe.sharpe_difference > 0 else 'lower'}"
    else:
        ratio = f"its Sharpe ratio is not distinguishable from {rival}'s"
    if tests.non_dominance_p <= LEVEL:
        dominance = f"Dominates {rival} by more than chance explains, on the tails tested"
    elif worse_somewhere and better_somewhere:
        dominance = f"Better than {rival} for some risk-averse investors and worse for others, so neither dominates"
    elif worse_somewhere:
        dominance = f"Does not dominate {rival}, being significantly worse for some risk-averse investors"
    elif better_somewhere:
        dominance = f"Better than {rival} for some risk-averse investors, but dominance is not proven"
    elif sharpe.sharpe_p > LEVEL:
        return f"Not distinguishable from {rival}, in dominance or in Sharpe ratio."
    else:
        dominance = "Dominance is neither shown nor ruled out"
    return f"{dominance}; {ratio}."
