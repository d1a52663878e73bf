"""The full likelihood at one a and b, for more stocks than can be factored day by day.

Seen from a starting Q, the Q of k days later is a blend of it and Q̄, plus k outer products. One change of basis
makes both matrices diagonal, and then the determinant lemma and Woodbury's identity need only a k × k factor. The
basis is renewed before k grows large. The result is exact.
"""

import numpy as np

from ssdfolio.arrays import Matrix
from ssdfolio.covariance.correlation import q_after
from ssdfolio.covariance.garch import variances_of


def joint_cost(z: Matrix, target: Matrix, a: float, b: float) -> float:
    """The sum over days of log |R| + z'R⁻¹z, for residuals `z` (stocks, days)."""
    stocks, days = z.shape
    squares = target.diagonal().copy()
    garch = np.column_stack(((1 - a - b) * squares, np.full(stocks, a), np.full(stocks, b)))
    diagonals = variances_of(z, squares, garch)[:, :-1]  # each entry of Q's diagonal follows a GARCH recursion

    # With x = z √diag(Q), log |R| + z'R⁻¹z = log |Q| + x'Q⁻¹x − Σ log diag(Q). Then take the basis in which Q̄ is I.
    factor = np.linalg.cholesky(target)
    inverse = np.linalg.inv(factor)
    news, x = inverse @ z, inverse @ (z * np.sqrt(diagonals))
    cost = 2 * days * np.log(factor.diagonal()).sum() - np.log(diagonals).sum()

    block = round(1.4 * stocks ** (2 / 3)) + 8  # weighs a new basis (stocks³) against the days in it (block³ × stocks)
    q = identity = np.eye(stocks)
    for first in range(0, days, block):
        span = slice(first, first + block)
        cost += _block_cost(news[:, span], x[:, span], q, a, b)
        q = q_after(news[:, span], identity, a, b, q)
    return float(cost)


def _block_cost(news: Matrix, x: Matrix, q: Matrix, a: float, b: float) -> float:
    """The sum of log |Q| + x'Q⁻¹x over a few days, of which the first has `q`. The target is the identity."""
    diagonal, basis = np.linalg.eigh(q)
    news, x = news.T @ basis, x.T @ basis
    days = len(x)
    fading = b ** np.arange(days)
    diagonals = np.outer(fading, diagonal) + (1 - a / (1 - b)) * (1 - fading[:, None])
    scales = 1 / np.sqrt(diagonals)

    # A day's rows are the days before it, the oldest weighing least, and then its x. In the factor of I + their Gram
    # matrix, the last pivot is 1 + x'Q⁻¹x, and the product of the others is |Q| over that of its diagonal part.
    weights = np.append(np.sqrt(a * fading[::-1]), 1.0)
    products, identity = np.outer(weights, weights), np.eye(days)
    roots, last = np.ones((days, days)), np.empty(days)
    for day in range(days):
        rows = news[: day + 1] * scales[day]
        rows[day] = x[day] * scales[day]
        gram = rows @ rows.T * products[days - day :, days - day :] + identity[: day + 1, : day + 1]
        factored = np.linalg.cholesky(gram).diagonal()
        roots[day, :day], last[day] = factored[:day], factored[day]
    return float(np.log(diagonals).sum() + 2 * np.log(roots).sum() + (last**2 - 1).sum())
