"""The least w'Mw within a convex mandate, through cvxpy."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ssdfolio.arrays import Mask, Matrix, Vector
from ssdfolio.optimize.choices import Solve, guesses
from ssdfolio.optimize.constraints import PERCENT
from ssdfolio.optimize.cuts import INSIDE, NormLimit
from ssdfolio.optimize.errors import InfeasibleError, SolverError
from ssdfolio.optimize.mandate import ROUNDING, Mandate
from ssdfolio.optimize.positions import highest_gain
from ssdfolio.optimize.rules import Caps
from ssdfolio.optimize.solution import Objective, Solution

DUST = 1e-7  # an interior-point method stops just short of its bounds: by about 1e-11, rarely by 1e-8
# Of 421 stocks the least variance holds about 30, and the solver's time grows with the cube of those it sees.
FIRST_STOCKS = 40
MANY_STOCKS = 120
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
    """Return the weights with the least w'Mw, for a positive semidefinite M that may be singular.

    The rules that count positions are left out.
    """
    if not np.isfinite(matrix.sum()):
        raise SolverError("the covariance matrix is not finite")
    linear = mandate.linear
    weights = _least_linear(matrix, linear, target, second_try)
    if not mandate.tracking or mandate.tracking.error(weights) <= mandate.tracking.most:
        return weights
    return _least_tracked(matrix, linear, mandate.tracking.cone, target, second_try)


def least_quadratic(
    matrix: Matrix, cap: float, mean: Vector | None = None, target: float | None = None
) -> Vector | None:
    """Return the long-only, fully invested w ≤ `cap` with the least w'Mw; given a `target`, with mean·w equal to it.

    None where the cap or the target is out of reach.
    """
    size = len(matrix)
    if size * cap < 1 - ROUNDING:
        return None
    mandate = Mandate(tuple(map(str, range(size))), (Caps("max_weight", np.full(size, cap)),))
    if mean is None or target is None:
        return least_within(matrix, mandate)
    lowest, highest = (mean @ highest_gain(mandate, side * mean) for side in (-1, 1))
    return least_within(matrix, mandate, Target(mean, target, exact=True)) if lowest <= target <= highest else None


def least_on_few(matrix: Matrix, mandate: Mandate, solve: Solve | None = None) -> Vector:
    """Return a low w'Mw within the whole mandate.

    Under rules that count positions it is good, but not proven the least.
    """
    solve = solve or partial(least_within, matrix)
    weights = solve(mandate)
    if not mandate.counting or not mandate.breaches(weights):
        return weights
    found = []
    for choice in guesses(mandate, weights, solve):
        with suppress(SolverError):
            found.append(solve(mandate.given(choice)))
    if found:
        return min(found, key=lambda candidate: float(candidate @ matrix @ candidate))
    if mandate.example is None:
        raise SolverError("no allowed choice of stocks was found")
    return solve(mandate.given(mandate.choice_of(mandate.example)))


def closest_allowed(weights: Vector, mandate: Mandate, *, second_try: bool = False) -> Vector:
    """Return the portfolio within the mandate at the least Euclidean distance from `weights`."""
    # For a w that sums to 1, w'Mw is |w − weights|².
    matrix = np.eye(mandate.size) - weights[:, None] - weights + weights @ weights

    def solve(within: Mandate) -> Vector:
        if not within.convex.breaches(clipped := _closest_within_bounds(weights, within.low, within.high)):
            return clipped
        if np.count_nonzero(clipped) > MANY_STOCKS and not second_try:
            return _closest_among_many(weights, within)
        return least_within(matrix, within, second_try=second_try)

    return least_on_few(matrix, mandate, solve)


def _closest_among_many(weights: Vector, mandate: Mandate) -> Vector:
    """Return the closest portfolio in one solve over all the stocks, which is quick because its Hessian is diagonal."""
    from ssdfolio.optimize.cone import ConeProgram

    cones = [mandate.tracking.cone] if mandate.tracking else []
    start = Solution(weights, 0.0, np.empty((0, mandate.size + 2)), np.empty(0))
    closeness = Objective(2 * PERCENT**2 * weights, risk=PERCENT * np.eye(mandate.size))
    return ConeProgram(mandate, cones, None, start, every_variable=True).maximise(closeness, 0.0).weights


def _closest_within_bounds(weights: Vector, low: Vector, high: Vector) -> Vector:
    """Return the closest portfolio under bounds on stocks alone, which is `weights` plus one shift, clipped.

    Its sum is piecewise linear in the shift, with a corner wherever a stock leaves its floor or reaches its cap.
    """
    corners = np.concatenate((low - weights, high - weights))
    order = corners.argsort(kind="stable")
    moving = np.where(order < len(weights), 1, -1).cumsum()[:-1]
    sums = low.sum() + np.append(0.0, (moving * np.diff(corners[order])).cumsum())
    closest = (weights + np.interp(1.0, sums, corners[order])).clip(low, high)
    return np.where(closest - low < ROUNDING, low, closest)


def typical_variance(matrix: Matrix) -> float:
    """Return the unit that brings a solver's numbers near 1."""
    variances = np.sort(matrix.diagonal())
    variances = variances[variances >= STILL * variances[-1]]
    return float(variances[(len(variances) - 1) // 2]) or 1.0


def _least_linear(matrix: Matrix, mandate: Mandate, target: Target | None, second_try: bool) -> Vector:
    """Solve on only the most promising variables, while the others stay at their floors.

    Their number grows until the reduced costs prove that none outside would help.
    """
    from ssdfolio.optimize.conic import Quadratic

    form, unit = mandate.linear_form, typical_variance(matrix)
    rows, bounds, equalities = _rows(mandate, target)
    room, floor_cost = form.high - form.low, (2 * matrix @ mandate.low / unit)[form.stocks]
    if not (movable := int(np.count_nonzero(room))):
        return mandate.low.copy()
    count = movable if second_try else min(movable, FIRST_STOCKS)
    needed = room > 0 if count == movable else _enough(mandate, target)
    cost = matrix.mean(axis=1)[form.stocks]
    while True:
        if count >= needed.sum():
            cost[room == 0] = np.inf
            chosen = np.sort(np.argsort(np.where(needed, -np.inf, cost), kind="stable")[:count])
            block = matrix[np.ix_(form.stocks[chosen], form.stocks[chosen])]
            extra, prices = Quadratic(  # in what the variables have above their floors
                matrix=(block + block.T) / (2 * unit),
                slope=floor_cost[chosen],
                rows=rows[:, chosen],
                bounds=bounds - rows @ form.low,
                equalities=equalities,
                room=room[chosen] if form.high.min() < 1 else None,
            ).solve(second_try=second_try)
            variables = form.low.copy()
            variables[chosen] += extra
            weights = form.weights(variables)
            if count == movable:
                return mandate.tidy(weights, DUST)
            cost = (2 * (matrix @ weights) / unit)[form.stocks] - prices @ rows
            if np.delete(np.where(room > 0, cost, np.inf), chosen).min() > -WORTH_ADDING:
                return mandate.tidy(weights, DUST)
            needed |= variables > form.low + DUST
        count = min(movable, round(count * GROWTH))


def _least_tracked(
    matrix: Matrix, linear: Mandate, limit: NormLimit, target: Target | None, second_try: bool
) -> Vector:
    """Find the optimum where the limit binds: by Lagrange, it minimises a blend of w'Mw and the squared tracking error.

    The error falls as its share of the blend rises, so the share is the root of one equation.
    """
    from scipy.optimize import brentq

    tracking = limit.factor.T @ limit.factor
    matrix, tracking = matrix / typical_variance(matrix), tracking / typical_variance(tracking)
    allowed: dict[float, Vector] = {}

    def excess(share: float) -> float:
        weights = _least_linear((1 - share) * matrix + share * tracking, linear, target, second_try)
        if (over := limit.length(weights) / limit.most - 1) <= 0:
            allowed[share] = weights
        return 0.0 if -INSIDE <= over <= 0 else over + INSIDE / 2

    if excess(1.0) > 0:
        raise InfeasibleError("no portfolio meets max_tracking_error")
    if excess(0.0) > 0:
        brentq(excess, 0.0, 1.0, xtol=1e-10, disp=False)
    return allowed[min(allowed)]


def _rows(mandate: Mandate, target: Target | None) -> tuple[Matrix, Vector, int]:
    """Return the budget, target and mandate as rows·variables ≥ bounds, and the number of leading equalities."""
    form = mandate.linear_form
    rows, bounds = [np.ones(len(form.stocks)), *form.rows], [1.0, *form.bounds]
    if target is not None:
        scale = np.abs(target.mean).max() or 1.0
        rows.insert(1, target.mean[form.stocks] / scale)
        bounds.insert(1, target.level / scale)
    return np.array(rows), np.array(bounds), 2 if target is not None and target.exact else 1


def _enough(mandate: Mandate, target: Target | None) -> Mask:
    """Return a few variables that are enough to meet the mandate and the target."""
    form = mandate.linear_form
    gains = [np.zeros(mandate.size)] if target is None else [target.mean, -target.mean][: 1 + target.exact]
    used = np.max([form.variables(highest_gain(mandate, gain)) for gain in gains], axis=0) > form.low
    return np.asarray((used | (form.kept > 0)) & (form.high > form.low))
