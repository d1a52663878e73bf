"""A linear programme over a mandate's portfolios, kept warm in HiGHS while cuts are added."""

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.problem import SolverError

Indices = NDArray[np.intp]

OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,  # rows are means of returns in percent, so near 1 already
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
SECOND_TRY_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


class InfeasibleError(SolverError):
    """No portfolio meets the mandate and the cuts."""


@dataclass(frozen=True)
class Lots:
    """A mandate in linear form: lots in [low, high] that sum to 1, with rows·lots ≥ bounds.

    Each stock is one lot, in order. Under a turnover limit a holding's lot is the part that is kept, and a further
    lot at the end is what is bought on top of it, so that the limit is a single row.
    """

    stocks: Indices  # (lots,)
    low: Vector
    high: Vector
    rows: Matrix  # (rules, lots)
    bounds: Vector


def lots_of(mandate: Mandate) -> Lots:
    """The mandate in linear form."""
    stocks, low, high = np.arange(mandate.size), *mandate.stock_bounds
    rows, bounds = mandate.group_rules
    if mandate.held is None:
        return Lots(stocks, low, high, rows, bounds)
    kept = mandate.held.clip(low, high)
    split = kept > low
    stocks = np.append(stocks, stocks[split])
    least_kept = kept[split].sum() - (mandate.max_sales - mandate.sales(kept))
    return Lots(
        stocks,
        np.append(low, np.zeros(split.sum())),
        np.append(np.where(split, kept, high), (high - kept)[split]),
        np.vstack((rows[:, stocks], np.append(split, np.zeros(split.sum())))),
        np.append(bounds, least_kept),
    )


class Programme:
    """Maximise gain·w or θ over a mandate, subject to cuts row·w − θ ≥ bound. Its columns are θ, then the lots."""

    def __init__(self, mandate: Mandate, *, second_try: bool = False) -> None:
        self.theta = 0.0
        self.lots = lots = lots_of(mandate)
        self._highs = highspy.Highs()
        for option, value in (SECOND_TRY_OPTIONS if second_try else OPTIONS).items():
            self._highs.setOptionValue(option, value)
        self._highs.addVar(0, 0)
        self._highs.addVars(len(lots.low), lots.low, lots.high)
        self._add_rows(0.0, np.ones((1, len(lots.low))), np.ones(1), 1.0)
        self._add_rows(0.0, lots.rows, lots.bounds)

    def maximise_gain(self, gain: Vector, theta: float = 0.0) -> None:
        """Make gain·w the objective, with θ fixed."""
        self._set_objective(gain[self.lots.stocks], 0.0, theta, theta)

    def maximise_theta(self, ceiling: float) -> None:
        """Make θ the objective, up to `ceiling`."""
        self._set_objective(np.zeros(len(self.lots.stocks)), 1.0, -np.inf, ceiling)

    def add_cuts(self, rows: Matrix, bounds: Vector) -> None:
        """Require rows (cuts, stocks) · w − θ ≥ bounds."""
        self._add_rows(-1.0, rows[:, self.lots.stocks], bounds)

    def solve(self) -> Vector:
        """The best weights, which also sets `theta`."""
        self._highs.run()
        status = self._highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            error = InfeasibleError if status == highspy.HighsModelStatus.kInfeasible else SolverError
            raise error(f'HiGHS ended with "{self._highs.modelStatusToString(status)}"')
        self.theta, *lots = self._highs.getSolution().col_value
        return np.asarray(np.bincount(self.lots.stocks, lots), dtype=np.float64)

    def _set_objective(self, gain: Vector, theta_gain: float, theta_low: float, theta_high: float) -> None:
        costs = -np.concatenate(([theta_gain], gain))
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        self._highs.changeColBounds(0, theta_low, theta_high)

    def _add_rows(self, theta: float, rows: Matrix, low: Vector, high: float = np.inf) -> None:
        if not len(rows):
            return
        block = np.empty((len(rows), 1 + rows.shape[1]))
        block[:, 0], block[:, 1:] = theta, rows
        if self._highs.addRows(len(rows), low, np.full(len(rows), high), *_packed(block)) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the returns as coefficients")


def _packed(block: Matrix) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Vector]:
    """A dense block in HiGHS's compressed form, line by line. HiGHS drops the zeros."""
    positions = np.arange(block.size, dtype=np.int32)
    return block.size, positions[:: block.shape[1]].copy(), positions % block.shape[1], block.ravel()


def highest_gain(mandate: Mandate, gain: Vector, *, second_try: bool = False) -> Vector:
    """The portfolio within the mandate with the highest gain·w."""
    if not mandate.groups and mandate.held is None:  # the best stocks are filled in turn
        room, free = mandate.upper - mandate.lower, 1 - mandate.size * mandate.lower
        rank = np.argsort(-gain, kind="stable").argsort()
        return np.asarray(mandate.lower + (free - rank * room).clip(0, room))
    programme = Programme(mandate, second_try=second_try)
    programme.maximise_gain(gain / (np.abs(gain).max() or 1.0))
    return programme.solve()
