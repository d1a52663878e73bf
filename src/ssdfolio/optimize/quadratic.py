"""The least w'Mw within a mandate, through cvxpy."""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.linear import highest_gain
from ssdfolio.optimize.mandate import ROUNDING, Mandate
from ssdfolio.optimize.problem import SolverError

# An interior-point method stops just short of its bounds: by about 1e-11 at these tolerances, rarely by 1e-8.
CLARABEL = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-11, "direct_solve_method": "qdldl"}
DUST = 1e-7
# What Clarabel must still reach when it stalls short of those; its default of 5e-5 would show in the weights.
CLARABEL_STALLED = {"reduced_tol_gap_abs": 1e-9, "reduced_tol_gap_rel": 1e-9, "reduced_tol_feas": 1e-9}
SOLVERS: dict[str, dict[str, Any]] = {"CLARABEL": CLARABEL | CLARABEL_STALLED, "HIGHS": {"qp_iteration_limit": 100_000}}
# Of 421 stocks the least variance holds about 30, and the solver's time grows with the cube of those it sees.
FIRST_STOCKS = 40
GROWTH = 1.4
WORTH_ADDING = 1e-9  # a stock's reduced cost, with the mean variance as the unit

_thread = threading.local()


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
    if not np.isfinite(matrix).all():
        raise SolverError("the covariance matrix is not finite")
    matrix = (matrix + matrix.T) / (2 * matrix.diagonal().mean() or 1.0)
    rows, bounds, equalities = _linear_rules(mandate, target)
    floor = np.full(mandate.size, mandate.lower)
    count = mandate.size if second_try else min(mandate.size, FIRST_STOCKS)
    needed = np.full(mandate.size, True) if count == mandate.size else _feasible_stocks(mandate, target)
    cost = matrix.mean(axis=1)
    while True:
        if count >= needed.sum():
            stocks = np.sort(np.argsort(np.where(needed, -np.inf, cost), kind="stable")[:count])
            values = {
                "matrix": matrix[np.ix_(stocks, stocks)],
                "slope": 2 * matrix[stocks] @ floor,
                "rows": rows[:, stocks],
                "bounds": bounds - rows @ floor,
                "room": mandate.upper - mandate.lower,
            }
            if mandate.held is not None:
                values |= {"held": mandate.held[stocks] - mandate.lower, "max_sales": mandate.max_sales}
            model = _model(count, len(rows), equalities, mandate.upper < 1, mandate.held is not None)
            extra, prices = model.solve(values, "HIGHS" if second_try else "CLARABEL")
            weights = floor.copy()
            weights[stocks] += extra
            cost = 2 * matrix @ weights - prices @ rows
            if np.delete(cost, stocks).min(initial=0) > -WORTH_ADDING:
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


class _Model:
    """A cvxpy problem in the weights above their floor, compiled once for its shape and then given new numbers."""

    def __init__(self, stocks: int, rows: int, equalities: int, capped: bool, limited: bool) -> None:
        import cvxpy as cp

        shapes = {"slope": stocks, "rows": (rows, stocks), "bounds": rows, "room": (), "held": stocks, "max_sales": ()}
        given = self._given = {name: cp.Parameter(shape) for name, shape in shapes.items()}
        given["matrix"] = cp.Parameter((stocks, stocks), PSD=True)
        extra = self._extra = cp.Variable(stocks)
        surplus = given["rows"] @ extra - given["bounds"]
        self._linear = [-surplus[:equalities] == 0, *([surplus[equalities:] >= 0] if rows > equalities else [])]
        rules = [*self._linear, extra >= 0]
        if capped:
            rules.append(extra <= given["room"])
        if limited:
            rules.append(cp.pos(given["held"] - extra).sum() <= given["max_sales"])
        self._problem = cp.Problem(cp.Minimize(cp.quad_form(extra, given["matrix"]) + given["slope"] @ extra), rules)

    def solve(self, values: dict[str, Any], solver: str) -> tuple[Vector, Vector]:
        """The weights above their floor, and the price of each linear rule."""
        import cvxpy as cp

        for name, value in values.items():
            self._given[name].save_value(np.asarray(value))  # `.value =` would decompose the matrix to check it
        # The steps of `Problem.solve`, which would otherwise warn, and could start from the previous month.
        data, chain, inverse = self._problem.get_problem_data(solver, solver_opts=dict(SOLVERS[solver]))
        try:
            answer = chain.solver.solve_via_data(data, False, False, dict(SOLVERS[solver]))
        except cp.SolverError as error:
            raise SolverError(f"{solver} failed: {error}") from error
        solution = chain.invert(answer, inverse)
        if solution.status not in {cp.OPTIMAL, cp.OPTIMAL_INACCURATE}:
            raise SolverError(f'{solver} ended with "{solution.status}"')
        return solution.primal_vars[self._extra.id], np.hstack([solution.dual_vars[rule.id] for rule in self._linear])


def _model(*shape: int) -> _Model:
    """This thread's model of that shape. A cvxpy problem holds its numbers, so threads cannot share one."""
    if not hasattr(_thread, "models"):
        _thread.models = lru_cache(maxsize=32)(_Model)
    model: _Model = _thread.models(*shape)
    return model
