"""The compiled DCC costs, at eight (a, b) at once, one to a lane.

A cost is the sum over days of log |R| + z'R⁻¹z: minus twice the log likelihood of the residuals z, less constants.
`points` is (2, WIDTH), a above b. The recursion starts from Q_1 = Q̄.
"""

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.compiled import kernel
from ssdfolio.covariance.lanes import load, log, spread, sqrt, store

ROWS_AT_ONCE = 4
FACTORS_PER_LOG = 16  # a log is dear, and so few factors cannot underflow


@kernel
def full_cost(z: Matrix, target: Matrix, points: Matrix, q: Matrix, factor: Matrix, out: Matrix) -> None:
    """Write the cost of `z` (days, n) into `out` (1, WIDTH).

    With x = z √diag(Q), z'R⁻¹z = x'Q⁻¹x. So x goes under Q as row n, where Cholesky's method turns it into L⁻¹x.
    `q` and `factor` are zeroed scratch for n + ROWS_AT_ONCE rows of n entries, with entry (i, j) at i n + j.
    """
    days, n = z.shape
    a, b = load(points, 0), load(points, 1)
    rest, cost = 1.0 - a - b, spread(0.0)
    for i in range(n):
        for j in range(i + 1):
            store(q, i * n + j, spread(target[i, j]))
    for day in range(days):
        for j in range(n):
            store(q, n * n + j, z[day, j] * sqrt(load(q, j * n + j)))

        determinant = scale = spread(1.0)
        for j in range(n):
            # Four rows share each load of row j, and their sums do not wait for each other.
            for i in range(j, n + 1, ROWS_AT_ONCE):
                r0, r1, r2, r3 = i * n, (i + 1) * n, (i + 2) * n, (i + 3) * n
                s0, s1, s2, s3 = load(q, r0 + j), load(q, r1 + j), load(q, r2 + j), load(q, r3 + j)
                for k in range(j):
                    shared = load(factor, j * n + k)
                    s0, s1 = s0 - shared * load(factor, r0 + k), s1 - shared * load(factor, r1 + k)
                    s2, s3 = s2 - shared * load(factor, r2 + k), s3 - shared * load(factor, r3 + k)
                if i == j:
                    scale = 1.0 / sqrt(s0)
                    determinant *= s0 / load(q, r0 + j)
                store(factor, r0 + j, s0 * scale)
                store(factor, r1 + j, s1 * scale)
                store(factor, r2 + j, s2 * scale)
                store(factor, r3 + j, s3 * scale)
            solved = load(factor, n * n + j)
            cost += solved * solved
            if (n - 1 - j) % FACTORS_PER_LOG == 0:
                cost, determinant = cost + log(determinant), spread(1.0)

        for i in range(n):
            news = a * z[day, i]
            for j in range(i + 1):
                store(q, i * n + j, rest * target[i, j] + news * z[day, j] + b * load(q, i * n + j))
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
