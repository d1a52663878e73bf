"""Second-order stochastic dominance between two samples of equally likely days, checked with no solver."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ssdfolio.arrays import Vector
from ssdfolio.schemas.errors import InputError

# In daily return: a millionth of a basis point, and ten times what the cutting planes leave.
TOLERANCE = 1e-10


@dataclass(frozen=True)
class Certificate:
    """The evidence that a portfolio X does or does not dominate a benchmark Y. All figures are daily returns.

    The slack at a threshold y is E[(y − Y)+] − E[(y − X)+], and X dominates when no benchmark return has negative
    slack. At the lowest one both terms are 0 for any dominating X, so `least_slack` is 0 for all of those and only
    measures a failure. `margin` tells how comfortably X dominates.
    """

    dominates: bool  # margin >= -TOLERANCE
    least_slack: float
    binding: tuple[float, ...]  # thresholds with no slack, ascending; the lowest only if X's worst day is on it
    margin: float  # the least lead, over k, of the mean of X's k worst days over Y's


def tail_shortfall(portfolio: Vector, benchmark: Vector) -> Vector:
    """How far the mean of the k worst days falls below the benchmark's, for k = 1..N.

    No entry is positive exactly when `portfolio` dominates `benchmark` in the second order.
    """
    days = np.arange(1, len(portfolio) + 1)
    return np.cumsum(np.sort(benchmark) - np.sort(portfolio)) / days


def partial_moments(returns: Vector, thresholds: Vector) -> Vector:
    """E[(y − X)+] at each threshold y."""
    ordered = np.sort(returns)
    below = np.searchsorted(ordered, thresholds)
    sums = np.concatenate(([0.0], np.cumsum(ordered)))
    return np.asarray((below * thresholds - sums[below]) / len(returns))


def certify(portfolio: Vector, benchmark: Vector) -> Certificate:
    """Check dominance from the two series of returns alone, in O(N log N)."""
    ordered = np.sort(benchmark)
    thresholds = ordered[np.append(True, ordered[1:] > ordered[:-1])]
    slack = partial_moments(benchmark, thresholds) - partial_moments(portfolio, thresholds)
    margin = 0.0 - float(tail_shortfall(portfolio, benchmark).max())
    # Slack is a mean over all N days, so one day that misses by TOLERANCE moves it by TOLERANCE / N.
    tight = (slack <= TOLERANCE / len(benchmark)) & (thresholds >= portfolio.min() - TOLERANCE)
    return Certificate(margin >= -TOLERANCE, float(slack.min()), tuple(thresholds[tight].tolist()), margin)


def dominates(x: ArrayLike, y: ArrayLike) -> bool:
    """Whether returns `x` dominate returns `y` in the second order: no risk-averse investor prefers `y`.

    The two need the same number of days, in any order. A series dominates itself.
    """
    first, second = _sample(x, "x"), _sample(y, "y")
    if len(first) != len(second):
        raise InputError(f"x has {len(first)} returns and y has {len(second)}. Give both for the same days.")
    return bool(tail_shortfall(first, second).max() <= TOLERANCE)


def _sample(values: ArrayLike, name: str) -> Vector:
    try:
        sample = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} holds something other than numbers. Give a series of returns.") from None
    if sample.ndim != 1 or not sample.size:
        raise InputError(f"{name} has shape {sample.shape}. Give one series of returns, a value a day.")
    if not np.isfinite(sample).all():
        raise InputError(f"{name} has a missing or infinite return. Drop those days from both series.")
    return sample
