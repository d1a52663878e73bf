"""The compiled GARCH(1,1) fit: Newton's method from eight starts at once, one to a lane.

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
TERMS = 13  # the cost, its gradient and its Hessian


@kernel
def garch_cost(x: Vector, backcast: float, points: Matrix, out: Matrix) -> None:
    """Write the cost at `points` (3, WIDTH), its gradient and its flattened Hessian into `out` (TERMS, WIDTH).

    Suffixes name derivatives: w by omega, a by alpha, b by beta.
    """
    omega, alpha, share = load(points, 0), load(points, 1), load(points, 2)
    beta = share * (1.0 - alpha)
    square, h, product = backcast, spread(backcast), spread(1.0)
    h_w = h_a = h_b = h_wb = h_ab = h_bb = spread(0.0)
    cost = w = a = b = ww = wa = wb = aa = ab = bb = spread(0.0)
    for day in range(len(x)):
        h_wb, h_ab, h_bb = h_w + beta * h_wb, h_a + beta * h_ab, 2.0 * h_b + beta * h_bb
        h_w, h_a, h_b = 1.0 + beta * h_w, square + beta * h_a, h + beta * h_b
        h = omega + alpha * square + beta * h
        square = x[day] * x[day]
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


@subroutine
def _descend(
    x: Vector, backcast: float, starts: Matrix, box: Matrix, points: Matrix, costs: Vector, promises: Vector
) -> None:
    """Take each start downhill, leaving where it ended (WIDTH, 3), its cost, and the fall still promised there."""
    trials, terms, steps = np.empty((3, WIDTH)), np.empty((TERMS, WIDTH)), np.empty((WIDTH, 3))
    gradient, hessian, work = np.empty(3), np.empty((3, 3)), np.empty((3, 3))
    for lane in range(WIDTH):
        costs[lane] = promises[lane] = np.inf
        for i in range(3):
            points[lane, i], steps[lane, i] = starts[lane, i], 0.0
    for _ in range(MOST_ROUNDS):
        for lane in range(WIDTH):
            for i in range(3):
                trial = points[lane, i] + steps[lane, i]
                trials[i, lane] = box[0, i] if trial < box[0, i] else box[1, i] if trial > box[1, i] else trial
        garch_cost(x, backcast, trials, terms)
        moving = False
        for lane in range(WIDTH):
            if promises[lane] < TOLERANCE:
                continue
            moving = True
            if terms[0, lane] <= costs[lane] + TOLERANCE:
                costs[lane] = terms[0, lane]
                for i in range(3):
                    points[lane, i], gradient[i] = trials[i, lane], terms[1 + i, lane]
                    for j in range(3):
                        hessian[i, j] = terms[4 + 3 * i + j, lane]
                promises[lane] = newton_step(points[lane], gradient, hessian, box, work, steps[lane])
            else:
                for i in range(3):
                    steps[lane, i] *= 0.3
        if not moving:
            break


@kernel
def garch_search(series: Matrix, backcasts: Vector, starts: Matrix, box: Matrix, found: Matrix) -> None:
    """Fit each row of `series`, writing (omega, alpha, beta, the fall still promised) into that row of `found`."""
    points, costs, promises = np.empty((WIDTH, 3)), np.empty(WIDTH), np.empty(WIDTH)
    for stock in range(len(series)):
        _descend(series[stock], backcasts[stock], starts, box, points, costs, promises)
        best = 0
        for lane in range(WIDTH):
            if costs[lane] < costs[best] - TOLERANCE:
                best = lane
        found[stock, 0], found[stock, 1] = points[best, 0], points[best, 1]
        found[stock, 2], found[stock, 3] = points[best, 2] * (1.0 - points[best, 1]), promises[best]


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
