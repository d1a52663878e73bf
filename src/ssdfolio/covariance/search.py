"""The search for DCC's a and b: a fixed grid shows the peaks of the likelihood, and Newton's method climbs each.

A point of the search is (logit w, −log(1 − b)), where w = a / (1 − b) is the weight of past days in Q, against Q̄'s.
In these coordinates the likelihood's long ridge is nearly straight, and a + b < 1 is a box.

The asymmetric model has a third coordinate, the share of g in a + g, and w is then (a + g) / (1 − b). Its caller
scales g so that the bound is a + b + g < 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.newton import newton_step

Cost = Callable[..., Vector]  # from vectors of a, of b and perhaps of g, to minus twice the log likelihood at each

GRID_B = np.array([0.0, 0.55, 0.8, 0.91, 0.96, 0.983, 0.994])
GRID_A = 0.018 * np.sqrt(1 - GRID_B**2)  # each moves the correlations equally far; the grid has these and their halves
RIVAL_MARGIN = 3.0  # a lesser peak on the grid is climbed too, if its cost is within this of the best
RIVAL_SHARE = 0.25  # or within this share of the best's gain, since the grid's error grows with the gain
WIDE_MULTIPLES = (2.0, 4.0, 10.0)  # of GRID_A: among a few stocks, one shared jump can raise a peak this far out
# The lower bounds, then the upper: w from 1e-6 to 0.999, b from 0 to 0.9999, and the share of g from 0 to 1.
BOX = np.column_stack((np.log([[1e-6, 1.0], [1e3, 1e4]]), [0.0, 1.0]))
SPACING = 1e-3  # of the differences: rounding then moves a curvature by about 1e-4
LONGEST_STEP = 1.0  # about the gap between the grid's b, so that a climb keeps to its own peak
TOLERANCE = 1e-5  # a climb has converged when Newton's step promises less
MOST_ROUNDS = 60  # on the Dow and the DAX, a climb takes about 3


@dataclass(frozen=True)
class Peak:
    """Where a climb ended."""

    a: float
    b: float
    g: float
    cost: float
    converged: bool
    point: tuple[float, ...] = ()  # in the search's coordinates, which constant correlation lies outside

    @property
    def is_at_bound(self) -> bool:
        """Whether a + b + g is as near to 1 as the search allows."""
        return bool(self.point and self.point[0] >= BOX[1, 0])


def highest_peak(cost: Cost, *, wide: bool, share: float | None = None) -> Peak:
    """Return the parameters with the least cost. Where constant correlation is best, b has no meaning and all are 0.

    A `wide` search also looks at much larger a than the grid's. With a `share`, the model is asymmetric, and the
    grid gives that share of each of its a to g.
    """
    third = [] if share is None else [share]

    def row(a: Vector) -> Vector:
        """Return the cost at each of GRID_B with its `a`, and last at constant correlation."""
        a, b = np.append(a, 0.0), np.append(GRID_B, 0.0)
        return cost(a, b) if share is None else cost((1 - share) * a, b, share * a)

    near, far = (row(_grid_a(multiple)) for multiple in (0.5, 1.0))
    constant = Peak(0.0, 0.0, 0.0, float(near[-1]), converged=True)
    starts = _starts(near[:-1] - constant.cost, far[:-1] - constant.cost)
    peaks = [constant, *(climb(cost, np.append(start, third)) for start in starts)]
    for multiple in WIDE_MULTIPLES if wide else ():
        a = _grid_a(multiple)
        costs = row(a)[:-1]
        promising = _valleys(costs) & (costs < min(peak.cost for peak in peaks) + RIVAL_MARGIN)
        peaks += [climb(cost, np.append(start, third)) for start in _points(a)[promising]]
    return min(peaks, key=lambda peak: peak.cost)


def climb(cost: Cost, start: Vector) -> Peak:
    """Follow Newton's method from `start` to the nearest peak. Each round calls `cost` once, on the stencil."""
    size = len(start)
    box, step, work = BOX[:, :size].copy(), np.zeros(size), np.empty((size, size))
    point, least, promise = start, np.inf, np.inf
    for _ in range(MOST_ROUNDS):
        trial = np.clip(point + step, box[0], box[1])
        costs = cost(*_parameters(trial + _stencil(size)))
        if np.isfinite(costs).all() and costs[0] <= least + TOLERANCE:
            point, least = trial, float(costs[0])
            promise = newton_step(point, *_derivatives(costs, size), box, work, step)
            if promise < TOLERANCE:
                break
            step /= max(1.0, np.abs(step).max() / LONGEST_STEP)
        else:
            step *= 0.3
    a, b, *g = map(float, _parameters(point))
    return Peak(a, b, g[0] if g else 0.0, least, promise < TOLERANCE, tuple(point.tolist()))


