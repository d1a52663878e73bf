"""One step of Newton's method inside a box, for the few parameters of a likelihood."""

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.compiled import kernel, subroutine

LEAST_CURVATURE = 1e-9  # stands in for none at all, along a direction in which the cost is flat


@subroutine
def _solve(gradient: Vector, hessian: Matrix, held: int, work: Matrix, step: Vector) -> None:
    """Solve hessian @ step = -gradient, with no move in the parameters whose bit is set in `held`.

    Each pivot of the elimination is taken as positive, so the step leads downhill where the cost is not convex too.
    """
    size = len(step)
    for i in range(size):
        step[i] = 0.0 if held >> i & 1 else -gradient[i]
        for j in range(size):
            work[i, j] = 0.0 if (held >> i | held >> j) & 1 else hessian[i, j]
    for i in range(size):
        work[i, i] = abs(work[i, i]) + LEAST_CURVATURE
        for below in range(i + 1, size):
            factor = work[below, i] / work[i, i]
            step[below] -= factor * step[i]
            for j in range(i + 1, size):
                work[below, j] -= factor * work[i, j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            step[i] -= work[i, j] * step[j]
        step[i] /= work[i, i]


@subroutine
def _blocked(point: Vector, direction: Vector, sign: float, box: Matrix) -> int:
    """Return a bit for each parameter that lies on a bound which sign × direction would cross."""
    bits = 0
    for i in range(len(point)):
        move = sign * direction[i]
        if (move < 0 and point[i] <= box[0, i]) or (move > 0 and point[i] >= box[1, i]):
            bits |= 1 << i
    return bits


@kernel
def newton_step(point: Vector, gradient: Vector, hessian: Matrix, box: Matrix, work: Matrix, step: Vector) -> float:
    """Write the step from `point` into `step`, and return the fall in cost that it promises.

    `box` holds the lower bounds, then the upper; `work` is scratch, shaped like `hessian`. The step ends just past
    the first bound in its way, so that clipping puts the point exactly on it.
    """
    held = _blocked(point, gradient, -1.0, box)
    while True:
        _solve(gradient, hessian, held, work, step)
        crossing = _blocked(point, step, 1.0, box)
        if not crossing:
            break
        held |= crossing
    promise, length = 0.0, 1.0
    for i in range(len(point)):
        promise -= 0.5 * gradient[i] * step[i]
        room = box[1 if step[i] > 0 else 0, i] - point[i]
        if abs(length * step[i]) > abs(room):
            length = (1 + 1e-9) * room / step[i]
    for i in range(len(point)):
        step[i] *= length
    return promise
