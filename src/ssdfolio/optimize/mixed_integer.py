"""A mandate's choice of stocks as a mixed-integer linear program in HiGHS.

HiGHS takes no curved term beside integers, so each one is bounded by tangents. |Aw|² is a sum of squares, and giving
each square its own tangents closes in within a few searches, where tangents to the whole sum would take hundreds.
Only the squares along the stocks held so far are kept, which is exact for those stocks and a bound for the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.choices import open_choice
from ssdfolio.optimize.constraints import Indices
from ssdfolio.optimize.counting import Choice
from ssdfolio.optimize.cuts import NormLimit
from ssdfolio.optimize.errors import SolverError
from ssdfolio.optimize.linear import LinearProgram, Options
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.solution import Objective

OPTIONS: Options = {
    # With holdings of 1e-9 to 1e-7 in the account, HiGHS 1.16's presolve cut off the optimum in one search in seven.
    "presolve": "off",
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 5e-8,
    "mip_feasibility_tolerance": 1e-8,
    "mip_improving_solution_save": True,
    # These solve smaller searches within the search, which takes longer than it saves.
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


@dataclass(frozen=True)
class _Squares:
    """Columns for each entry v of factor·w, and for a bound on v² / r, where r is `limit.most` − `limit.slope` × θ."""

    limit: NormLimit
    entries: Indices
    squares: Indices
    is_limit: bool  # the bounds sum to at most r; otherwise r is 1, and their sum is the objective's penalty


class MixedIntegerProgram(LinearProgram):
    """After θ come the flags and excesses of `OpenChoice`, and then the columns of each curved term."""

    def __init__(
        self,
        mandate: Mandate,
        objective: Objective,
        ceiling: float,
        cones: Sequence[NormLimit],
        points: Sequence[Vector],
    ) -> None:
        """Set up the mixed-integer program.

        θ is at most `ceiling`, and each curved term is exact at the portfolios in `points`.
        """
        self._seen = np.any(points, axis=0)
        super().__init__(form := mandate.linear_form, OPTIONS)
        self.maximise(objective.gains(form), ceiling, free=objective.margin)
        self._theta, self._open = len(form.stocks), open_choice(mandate)
        count = len(self._open.forced)
        self._flags = self._add_columns(count, self._open.forced.astype(float), 1.0)
        self._add_columns(count, 0.0, 1.0)
        self._highs.changeColsIntegrality(count, self._flags.astype(np.int32), np.ones(count, dtype=np.uint8))
        rows = self._open.rows
        on_theta = sparse.csr_array((rows.shape[0], 1))
        self._add_sparse(sparse.hstack((rows[:, form.stocks], on_theta, rows[:, form.size :])), self._open.bounds)
        self._curved = [self._add_limit(cone) for cone in cones]
        if objective.risk is not None:
            self._curved.append(penalty := self._add_squares(NormLimit(objective.risk, 1.0), is_limit=False))
            squares = penalty.squares.astype(np.int32)
            self._highs.changeColsCost(len(squares), squares, np.ones(len(squares)))
        for weights in points:
            self._add_tangents(weights)

    def _add_tangents(self, weights: Vector) -> None:
        """Make every curved term exact at `weights`: v² / r ≥ 2ρv − ρ²r, with equality where ρ = v / r."""
        for term in self._curved:
            limit, count = term.limit, len(term.squares)
            radius = max(limit.length(weights), 1e-9) if term.is_limit else 1.0
            ratios = limit.factor @ weights / radius
            values = np.concatenate((np.ones(count), -2 * ratios, -limit.slope * ratios**2))
            columns = np.concatenate((term.squares, term.entries, np.full(count, self._theta)))
            rows = sparse.coo_array((values, (np.tile(np.arange(count), 3), columns)))
            self._add_sparse(rows, -limit.most * ratios**2)

    def rule_out(self, choice: Choice) -> None:
        flags, row = self._open.flags(choice), np.zeros((1, self._flags[-1] + 1))
        row[0, self._flags] = np.where(flags, -1.0, 1.0)
        self._add_rows(row, np.array([1.0 - flags.sum()]))

    def search(self, to_beat: float, seconds: float) -> tuple[list[Choice], list[Vector], float]:
        """Return the choices met on the way to the best one, the best weights if any, and a bound on the objective."""
        self._highs.setOptionValue("time_limit", seconds)
        self._highs.setOptionValue("objective_bound", -to_beat)
        self._highs.run()
        status, statuses = self._highs.getModelStatus(), highspy.HighsModelStatus
        if status in (statuses.kInfeasible, statuses.kObjectiveBound):
            return [], [], to_beat
        if status not in (statuses.kOptimal, statuses.kTimeLimit):
            raise SolverError(f'HiGHS ended with "{self._highs.modelStatusToString(status)}"')
        answers = [answer.col_value for answer in self._highs.getSavedMipSolutions()]
        if (last := self._highs.getSolution()).value_valid:
            answers.append(last.col_value)
        bound = max(to_beat, -self._highs.getInfo().mip_dual_bound)
        found = {(flags := np.array(columns)[self._flags] > 0.5).tobytes(): flags for columns in answers}
        choices = [self._open.choice(flags.astype(float)) for flags in found.values()]
        return choices, [self._portfolio(columns)[0] for columns in answers[-1:]], bound

    def _add_limit(self, limit: NormLimit) -> _Squares:
        term = self._add_squares(limit, is_limit=True)
        row = np.zeros((1, term.squares[-1] + 1))
        row[0, term.squares], row[0, self._theta] = -1.0, -limit.slope
        self._add_rows(row, np.array([-limit.most]))
        return term

    def _add_squares(self, limit: NormLimit, *, is_limit: bool) -> _Squares:
        basis = np.linalg.qr(limit.factor[:, self._seen])[0]
        limit = replace(limit, factor=basis.T @ limit.factor)
        count = len(limit.factor)
        entries, squares = self._add_columns(count, -np.inf, np.inf), self._add_columns(count, 0.0, np.inf)
        rows: Matrix = np.zeros((count, entries[-1] + 1))
        rows[:, : self._theta], rows[:, entries] = limit.factor[:, self._form.stocks], -np.eye(count)
        self._add_rows(rows, np.zeros(count), 0.0)
        return _Squares(limit, entries, squares, is_limit)

    def _add_columns(self, count: int, low: Vector | float, high: float) -> Indices:
        first = self._highs.getNumCol()
        self._highs.addVars(count, np.full(count, low), np.full(count, high))
        return np.arange(first, first + count)

    def _add_sparse(self, rows: sparse.sparray, low: Vector) -> None:
        rows = sparse.csr_array(rows)
        rows.eliminate_zeros()
        self._add_entries(rows.indptr[:-1], rows.indices, rows.data, low, np.inf)
