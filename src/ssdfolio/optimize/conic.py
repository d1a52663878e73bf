"""The quadratic programs, stated in cvxpy. Importing this module imports cvxpy."""

import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import psd_wrap
from cvxpy.atoms.quad_form import quad_form

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.errors import SolverError

CLARABEL = {
    "direct_solve_method": "qdldl",  # it uses one thread, and leaves the others to other months
    "tol_gap_abs": 1e-12,
    "tol_gap_rel": 1e-12,
    "tol_feas": 1e-11,
    # What it must still reach when it stalls short of those; the default of 5e-5 would show in the weights.
    "reduced_tol_gap_abs": 1e-9,
    "reduced_tol_gap_rel": 1e-9,
    "reduced_tol_feas": 1e-9,
}
OPTIONS: dict[str, dict[str, Any]] = {cp.CLARABEL: CLARABEL, cp.HIGHS: {"qp_iteration_limit": 100_000}}
LARGEST_COMPILED = 120  # variables; beyond that the solve outweighs stating it afresh, and the compiled form is large


@dataclass(frozen=True)
class Quadratic:
    """Minimise x'Mx + slope·x over x ≥ 0 with rows·x ≥ bounds, the first `equalities` of which hold exactly."""

    matrix: Matrix
    slope: Vector
    rows: Matrix
    bounds: Vector
    equalities: int
    room: Vector | None = None  # x ≤ room

    def solve(self, *, second_try: bool = False) -> tuple[Vector, Vector]:
        """Return the best x, and the price of each row. The second try takes another solver and no short cut."""
        numbers = {name: value for name, value in vars(self).items() if name != "equalities" and value is not None}
        if second_try or len(self.slope) > LARGEST_COMPILED:
            solver = cp.HIGHS if second_try else cp.CLARABEL
            return _Model(numbers, self.equalities, solver).solve()
        return _compiled(tuple((name, value.shape) for name, value in numbers.items()), self.equalities).solve(numbers)


class _Model:
    """The program in cvxpy, of numbers or of parameters. Solving changes nothing in it, so threads can share it."""

    def __init__(self, given: dict[str, Any], equalities: int, solver: str) -> None:
        x = self._x = cp.Variable(given["slope"].shape)
        surplus = given["rows"] @ x - given["bounds"]
        self._rows = [-surplus[:equalities] == 0, *([surplus[equalities:] >= 0] if surplus.size > equalities else [])]
        rules = [*self._rows, x >= 0, *([x <= given["room"]] if "room" in given else [])]
        problem = cp.Problem(cp.Minimize(quad_form(x, psd_wrap(given["matrix"])) + given["slope"] @ x), rules)
        self._given, self._solver = given, solver
        self._data, self._chain, self._inverse = problem.get_problem_data(solver, solver_opts=dict(OPTIONS[solver]))

    def solve(self, parameters: dict[str, Any] | None = None) -> tuple[Vector, Vector]:
        """Take the steps of `Problem.solve` without its checks of each value, which are slower than the solver."""
        data = dict(self._data)
        if parameters:
            data |= _filled(data, {self._given[name].id: value for name, value in parameters.items()})
        try:
            answer = self._chain.solver.solve_via_data(data, False, False, dict(OPTIONS[self._solver]))
        except cp.SolverError as error:
            raise SolverError(f"{self._solver} failed: {error}") from error
        solution = self._chain.invert(answer, self._inverse)
        if solution.status not in {cp.OPTIMAL, cp.OPTIMAL_INACCURATE}:
            raise SolverError(f'{self._solver} ended with "{solution.status}"')
        return solution.primal_vars[self._x.id], np.hstack([solution.dual_vars[rule.id] for rule in self._rows])


def _filled(data: dict[str, Any], values: dict[int, Any]) -> dict[str, Any]:
    """Return the solver's arrays. cvxpy compiles each to a linear map of the parameters, stacked by column above a 1.

    Its own `apply_parameters` gives the same, but holds the GIL for longer than Clarabel takes to solve.
    """
    program = data["param_prob"]
    stacked = np.ones(program.total_param_size + 1)
    for key, value in values.items():
        stacked[program.param_id_to_col[key] :][: value.size] = value.ravel(order="F")
    matrix, rows = copy.copy(data["P"]), copy.copy(data["A"])
    matrix.data = program.reduced_P.reduced_mat @ stacked
    entries, offsets = np.split(program.reduced_A.reduced_mat @ stacked, [rows.nnz])  # the last column is b
    rows.data, bounds = -entries, np.zeros(rows.shape[0])
    bounds[program.reduced_A.problem_data_index[0][rows.nnz :]] = offsets
    return {"P": matrix, "c": (program.q @ stacked)[:-1], "A": rows, "b": bounds}


@lru_cache(maxsize=64)
def _compiled(shapes: tuple[tuple[str, tuple[int, ...]], ...], equalities: int) -> _Model:
    given = {name: cp.Parameter(shape, value=np.ones(shape)) for name, shape in shapes}
    return _Model(given, equalities, cp.CLARABEL)
