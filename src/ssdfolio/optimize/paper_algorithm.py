"""The algorithm of Fidan Keçeci, Kuzmenko and Uryasev, sections 3.1 and 3.2.

It works on the inequalities E[(y − X)+] ≤ E[(y − Y)+], one for each benchmark return y: drop the redundant ones,
then solve with a growing subset, adding the most violated each round.
"""

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.cuts import MAX_ROUNDS, PERCENT, VIOLATION
from ssdfolio.optimize.dominance import partial_moments
from ssdfolio.optimize.linear import Programme
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.problem import SolverError


def needed_thresholds(benchmark: Vector) -> Vector:
    """The benchmark returns whose inequality no other implies (3.1).

    One is redundant if a threshold at least as high has a bound at least as low. The bound rises strictly with the
    threshold, so that removes tied returns and nothing else.
    """
    return np.unique(benchmark)


def paper_highest_mean(scenarios: Matrix, benchmark: Vector, mandate: Mandate, *, second_try: bool = False) -> Vector:
    """The dominating portfolio with the highest mean (3.2). InfeasibleError where there is none.

    The paper gives each round's partial moments to PSG. Here each is met by its own linear cuts: with J the days
    below y, the sum over J of (y − return) may not exceed N times the bound.
    """
    returns, index = PERCENT * scenarios, PERCENT * benchmark
    thresholds = needed_thresholds(index)
    bounds = partial_moments(index, thresholds)
    imposed = np.zeros(len(thresholds), dtype=bool)
    programme = Programme(mandate, second_try=second_try)
    programme.maximise_gain(returns.mean(axis=0))
    for _ in range(MAX_ROUNDS):
        weights = programme.solve()
        portfolio = returns @ weights
        excess = len(index) * (partial_moments(portfolio, thresholds) - bounds)
        violated = excess > VIOLATION * np.searchsorted(np.sort(portfolio), thresholds)
        if not violated.any():
            return weights
        if not (violated & imposed).any():  # this round's problem is solved
            imposed[np.where(violated, excess, 0).argmax()] = True
        unmet = violated & imposed
        below = portfolio < thresholds[unmet, None]
        counts = below.sum(axis=1)
        programme.add_cuts(below @ returns / counts[:, None], thresholds[unmet] - len(index) * bounds[unmet] / counts)
    raise SolverError(f"the paper's algorithm did not converge in {MAX_ROUNDS} solves")
