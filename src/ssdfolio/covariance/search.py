"""The search for DCC's a and b: a fixed grid shows the peaks of the likelihood, and Newton's method climbs each.

It moves in (logit w, −log(1 − b)), where w = a / (1 − b) is the weight of past days in Q, against Q̄'s. There the
likelihood's long ridge is nearly straight, and a + b < 1 is a box.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.newton import newton_step

Cost = Callable[[Vector, Vector], Vector]  # from eight a and eight b to minus twice the log likelihood

GRID_B = np.array([0.0, 0.55, 0.8, 0.91, 0.96, 0.983, 0.994])
GRID_A = 0.018 * np.sqrt(1 - GRID_B**2)  # each moves the correlations equally far; the grid has these and their halves
RIVAL_MARGIN = 3.0  # a lesser peak on the grid is climbed too, if its cost is within this of the best
RIVAL_SHARE = 0.25  # or within this share of the best's gain, since the grid's error grows with the gain
WIDE_MULTIPLES = (2.0, 4.0, 10.0)  # of GRID_A: among a few stocks, one shared jump can raise a peak this far out
BOX = np.log([[1e-6, 1.0], [1e3, 1e4]])  # w from 1e-6 to 0.999, and b from 0 to 0.9999
SPACING = 1e-3  # of the differences: rounding then moves a curvature by about 1e-4
STENCIL = SPACING * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (0, 0)])
LONGEST_STEP = 1.0  # about the gap between the grid's b, so that a climb keeps to its own peak
TOLERANCE = 1e-5  # a climb has converged when Newton's step promises less
MOST_ROUNDS = 60  # on the Dow and the DAX, a climb takes about 3


@dataclass(frozen=True)
class Peak:
    """Where a climb ended."""

    a: float
    b: float
    cost: float
    converged: bool


def highest_peak(cost: Cost, *, wide: bool) -> Peak:
    """The best a and b. Where no a above 0 helps, b has no meaning and both are 0.

    A `wide` search also looks at much larger a than the grid's.
    """
    near, far = (_row(cost, _grid_a(multiple)) for multiple in (0.5, 1.0))
    constant = Peak(0.0, 0.0, float(near[-1]), converged=True)
    starts = _starts(near[:-1] - constant.cost, far[:-1] - constant.cost)
    peaks = [constant, *(_climb(cost, start) for start in starts)]
    for multiple in WIDE_MULTIPLES if wide else ():
        a = _grid_a(multiple)
        costs = _row(cost, a)[:-1]
        promising = _valleys(costs) & (costs < min(peak.cost for peak in peaks) + RIVAL_MARGIN)
        peaks += [_climb(cost, start) for start in _points(a)[promising]]
    return min(peaks, key=lambda peak: peak.cost)


def _grid_a(multiple: float | Vector) -> Vector:
    """A multiple of GRID_A, held clear of a + b = 1."""
    return np.asarray(np.minimum(multiple * GRID_A, 0.95 * (1 - GRID_B)))


def _row(cost: Cost, a: Vector) -> Vector:
    """The cost at each of GRID_B with its `a`, and last at a = b = 0."""
    return cost(np.append(a, 0.0), np.append(GRID_B, 0.0))


def _valleys(costs: Vector) -> NDArray[np.bool_]:
    """Which costs are below their neighbours."""
    walled = np.concatenate(([np.inf], costs, [np.inf]))
    return (costs <= walled[:-2]) & (costs < walled[2:])


def _starts(near: Vector, far: Vector) -> Matrix:
    """Where to climb from, given the change in cost from a = 0 to half of GRID_A and to all of it.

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
    """Where the parabola through three evenly spaced costs is least, in spaces from the middle one."""
    return (left - right) / (2 * (left - 2 * middle + right))


def _climb(cost: Cost, start: Vector) -> Peak:
    """Newton's method from `start`, with the derivatives taken from one call of `cost` on the stencil."""
    point, least, promise = start, np.inf, np.inf
    step, work = np.zeros(2), np.empty((2, 2))
    for _ in range(MOST_ROUNDS):
        trial = np.clip(point + step, BOX[0], BOX[1])
        costs = cost(*_a_and_b(trial + STENCIL))
        if np.isfinite(costs).all() and costs[0] <= least + TOLERANCE:
            point, least = trial, float(costs[0])
            promise = newton_step(point, *_derivatives(costs), BOX, work, step)
            if promise < TOLERANCE:
                break
            step /= max(1.0, np.abs(step).max() / LONGEST_STEP)
        else:
            step *= 0.3
    a, b = _a_and_b(point)
    return Peak(float(a), float(b), least, promise < TOLERANCE)


def _points(a: Vector) -> Matrix:
    """Each of GRID_B with its `a`, in the search's coordinates."""
    return np.column_stack((np.log(a / (1 - a - GRID_B)), -np.log1p(-GRID_B)))


def _a_and_b(points: Matrix) -> tuple[Vector, Vector]:
    against, rest = np.exp(-points.T)  # the odds against w, and 1 − b
    return rest / (1 + against), 1 - rest


def _derivatives(costs: Vector) -> tuple[Vector, Matrix]:
    """The gradient and the Hessian, by central differences on STENCIL."""
    east, west, north, south, north_east, south_west = (costs[1:7] - costs[0]).tolist()
    across, along = east + west, north + south
    mixed = (north_east + south_west - across - along) / 2
    gradient = np.array([east - west, north - south]) / (2 * SPACING)
    return gradient, np.array([[across, mixed], [mixed, along]]) / SPACING**2
