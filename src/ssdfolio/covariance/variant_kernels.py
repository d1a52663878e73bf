"""The compiled parts of the asymmetric and the Student t likelihoods, in plain numba.

Each innermost loop runs over independent days or pairs, so that the compiler can vectorise it by itself.
"""

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.compiled import kernel, subroutine

DAYS_AT_ONCE = 128  # enough to fill the inner loops, and few enough that their matrices stay in the processor's cache
FACTORS_PER_LOG = 16  # a log is slow, and a product of so few factors stays within a float's range


@kernel
def full_terms(
    z: Matrix, target: Matrix, fall_target: Matrix, a: float, b: float, g: float, distances: Vector
) -> float:
    """Write each day's z'R⁻¹z into `distances`, and return the sum of log |R|. `z` is (stocks, days)."""
    stocks, days = z.shape
    q, block = target.copy(), np.empty((stocks + 1, stocks, DAYS_AT_ONCE))
    log_determinant = 0.0
    for first in range(0, days, DAYS_AT_ONCE):
        span = slice(first, first + DAYS_AT_ONCE)
        for i in range(stocks):
            x = z[i][span]
            for j in range(i + 1):
                y, entry = z[j][span], q[i, j]
                intercept = (1 - a - b) * target[i, j] - g * fall_target[i, j]
                for day in range(len(x)):
                    block[i, j, day] = entry
                    entry = intercept + a * x[day] * y[day] + g * min(x[day], 0.0) * min(y[day], 0.0) + b * entry
                q[i, j] = entry
            for day in range(len(x)):
                block[stocks, i, day] = x[day] * np.sqrt(block[i, i, day])
        log_determinant += _factor_block(block, distances[span])
    return log_determinant


@subroutine
def _factor_block(block: Matrix, distances: Vector) -> float:
    """Factor each day's Q in place by Cholesky's method, write its distance, and return the sum of log |R|.

    `block` is (stocks + 1, stocks, days). It holds the lower triangle of Q, and under it the row x = z √diag(Q).
    Factoring turns that row into L⁻¹x, whose squares sum to x'Q⁻¹x = z'R⁻¹z.
    """
    stocks, days = block.shape[1], len(distances)
    remainder, scale, determinant = np.empty(days), np.empty(days), np.empty(days)
    log_determinant = 0.0
    for day in range(days):
        distances[day], determinant[day] = 0.0, 1.0
    for j in range(stocks):
        for i in range(j, stocks + 1):
            for day in range(days):
                remainder[day] = block[i, j, day]
            for k in range(j):
                for day in range(days):
                    remainder[day] -= block[i, k, day] * block[j, k, day]
            if i == j:
                for day in range(days):
                    scale[day] = 1 / np.sqrt(remainder[day])
                    determinant[day] *= remainder[day] / block[j, j, day]
            for day in range(days):
                block[i, j, day] = remainder[day] * scale[day]
        for day in range(days):
            distances[day] += block[stocks, j, day] * block[stocks, j, day]
        if (stocks - 1 - j) % FACTORS_PER_LOG == 0:
            log_determinant += _drain_logs(determinant)
    return log_determinant


@kernel
def composite_terms(
    z: Matrix, targets: Matrix, intercepts: Matrix, a: float, b: float, g: float, distances: Matrix
) -> float:
    """Write z'R⁻¹z of each stock paired with the next into `distances` (days, pairs), and return the sum of log |R|.

    `z` is (days, stocks). `targets` and `intercepts` are (3, pairs): each pair's two squares, then its product.
    """
    days, pairs = distances.shape
    xx, yy, xy = targets[0].copy(), targets[1].copy(), targets[2].copy()
    determinant, log_determinant = np.ones(pairs), 0.0
    for day in range(days):
        for i in range(pairs):
            x, y = z[day, i], z[day, i + 1]
            rho = xy[i] / np.sqrt(xx[i] * yy[i])
            unexplained = 1 - rho * rho
            distances[day, i] = (x * x + y * y - 2 * x * y * rho) / unexplained
            determinant[i] *= unexplained
        for i in range(pairs):
            x, y = z[day, i], z[day, i + 1]
            x_fall, y_fall = min(x, 0.0), min(y, 0.0)
            xx[i] = intercepts[0, i] + a * x * x + g * x_fall * x_fall + b * xx[i]
            yy[i] = intercepts[1, i] + a * y * y + g * y_fall * y_fall + b * yy[i]
            xy[i] = intercepts[2, i] + a * x * y + g * x_fall * y_fall + b * xy[i]
        if (days - 1 - day) % FACTORS_PER_LOG == 0:
            log_determinant += _drain_logs(determinant)
    return log_determinant


@subroutine
def _drain_logs(products: Vector) -> float:
    """Return the sum of the logs of `products`, and set each back to 1."""
    total = 0.0
    for i in range(len(products)):
        total += np.log(products[i])
        products[i] = 1.0
    return total


@kernel
def sum_log1p(values: Vector, scale: float) -> float:
    """Return the sum of log(1 + scale × value)."""
    total, product = 0.0, 1.0
    for i in range(len(values)):
        product *= 1 + scale * values[i]
        if i % FACTORS_PER_LOG == 0:
            total, product = total + np.log(product), 1.0
    return float(total + np.log(product))
