"""The compiled costs of the default DCC model, at eight (a, b) at once, one to a lane.

A cost is the sum over days of log |R| + z'R⁻¹z: minus twice the log likelihood of the residuals z, less constants.
`points` is (2, WIDTH), a above b. The recursion starts from Q_1 = Q̄.
"""

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.compiled import kernel
from ssdfolio.covariance.simd import load, log, spread, sqrt, store

ROWS_AT_ONCE = 4
FACTORS_PER_LOG = 16  # a log is slow, and so few factors cannot underflow


@kernel
def full_cost(z: Matrix, target: Matrix, points: Matrix, q: Matrix, factor: Matrix, out: Matrix) -> None:
    """Write the cost of `z` (days, n) into `out` (1, WIDTH).

    With x = z √diag(Q), z'R⁻¹z = x'Q⁻¹x. So x goes under Q as row n, where Cholesky's method turns it into L⁻¹x.
    `q` and `factor` are zeroed scratch for n columns of n + ROWS_AT_ONCE entries, one column after another.
    """
    days, n = z.shape
    height = n + ROWS_AT_ONCE
    a, b = load(points, 0), load(points, 1)
    rest, cost = 1.0 - a - b, spread(0.0)
    for j in range(n):
        for i in range(j, n):
            store(q, j * height + i, spread(target[j, i]))
    for day in range(days):
        determinant = scale = spread(1.0)
        for j in range(n):
            column = j * height
            diagonal = load(q, column + j)
            store(q, column + n, z[day, j] * sqrt(diagonal))

            # Four rows share each load of row j, and their sums do not wait for each other.
            for i in range(j, n + 1, ROWS_AT_ONCE):
                at = column + i
                s0, s1, s2, s3 = load(q, at), load(q, at + 1), load(q, at + 2), load(q, at + 3)
                for k in range(j):
                    shared, left = load(factor, k * height + j), k * height + i
                    s0, s1 = s0 - shared * load(factor, left), s1 - shared * load(factor, left + 1)
                    s2, s3 = s2 - shared * load(factor, left + 2), s3 - shared * load(factor, left + 3)
                if i == j:
                    scale = 1.0 / sqrt(s0)
                    determinant *= s0 / diagonal
                store(factor, at, s0 * scale)
                store(factor, at + 1, s1 * scale)
                store(factor, at + 2, s2 * scale)
                store(factor, at + 3, s3 * scale)
            solved = load(factor, column + n)
            cost += solved * solved
            if (n - 1 - j) % FACTORS_PER_LOG == 0:
                cost, determinant = cost + log(determinant), spread(1.0)

            news = a * z[day, j]  # this column of Q is done with, so it moves on to the next day
            for i in range(j, n):
                store(q, column + i, rest * target[j, i] + news * z[day, i] + b * load(q, column + i))
    store(out, 0, cost)


@kernel
def composite_cost(z: Matrix, squares: Vector, products: Vector, points: Matrix, out: Matrix) -> None:
    """Write the summed costs of each row of `z` (n, days) paired with the next into `out` (1, WIDTH).

    `squares` is the diagonal of Q̄, and `products` the diagonal above it.
    """
    a, b = load(points, 0), load(points, 1)
    rest, total = 1.0 - a - b, spread(0.0)
    for i in range(len(products)):
        xx, yy, xy = spread(squares[i]), spread(squares[i + 1]), spread(products[i])
        base_xx, base_yy, base_xy = rest * xx, rest * yy, rest * xy
        cost, determinant = spread(0.0), spread(1.0)
        for day in range(z.shape[1]):
            x, y = z[i, day], z[i + 1, day]
            rho = xy / sqrt(xx * yy)
            unexplained = 1.0 - rho * rho
            cost += (x * x + y * y - 2.0 * x * y * rho) / unexplained
            determinant *= unexplained
            if day % FACTORS_PER_LOG == 0:
                cost, determinant = cost + log(determinant), spread(1.0)
            xx, yy, xy = base_xx + x * x * a + b * xx, base_yy + y * y * a + b * yy, base_xy + x * y * a + b * xy
        total += cost + log(determinant)
    store(out, 0, total)
