"""Stochastic dominance between two samples of returns on the same rows, checked with no solver."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from ssdfolio.arrays import Vector
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.strategies import SHORTEST_WINDOW

# In daily return: a millionth of a basis point, and ten times what the cutting planes leave.
TOLERANCE = 1e-10
LEAST_MASS = 1e-100
# A typical stock moves 1 to 5 times as much as its index, and returns in percent 100 times as much as fractions.
MOST_RATIO = 25
PERCENT_SWING = 0.2  # a mean daily move that no market has as a fraction
FRACTION_SWING = 0.1  # and one that no stock or index stays below in percent


@dataclass(frozen=True)
class Certificate:
    """The evidence that a portfolio X does or does not dominate a benchmark Y. All figures are returns a row.

    The slack at a threshold y is E[(y − Y)+] − E[(y − X)+], and X dominates when no benchmark return has negative
    slack. At the lowest one both terms are 0 for any dominating X, so `least_slack` is 0 for all of those and only
    measures a failure. `margin` tells how comfortably X dominates.

    Attributes:
        dominates: Whether `margin` ≥ −1e-10.
        least_slack: The least slack over the benchmark's returns.
        binding: The thresholds with no slack, ascending. The lowest counts only if X's worst return is on it.
        margin: The least excess, over tails of every size, of X's mean in its worst returns over Y's.
    """

    dominates: bool
    least_slack: float
    binding: tuple[float, ...]
    margin: float


def tail_shortfall(portfolio: Vector, benchmark: Vector, probabilities: Vector | None = None) -> Vector:
    """Return how far the mean of the k worst returns falls below the benchmark's, for k = 1..N.

    No entry is positive exactly when `portfolio` dominates `benchmark` in the second order.

    Args:
        portfolio: (N,) returns, as fractions.
        benchmark: (N,) returns of the same kind.
        probabilities: (N,) of each row, summing to 1; by default all alike. With them, the portfolio's k worst rows
            are set against the benchmark's tail of the same probability.

    Example:
        >>> tail_shortfall(np.array([0.0, 0.04]), np.array([-0.01, 0.03]))
        array([-0.01, -0.01])
    """
    if probabilities is None:
        sums: Vector = (np.sort(benchmark) - np.sort(portfolio)).cumsum()
        return sums / np.arange(1.0, len(portfolio) + 1)
    masses, order = masses_of(probabilities, len(portfolio)), portfolio.argsort(kind="stable")
    sizes = masses[order].cumsum()
    own_means: Vector = (masses * portfolio)[order].cumsum() / sizes
    return tail_means(benchmark, masses, sizes) - own_means


def masses_of(probabilities: Vector | None, rows: int) -> Vector:
    """Return how many equally likely rows each row counts as.

    A row is never impossible, though its probability underflow.
    """
    return np.ones(rows) if probabilities is None else np.maximum(rows * probabilities, LEAST_MASS)


def tail_means(returns: Vector, masses: Vector, sizes: Vector) -> Vector:
    """Return the mean of the worst `returns`, in a tail of each size. A tail may end part of the way through a row."""
    order = returns.argsort(kind="stable")
    ordered, edges = returns[order], np.append(0.0, masses[order].cumsum())
    sums = np.append(0.0, (masses[order] * ordered).cumsum())
    whole = np.minimum(edges.searchsorted(sizes) - 1, len(ordered) - 1)  # the rows that lie wholly inside
    return np.asarray((sums[whole] + (sizes - edges[whole]) * ordered[whole]) / sizes)


def partial_moments(returns: Vector, thresholds: Vector, probabilities: Vector | None = None) -> Vector:
    """Return E[(y − X)+] at each threshold y."""
    if probabilities is None:
        return _equally_likely_moments(np.sort(returns), thresholds)
    order = returns.argsort(kind="stable")
    below = returns[order].searchsorted(thresholds)
    chances, sums = (np.append(0.0, terms[order].cumsum()) for terms in (probabilities, probabilities * returns))
    return np.asarray(chances[below] * thresholds - sums[below])


def certify(portfolio: Vector, benchmark: Vector, probabilities: Vector | None = None) -> Certificate:
    """Check dominance from the two series of returns and the rows' probabilities alone, in O(N log N)."""
    own, ordered = np.sort(portfolio), np.sort(benchmark)
    thresholds = ordered[np.concatenate(((True,), ordered[1:] > ordered[:-1]))]
    if probabilities is None:
        slack = _equally_likely_moments(ordered, thresholds) - _equally_likely_moments(own, thresholds)
        shortfall = (ordered - own).cumsum() / np.arange(1.0, len(own) + 1)
    else:
        allowed = partial_moments(benchmark, thresholds, probabilities)
        slack = allowed - partial_moments(portfolio, thresholds, probabilities)
        shortfall = tail_shortfall(portfolio, benchmark, probabilities)
    margin = 0.0 - float(shortfall.max())
    # Slack is a mean over all N rows, so one that misses by TOLERANCE moves it by TOLERANCE / N.
    tight = (slack <= TOLERANCE / len(benchmark)) & (thresholds >= own[0] - TOLERANCE)
    return Certificate(margin >= -TOLERANCE, float(slack.min()), tuple(thresholds[tight].tolist()), margin)


