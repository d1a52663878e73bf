"""An objective under dominance and a convex mandate: solve, cut off what the answer breaks, and repeat."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from ssdfolio.arrays import Vector
from ssdfolio.optimize.constraints import Cuts, CutSource
from ssdfolio.optimize.cuts import Dominance, NormLimit
from ssdfolio.optimize.errors import SolverError
from ssdfolio.optimize.linear import OPTIONS, SECOND_TRY_OPTIONS, LinearProgram
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.solution import Objective, Solution

MAX_ROUNDS = 20_000  # dominance takes a few hundred at most, and a tight tracking-error limit thousands
FEW_STOCKS = 30  # up to this many, cuts meet a tracking-error limit sooner than a conic solver does


class Solver(Protocol):
    def add(self, cuts: Cuts) -> None: ...

    def solve(self) -> tuple[Vector, float]: ...


class CuttingPlanes:
    """One window's problems. A cut holds for every objective and every choice of stocks, so `found` gathers them."""

    def __init__(self, dominance: Dominance | None = None, *, warm: bool = True, second_try: bool = False) -> None:
        self.dominance = dominance
        self.found: list[Cuts] = []
        self._warm = warm and not second_try
        self._second_try = second_try

    def ceiling(self, objective: Objective) -> float:
        """Return the most that θ can be, or need be."""
        return self.dominance.ceiling if self.dominance and objective.margin else 0.0

    def cones(self, mandate: Mandate) -> list[NormLimit]:
        """Return the curved limits."""
        return [rule.cone for rule in (self.dominance, mandate.tracking) if rule and rule.cone]

    def maximise(self, objective: Objective, mandate: Mandate) -> Solution:
        """Return the optimum; or if θ must reach 0 and cannot, the largest θ.

        It leaves out the rules that count positions. InfeasibleError if nothing meets the rest of the mandate.
        """
        source = None if self.dominance is None or self.dominance.cone else self.dominance
        sources: list[CutSource] = [source] if source else []
        cones = self.cones(mandate)
        if objective.risk is None and source is self.dominance and np.count_nonzero(mandate.high) <= FEW_STOCKS:
            return self._maximise_linear(objective, mandate, [*sources, *filter(None, [mandate.tracking])])
        relaxed = self._maximise_linear(objective, mandate, sources)
        has_penalty = objective.risk is not None and (objective.margin or relaxed.dominates)
        if has_penalty or any(cone.broken(relaxed.weights, relaxed.theta) is not None for cone in cones):
            return self._maximise_curved(objective, mandate, source, relaxed)
        return relaxed

    def _maximise_linear(self, objective: Objective, mandate: Mandate, sources: list[CutSource]) -> Solution:
        """Return the optimum of the objective's linear terms, by the simplex method."""
        form, cuts = mandate.linear_form, np.empty((0, mandate.size + 2))
        if self._warm and sources:
            from ssdfolio.optimize.warm_start import DualSimplex

            simplex = DualSimplex(form, objective, self.dominance, self.ceiling(objective))
            with suppress(SolverError):
                _converge(simplex, sources)
                if proven := simplex.proven():
                    self.found.append(proven.cuts)
                    return proven
            cuts = simplex.cuts
        program = LinearProgram(form, SECOND_TRY_OPTIONS if self._second_try else OPTIONS)
        program.add(cuts)

        def solve(goal: Objective, theta: float) -> Solution:
            program.maximise(goal.gains(form), theta, free=goal.margin)
            _converge(program, sources)
            return program.solution()

        try:
            return self._in_stages(solve, objective)
        finally:
            self.found.append(program.cuts)

    def _maximise_curved(
        self, objective: Objective, mandate: Mandate, source: CutSource | None, relaxed: Solution
    ) -> Solution:
        """Return the optimum by Clarabel, starting from the stocks and the cuts of the linear problem."""
        from ssdfolio.optimize.cone import SPARE, ConeProgram

        cones = self.cones(mandate)
        program = ConeProgram(mandate, cones, source, relaxed, every_variable=self._second_try)
        try:
            best = self._in_stages(program.maximise, objective)
        finally:
            self.found.append(program.cuts)
        # Clarabel needs some room. There is none where, say, the index is one of the stocks and nothing beats it.
        no_room = not objective.margin and relaxed.dominates and not best.dominates and best.theta > -2 * SPARE
        return relaxed if no_room and all(cone.broken(relaxed.weights, 0.0) is None for cone in cones) else best

    def _in_stages(self, solve: Callable[[Objective, float], Solution], objective: Objective) -> Solution:
        """Maximise the objective; or if nothing dominates, θ."""
        try:
            return solve(objective, self.ceiling(objective))
        except SolverError:  # a problem that is infeasible by a hair can also end in a stall
            closest = solve(Objective(np.zeros(len(objective.gain)), margin=True), 0.0)
        # One that dominates after all was infeasible by rounding alone.
        return solve(replace(objective, margin=False), closest.theta) if closest.dominates else closest


def _converge(solver: Solver, sources: list[CutSource]) -> None:
    for _ in range(MAX_ROUNDS):
        weights, theta = solver.solve()
        if not (broken := [cuts for source in sources if (cuts := source.broken(weights, theta)) is not None]):
            return
        for cuts in broken:
            solver.add(cuts)
    raise SolverError(f"the cutting planes did not converge in {MAX_ROUNDS} rounds")
