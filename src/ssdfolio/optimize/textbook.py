"""The SSD problem as textbooks state it: one linear program with rows² variables.

It shares no code with the cutting planes, and is the reference that they are tested and timed against.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import multiply
from cvxpy.atoms.norm import norm
from cvxpy.atoms.norm1 import norm1
from cvxpy.atoms.sum_squares import sum_squares

from ssdfolio.arrays import Vector
from ssdfolio.market.frequency import DAILY
from ssdfolio.optimize.errors import SolverError
from ssdfolio.optimize.problem import Problem

PERCENT = 100.0


def textbook_ssd(problem: Problem, solver: str = cp.HIGHS) -> Vector | None:
    """Maximise the mean with E[(y − X)+] ≤ E[(y − Y)+] at each benchmark return y. None if nothing dominates.

    X is the portfolio and Y the benchmark. It takes seconds at 250 rows, so it is for checking and not for use.

    Args:
        problem: The returns and the mandate. Safety margins and costs are not read.
        solver: Any that cvxpy has for the problem. A term or limit on tracking needs one such as "CLARABEL".

    Example:
        >>> from ssdfolio.schemas.method import Method
        >>> returns, index = np.array([[-0.04, 0.0], [0.10, 0.01]]), np.array([-0.01, 0.01])
        >>> textbook_ssd(Problem(("A", "B"), returns, index, Method()))
        array([0.25, 0.75])
    """
    weights = cp.Variable(len(problem.tickers))
    rules = dominance_rules(problem, weights) + mandate_rules(problem, weights)
    program = cp.Problem(cp.Maximize(mean_less_tracking(problem, weights)), rules)
    program.solve(solver=solver, canon_backend=cp.SCIPY_CANON_BACKEND)
    if program.status not in {cp.OPTIMAL, cp.INFEASIBLE}:
        raise SolverError(f"the textbook LP ended as {program.status}")
    return None if weights.value is None else np.asarray(weights.value)


def mean_less_tracking(problem: Problem, weights: Any) -> Any:
    """Return μ·w − `tracking_aversion` × Var(X − Y), in percent a row."""
    mean = _probabilities(problem) @ problem.scenarios
    if problem.expected_returns is not None:
        mean = problem.expected_returns / _rows_a_year(problem)
    if not (aversion := problem.method.tracking_aversion):
        return PERCENT * mean @ weights
    return PERCENT * mean @ weights - aversion / PERCENT * sum_squares(PERCENT * _active_deviations(problem, weights))


def dominance_rules(problem: Problem, weights: cp.Variable, theta: Any = 0.0) -> list[Any]:
    """Return E[(y − X + θ)+] ≤ E[(y − Y)+] at each benchmark return y, with θ in percent a row."""
    returns, index = PERCENT * problem.scenarios, PERCENT * problem.benchmark
    portfolio, masses = cp.Variable(len(index)), len(index) * _probabilities(problem)
    below = cp.Variable((len(index), len(index)), nonneg=True)  # threshold by day
    return [
        portfolio == returns @ weights - theta,
        below >= index[:, None] - portfolio[None, :],
        below @ masses <= np.maximum(index[:, None] - index, 0) @ masses,
    ]


def mandate_rules(problem: Problem, weights: cp.Variable) -> list[Any]:
    """Return the mandate, word for word from its definition."""
    method = problem.method
    rules = [weights.sum() == 1, weights >= method.min_weight, weights <= method.max_weight]
    for name, bounds in method.group_bounds.items():
        column, _, value = name.partition(":")
        groups, group = (problem.groupings[column], value) if column in problem.groupings else (problem.groups, name)
        members = np.array([groups.get(ticker) == group for ticker in problem.tickers], float)
        total = members @ (weights - problem.benchmark_weights if bounds.active else weights)
        rules += [total >= bounds.min, total <= bounds.max]
    for name, limits in method.exposure_bounds.items():
        if name in problem.features:
            exposure = problem.features[name] @ (weights - problem.benchmark_weights if limits.active else weights)
        else:
            covariance = np.cov(problem.benchmark, problem.scenarios.T, aweights=_probabilities(problem))
            exposure = covariance[0, 1:] / covariance[0, 0] @ weights - float(limits.active)
        rules += [] if limits.min is None else [exposure >= limits.min]
        rules += [] if limits.max is None else [exposure <= limits.max]
    if (most := method.max_active_weight) is not None:
        rules += [weights - problem.benchmark_weights <= most, weights - problem.benchmark_weights >= -most]
    if limit := method.concentration:
        is_large, counted = cp.Variable(weights.size, boolean=True), cp.Variable(weights.size, nonneg=True)
        rules += [weights <= limit.above + is_large, counted >= weights - (1 - is_large), counted.sum() <= limit.total]
    for stock, ticker in enumerate(problem.tickers):
        if own := method.weight_bounds.get(ticker):
            rules += [weights[stock] >= own.min, weights[stock] <= own.max]
    if method.max_tracking_error:
        rows = len(problem.benchmark)
        yearly = np.sqrt(_rows_a_year(problem) * rows / (rows - 1))
        rules.append(norm(yearly * _active_deviations(problem, weights)) <= method.max_tracking_error)
    if method.max_holdings or method.min_position:
        is_held = cp.Variable(len(problem.tickers), boolean=True)
        rules += [weights <= is_held, weights >= (method.min_position or 0) * is_held]
        rules.append(is_held.sum() <= (method.max_holdings or len(problem.tickers)))
    if method.max_turnover is not None and problem.held is not None:
        held = np.array([problem.held.get(ticker, 0.0) for ticker in problem.tickers])
        sold_out = sum(weight for ticker, weight in problem.held.items() if ticker not in problem.tickers)
        rules.append((norm1(weights - held) + sold_out) / 2 <= method.max_turnover)
    return rules


def _active_deviations(problem: Problem, weights: Any) -> Any:
    """Return a vector whose squared length is Var(X − Y)."""
    probabilities, active = _probabilities(problem), problem.scenarios @ weights - problem.benchmark
    return multiply(np.sqrt(probabilities), active - probabilities @ active)


def _probabilities(problem: Problem) -> Vector:
    rows = len(problem.benchmark)
    return np.full(rows, 1 / rows) if problem.probabilities is None else problem.probabilities


def _rows_a_year(problem: Problem) -> float:
    return problem.method.periods_per_year or DAILY.periods_per_year
