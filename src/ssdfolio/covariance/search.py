"""The search for DCC's a and b: a fixed grid shows the peaks of the likelihood, and Newton's method climbs each.

It moves in (log w, −log(1 − b)), where w = a / (1 − b) is the weight of past days in Q, against Q̄'s. There the
likelihood's long ridge is nearly straight, and a + b < 1 is a box.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.covariance.newton import newton_step

Cost = Callable[[Vector, Vector], Vector]  # from eight a and eight b to minus twice the log likelihood

GRID_B = np.array([0.0, 0.55, 0.8, 0.91, 0.96, 0.983, 0.994])
GRID_A = 0.012 * np.sqrt(1 - GRID_B**2)  # each moves the correlations equally far; the grid has these and their halves
RIVAL_MARGIN = 3.0
BOX = np.array([[np.log(1e-6), 0.0], [np.log(0.998), np.log(1e4)]])
SPACING = 1e-3
STENCIL = SPACING * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (0, 0)])
LONGEST_STEP = 1.0
TOLERANCE = 1e-5
MOST_ROUNDS = 60


@dataclass(frozen=True)
class Peak:
    a: float
    b: float
    cost: float
    converged: bool


def highest_peak(cost: Cost) -> Peak:
    """The best a and b. Where no a above 0 helps, b has no meaning and both are 0."""
    b = np.append(GRID_B, 0.0)
    near, far = (cost(np.append(share * GRID_A, 0.0), b) for share in (0.5, 1.0))
    constant = Peak(0.0, 0.0, float(near[-1]), converged=True)
    starts = _starts(near[:-1] - constant.cost, far[:-1] - constant.cost)
    return min([constant, *(_climb(cost, start) for start in starts)], key=lambda peak: peak.cost)


def _starts(near: Vector, far: Vector) -> Matrix:
    """Where to climb from, given the change in cost from a = 0 to half of GRID_A and to all of it.

    At each b, a parabola through the three gives the best a and its cost. A start is a b that beats its neighbours.
    """
    slope, bend = 4 * near - far, 2 * far - 4 * near
    multiple = np.clip(-slope / (2 * np.maximum(bend, 1e-9)), 0.02, 4.0)
    profile = multiple * (slope + multiple * bend)
    walled = np.concatenate(([np.inf], profile, [np.inf]))
    chosen = (profile <= walled[:-2]) & (profile < walled[2:]) & (profile <= profile.min() + RIVAL_MARGIN)
    points = np.column_stack((np.log(multiple * GRID_A / (1 - GRID_B)), -np.log1p(-GRID_B)))
    return np.asarray(points[chosen])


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


def _a_and_b(points: Matrix) -> tuple[Vector, Vector]:
    log_weight, log_memory = points.T
    return np.exp(log_weight - log_memory), 1 - np.exp(-log_memory)


def _derivatives(costs: Vector) -> tuple[Vector, Matrix]:
    """The gradient and the Hessian, by central differences on STENCIL."""
    east, west, north, south, north_east, south_west = (costs[1:7] - costs[0]).tolist()
    across, along = east + west, north + south
    mixed = (north_east + south_west - across - along) / 2
    gradient = np.array([east - west, north - south]) / (2 * SPACING)
    return gradient, np.array([[across, mixed], [mixed, along]]) / SPACING**2
