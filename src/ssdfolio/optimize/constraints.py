"""The two forms in which solvers read a constraint: linear rows, or a source of cuts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix, Vector

Indices = NDArray[np.intp]
Cuts = Matrix  # (cuts, stocks + 2): a row r stands for r·(w, θ, 1) ≥ 0

PERCENT = 100.0  # cuts and objectives are in percent a row, since solvers' tolerances suit numbers near 1
VIOLATION = 2e-9  # above the solvers' tolerance, so that no cut is added twice, and below the certificate's


class CutSource(Protocol):
    """A convex constraint with too many linear rows to write down."""

    def broken(self, weights: Vector, theta: float) -> Cuts | None:
        """Return rows that every allowed portfolio meets and this one breaks; None if it keeps the constraint."""


def cut(row: Vector, slope: float, bound: float) -> Cuts:
    """Return the cut row·w − slope·θ ≥ bound."""
    return np.concatenate((row, (-slope, -bound)))[None]


@dataclass(frozen=True)
class LinearForm:
    """A mandate's linear rules: variables in [low, high] that sum to 1, with rows·variables ≥ bounds.

    The first variables are the stocks, in order. Where trading is limited or costs money, a holding's variable is the
    part that is kept, and a further one at the end is what is bought on top. Sales are then linear.
    """

    stocks: Indices  # (variables,) whose weight each is a part of
    low: Vector
    high: Vector
    kept: Vector  # 1 for the kept part of a holding, and otherwise 0
    rows: Matrix  # (rules, variables)
    bounds: Vector

    @cached_property
    def size(self) -> int:
        """The number of stocks."""
        return len(self.stocks) - int(self.kept.sum())

    def weights(self, variables: Vector) -> Vector:
        return np.asarray(np.bincount(self.stocks, variables), dtype=np.float64)

    def variables(self, weights: Vector) -> Vector:
        """Return `weights`, with as much as possible counted as kept."""
        first = np.minimum(weights, self.high[: self.size])
        return np.append(first, (weights - first)[self.stocks[self.size :]])

    def spread(self, cuts: Cuts) -> Matrix:
        """Return `cuts` as rows on (variables, θ, 1)."""
        return cuts[:, np.append(self.stocks, (-2, -1))]

    def filled(self, gain: Vector) -> Vector:
        """Return the variables with the highest gain if there were no rows: the best are filled in turn."""
        order = np.argsort(-gain, kind="stable")
        room, variables = (self.high - self.low)[order], self.low.copy()
        variables[order] += np.minimum(np.maximum(1 - self.low.sum() - (room.cumsum() - room), 0), room)
        return variables
