"""The least w'Mw within a mandate, through cvxpy."""

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.problem import SolverError


def least_quadratic(
    matrix: Matrix, mandate: Mandate, mean: Vector | None = None, low: float = 0.0, *, second_try: bool = False
) -> Vector:
    import cvxpy as cp

    w = cp.Variable(mandate.size)
    rules = [cp.sum(w) == 1, w >= mandate.lower, w <= mandate.upper]
    if mandate.groups:
        rules += [mandate.members @ w >= mandate.group_min, mandate.members @ w <= mandate.group_max]
    if mandate.held is not None:
        rules.append(cp.sum(cp.pos(mandate.held - w)) <= mandate.max_sales)
    if mean is not None:
        rules.append(mean @ w >= low)
    problem = cp.Problem(cp.Minimize(cp.quad_form(w, matrix / matrix.diagonal().mean(), assume_PSD=True)), rules)
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    if w.value is None:
        raise SolverError(f"Clarabel ended with {problem.status}")
    return mandate.tidy(np.asarray(w.value), 1e-7)


def closest_allowed(weights: Vector, mandate: Mandate, *, second_try: bool = False) -> Vector:
    """The portfolio within the mandate at the least Euclidean distance from `weights`."""
    difference = np.eye(mandate.size) - weights[:, None]  # times a w that sums to 1, this is w − weights
    return least_quadratic(difference.T @ difference, mandate, second_try=second_try)
