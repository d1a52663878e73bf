"""The problems with a curved term or limit, solved by Clarabel on a working set of variables.

Clarabel's time grows with the cube of the variables that it sees, and of 470 stocks only some 50 are held. So each
round solves for a few, and its dual prices say which others to bring in. Clarabel is called directly, since stating
a round in cvxpy would take longer than solving it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.constraints import Cuts, CutSource, Indices
from ssdfolio.optimize.cuts import NormLimit
from ssdfolio.optimize.errors import InfeasibleError, SolverError
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.solution import Objective, Solution

OPTIONS: dict[str, str | float] = {
    "verbose": False,
    "direct_solve_method": "qdldl",
    "equilibrate_enable": False,  # rows are in percent, so near 1 already
    "tol_gap_abs": 1e-10,
    "tol_gap_rel": 1e-10,
    "tol_feas": 1e-10,
    "reduced_tol_gap_abs": 1e-7,
    "reduced_tol_gap_rel": 1e-7,
    "reduced_tol_feas": 1e-8,
}
# With a cone it stalls short of 1e-10 in one small problem in a hundred. Shorter steps to 1e-8 then get there.
CAUTIOUS: dict[str, str | float] = {
    "max_step_fraction": 0.9,
    "tol_gap_abs": 1e-8,
    "tol_gap_rel": 1e-8,
    "tol_feas": 1e-8,
}
DUST = 1e-7  # an interior-point method stops just short of its bounds
SPARE = 1e-7  # in percent a row, by which each cut is overshot, so that it still holds once the dust is swept
MOST_SPARE = 1e-5  # one real window in a hundred needs more than SPARE
MAX_ROUNDS = 1000
MORE_VARIABLES = 25
WORTH_ADDING = 1e-8  # in percent a row
PRUNING_ROUNDS = 30  # after these nothing leaves the working set, so that it cannot go round in circles


@dataclass(frozen=True)
class _Round:
    """The answer on the working set. If there is none, `worth` ranks the variables that could make one possible."""

    feasible: bool
    variables: Vector
    theta: float
    worth: Vector  # of one more unit of each variable, at the dual prices
    cut_prices: Vector
    cone_prices: Vector


class ConeProgram:
    """One window's problems under a convex mandate. The working set and the cuts carry over from one to the next."""

    def __init__(
        self,
        mandate: Mandate,
        cones: Sequence[NormLimit],
        source: CutSource | None,
        start: Solution,
        *,
        every_variable: bool = False,
    ) -> None:
        self._mandate, self._form, self._cones, self._source = mandate, mandate.linear_form, cones, source
        self._every_variable, self._spare = every_variable, SPARE
        self._movable = self._form.high > self._form.low
        used = self._form.variables(start.weights) > self._form.low
        self._chosen = self._movable & (used | (self._form.kept > 0) | every_variable)
        self.cuts: Cuts = start.cuts

    def maximise(self, objective: Objective, theta: float) -> Solution:
        """Return the optimum with θ fixed at `theta`; or at most that, if the objective has a margin."""
        self._spare = SPARE
        for number in range(MAX_ROUNDS):
            answer = self._solve(objective, theta)
            wanted = np.flatnonzero(self._movable & ~self._chosen & (answer.worth > WORTH_ADDING))
            if not answer.feasible and not wanted.size:
                raise InfeasibleError("Clarabel found that no portfolio meets the constraints")
            if answer.feasible:
                weights = self._form.weights(answer.variables)
                broken = self._source.broken(weights, answer.theta + SPARE / 2) if self._source else None
                if broken is not None:
                    self.cuts = np.vstack((self.cuts, broken))
                elif not wanted.size:
                    if self._holds(solution := self._solution(answer)) or self._spare > MOST_SPARE:
                        return solution
                    self._spare *= 4
                if number < PRUNING_ROUNDS and not self._every_variable:
                    self._prune(answer)
            self._chosen[wanted[np.argsort(-answer.worth[wanted], kind="stable")[:MORE_VARIABLES]]] = True
        raise SolverError(f"the cutting planes did not converge in {MAX_ROUNDS} rounds")

    def _holds(self, solution: Solution) -> bool:
        """Return whether the constraints still hold, now that the dust is swept."""
        sources = [*self._cones, *([self._source] if self._source else [])]
        return all(source.broken(solution.weights, solution.theta) is None for source in sources)

    def _prune(self, answer: _Round) -> None:
        """Let go of the variables that the prices hold firmly on their floors."""
        idle = self._chosen & (answer.worth < 0) & (answer.variables < self._form.low + DUST)
        if idle.any():
            self._chosen &= ~(idle & (answer.worth <= np.quantile(answer.worth[idle], 0.7)))

    def _solution(self, answer: _Round) -> Solution:
        weights = self._mandate.convex.tidy(self._form.weights(answer.variables), DUST)
        cuts = np.vstack((self.cuts, *(cone.tangent(weights) for cone in self._cones)))
        return Solution(weights, answer.theta, cuts, np.append(answer.cut_prices, answer.cone_prices))

    def _solve(self, objective: Objective, theta: float) -> _Round:
        """Solve a round on the working set; or on every variable, if Clarabel fails on that."""
        try:
            return self._solve_for(np.flatnonzero(self._chosen), objective, theta)
        except SolverError:
            if self._chosen[self._movable].all():
                raise
        self._chosen = self._movable.copy()
        return self._solve_for(np.flatnonzero(self._chosen), objective, theta)

    def _solve_for(self, chosen: Indices, objective: Objective, theta: float) -> _Round:
        """Clarabel's unknowns are what the chosen variables have above their floors, and then θ.

        Each constraint is a block of rows on (unknowns, 1), whose values must lie in a cone.
        """
        form, floors, count = self._form, self._mandate.low, len(chosen)
        stocks, gains = form.stocks[chosen], objective.gains(form)
        cuts = form.spread(self.cuts)
        cuts[:, -1] -= self._spare * np.maximum(-cuts[:, -2], 1)
        rows = np.vstack((cuts, np.c_[form.rows, np.zeros(len(form.rows)), -form.bounds]))
        identity, room = np.eye(count, count + 2), (form.high - form.low)[chosen]
        capped = room < 1 - form.low.sum()
        budget = np.r_[np.ones(count), 0, form.low.sum() - 1]
        theta_row = np.r_[np.zeros(count), -1, theta]
        linear = np.vstack(
            (
                budget,
                theta_row,
                np.c_[rows[:, chosen], rows[:, -2], rows[:, :-2] @ form.low + rows[:, -1]],
                identity,
                np.c_[-identity[capped, :-1], room[capped]],
            )
        )
        equalities = 1 if objective.margin else 2
        cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(linear) - equalities)]
        blocks, bases = [linear], []
        for cone in self._cones:
            # The triangle of a QR keeps every length, in far fewer rows.
            basis, triangle = np.linalg.qr(np.c_[cone.factor[:, stocks], cone.factor @ floors])
            radius = np.r_[np.zeros(count), -cone.slope, cone.most - self._spare]
            blocks.append(np.vstack((radius, np.insert(triangle, count, 0, axis=1))))
            bases.append(basis)
            cones.append(clarabel.SecondOrderConeT(len(triangle) + 1))
        curvature = np.zeros((count + 1, count + 1))
        if objective.risk is not None:
            columns = objective.risk[:, stocks]
            curvature[:-1, :-1] = 2 * columns.T @ columns
        slope = np.append(objective.penalty_slope(floors)[stocks] - gains[chosen], -float(objective.margin))

        feasible, unknowns, duals = _minimise(curvature, slope, np.vstack(blocks), cones)

        variables = form.low.copy()
        variables[chosen] += unknowns[:-1]
        linear_duals, *cone_duals = np.split(duals, np.cumsum([len(block) for block in blocks[:-1]], dtype=int))
        prices = linear_duals[2 : 2 + len(rows)]
        worth = linear_duals[0] + prices @ rows[:, :-2]
        for cone, basis, dual in zip(self._cones, bases, cone_duals, strict=True):
            worth += (basis @ dual[1:] @ cone.factor)[form.stocks]
        if feasible:
            worth += gains - objective.penalty_slope(form.weights(variables))[form.stocks]
        margin = min(float(unknowns[-1]), theta) if objective.margin else theta
        return _Round(feasible, variables, margin, worth, prices[: len(cuts)], np.array([z[0] for z in cone_duals]))


def _minimise(curvature: Matrix, slope: Vector, rows: Matrix, cones: list[object]) -> tuple[bool, Vector, Vector]:
    """Minimise x'·curvature·x / 2 + slope·x with rows·(x, 1) in `cones`. Return whether x exists, x and the duals.

    If there is none, the duals are the proof of that.
    """
    quadratic, constraints = sparse.csc_matrix(np.triu(curvature)), sparse.csc_matrix(-rows[:, :-1])
    for options in (OPTIONS, OPTIONS | CAUTIOUS):
        settings = clarabel.DefaultSettings()
        for name, value in options.items():
            setattr(settings, name, value)
        answer = clarabel.DefaultSolver(quadratic, slope, constraints, rows[:, -1], cones, settings).solve()
        status, duals = str(answer.status).removeprefix("Almost"), np.array(answer.z)
        if status == "Solved":
            return True, np.array(answer.x), duals
        if status == "PrimalInfeasible":
            return False, np.zeros(len(slope)), duals / np.abs(duals).max()
    raise SolverError(f'Clarabel ended with "{answer.status}"')
