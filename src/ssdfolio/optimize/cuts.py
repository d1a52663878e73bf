"""SSD by cutting planes.

X dominates Y exactly when, for each k, the mean of X's k worst days is at least that of Y's. Any k days average no
less than the k worst, so "these k days average at least Y's k worst" is a valid linear cut, and one sort finds the
days that break it most.
"""

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.linear import Indices, InfeasibleError, Programme, highest_gain
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.problem import SolverError

PERCENT = 100.0  # HiGHS's tolerances are absolute, and suit numbers near 1
VIOLATION = 2e-9  # in percent a day: above HiGHS's tolerance, so no cut is added twice, and below the certificate's
MAX_ROUNDS = 5000
BANDS = 12
FEW_STOCKS = 40


class CuttingPlanes:
    """One window's dominance problems, on one programme. A cut made for one objective holds for the other."""

    def __init__(self, scenarios: Matrix, benchmark: Vector, mandate: Mandate, *, second_try: bool = False) -> None:
        self._returns = scenarios
        self._mean = PERCENT * scenarios.mean(axis=0)
        self._counts = np.arange(1, len(benchmark) + 1)
        self._tails = PERCENT * np.cumsum(np.sort(benchmark)) / self._counts
        self._bands = np.unique(np.geomspace(1, len(benchmark) + 1, BANDS + 1).round().astype(int) - 1).tolist()
        stocks = None if second_try else self._promising(mandate)
        self._programme = Programme(mandate, stocks, second_try=second_try)

    def highest_mean(self) -> Vector:
        """The dominating portfolio with the highest mean; where there is none, that of `widest_margin`."""
        try:
            self._programme.maximise_gain(self._mean)
            return self._converge()
        except InfeasibleError:  # perhaps only among the stocks brought in so far
            self._programme.maximise_theta(0.0)
            closest = self._converge()
        if self._programme.theta < -VIOLATION:
            return closest
        self._programme.maximise_gain(self._mean, self._programme.theta)
        return self._converge()

    def widest_margin(self) -> Vector:
        """The portfolio with the largest θ such that each mean of the k worst days beats the benchmark's by θ."""
        self._programme.maximise_theta(self._mean.max() - self._tails[-1])
        return self._converge()

    def _promising(self, mandate: Mandate) -> Indices | None:
        if mandate.size <= FEW_STOCKS or mandate.lower > 0:
            return None
        chosen = highest_gain(mandate, self._mean) > 0
        chosen[np.argsort(-self._mean)[:10]] = True
        return np.flatnonzero(chosen if mandate.held is None else chosen | (mandate.held > 0))

    def _converge(self) -> Vector:
        for _ in range(MAX_ROUNDS):
            weights = self._programme.solve()
            if not self._programme.bring_in_stocks() | self._cut(weights):
                return weights
        raise SolverError(f"the cutting planes did not converge in {MAX_ROUNDS} rounds")

    def _cut(self, weights: Vector) -> bool:
        portfolio = self._returns @ (PERCENT * weights)
        order = portfolio.argsort()
        shortfall = self._tails + self._programme.theta - portfolio[order].cumsum() / self._counts
        worst = np.array([a + shortfall[a:b].argmax() for a, b in zip(self._bands, self._bands[1:], strict=False)])
        worst = worst[shortfall[worst] > VIOLATION]
        if not len(worst):
            return False
        rank = np.empty_like(order)
        rank[order] = self._counts
        days = (rank <= worst[:, None] + 1).astype(np.float64)
        self._programme.add_cuts(days @ self._returns * (PERCENT / (worst[:, None] + 1)), self._tails[worst])
        return True