def semivariance_peaks(portfolio: Vector, benchmark: Vector, masses: Vector) -> tuple[Vector, Vector, Vector]:
    """Return the thresholds t at which S_x − S_y may be largest, with S_x(t) = Σ(t − x)+² and S_y(t) at each.

    The difference is piecewise quadratic with slope 2(L_x − L_y), for L_x(t) = Σ(t − x)+. So its maxima lie at the
    values of x and y, or where L_x − L_y falls through 0 between two of them. Every sum here is of terms that are not
    negative, so the small values in the far tail lose no digits. Each row counts by its mass.
    """
    merged = np.concatenate((portfolio, benchmark))
    order = merged.argsort(kind="stable")
    knots, own = merged[order], order < len(portfolio)
    steps, counts = np.diff(knots), (np.array((own, ~own)) * np.tile(masses, 2)[order]).cumsum(axis=1)[:, :-1]
    first, second = np.zeros((2, 2, len(knots)))
    first[:, 1:] = (counts * steps).cumsum(axis=1)
    second[:, 1:] = ((first[:, :-1] + first[:, 1:]) * steps).cumsum(axis=1)
    slope = first[0] - first[1]
    at = ((slope[:-1] > 0) & (slope[1:] < 0)).nonzero()[0]
    past = steps[at] * slope[at] / (slope[at] - slope[at + 1])
    between = second[:, at] + (2 * first[:, at] + counts[:, at] * past) * past
    of_portfolio, of_benchmark = np.concatenate((second, between), axis=1)
    return np.concatenate((knots, knots[at] + past)), of_portfolio, of_benchmark


def dominates_third_order(portfolio: Vector, benchmark: Vector, probabilities: Vector | None = None) -> bool:
    """Return whether `portfolio` + TOLERANCE has at least the benchmark's mean, and at no threshold more S(t)."""
    raised, masses = portfolio + TOLERANCE, masses_of(probabilities, len(benchmark))
    _, own, allowed = semivariance_peaks(raised, benchmark, masses)
    return bool(masses @ raised >= masses @ benchmark and (own <= allowed).all())


def dominates(x: ArrayLike, y: ArrayLike) -> bool:
    """Return whether returns `x` dominate returns `y` in the second order: no risk-averse investor prefers `y`.

    That holds when, for every k, the k worst of `x` sum to at least the k worst of `y`. A series dominates itself.

    Args:
        x: (N,) equally likely returns, as fractions.
        y: (N,) returns of the same kind and unit. The order of neither matters.

    Raises:
        InputError: The lengths differ, a value is missing, or one is in percent and the other in fractions.

    Example:
        >>> dominates([0.0, 0.02], [-0.01, 0.03]), dominates([-0.01, 0.03], [0.0, 0.02])
        (True, False)
    """
    first, second = _sample(x, "x"), _sample(y, "y")
    if len(first) != len(second):
        raise InputError(f"x has {len(first)} returns and y has {len(second)}. Give both for the same days.")
    check_same_unit({"x": first, "y": second})
    return bool(tail_shortfall(first, second).max() <= TOLERANCE)


def check_same_unit(samples: Mapping[str, Vector]) -> None:
    """Either unit gives the same answer, but one sample in percent beside one in fractions gives nonsense.

    A wild stock in fractions can come within MOST_RATIO of a calm index in percent, and a few rows prove little. Losses
    of over 1 then tell the two apart, since a fraction has at most one, as a log return on the way to nothing.
    """
    swings = {name: np.abs(sample).mean() for name, sample in samples.items()}
    for name, other in permutations(swings):
        if swings[name] <= PERCENT_SWING:
            continue
        far_apart = len(samples[name]) >= SHORTEST_WINDOW and swings[name] > MOST_RATIO * swings[other]
        if far_apart or (0 < swings[other] < FRACTION_SWING and (samples[name] < -1).sum() > 1):
            raise InputError(
                f"{name} swings by {swings[name]:.2g} a day and {other} by {swings[other]:.2g}. "
                "Give both as fractions: divide returns in percent by 100."
            )


def _equally_likely_moments(ordered: Vector, thresholds: Vector) -> Vector:
    below = ordered.searchsorted(thresholds)
    sums = np.concatenate(((0.0,), ordered.cumsum()))
    return np.asarray((below * thresholds - sums[below]) / len(ordered))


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
