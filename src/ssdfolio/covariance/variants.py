"""The searches of the Student t and the asymmetric model, built on the search for a and b."""

from dataclasses import replace
from math import inf

import numpy as np

from ssdfolio.arrays import Vector
from ssdfolio.covariance.correlation import VariantLikelihood
from ssdfolio.covariance.search import TOLERANCE, Cost, Peak, climb, highest_peak

GRID_SHARE = 0.75  # of g in a + g. On 108 Dow and DAX windows, climbs from eight other starts found no higher peak
MOST_TURNS = 20  # between nu and the other parameters: they are nearly independent, so two or three are enough


def student_peak(likelihood: VariantLikelihood, *, wide: bool) -> tuple[Peak, float]:
    """Return the most likely a and b under a Student t, and its degrees of freedom."""
    nu = likelihood.terms(0.0, 0.0, 0.0).best_nu()
    return _refit_nu(likelihood, highest_peak(_cost_at(likelihood, nu), wide=wide), nu)


def asymmetric_peak(likelihood: VariantLikelihood, symmetric: Peak, nu: float, *, wide: bool) -> tuple[Peak, float]:
    """Return the most likely a, b and g, and the degrees of freedom, given the `symmetric` model's peak and its `nu`.

    The result is never less likely than `symmetric`.
    """
    cost = _cost_at(likelihood, nu)
    peak = highest_peak(cost, wide=wide, share=GRID_SHARE)
    if symmetric.point and symmetric.cost < peak.cost:
        peak = climb(cost, np.append(symmetric.point, 0.0))
    if nu != inf:
        peak, nu = _refit_nu(likelihood, peak, nu)
    return replace(peak, g=peak.g / likelihood.delta), nu


def _refit_nu(likelihood: VariantLikelihood, peak: Peak, nu: float) -> tuple[Peak, float]:
    """Improve nu and the other parameters in turn, until a new nu gains nothing."""
    for _ in range(MOST_TURNS):
        terms = likelihood.terms(peak.a, peak.b, peak.g / likelihood.delta)
        better_nu = terms.best_nu()
        if not peak.point or terms.cost(better_nu) > peak.cost - TOLERANCE:
            return peak, nu
        peak, nu = climb(_cost_at(likelihood, better_nu), np.array(peak.point)), better_nu
    return replace(peak, converged=False), nu


def _cost_at(likelihood: VariantLikelihood, nu: float) -> Cost:
    """Return the cost at a fixed `nu`.

    It takes delta × g in place of g, so that the search's bound is a + b + g < 1.
    """

    def cost(a: Vector, b: Vector, scaled_g: Vector | float = 0.0) -> Vector:
        points = np.column_stack(np.broadcast_arrays(a, b, scaled_g / likelihood.delta))
        return np.array([likelihood.terms(*point).cost(nu) for point in points.tolist()])

    return cost
