"""The least w'Mw within a mandate, through cvxpy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.linear import highest_gain
from ssdfolio.optimize.mandate import ROUNDING, Mandate
from ssdfolio.optimize.problem import SolverError

DUST = 1e-7  # an interior-point method stops just short of its bounds: by about 1e-11, rarely by 1e-8
# Of 421 stocks the least variance holds about 30, and the solver's time grows with the cube of those it sees.
FIRST_STOCKS = 40
GROWTH = 1.4
WORTH_ADDING = 1e-9  # a stock's reduced cost, with the median variance as the unit
STILL = 1e-12  # of the largest variance: a column below it is cash, and would make a unit of rounding error


@dataclass(frozen=True)
class Target:
    """mean·w must be at least `level`, or equal to it."""

    mean: Vector
    level: float
    exact: bool = False


def least_within(matrix: Matrix, mandate: Mandate, target: Target | None = None, *, second_try: bool = False) -> Vector:
    """The weights with the least w'Mw, for a positive semidefinite M that may be singular.

    Only the most promising stocks go to the solver, the others staying at their least weight. Their number grows
    until the reduced costs prove that none outside would help.
    """
    from ssdfolio.optimize.conic import Quadratic

    if not np.isfinite(matrix).all():
        raise SolverError("the covariance matrix is not finite")
    variances = np.sort(matrix.diagonal())
    variances = variances[variances >= STILL * variances[-1]]
    matrix = (matrix + matrix.T) / (2 * variances[(len(variances) - 1) // 2] or 1.0)
    rows, bounds, equalities = _linear_rules(mandate, target)
    floor = np.full(mandate.size, mandate.lower)
    count = mandate.size if second_try else min(mandate.size, FIRST_STOCKS)
    needed = np.full(mandate.size, True) if count == mandate.size else _feasible_stocks(mandate, target)
    cost = matrix.mean(axis=1)
    while True:
        if count >= needed.sum():
            stocks = np.sort(np.argsort(np.where(needed, -np.inf, cost), kind="stable")[:count])
            extra, prices = Quadratic(  # in the weights above their floor
                matrix=matrix[np.ix_(stocks, stocks)],
                slope=2 * matrix[stocks] @ floor,
                rows=rows[:, stocks],
                bounds=bounds - rows @ floor,
                equalities=equalities,
                room=mandate.upper - mandate.lower if mandate.upper < 1 else None,
                held=None if mandate.held is None else mandate.held[stocks] - mandate.lower,
                max_sales=None if mandate.held is None else mandate.max_sales,
            ).solve(second_try=second_try)
            weights = floor.copy()
            weights[stocks] += extra
            cost = 2 * matrix @ weights - prices @ rows
            if count == mandate.size or np.delete(cost, stocks).min() > -WORTH_ADDING:
                return mandate.tidy(weights, DUST)
            needed |= weights > floor + DUST
        count = min(mandate.size, round(count * GROWTH))


def least_quadratic(
    matrix: Matrix, cap: float, mean: Vector | None = None, target: float | None = None
) -> Vector | None:
    """The long-only, fully invested w ≤ `cap` with the least w'Mw; given a `target`, with mean·w equal to it.

    None where the cap or the target is out of reach.
    """
    size = len(matrix)
    if size * cap < 1 - ROUNDING:
        return None
    mandate = Mandate(size, 0.0, cap, (), np.empty((0, size)), np.empty(0), np.empty(0))
    if mean is None or target is None:
        return least_within(matrix, mandate)
    lowest, highest = (mean @ highest_gain(mandate, side * mean) for side in (-1, 1))
    return least_within(matrix, mandate, Target(mean, target, exact=True)) if lowest <= target <= highest else None


def closest_allowed(weights: Vector, mandate: Mandate, *, second_try: bool = False) -> Vector:
    """The portfolio within the mandate at the least Euclidean distance from `weights`."""
    difference = np.eye(mandate.size) - weights[:, None]  # times a w that sums to 1, this is w − weights
    return least_within(difference.T @ difference, mandate, second_try=second_try)


def _linear_rules(mandate: Mandate, target: Target | None) -> tuple[Matrix, Vector, int]:
    """rows·w ≥ bounds, and how many of the first rows are equalities."""
    rows = [np.ones(mandate.size), *mandate.members, *-mandate.members]
    bounds = [1.0, *mandate.group_min, *-mandate.group_max]
    if target is not None:
        scale = np.abs(target.mean).max() or 1.0
        rows.insert(1, target.mean / scale)
        bounds.insert(1, target.level / scale)
    return np.array(rows), np.array(bounds), 2 if target is not None and target.exact else 1


def _feasible_stocks(mandate: Mandate, target: Target | None) -> NDArray[np.bool_]:
    """A few stocks that are enough to meet the mandate and the target."""
    gains = [np.zeros(mandate.size)] if target is None else [target.mean, -target.mean][: 1 + target.exact]
    portfolios = [highest_gain(mandate, gain) for gain in gains] + ([] if mandate.held is None else [mandate.held])
    return np.asarray(np.max(portfolios, axis=0) > mandate.lower)
