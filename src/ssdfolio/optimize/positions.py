"""The exact search for the stocks to hold, under the rules that count positions.

Cuts do not involve that choice, so they stay valid. HiGHS picks the best stocks under the cuts so far, which bounds
the optimum from above. The convex problem on those stocks gives an allowed portfolio, and more cuts. The search ends
when the two meet.
"""

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ssdfolio.arrays import Vector
from ssdfolio.optimize.choices import guesses
from ssdfolio.optimize.counting import Choice
from ssdfolio.optimize.cutting_planes import CuttingPlanes
from ssdfolio.optimize.errors import InfeasibleError, SolverError
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.solution import Objective, Solution

CLOSE_ENOUGH = 1e-7  # in percent a row: a fortieth of a basis point in a century of days
CLOSE_ENOUGH_CURVED = 1e-6  # Clarabel stays 1e-7 inside each limit, which the bound from HiGHS does not


def maximise(planes: CuttingPlanes, objective: Objective, mandate: Mandate) -> Solution:
    """Return the optimum under the whole mandate, or with a `gap` the best that was found within its time limit."""
    if not mandate.counting:
        return planes.maximise(objective, mandate)
    return _Search(planes, objective, mandate).run()


def highest_gain(mandate: Mandate, gain: Vector, *, second_try: bool = False) -> Vector:
    """Return the portfolio within the mandate with the highest gain·w."""
    form = mandate.linear_form
    if not (len(form.rows) or mandate.tracking or mandate.counting):
        return form.weights(form.filled(gain[form.stocks]))
    return search_for_gain(mandate, gain, second_try=second_try).weights


def search_for_gain(mandate: Mandate, gain: Vector, *, second_try: bool = False) -> Solution:
    """Return `highest_gain`, with the gap that the time limit may leave."""
    return maximise(CuttingPlanes(second_try=second_try), Objective(gain / (np.abs(gain).max() or 1.0)), mandate)


class _Search:
    def __init__(self, planes: CuttingPlanes, objective: Objective, mandate: Mandate) -> None:
        self._planes, self._objective, self._mandate = planes, objective, mandate
        self._deadline = time.monotonic() + mandate.time_limit
        self._best: Solution | None = None
        self._tried: set[bytes] = set()
        self._points: list[Vector] = []  # portfolios at which the search knows each curved term exactly

    def run(self) -> Solution:
        planes, objective, mandate = self._planes, self._objective, self._mandate
        relaxed = planes.maximise(objective, mandate)
        if not mandate.breaches(relaxed.weights):
            return replace(relaxed, gap=0.0)
        self._points.append(relaxed.weights)
        for choice in guesses(mandate, relaxed.weights, lambda fewer: planes.maximise(objective, fewer).weights):
            self._try(choice)
        if mandate.example is not None:
            self._try(mandate.choice_of(mandate.example))
        gap = self._close_in(objective, relaxed) if self._counts(relaxed, objective) else 0.0
        if planes.dominance and not gap and not self._counts(self._best, objective):  # nothing dominates
            gap = self._close_in(Objective(np.zeros(mandate.size), margin=True), relaxed)
        if self._best:
            return replace(self._best, gap=gap)
        if gap:
            raise SolverError(f"no allowed choice of stocks was found in {mandate.time_limit:g} seconds")
        raise InfeasibleError("no choice of stocks meets the mandate")

    def _close_in(self, objective: Objective, relaxed: Solution) -> float:
        """Search until the best so far is proven or the time is up, and give the gap that is left."""
        from ssdfolio.optimize.mixed_integer import MixedIntegerProgram

        mandate, form, cones = self._mandate, self._mandate.linear_form, self._planes.cones(self._mandate)
        ceiling, ruled_out = self._planes.ceiling(self._objective), list[Choice]()
        close_enough = CLOSE_ENOUGH_CURVED if cones or objective.risk is not None else CLOSE_ENOUGH
        bound = objective.value(relaxed, mandate.held)
        linear_terms = float(objective.gains(form) @ form.variables(relaxed.weights)) + objective.margin * relaxed.theta
        constant = bound - linear_terms + objective.penalty(relaxed.weights)  # which the program leaves out
        while bound > (best := self._value(objective)) + close_enough:
            if (seconds := self._deadline - time.monotonic()) <= 0:
                return 1.0 if best <= 0 <= bound or best == -math.inf else (bound - best) / max(bound, -best)
            program = MixedIntegerProgram(mandate, objective, ceiling, cones, self._points)
            cuts = {row.tobytes(): row for found in self._planes.found for row in found}
            program.add(np.reshape(list(cuts.values()), (-1, form.size + 2)))
            for choice in ruled_out:
                program.rule_out(choice)
            choices, points, most = program.search(best - constant + close_enough / 2, seconds)
            self._points += points
            bound = min(bound, most + constant)
            for choice in choices:
                if _key(choice) in self._tried:  # its cuts should have ruled it out, but for rounding
                    ruled_out.append(choice)
                self._try(choice)
        return 0.0

    def _try(self, choice: Choice) -> None:
        if _key(choice) in self._tried:
            return
        self._tried.add(_key(choice))
        with suppress(InfeasibleError):
            solution = self._planes.maximise(self._objective, self._mandate.given(choice))
            self._points.append(solution.weights)
            self._best = max(filter(None, (self._best, solution)), key=self._rank)

    def _rank(self, solution: Solution) -> tuple[bool, float]:
        counts = self._counts(solution, self._objective)
        return counts, self._objective.value(solution, self._mandate.held) if counts else solution.theta

    def _value(self, objective: Objective) -> float:
        best = self._best
        return objective.value(best, self._mandate.held) if best and self._counts(best, objective) else -math.inf

    @staticmethod
    def _counts(solution: Solution | None, objective: Objective) -> bool:
        return solution is not None and (objective.margin or solution.dominates)


def _key(choice: Choice) -> bytes:
    return b"".join(choice[threshold].tobytes() for threshold in sorted(choice))
