"""How DCC's correlations move from one day to the next, at given parameters. This module imports no compiler.

    Q_t = (1 − a − b) Q̄ + a z z' + g (n n' − N̄) + b Q_{t−1}

Here z is the day before's residuals, and n = min(z, 0) their falls. Q starts at Q̄, and R_t is Q_t scaled to a unit
diagonal. Residuals are (stocks, days) throughout.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ssdfolio.arrays import Matrix


@dataclass(frozen=True, eq=False)
class Recursion:
    """The parameters and targets of the recursion for Q."""

    a: float
    b: float
    target: Matrix  # Q̄
    g: float = 0.0
    fall_target: Matrix | None = None  # N̄, which only the asymmetric model has

    @property
    def intercept(self) -> Matrix:
        """The constant term, (1 − a − b) Q̄ − g N̄."""
        symmetric = (1 - self.a - self.b) * self.target
        return symmetric if self.fall_target is None else symmetric - self.g * self.fall_target

    def after(self, z: Matrix, q: Matrix) -> Matrix:
        """Return what `q` becomes after the days of `z`. The recursion is summed in one matrix product."""
        days = z.shape[1]
        decay = self.b ** np.arange(days - 1, -1, -1)
        news = z * np.sqrt(self.a * decay)
        q = (1 - self.a - self.b) * decay.sum() * self.target + news @ news.T + self.b**days * q
        if self.fall_target is not None:
            falls = np.minimum(z, 0) * np.sqrt(decay)
            q += self.g * (falls @ falls.T - decay.sum() * self.fall_target)
        return np.asarray(q)

    def correlations(self, z: Matrix) -> Matrix:
        """Return each day's R given the days before it, as (days, stocks, stocks)."""
        stocks, days = z.shape
        path, q = np.empty((days, stocks, stocks)), self.target
        for day in range(days):
            path[day] = unit_diagonal(q)
            q = self.after(z[:, day : day + 1], q)
        return path

    def among(self, stocks: list[int]) -> Self:
        """Return the recursion of some of the stocks, given by position.

        Their correlations do not depend on the others.
        """
        block = np.ix_(stocks, stocks)
        fall_target = None if self.fall_target is None else self.fall_target[block]
        return replace(self, target=self.target[block], fall_target=fall_target)


def unit_diagonal(q: Matrix) -> Matrix:
    """Return the correlations of a covariance matrix."""
    sigmas = np.sqrt(np.diag(q))
    return np.asarray(q / np.outer(sigmas, sigmas))
