"""SSD by cutting planes.

X dominates Y exactly when, for each k, the mean of X's k worst days is at least that of Y's. Any k days average no
less than the k worst, so "these k days average at least Y's k worst" is a valid linear cut, and one sort finds the
days that break it most.
"""

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.linear import InfeasibleError, Programme
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.problem import SolverError

PERCENT = 100.0  # HiGHS's tolerances are absolute, and suit numbers near 1
VIOLATION = 2e-9  # in percent a day: above HiGHS's tolerance, so no cut is added twice, and below the certificate's
MAX_ROUNDS = 5000  # with no scout, 421 stocks take a few hundred


class CuttingPlanes:
    """One window's dominance problems, on one programme. A cut made for one objective holds for the other."""

    def __init__(self, scenarios: Matrix, benchmark: Vector, mandate: Mandate, *, second_try: bool = False) -> None:
        self._returns = np.multiply(PERCENT, scenarios, order="C")
        self._mean = self._returns.mean(axis=0)
        self._counts = np.arange(1, len(benchmark) + 1)
        self._ordered = np.sort(PERCENT * benchmark)
        self._tails = self._ordered.cumsum() / self._counts
        self._programme = Programme(mandate, second_try=second_try)
        self._second_try = second_try

    def highest_mean(self) -> Vector:
        """The dominating portfolio with the highest mean; where there is none, that of `widest_margin`."""
        self._scout(0.0)
        try:
            self._programme.maximise_gain(self._mean)
            return self._converge()
        except InfeasibleError:
            self._programme.maximise_theta(0.0)
            closest = self._converge()
        if self._programme.theta < -VIOLATION:
            return closest
        self._programme.maximise_gain(self._mean, self._programme.theta)  # it was infeasible by rounding alone
        return self._converge()

    def widest_margin(self) -> Vector:
        """The portfolio with the largest θ such that each mean of the k worst days beats the benchmark's by θ."""
        ceiling = self._mean.max() - self._tails[-1]
        self._scout(ceiling)
        self._programme.maximise_theta(ceiling)
        return self._converge()

    def _scout(self, ceiling: float) -> None:
        if self._second_try:
            return
        from ssdfolio.optimize.scout import binding_cuts

        cuts = binding_cuts(self._returns, self._mean, self._ordered, self._tails, self._programme.lots, ceiling)
        self._programme.add_cuts(*cuts)

    def _converge(self) -> Vector:
        """Solve and cut until no tail falls short."""
        for _ in range(MAX_ROUNDS):
            weights = self._programme.solve()
            portfolio = self._returns @ weights
            shortfall = self._tails + self._programme.theta - np.sort(portfolio).cumsum() / self._counts
            worst = shortfall.argmax()
            if shortfall[worst] <= VIOLATION:
                return weights
            days = portfolio.argsort(kind="stable")[: worst + 1]
            self._programme.add_cuts(self._returns[days].mean(axis=0, keepdims=True), self._tails[[worst]])
        raise SolverError(f"the cutting planes did not converge in {MAX_ROUNDS} rounds")
