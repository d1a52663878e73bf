"""A linear program over a mandate's portfolios, kept warm in HiGHS while cuts are added."""

from collections.abc import Mapping

import highspy
import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.constraints import Cuts, Indices, LinearForm
from ssdfolio.optimize.errors import InfeasibleError, SolverError
from ssdfolio.optimize.solution import Solution

Options = Mapping[str, bool | int | float | str]

OPTIONS: Options = {
    "presolve": "off",
    "simplex_scale_strategy": 0,  # rows are means of returns in percent, so near 1 already
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
SECOND_TRY_OPTIONS: Options = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class LinearProgram:
    """Its columns are the form's variables and then θ. Its rows are the budget, the form's rows and then the cuts."""

    def __init__(self, form: LinearForm, options: Options) -> None:
        self._form, self._highs = form, highspy.Highs()
        self._cuts = [np.empty((0, form.size + 2))]
        for option, value in {"output_flag": False, **options}.items():
            self._highs.setOptionValue(option, value)
        self._highs.addVars(len(form.low) + 1, np.append(form.low, 0), np.append(form.high, 0))
        self._add_rows(np.ones((1, len(form.low))), np.ones(1), 1.0)
        self._add_rows(form.rows, form.bounds)

    @property
    def cuts(self) -> Cuts:
        return np.vstack(self._cuts)

    def maximise(self, gains: Vector, theta: float = 0.0, *, free: bool = False) -> None:
        """Make gains·variables the objective, with θ fixed at `theta`; if `free`, add θ, which may be lower."""
        costs = -np.append(gains, free)
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        self._highs.changeColBounds(len(gains), -np.inf if free else theta, theta)

    def add(self, cuts: Cuts) -> None:
        rows = self._form.spread(cuts)
        self._add_rows(rows[:, :-1], -rows[:, -1])
        self._cuts.append(cuts)

    def solve(self) -> tuple[Vector, float]:
        """Return the best weights and θ."""
        self._highs.run()
        if (status := self._highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            error = InfeasibleError if status == highspy.HighsModelStatus.kInfeasible else SolverError
            raise error(f'HiGHS ended with "{self._highs.modelStatusToString(status)}"')
        return self._portfolio(self._highs.getSolution().col_value)

    def solution(self) -> Solution:
        """Return the last solve's answer."""
        answer = self._highs.getSolution()
        prices = np.array(answer.row_dual[1 + len(self._form.rows) :])
        return Solution(*self._portfolio(answer.col_value), self.cuts, prices)

    def _portfolio(self, columns: list[float]) -> tuple[Vector, float]:
        count = len(self._form.stocks)
        return self._form.weights(np.array(columns[:count])), columns[count]

    def _add_rows(self, rows: Matrix, low: Vector, high: float = np.inf) -> None:
        """Require low ≤ rows·columns ≤ high. Columns beyond the width of `rows` have no part in them."""
        lines, columns = np.nonzero(rows)
        self._add_entries(np.searchsorted(lines, np.arange(len(rows))), columns, rows[lines, columns], low, high)

    def _add_entries(self, starts: Indices, columns: Indices, values: Vector, low: Vector, high: float) -> None:
        """Do as `_add_rows` does, for rows in compressed sparse form."""
        entries = len(columns), starts.astype(np.int32), columns.astype(np.int32), values
        if self._highs.addRows(len(low), low, np.full(len(low), high), *entries) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the returns as coefficients")
