"""A fast first solver, whose answer counts only if its dual prices prove it optimal.

A round of HiGHS costs some 200 µs however little it changes, and a window would take tens to hundreds of them. This
dual simplex is far quicker, but has none of HiGHS's care with rounding. Where its proof fails, its cuts are valid all
the same, and HiGHS starts from them. So a poor search costs time and never the answer.
"""

import numpy as np

from ssdfolio.arrays import Vector
from ssdfolio.optimize.constraints import Cuts, LinearForm
from ssdfolio.optimize.cuts import Dominance, SecondOrder
from ssdfolio.optimize.errors import SolverError
from ssdfolio.optimize.pivots import REMEMBERED, Tails, pivot_to_optimum, start
from ssdfolio.optimize.solution import Objective, Solution

THETA_WORTH = 1e6  # in units of the mean, so that θ comes first and the mean breaks ties
DUALITY_GAP = 1e-9  # in percent a row: as much as HiGHS's own tolerances leave
ROUNDING = 1e-11


class DualSimplex:
    """Maximise an objective over a linear form and the cuts that are added, with θ at most `ceiling`."""

    def __init__(self, form: LinearForm, objective: Objective, dominance: Dominance | None, ceiling: float) -> None:
        size, rules = len(form.stocks) + 1, len(form.rows)
        self._form, self._objective, self._gains = form, objective, objective.gains(form)
        self._low, self._high = np.concatenate((form.low, (-np.inf,))), np.concatenate((form.high, (ceiling,)))
        self._pool, self._made = np.zeros((size + 1, rules + REMEMBERED)), 0
        self._pool[:-2, :rules], self._pool[-1, :rules] = form.rows.T, -form.bounds
        self._point, self._edges = np.empty(size + 1), np.zeros((size + 1, size))
        self._tight, self._origins = np.empty((size, size + 1)), np.empty(size, np.intp)
        self._vertex = self._point, self._edges, np.empty(size, np.intp), self._tight, self._origins
        self._centre, self._tails = _tails(dominance, form)
        gains = self._gains
        if objective.margin and dominance:
            gains = THETA_WORTH * gains + dominance.mean[form.stocks]
        start(self._vertex, gains, THETA_WORTH, self._low, self._high)

    @property
    def cuts(self) -> Cuts:
        """Those that are tight."""
        rows = self._tight[self._origins >= len(self._form.rows)]
        return np.concatenate((rows[:, : self._form.size], rows[:, -2:]), axis=1)

    def add(self, cuts: Cuts) -> None:
        for row in self._form.spread(cuts):
            self._pool[:, -1 - self._made % REMEMBERED] = row
            self._made += 1

    def solve(self) -> tuple[Vector, float]:
        """Return the best weights and θ."""
        bounds = self._low, self._high
        self._made = pivot_to_optimum(self._vertex, *bounds, self._pool, self._made, self._centre, self._tails)
        if self._made < 0:
            raise SolverError("the dual simplex found no vertex")
        return self._form.weights(self._point[:-2]), float(self._point[-2])

    def proven(self) -> Solution | None:
        """Return the last solve's answer, if weak duality shows that no portfolio does better.

        For any prices ≥ 0, the objective plus the priced rows is at least the objective wherever the rows hold, and
        its maximum within the bounds alone has a closed form. Nothing in that rests on how the prices were found.
        """
        form, variables, theta = self._form, self._point[:-2], float(self._point[-2])
        short = not self._objective.margin and theta < -ROUNDING  # nothing dominates, so θ alone was maximised
        gains, free = np.zeros(len(variables)) if short else self._gains, short or self._objective.margin
        tight = (self._origins >= 0).nonzero()[0]
        moves, origins = self._edges[:, tight], self._origins[tight]
        prices = np.maximum(-(gains @ moves[:-2]) - free * moves[-2], 0)
        priced = prices @ self._tight[tight]
        reduced = gains + priced[:-2]
        bound = reduced @ form.filled(reduced) + priced[-1]
        if free:  # a better portfolio has a θ between these two
            bound += max((1 + priced[-2]) * end for end in (theta - np.ptp(gains), self._high[-1]))
        if not (bound - gains @ variables - free * theta <= DUALITY_GAP and abs(variables.sum() - 1) <= ROUNDING):
            return None
        solution = Solution(form.weights(variables), theta, self.cuts, prices[origins >= len(form.rows)])
        return None if short and solution.dominates else solution


def _tails(dominance: Dominance | None, form: LinearForm) -> tuple[Vector, Tails]:
    """Return a first centre and the data for the compiled cuts, which are of the second order on equal rows only."""
    if not isinstance(dominance, SecondOrder) or dominance.probabilities is not None:
        return np.empty(0), (np.empty((0, 0)), np.empty((0, 0)), form.stocks, np.empty(0), np.empty(0), np.empty(0))
    by_stock = dominance.returns.T
    by_variable = np.ascontiguousarray(by_stock[form.stocks] if len(form.stocks) > form.size else by_stock)
    centre = np.full(len(by_variable), 1 / len(by_variable)) @ by_variable
    return centre, (dominance.returns, by_variable, form.stocks, dominance.ordered, dominance.tails, dominance.slopes)
