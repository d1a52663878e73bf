"""Q̄, the matrix that DCC's correlations return to, made fit for use where the sample's is noisy or singular."""

import numpy as np
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix
from ssdfolio.covariance.recursion import unit_diagonal

TWIN_CORRELATION = 0.9999  # two share classes of one company stay below this
LEAST_EIGENVALUE = 1 - TWIN_CORRELATION  # what a pair of twins would leave


def first_twins(target: Matrix) -> NDArray[np.intp]:
    """Return, for each stock, the first one that moves exactly with it or against it: itself, unless it is a copy."""
    return np.asarray(np.argmax(np.abs(unit_diagonal(target)) > TWIN_CORRELATION, axis=1))


def is_singular(target: Matrix) -> bool:
    """Return whether the correlations have an eigenvalue under LEAST_EIGENVALUE."""
    try:
        np.linalg.cholesky(target - LEAST_EIGENVALUE * np.diag(np.diag(target)))
    except np.linalg.LinAlgError:
        return True
    return False


def lifted(target: Matrix) -> Matrix:
    """Return `target` moved towards its diagonal, just far enough that no eigenvalue is under LEAST_EIGENVALUE."""
    return (1 - LEAST_EIGENVALUE) * target + LEAST_EIGENVALUE * np.diag(np.diag(target))


def shrunk(z: Matrix, target: Matrix) -> tuple[Matrix, float]:
    """Return `target` with its correlations drawn towards their mean, and the weight that the mean gets.

    As in Ledoit and Wolf's rule, the weight is the share of the correlations' scatter that is sampling error.
    """
    stocks, days = z.shape
    pairs = stocks * (stocks - 1)
    if pairs <= 2:
        return target, 0.0
    sigmas = np.sqrt(np.diag(target))
    correlations = unit_diagonal(target)
    mean = (correlations.sum() - stocks) / pairs
    scatter = (correlations**2).sum() - stocks - pairs * mean**2

    # The same scatter within each day's products z_i z_j, from sums of powers rather than from the pairs.
    unit = z / sigmas[:, None]
    squares = unit**2
    lengths = squares.sum(axis=0)
    daily = lengths**2 - np.einsum("it,it->t", squares, squares) - (unit.sum(axis=0) ** 2 - lengths) ** 2 / pairs
    sampling_error = (daily.mean() - scatter) / days

    weight = float(max(sampling_error, 0.0) / scatter) if scatter > max(sampling_error, 0.0) else 1.0
    constant = mean * np.outer(sigmas, sigmas)
    np.fill_diagonal(constant, np.diag(target))
    return (1 - weight) * target + weight * constant, weight
