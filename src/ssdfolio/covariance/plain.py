"""The model in plain NumPy, a day at a time. These slow versions are what the compiled kernels are checked against.

Series and residuals are (stocks, days). A cost is minus twice a log likelihood, less the constants of a Gaussian one.
"""

from collections.abc import Iterator
from math import inf, lgamma

import numpy as np

from ssdfolio.arrays import Matrix, Vector


def garch_variances(x: Vector, backcast: float, omega: float, alpha: float, beta: float, gamma: float = 0.0) -> Vector:
    """Return each day's h, and then the next day's. `backcast` stands for x² and h on the day before the first."""
    variances = [omega + (alpha + gamma / 2 + beta) * backcast]
    for value in x:
        variances.append(omega + (alpha + gamma * (value < 0)) * value**2 + beta * variances[-1])
    return np.array(variances)


def garch_cost(x: Vector, backcast: float, omega: float, alpha: float, beta: float, gamma: float = 0.0) -> float:
    """Return the sum of log h + x² / h."""
    h = garch_variances(x, backcast, omega, alpha, beta, gamma)[:-1]
    return float(np.sum(np.log(h) + x**2 / h))


def correlations(z: Matrix, target: Matrix, a: float, b: float, g: float = 0.0) -> Iterator[Matrix]:
    """Yield each day's R, and then the next day's."""
    falls = np.minimum(z, 0)
    fall_target = falls @ falls.T / z.shape[1]
    q = target
    for day, fall in zip(z.T, falls.T, strict=True):
        yield q / np.sqrt(np.outer(q.diagonal(), q.diagonal()))
        q = (1 - a - b) * target + a * np.outer(day, day) + g * (np.outer(fall, fall) - fall_target) + b * q
    yield q / np.sqrt(np.outer(q.diagonal(), q.diagonal()))


def full_cost(z: Matrix, target: Matrix, a: float, b: float, g: float = 0.0, nu: float = inf) -> float:
    """Return the sum of log |R| + z'R⁻¹z, or its counterpart under a Student t with `nu` degrees of freedom."""
    stocks, total = len(z), 0.0
    for day, r in zip(z.T, correlations(z, target, a, b, g), strict=False):
        distance = day @ np.linalg.solve(r, day)
        if nu != inf:
            constant = stocks * np.log(nu / 2 - 1) + 2 * lgamma(nu / 2) - 2 * lgamma((nu + stocks) / 2)
            distance = constant + (nu + stocks) * np.log1p(distance / (nu - 2))
        total += np.linalg.slogdet(r).logabsdet + distance
    return float(total)


def composite_cost(z: Matrix, target: Matrix, a: float, b: float, g: float = 0.0, nu: float = inf) -> float:
    """Return the sum of the full costs of each stock paired with the next."""
    pairs = (slice(first, first + 2) for first in range(len(z) - 1))
    return sum(full_cost(z[pair], target[pair, pair], a, b, g, nu) for pair in pairs)
