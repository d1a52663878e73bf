"""What the solvers of the SSD family maximise, and what they give back."""

import math
from dataclasses import dataclass

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.constraints import VIOLATION, Cuts, LinearForm


@dataclass(frozen=True)
class Objective:
    """gain·w − Σ cost × |w − held| − |risk·w|², in percent a row.

    If `margin` is set, θ is added. Otherwise θ must reach 0, or come as near as it can.
    """

    gain: Vector
    cost: float | Vector = 0.0  # for all stocks, or for each
    margin: bool = False
    risk: Matrix | None = None  # (rows, stocks)

    def gains(self, form: LinearForm) -> Vector:
        """Return the linear terms, for each variable.

        A unit that is kept saves a sale, and any other unit is a purchase.
        """
        if isinstance(self.cost, np.ndarray):
            return self.gain[form.stocks] + self.cost[form.stocks] * (2 * form.kept - 1)
        return self.gain[form.stocks] + 2 * self.cost * form.kept  # the budget makes the −1 a constant

    def penalty(self, weights: Vector) -> float:
        return 0.0 if self.risk is None else float(np.square(self.risk @ weights).sum())

    def penalty_slope(self, weights: Vector) -> Vector:
        return np.zeros(len(weights)) if self.risk is None else 2 * (self.risk @ weights) @ self.risk

    def value(self, solution: "Solution", held: Vector | None) -> float:
        weights = solution.weights
        costs = 0.0 if held is None else (self.cost * np.abs(weights - held)).sum()
        return float(self.gain @ weights - costs - self.penalty(weights) + self.margin * solution.theta)

    def charging(self, charge: float) -> "Objective":
        """Return this objective plus `charge` × θ, divided by `charge`."""
        risk = None if self.risk is None else self.risk / math.sqrt(charge)
        return Objective(self.gain / charge, self.cost / charge, True, risk)


@dataclass(frozen=True)
class Solution:
    """An optimum, with the dual price of each cut: what the objective would gain if it gave way by a unit."""

    weights: Vector
    theta: float  # in percent a row
    cuts: Cuts
    cut_prices: Vector
    gap: float | None = None  # after a search over positions: the share of the objective that it may have missed

    @property
    def dominates(self) -> bool:
        return self.theta >= -VIOLATION
