"""The likelihoods of DCC's correlation stage, as costs for the search to minimise.

A cost is minus twice a log likelihood, less the constants of a Gaussian one. The default model, Gaussian and
symmetric, has kernels of its own that try eight parameters at once. The variants share plain kernels, which are only
compiled when a variant is fitted. Residuals `z` are (stocks, days).
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, inf, lgamma, log

import numpy as np
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.dcc_kernels import ROWS_AT_ONCE, composite_cost, full_cost
from ssdfolio.covariance.recursion import unit_diagonal
from ssdfolio.covariance.search import Cost
from ssdfolio.covariance.simd import WIDTH, aligned_rows
from ssdfolio.covariance.variant_kernels import composite_terms, full_terms, sum_log1p

NU_BOUNDS = (2.1, 1000.0)  # a t has no variance at 2, and at 1000 no sample of returns can tell it from a normal


def full_likelihood(z: Matrix, target: Matrix) -> Cost:
    """Return the default model's cost of all the stocks together, at up to eight (a, b)."""
    by_day = np.ascontiguousarray(z.T)
    entries = (len(z) + ROWS_AT_ONCE) * len(z)

    def cost(a: Vector, b: Vector) -> Vector:
        out = np.empty((1, WIDTH))
        full_cost(by_day, target, _in_lanes(a, b), aligned_rows(entries), aligned_rows(entries), out)
        return out[0, : len(a)]

    return cost


def composite_likelihood(z: Matrix, target: Matrix) -> Cost:
    """Return the default model's summed costs of n − 1 pairs of stocks, at up to eight (a, b)."""
    order = _pairing_order(target)
    ranked, squares, products = z[order], target[order, order], target[order[:-1], order[1:]]

    def cost(a: Vector, b: Vector) -> Vector:
        out = np.empty((1, WIDTH))
        composite_cost(ranked, squares, products, _in_lanes(a, b), out)
        return out[0, : len(a)]

    return cost


def _in_lanes(a: Vector, b: Vector) -> Matrix:
    """Return `a` above `b`, repeated to fill the kernels' eight lanes."""
    return np.array([np.resize(a, WIDTH), np.resize(b, WIDTH)])


def _pairing_order(target: Matrix) -> NDArray[np.intp]:
    """Order the stocks for pairing by their mean correlation, so that the order of the columns does not matter."""
    return np.argsort(unit_diagonal(target).sum(axis=1), kind="stable")


@dataclass(frozen=True)
class Terms:
    """All that a normal or a Student t likelihood needs to know of a path of correlations."""

    log_determinant: float  # the sum of log |R|
    distances: Vector  # z'R⁻¹z for each day, or for each day and pair
    dimension: int  # the stocks in one distance

    def cost(self, nu: float) -> float:
        """Return the cost under a Student t of unit variance with `nu` degrees of freedom.

        An infinite `nu` is the normal.
        """
        if nu == inf:
            return self.log_determinant + float(self.distances.sum())
        constant = self.dimension * log(nu / 2 - 1) + 2 * (lgamma(nu / 2) - lgamma((nu + self.dimension) / 2))
        tails = (nu + self.dimension) * sum_log1p(self.distances, 1 / (nu - 2))
        return self.log_determinant + len(self.distances) * constant + tails

    def best_nu(self) -> float:
        """Return the degrees of freedom with the least cost."""
        from scipy.optimize import minimize_scalar

        bounds = tuple(log(nu - 2) for nu in NU_BOUNDS)
        found = minimize_scalar(lambda x: self.cost(2 + exp(x)), bounds=bounds, method="bounded")
        return 2 + exp(found.x)


@dataclass(frozen=True)
class VariantLikelihood:
    """A likelihood that allows for asymmetry and for a Student t."""

    terms: Callable[[float, float, float], Terms]  # at a, b and g
    delta: float  # every Q in it is positive definite while a + b + delta × g < 1


def full_variant(z: Matrix, target: Matrix, fall_target: Matrix) -> VariantLikelihood:
    """Return the likelihood of all the stocks together."""

    def terms(a: float, b: float, g: float) -> Terms:
        distances = np.empty(z.shape[1])
        return Terms(full_terms(z, target, fall_target, a, b, g, distances), distances, len(z))

    return VariantLikelihood(terms, delta_of(target, fall_target))


def composite_variant(z: Matrix, target: Matrix, fall_target: Matrix) -> VariantLikelihood:
    """Return the summed likelihoods of the same pairs as in `composite_likelihood`."""
    order = _pairing_order(target)
    by_day = np.ascontiguousarray(z[order].T)
    pairs = np.column_stack((order[:-1], order[1:]))
    targets, fall_targets = (matrix[pairs[:, :, None], pairs[:, None, :]] for matrix in (target, fall_target))

    def terms(a: float, b: float, g: float) -> Terms:
        intercepts = (1 - a - b) * targets - g * fall_targets
        distances = np.empty((len(by_day), len(pairs)))
        log_determinant = composite_terms(by_day, _entries(targets), _entries(intercepts), a, b, g, distances)
        return Terms(log_determinant, distances.ravel(), 2)

    return VariantLikelihood(terms, delta_of(targets, fall_targets))


def _entries(matrices: Matrix) -> Matrix:
    """Return the two diagonal entries and then the other (3, pairs) of symmetric matrices (pairs, 2, 2)."""
    return np.array([matrices[:, 0, 0], matrices[:, 1, 1], matrices[:, 0, 1]])


def delta_of(target: Matrix, fall_target: Matrix) -> float:
    """Return the largest eigenvalue of Q̄⁻¹N̄, or the largest of all where the two are stacks of matrices."""
    whitening = np.linalg.inv(np.linalg.cholesky(target))
    return float(np.linalg.eigvalsh(whitening @ fall_target @ whitening.swapaxes(-1, -2)).max())