def _grid_a(multiple: float | Vector) -> Vector:
    """Return a multiple of GRID_A, held clear of a + b = 1."""
    return np.asarray(np.minimum(multiple * GRID_A, 0.95 * (1 - GRID_B)))


def _valleys(costs: Vector) -> NDArray[np.bool_]:
    """Return which costs are below their neighbours."""
    walled = np.concatenate(([np.inf], costs, [np.inf]))
    return (costs <= walled[:-2]) & (costs < walled[2:])


def _starts(near: Vector, far: Vector) -> Matrix:
    """Return where to climb from, given the change in cost from a = 0 to half of GRID_A and to all of it.

    At each b, a parabola through the three gives the best a and its cost. A start is a b that beats its neighbours.
    """
    slope, bend = 4 * near - far, 2 * far - 4 * near
    multiple = np.clip(-slope / (2 * np.maximum(bend, 1e-9)), 0.015, 3.0)
    profile = multiple * (slope + multiple * bend)
    margin = max(RIVAL_MARGIN, -RIVAL_SHARE * profile.min())
    chosen = np.flatnonzero(_valleys(profile) & (profile <= profile.min() + margin))

    # A second parabola, across b, puts each start between the grid's points. That saves half a round on average.
    places = [i + _vertex(*profile[i - 1 : i + 2]) if 0 < i < len(GRID_B) - 1 else i for i in chosen]
    return np.column_stack([np.interp(places, range(len(GRID_B)), axis) for axis in _points(_grid_a(multiple)).T])


def _vertex(left: float, middle: float, right: float) -> float:
    """Return where the parabola through three evenly spaced costs is least, in spaces from the middle one."""
    return (left - right) / (2 * (left - 2 * middle + right))


def _points(a: Vector) -> Matrix:
    """Return each of GRID_B with its `a`, in the search's coordinates."""
    return np.column_stack((np.log(a / (1 - a - GRID_B)), -np.log1p(-GRID_B)))


def _parameters(points: Matrix) -> tuple[Vector, ...]:
    """Return the a and b at `points`, and g too if they have a third coordinate."""
    odds_against, one_less_b = np.exp(-points[..., :2].T)
    news, b = one_less_b / (1 + odds_against), 1 - one_less_b
    if points.shape[-1] == 2:
        return news, b
    share = points[..., 2]
    return (1 - share) * news, b, share * news


@cache
def _stencil(size: int) -> Matrix:
    """Return the offsets for central differences: none, then both ways along each axis and each pair of axes."""
    axes = np.eye(size)
    directions = [*axes, *(first + second for first, second in combinations(axes, 2))]
    return SPACING * np.array([np.zeros(size), *(sign * direction for direction in directions for sign in (1, -1))])


def _derivatives(costs: Vector, size: int) -> tuple[Vector, Matrix]:
    """Return the gradient and the Hessian, from the costs on the stencil."""
    forth, back = costs[1::2] - costs[0], costs[2::2] - costs[0]
    bends = forth + back
    hessian = np.diag(bends[:size])
    for (i, j), bend in zip(combinations(range(size), 2), bends[size:], strict=True):
        hessian[i, j] = hessian[j, i] = (bend - bends[i] - bends[j]) / 2
    return (forth - back)[:size] / (2 * SPACING), hessian / SPACING**2
