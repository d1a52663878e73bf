"""The second stage of DCC: fit the correlations of the residuals, with a fallback for each step that can fail."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ssdfolio.arrays import Matrix
from ssdfolio.covariance.correlation import (
    Terms,
    composite_likelihood,
    composite_variant,
    delta_of,
    full_likelihood,
    full_variant,
)
from ssdfolio.covariance.fit import Estimator
from ssdfolio.covariance.model import DccModel
from ssdfolio.covariance.recursion import Recursion
from ssdfolio.covariance.search import Peak, highest_peak
from ssdfolio.covariance.target import first_twins, is_singular, lifted, shrunk
from ssdfolio.covariance.variants import asymmetric_peak, student_peak

MOST_STOCKS_FOR_FULL = 50  # its cost grows as the cube of the stocks, and it biases a towards 0 as they grow
LEAST_DAYS_PER_STOCK = 2  # with fewer, the sample's Q̄ is too near singular to use unshrunk
FEW_STOCKS = 12  # up to here a can be large, and a wide search for it is cheap


@dataclass(frozen=True)
class Dynamics:
    """The fitted second stage."""

    recursion: Recursion
    nu: float
    shrinkage: float
    cost: float | None  # of all the stocks together, where the search has already found it
    estimator: Estimator
    fallbacks: tuple[str, ...]
    remarks: tuple[str, ...]  # notes that leave the status as it is


def fit_dynamics(z: Matrix, tickers: Sequence[object], model: DccModel) -> Dynamics:
    """Fit the correlation stage of `model` to the residuals `z` (stocks, days)."""
    sample = z @ z.T / z.shape[1]

    # A copy says nothing new about a and b, and its correlation of 1 would swamp the likelihood.
    twins = first_twins(sample)
    distinct = twins == np.arange(len(z))
    copies = [
        f"{tickers[copy]}: it moves exactly as {tickers[twins[copy]]} does, so a and b were fitted without it."
        for copy in np.flatnonzero(~distinct).tolist()
    ]
    distinct_z, distinct_sample = (z[distinct], sample[np.ix_(distinct, distinct)]) if copies else (z, sample)

    fallbacks = []
    estimator = _chosen_estimator(model, *z.shape)
    if estimator == "full" and is_singular(distinct_sample):
        estimator = "composite"
        fallbacks.append("The correlation target is singular, so the composite likelihood stood in for the full one.")
    target, shrinkage = shrunk(z, sample) if estimator == "composite" else (sample, 0.0)
    if is_singular(target):
        target = lifted(target)
        fallbacks.append("The correlation target is singular, so its correlations were lowered by 0.01%.")

    fall_target = _mean_falls(z) if model.asymmetric else None
    delta = 0.0 if fall_target is None else delta_of(target, fall_target)
    peak, nu = _search(distinct_z, distinct_sample, model, estimator, delta)
    if not peak.converged:
        fallbacks.append("The search for a and b did not converge, so the best point that it reached was used.")

    remarks = copies
    if peak.g > 0 and peak.is_at_bound:
        remarks = [*copies, "g is at its bound: with more asymmetry, a forecast might not be positive definite."]
    joint_cost = peak.cost if estimator == "full" and not copies and len(z) > 1 else None
    recursion = Recursion(peak.a, peak.b, target, peak.g, fall_target)
    return Dynamics(recursion, nu, shrinkage, joint_cost, estimator, tuple(fallbacks), tuple(remarks))


def _chosen_estimator(model: DccModel, stocks: int, days: int) -> Estimator:
    if model.estimator != "auto":
        return model.estimator
    return "full" if stocks <= min(MOST_STOCKS_FOR_FULL, days / LEAST_DAYS_PER_STOCK) else "composite"


def _search(z: Matrix, target: Matrix, model: DccModel, estimator: Estimator, least_delta: float) -> tuple[Peak, float]:
    """Return the most likely a, b and g, and the degrees of freedom.

    A variant's kernels are only called if it is chosen.

    `least_delta` bounds g for the forecast's sake, whose target can differ from the likelihood's.
    """
    if len(z) == 1:  # there is no correlation to fit
        nu = Terms(0.0, z[0] ** 2 / target[0, 0], 1).best_nu() if model.distribution == "t" else inf
        return Peak(0.0, 0.0, 0.0, cost=0.0, converged=True), nu

    wide = len(z) <= FEW_STOCKS
    gaussian, variant = (
        (full_likelihood, full_variant) if estimator == "full" else (composite_likelihood, composite_variant)
    )
    if model.distribution == "t":
        peak, nu = student_peak(variant(z, target, _mean_falls(z)), wide=wide)
    else:
        peak, nu = highest_peak(gaussian(z, target), wide=wide), inf
    if model.asymmetric:
        likelihood = variant(z, target, _mean_falls(z))
        bounded = replace(likelihood, delta=max(likelihood.delta, least_delta))
        peak, nu = asymmetric_peak(bounded, peak, nu, wide=wide)
    return peak, nu


def _mean_falls(z: Matrix) -> Matrix:
    """Return N̄, the mean of nn' for n = min(z, 0). It is not centred, so the asymmetric term averages to zero."""
    falls = np.minimum(z, 0)
    return np.asarray(falls @ falls.T / z.shape[1])
