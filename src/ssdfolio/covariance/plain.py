"""The model in plain NumPy, a day at a time: the slow twins that the compiled kernels are checked against.

Series and residuals are (stocks, days). A cost is minus twice a log likelihood, less constants.
"""

from collections.abc import Iterator

import numpy as np

from ssdfolio.arrays import Matrix, Vector


def garch_variances(x: Vector, backcast: float, omega: float, alpha: float, beta: float) -> Vector:
    """Each day's h, and then the next day's. `backcast` stands for x² and h on the day before the first."""
    variances = [omega + (alpha + beta) * backcast]
    for value in x:
        variances.append(omega + alpha * value**2 + beta * variances[-1])
    return np.array(variances)


def garch_cost(x: Vector, backcast: float, omega: float, alpha: float, beta: float) -> float:
    """The sum of log h + x² / h."""
    h = garch_variances(x, backcast, omega, alpha, beta)[:-1]
    return float(np.sum(np.log(h) + x**2 / h))


def correlations(z: Matrix, target: Matrix, a: float, b: float) -> Iterator[Matrix]:
    """Each day's R, and then the next day's."""
    q = target
    for day in z.T:
        yield q / np.sqrt(np.outer(q.diagonal(), q.diagonal()))
        q = (1 - a - b) * target + a * np.outer(day, day) + b * q
    yield q / np.sqrt(np.outer(q.diagonal(), q.diagonal()))


def full_cost(z: Matrix, target: Matrix, a: float, b: float) -> float:
    """The sum of log |R| + z'R⁻¹z."""
    days = zip(z.T, correlations(z, target, a, b), strict=False)
    return float(sum(np.linalg.slogdet(r).logabsdet + day @ np.linalg.solve(r, day) for day, r in days))


def composite_cost(z: Matrix, target: Matrix, a: float, b: float) -> float:
    """The sum of the full costs of each stock paired with the next."""
    pairs = (slice(first, first + 2) for first in range(len(z) - 1))
    return sum(full_cost(z[pair], target[pair, pair], a, b) for pair in pairs)
