"""The full likelihood at one set of parameters, for more stocks than can be factored day by day.

Seen from a starting Q, the Q of k days later is a blend of it and a fixed matrix, plus k outer products, or 2k with
asymmetry. One change of basis makes both matrices diagonal. The determinant lemma and Woodbury's identity then need
only a factor as small as the number of outer products. The basis is renewed before k grows large. The result is exact.
"""

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.correlation import Terms
from ssdfolio.covariance.garch import variances_of
from ssdfolio.covariance.recursion import Recursion


def joint_terms(z: Matrix, recursion: Recursion) -> Terms:
    """Return the terms of the likelihood of all the stocks together, for residuals `z` (stocks, days)."""
    stocks, days = z.shape
    b = recursion.b
    diagonals = _diagonals(z, recursion)

    # With x = z √diag(Q), z'R⁻¹z = x'Q⁻¹x, and log |R| = log |Q| − Σ log diag(Q).
    # Take the basis in which Q would settle at the identity if there were no news.
    factor = np.linalg.cholesky(recursion.intercept / (1 - b))
    whitening = np.linalg.inv(factor)
    shocks = [np.sqrt(recursion.a) * z]
    if recursion.g > 0:
        shocks.append(np.sqrt(recursion.g) * np.minimum(z, 0))
    news = np.stack([shock.T @ whitening.T for shock in shocks], axis=1)  # (days, shocks, stocks)
    x = (z * np.sqrt(diagonals)).T @ whitening.T
    q = whitening @ recursion.target @ whitening.T

    log_determinant = 2 * days * np.log(factor.diagonal()).sum() - np.log(diagonals).sum()
    distances = np.empty(days)
    # The length weighs a new basis (stocks³) against the days in it (length³ × shocks² × stocks).
    length = round(1.4 * (stocks / len(shocks)) ** (2 / 3)) + 8
    for first in range(0, days, length):
        span = slice(first, first + length)
        block_log_determinant, distances[span] = _block_terms(news[span], x[span], q, b)
        log_determinant += block_log_determinant
        q = _after_block(news[span], q, b)
    return Terms(float(log_determinant), distances, stocks)


def _diagonals(z: Matrix, recursion: Recursion) -> Matrix:
    """Return each day's diag(Q), as (stocks, days). Each entry follows a GJR-GARCH recursion."""
    a, b, g = recursion.a, recursion.b, recursion.g
    intercepts, firsts = recursion.intercept.diagonal(), recursion.target.diagonal()
    persistence = a + g / 2 + b
    backcasts = (firsts - intercepts) / persistence if persistence else firsts.copy()  # so that Q starts at Q̄
    return variances_of(z, backcasts, np.column_stack(np.broadcast_arrays(intercepts, a, g, b)))[:, :-1]


def _after_block(news: Matrix, q: Matrix, b: float) -> Matrix:
    """Return what `q` becomes after the days of `news`."""
    days, _, stocks = news.shape
    decay = b ** np.arange(days - 1, -1, -1)
    rows = (news * np.sqrt(decay)[:, None, None]).reshape(-1, stocks)
    return np.asarray((1 - b**days) * np.eye(stocks) + rows.T @ rows + b**days * q)


def _block_terms(news: Matrix, x: Matrix, q: Matrix, b: float) -> tuple[float, Vector]:
    """Return the sum of log |Q| over a few days, of which the first has `q`, and each day's x'Q⁻¹x."""
    days, shocks, stocks = news.shape
    eigenvalues, basis = np.linalg.eigh(q)
    past, x = news.reshape(-1, stocks) @ basis, x @ basis
    decay = b ** np.arange(days)
    diagonals = np.outer(decay, eigenvalues) + (1 - decay[:, None])
    scales = 1 / np.sqrt(diagonals)

    # A day's rows are the news before it, the oldest weighing least, and then its x. In the factor of I + their Gram
    # matrix, the last pivot is 1 + x'Q⁻¹x, and the product of the others is |Q| over that of its diagonal part.
    weights = np.append(np.sqrt(decay[::-1]).repeat(shocks), 1.0)
    products, identity = np.outer(weights, weights), np.eye(len(weights))
    log_determinant, distances = np.log(diagonals).sum(), np.empty(days)
    for day in range(days):
        size = day * shocks + 1
        rows = past[:size] * scales[day]
        rows[-1] = x[day] * scales[day]
        gram = rows @ rows.T * products[-size:, -size:] + identity[:size, :size]
        roots = np.linalg.cholesky(gram).diagonal()
        log_determinant += 2 * np.log(roots[:-1]).sum()
        distances[day] = roots[-1] ** 2 - 1
    return float(log_determinant), distances
