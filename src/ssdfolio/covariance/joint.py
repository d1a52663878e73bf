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

    block = round(2 * stocks ** (2 / 3)) + 8  # weighs a new basis (stocks³) against the days in it (block³ × stocks)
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
    weights = np.sqrt(a * b ** np.arange(len(x)))[::-1]
    cost = 0.0
    for day in range(len(x)):
        # The rows are the days so far and then x, so the last pivot is 1 + x'Q⁻¹x and the others give |Q|.
        rows = np.vstack((news[:day], x[day]))
        rows *= diagonal**-0.5
        weight = np.append(weights[len(x) - day :], 1.0)
        pivots = np.linalg.cholesky(rows @ rows.T * np.outer(weight, weight) + np.eye(day + 1)).diagonal() ** 2
        cost += np.log(diagonal).sum() + np.log(pivots[:-1]).sum() + pivots[-1] - 1
        diagonal = 1 - a - b + b * diagonal
    return cost
