"""One quadratic programme, stated in cvxpy and compiled once for each shape. Importing this module imports cvxpy."""

import copy
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import psd_wrap
from cvxpy.atoms.elementwise.pos import pos
from cvxpy.atoms.quad_form import quad_form

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.problem import SolverError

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


@dataclass(frozen=True)
class Quadratic:
    """Minimise x'Mx + slope·x over x ≥ 0 with rows·x ≥ bounds, the first `equalities` of which hold exactly."""

    matrix: Matrix
    slope: Vector
    rows: Matrix
    bounds: Vector
    equalities: int
    room: float | None = None  # x ≤ room
    held: Vector | None = None  # the sum of (held − x)+ ≤ max_sales
    max_sales: float | None = None

    def solve(self, *, second_try: bool = False) -> tuple[Vector, Vector]:
        """The best x, and the price of each row. The second try takes another solver and no short cut."""
        numbers = {name: value for name, value in vars(self).items() if name != "equalities" and value is not None}
        if second_try:
            model = _Model(numbers | {"matrix": psd_wrap(self.matrix)}, self.equalities, cp.HIGHS)
            return model.solve(model.data())
        shapes = tuple((name, np.shape(value)) for name, value in numbers.items())
        return _template(shapes, self.equalities).solve(np.concatenate([np.ravel(value) for value in numbers.values()]))


class _Model:
    """The programme in cvxpy, of numbers or of parameters."""

    def __init__(self, given: dict[str, Any], equalities: int, solver: str) -> None:
        x = self._x = cp.Variable(given["slope"].shape)
        surplus = given["rows"] @ x - given["bounds"]
        self._rows = [-surplus[:equalities] == 0, *([surplus[equalities:] >= 0] if surplus.size > equalities else [])]
        rules = [*self._rows, x >= 0]
        if "room" in given:
            rules.append(x <= given["room"])
        if "held" in given:
            rules.append(pos(given["held"] - x).sum() <= given["max_sales"])
        self._problem = cp.Problem(cp.Minimize(quad_form(x, given["matrix"]) + given["slope"] @ x), rules)
        self._solver = solver

    def data(self) -> dict[str, Any]:
        """The arrays that the solver takes."""
        data, self._chain, self._inverse = self._problem.get_problem_data(
            self._solver, solver_opts=dict(OPTIONS[self._solver])
        )
        return dict(data)

    def solve(self, data: dict[str, Any]) -> tuple[Vector, Vector]:
        """The last steps of `Problem.solve`, which would also warn, keep its answer and start from the one before."""
        try:
            answer = self._chain.solver.solve_via_data(data, False, False, dict(OPTIONS[self._solver]))
        except cp.SolverError as error:
            raise SolverError(f"{self._solver} failed: {error}") from error
        solution = self._chain.invert(answer, self._inverse)
        if solution.status not in {cp.OPTIMAL, cp.OPTIMAL_INACCURATE}:
            raise SolverError(f'{self._solver} ended with "{solution.status}"')
        return solution.primal_vars[self._x.id], np.hstack([solution.dual_vars[rule.id] for rule in self._rows])


class _Template:
    """The solver's arrays for one shape, and where each given number goes in them. Solving changes nothing in it.

    cvxpy takes twice as long to put new parameters in as Clarabel takes to solve, and holds the GIL meanwhile. But
    each entry here is a constant plus a multiple of one given number, so three trial fillings tell which.
    """

    def __init__(self, shapes: tuple[tuple[str, tuple[int, ...]], ...], equalities: int) -> None:
        given = {name: cp.Parameter(shape, PSD=name == "matrix") for name, shape in shapes}
        self._model = _Model(given, equalities, cp.CLARABEL)
        ends = np.cumsum([math.prod(shape) for _, shape in shapes])
        trials = []
        for numbers in (np.full(ends[-1], 1.0), np.full(ends[-1], 2.0), 1.0 + np.arange(ends[-1])):
            for parameter, values in zip(given.values(), np.split(numbers, ends[:-1]), strict=True):
                parameter.save_value(values.reshape(parameter.shape))  # `.value =` would refuse such a matrix
            trials.append(self._model.data())
        self._data, self._recipes = trials[0], {}
        for key in ("P", "c", "A", "b"):
            one, two, numbered = (trial[key].data if trial[key].ndim == 2 else trial[key] for trial in trials)
            factor = two - one
            source = np.divide(numbered - one, factor, out=np.zeros(len(one)), where=factor != 0)
            self._recipes[key] = (one - factor, factor, source.round().astype(np.intp))

    def solve(self, numbers: Vector) -> tuple[Vector, Vector]:
        data = dict(self._data)
        for key, (constant, factor, source) in self._recipes.items():
            entries = constant + factor * numbers[source]
            if data[key].ndim == 2:
                data[key] = copy.copy(data[key])
                data[key].data = entries
            else:
                data[key] = entries
        return self._model.solve(data)


_template = lru_cache(maxsize=64)(_Template)
