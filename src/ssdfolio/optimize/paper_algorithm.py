"""The algorithm of Fidan Keçeci, Kuzmenko and Uryasev, sections 3.1 and 3.2.

It works on the inequalities E[(y − X)+] ≤ E[(y − Y)+], one for each benchmark return y: drop the redundant ones,
then solve with a growing subset, adding the most violated each round.
"""

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.constraints import VIOLATION, Cuts
from ssdfolio.optimize.cuts import Dominance
from ssdfolio.optimize.dominance import partial_moments


def needed_thresholds(benchmark: Vector) -> Vector:
    """Return the benchmark returns whose inequality no other implies (3.1).

    One is redundant if a threshold at least as high has a bound at least as low. The bound rises strictly with the
    threshold, so that removes tied returns and nothing else.
    """
    return np.unique(benchmark)


class PartialMoments(Dominance):
    """Second-order dominance by X − θ, imposed one inequality at a time (3.2).

    The paper gives each round's partial moments to PSG. Here each is met by its own linear cuts: with J the rows
    below y, the sum over J of (y − return) may not exceed N times the bound.
    """

    def __init__(self, scenarios: Matrix, benchmark: Vector, probabilities: Vector | None = None) -> None:
        super().__init__(scenarios, benchmark, probabilities)
        self._thresholds = needed_thresholds(self.ordered)
        self._bounds = len(benchmark) * partial_moments(self.benchmark, self._thresholds, probabilities)
        self._imposed = np.zeros(len(self._thresholds), dtype=bool)

    def broken(self, weights: Vector, theta: float) -> Cuts | None:
        portfolio = self.returns @ weights - theta
        order = portfolio.argsort()
        sizes = np.append(0.0, self.masses[order].cumsum())[portfolio[order].searchsorted(self._thresholds)]
        excess = len(portfolio) * partial_moments(portfolio, self._thresholds, self.probabilities) - self._bounds
        violated = excess > VIOLATION * sizes
        if not violated.any():
            return None
        if not (violated & self._imposed).any():  # this round's problem is solved
            self._imposed[np.where(violated, excess, 0).argmax()] = True
        unmet = violated & self._imposed
        below = self.masses * (portfolio < self._thresholds[unmet, None])
        bounds = self._thresholds[unmet] - self._bounds[unmet] / sizes[unmet]
        return np.column_stack((below @ self.returns / sizes[unmet, None], -np.ones(len(bounds)), -bounds))
