"""The compiled GJR-GARCH(1,1) fit, in plain numba: Newton's method from several starts in turn.

A series has mean 0 and variance 1. The square of a rise has the weight alpha, and that of a fall alpha + gamma. Both
must be at least 0, and their mean plus beta at most 1. The search turns those limits into a box by sharing out that 1:

    alpha / 2 = p,    (alpha + gamma) / 2 = u (1 − p),    beta = c (1 − p) (1 − u)

A point of the search is (omega, p, u, c). The cost is the sum of log h + x² / h.
"""

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.compiled import kernel, subroutine
from ssdfolio.covariance.garch_kernels import DAYS_PER_LOG, MOST_ROUNDS, TOLERANCE
from ssdfolio.covariance.newton import newton_step

SIZE = 4  # the coordinates of a point


@kernel
def gjr_cost(x: Vector, backcast: float, point: Vector, gradient: Vector, hessian: Matrix) -> float:
    """Return the cost at `point`, and write its gradient and its Hessian.

    Suffixes name derivatives: w by omega, r by the weight of a rise, f by that of a fall, and b by beta.
    """
    omega, p, u, c = point[0], point[1], point[2], point[3]
    rise_weight, fall_weight, beta = 2 * p, 2 * u * (1 - p), c * (1 - p) * (1 - u)
    rise = fall = backcast / 2  # as in arch, the day before the first counts as half of each
    h, product = backcast, 1.0
    h_w = h_r = h_f = h_b = h_wb = h_rb = h_fb = h_bb = 0.0
    cost = w = r = f = b = ww = wr = wf = wb = rr = rf = rb = ff = fb = bb = 0.0
    for day in range(len(x)):
        h_wb, h_rb, h_fb, h_bb = h_w + beta * h_wb, h_r + beta * h_rb, h_f + beta * h_fb, 2 * h_b + beta * h_bb
        h_w, h_r, h_f, h_b = 1 + beta * h_w, rise + beta * h_r, fall + beta * h_f, h + beta * h_b
        h = omega + rise_weight * rise + fall_weight * fall + beta * h
        square = x[day] * x[day]
        fall = x[day] * min(x[day], 0.0)
        rise = square - fall
        inverse = 1 / h
        ratio = square * inverse
        slope, bend = (1 - ratio) * inverse, (2 * ratio - 1) * inverse * inverse
        cost, product = cost + ratio, product * h
        w, r, f, b = w + slope * h_w, r + slope * h_r, f + slope * h_f, b + slope * h_b
        ww, wr, wf = ww + bend * h_w * h_w, wr + bend * h_w * h_r, wf + bend * h_w * h_f
        rr, rf, ff = rr + bend * h_r * h_r, rf + bend * h_r * h_f, ff + bend * h_f * h_f
        wb, rb = wb + (bend * h_b * h_w + slope * h_wb), rb + (bend * h_b * h_r + slope * h_rb)
        fb, bb = fb + (bend * h_b * h_f + slope * h_fb), bb + (bend * h_b * h_b + slope * h_bb)
        if day % DAYS_PER_LOG == 0:
            cost, product = cost + np.log(product), 1.0

    # The chain rule. Row i of `moves` is how omega, the two weights and beta change with coordinate i of the point.
    slopes = (w, r, f, b)
    bends = ((ww, wr, wf, wb), (wr, rr, rf, rb), (wf, rf, ff, fb), (wb, rb, fb, bb))
    moves = (
        (1.0, 0.0, 0.0, 0.0),
        (0.0, 2.0, -2 * u, -c * (1 - u)),
        (0.0, 0.0, 2 * (1 - p), -c * (1 - p)),
        (0.0, 0.0, 0.0, (1 - p) * (1 - u)),
    )
    pu, pc, uc = c * b - 2 * f, (u - 1) * b, (p - 1) * b
    twists = ((0.0, 0.0, 0.0, 0.0), (0.0, 0.0, pu, pc), (0.0, pu, 0.0, uc), (0.0, pc, uc, 0.0))
    for i in range(SIZE):
        gradient[i] = _dot(moves[i], slopes)
        for j in range(SIZE):
            hessian[i, j] = twists[i][j]
            for k in range(SIZE):
                hessian[i, j] += moves[i][k] * _dot(bends[k], moves[j])
    return float(cost + np.log(product))


@subroutine
def _dot(left: tuple[float, ...], right: tuple[float, ...]) -> float:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2] + left[3] * right[3]


@subroutine
def _descend(x: Vector, backcast: float, box: Matrix, point: Vector) -> tuple[float, float]:
    """Move `point` downhill, and return its cost and the fall that is still promised there."""
    trial, step, gradient = np.empty(SIZE), np.zeros(SIZE), np.empty(SIZE)
    hessian, work = np.empty((SIZE, SIZE)), np.empty((SIZE, SIZE))
    least = promise = np.inf
    for _ in range(MOST_ROUNDS):
        for i in range(SIZE):
            trial[i] = min(max(point[i] + step[i], box[0, i]), box[1, i])
        cost = gjr_cost(x, backcast, trial, gradient, hessian)
        if cost <= least + TOLERANCE:
            for i in range(SIZE):
                point[i] = trial[i]
            least, promise = cost, newton_step(point, gradient, hessian, box, work, step)
            if promise < TOLERANCE:
                break
        else:
            for i in range(SIZE):
                step[i] *= 0.3
    return least, promise


@kernel
def gjr_search(series: Matrix, backcasts: Vector, box: Matrix, points: Matrix, costs: Vector, promises: Vector) -> None:
    """Move each of `points` (descents, 4) downhill, and write its cost and the fall that is still promised there.

    Each row of `series` has equally many descents, in order.
    """
    for descent in range(len(points)):
        stock = descent * len(series) // len(points)
        costs[descent], promises[descent] = _descend(series[stock], backcasts[stock], box, points[descent])
