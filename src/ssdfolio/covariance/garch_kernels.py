"""The compiled GARCH(1,1) fit: Newton's method from several starts for each stock, eight descents at once.

A series has mean 0 and variance 1. The search is over (omega, alpha, share), with beta = share × (1 − alpha), which
turns alpha + beta ≤ 1 into a box. The cost is the sum of log h + x² / h: minus twice the log likelihood, less
constants.
"""

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.compiled import kernel, subroutine
from ssdfolio.covariance.newton import newton_step
from ssdfolio.covariance.simd import WIDTH, load, log, spread, store

TOLERANCE = 1e-8  # a start has converged when Newton's step promises less
MOST_ROUNDS = 200  # on the Dow and the DAX, the slowest start takes about 18
DAYS_PER_LOG = 32  # a log costs more than the rest of a day; 32 variances of 1e-8 still have a product above zero
IDLE = -1  # a lane with no descent
TERMS = 13  # the cost, its gradient and its Hessian


@kernel
def garch_cost(squares: Matrix, points: Matrix, out: Matrix) -> None:
    """Write the cost at `points` (3, WIDTH), its gradient and its flattened Hessian into `out` (TERMS, WIDTH).

    A lane of `squares` (days + 1, WIDTH) holds a series' backcast, and then its x² for each day.
    Suffixes name derivatives: w by omega, a by alpha, b by beta.
    """
    omega, alpha, share = load(points, 0), load(points, 1), load(points, 2)
    beta = share * (1.0 - alpha)
    square = h = load(squares, 0)
    product = spread(1.0)
    h_w = h_a = h_b = h_wb = h_ab = h_bb = spread(0.0)
    cost = w = a = b = ww = wa = wb = aa = ab = bb = spread(0.0)
    for day in range(len(squares) - 1):
        h_wb, h_ab, h_bb = h_w + beta * h_wb, h_a + beta * h_ab, 2.0 * h_b + beta * h_bb
        h_w, h_a, h_b = 1.0 + beta * h_w, square + beta * h_a, h + beta * h_b
        h = omega + alpha * square + beta * h
        square = load(squares, day + 1)
        inverse = 1.0 / h
        ratio = square * inverse
        slope, bend = (1.0 - ratio) * inverse, (2.0 * ratio - 1.0) * inverse * inverse
        cost, product = cost + ratio, product * h
        w, a, b = w + slope * h_w, a + slope * h_a, b + slope * h_b
        ww, wa, aa = ww + bend * h_w * h_w, wa + bend * h_w * h_a, aa + bend * h_a * h_a
        wb = wb + bend * h_b * h_w + slope * h_wb
        ab = ab + bend * h_b * h_a + slope * h_ab
        bb = bb + bend * h_b * h_b + slope * h_bb
        if day % DAYS_PER_LOG == 0:
            cost, product = cost + log(product), spread(1.0)

    rest = 1.0 - alpha  # the chain rule, from beta to share
    wa, wb = wa - share * wb, rest * wb
    aa, ab, bb = aa - share * (2.0 * ab - share * bb), rest * (ab - share * bb) - b, rest * rest * bb
    terms = (cost + log(product), w, a - share * b, rest * b, ww, wa, wb, wa, aa, ab, wb, ab, bb)
    for row in range(TERMS):
        store(out, row, terms[row])


@kernel
def garch_search(
    series: Matrix, backcasts: Vector, box: Matrix, points: Matrix, costs: Vector, promises: Vector
) -> None:
    """Move each of `points` (descents, 3) downhill, and write its cost and the fall that is still promised there.

    Each row of `series` has equally many descents, in order. `costs` and `promises` start as infinite. Descents differ
    in length, so a lane that finishes one takes the next in the queue. That nearly halves the time.
    """
    squares, trials = np.empty((series.shape[1] + 1, WIDTH)), np.empty((3, WIDTH))
    terms, steps = np.empty((TERMS, WIDTH)), np.empty((len(points), 3))
    descents, rounds = np.empty(WIDTH, np.int64), np.empty(WIDTH)
    descents[:], steps[:] = IDLE, 0.0  # np.full and np.zeros take longer to compile
    started, finished = 0, 0
    while finished < len(points):
        for lane in range(WIDTH):
            if descents[lane] == IDLE and started < len(points):
                stock = started * len(series) // len(points)
                _fill_lane(series[stock], backcasts[stock], lane, squares)
                descents[lane], rounds[lane] = started, 0
                started += 1
            descent = descents[lane]
            if descent != IDLE:
                for i in range(3):
                    trial = points[descent, i] + steps[descent, i]
                    trials[i, lane] = box[0, i] if trial < box[0, i] else box[1, i] if trial > box[1, i] else trial
        garch_cost(squares, trials, terms)
        for lane in range(WIDTH):
            descent = descents[lane]
            if descent == IDLE:
                continue
            if terms[0, lane] <= costs[descent] + TOLERANCE:
                costs[descent] = terms[0, lane]
                promises[descent] = _accept(trials, terms, lane, box, points[descent], steps[descent])
            else:
                for i in range(3):
                    steps[descent, i] *= 0.3
            rounds[lane] += 1
            if promises[descent] < TOLERANCE or rounds[lane] == MOST_ROUNDS:
                descents[lane] = IDLE
                finished += 1


@subroutine
def _fill_lane(x: Vector, backcast: float, lane: int, squares: Matrix) -> None:
    """Write a series into one lane of `squares`, as `garch_cost` reads it."""
    squares[0, lane] = backcast
    for day in range(len(x)):
        squares[day + 1, lane] = x[day] * x[day]


@subroutine
def _accept(trials: Matrix, terms: Matrix, lane: int, box: Matrix, point: Vector, step: Vector) -> float:
    """Move `point` to a lane's trial, write Newton's next `step`, and return the fall that it promises."""
    gradient, hessian, work = np.empty(3), np.empty((3, 3)), np.empty((3, 3))
    for i in range(3):
        point[i], gradient[i] = trials[i, lane], terms[1 + i, lane]
        for j in range(3):
            hessian[i, j] = terms[4 + 3 * i + j, lane]
    return newton_step(point, gradient, hessian, box, work, step)


@kernel
def garch_variances(series: Matrix, backcasts: Vector, parameters: Matrix, out: Matrix) -> None:
    """Write each day's variance, and then the next day's, into `out` (stocks, days + 1).

    A row of `parameters` is (omega, alpha, gamma, beta), where gamma is the extra weight of a fall.
    """
    for stock in range(len(series)):
        omega, alpha = parameters[stock, 0], parameters[stock, 1]
        gamma, beta = parameters[stock, 2], parameters[stock, 3]
        out[stock, 0] = h = omega + (alpha + gamma / 2 + beta) * backcasts[stock]
        for day in range(series.shape[1]):
            x = series[stock, day]
            out[stock, day + 1] = h = omega + (alpha * x + gamma * min(x, 0.0)) * x + beta * h
