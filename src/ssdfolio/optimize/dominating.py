"""The two strategies that aim to dominate the index: `ssd` and `ssd-scaled`."""

from contextlib import suppress

import numpy as np

from ssdfolio.arrays import Vector
from ssdfolio.optimize.cuts import CuttingPlanes
from ssdfolio.optimize.dominance import TOLERANCE, tail_shortfall
from ssdfolio.optimize.linear import InfeasibleError
from ssdfolio.optimize.mandate import mandate_of
from ssdfolio.optimize.paper_algorithm import paper_highest_mean
from ssdfolio.optimize.problem import Choice, Problem
from ssdfolio.schemas.method import TRADING_DAYS, Method


def improved_index(benchmark: Vector, method: Method) -> Vector:
    """The benchmark with the safety margin: its deviations from the mean narrowed, and the excess return added."""
    narrowing = (1 - method.ssd_tail_scale) * (benchmark - benchmark.mean())
    return np.asarray(benchmark - narrowing + method.ssd_excess_return / TRADING_DAYS)


def ssd(problem: Problem) -> Choice:
    """The highest mean that dominates the index and its safety margin; where nothing does, the closest to doing so."""
    mandate, index = mandate_of(problem), improved_index(problem.benchmark, problem.method)
    weights = None
    if problem.method.ssd_method == "paper":
        with suppress(InfeasibleError):  # the paper has no fallback, so the cutting planes find it
            weights = paper_highest_mean(problem.scenarios, index, mandate, second_try=problem.second_try)
    if weights is None:
        weights = CuttingPlanes(problem.scenarios, index, mandate, second_try=problem.second_try).highest_mean()
    shortfall = tail_shortfall(problem.scenarios @ weights, index).max()
    if shortfall <= TOLERANCE:
        return Choice(weights)
    margin = " with the safety margin" if (index != problem.benchmark).any() else ""
    note = (
        f"No allowed portfolio dominates the index{margin}; the closest falls short by {1e4 * shortfall:.3g} bp a day."
    )
    return Choice(weights, "fallback", "ssd-scaled", note)


def ssd_scaled(problem: Problem) -> Choice:
    """The largest θ such that, for every k, the mean of the k worst days beats the index's by θ."""
    planes = CuttingPlanes(problem.scenarios, problem.benchmark, mandate_of(problem), second_try=problem.second_try)
    return Choice(planes.widest_margin())
