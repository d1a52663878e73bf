"""A linear programme over a mandate's portfolios, kept warm in HiGHS while cuts and stocks are added."""

import highspy
import numpy as np
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.problem import SolverError

Indices = NDArray[np.intp]

INFINITY = highspy.kHighsInf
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
WORTH_ADDING = 1e-10  # a stock's reduced cost, in percent a day
STOCKS_A_ROUND = 10


class InfeasibleError(SolverError):
    """No portfolio of the stocks brought in so far meets the rows."""


class Programme:
    """Maximise gain·w or θ over a mandate, subject to cuts row·w − θ ≥ bound.

    HiGHS sees only the stocks brought in so far. The rows are kept here for all stocks, to price the others.
    Its columns are θ, the sale of each holding under a turnover limit, and then the stocks.
    """

    def __init__(self, mandate: Mandate, stocks: Indices | None = None, *, second_try: bool = False) -> None:
        """`stocks` are those to start with, and must allow a portfolio within the mandate; by default all."""
        self.mandate = mandate
        self.theta = 0.0
        self._highs = highspy.Highs()
        for option, value in (SECOND_TRY_OPTIONS if second_try else OPTIONS).items():
            self._highs.setOptionValue(option, value)
        self._gain = np.zeros(mandate.size)
        self._stocks = np.arange(mandate.size) if stocks is None else stocks
        self._rows = np.empty((0, mandate.size))
        holdings = np.flatnonzero(mandate.held) if mandate.held is not None else np.empty(0, np.intp)
        self._first_stock = 1 + len(holdings)
        low = np.concatenate((np.zeros(self._first_stock), np.full(len(self._stocks), mandate.lower)))
        high = np.concatenate((np.ones(self._first_stock), np.full(len(self._stocks), mandate.upper)))
        self._highs.addVars(len(low), low, high)
        rows = np.vstack((np.ones(mandate.size), mandate.members))
        self._add_rows(0.0, rows, np.append(1.0, mandate.group_min), np.append(1.0, mandate.group_max))
        if mandate.held is not None:
            self._limit_sales(holdings, mandate.held[holdings])

    def maximise_gain(self, gain: Vector, theta: float = 0.0) -> None:
        """Make gain·w the objective, with θ fixed."""
        self._set_objective(gain, 0.0, theta, theta)

    def maximise_theta(self, ceiling: float) -> None:
        """Make θ the objective, up to `ceiling`."""
        self._set_objective(np.zeros(self.mandate.size), 1.0, -INFINITY, ceiling)

    def add_cuts(self, rows: Matrix, bounds: Vector) -> None:
        """Require rows (cuts, stocks) · w − θ ≥ bounds."""
        self._add_rows(-1.0, rows, bounds, np.full(len(bounds), INFINITY))

    def solve(self) -> Vector:
        """The best weights among the stocks brought in, which also sets `theta`."""
        self._highs.run()
        status = self._highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            error = InfeasibleError if status == highspy.HighsModelStatus.kInfeasible else SolverError
            raise error(f'HiGHS ended with "{self._highs.modelStatusToString(status)}"')
        self._solution = self._highs.getSolution()
        values = self._solution.col_value
        self.theta = values[0]
        weights = np.zeros(self.mandate.size)
        weights[self._stocks] = values[self._first_stock :]
        return weights

    def bring_in_stocks(self) -> bool:
        """Add the stocks that would most improve the last solution. False if there are none: it is the best of all."""
        if len(self._stocks) == self.mandate.size:
            return False
        duals = np.array(self._solution.row_dual)
        worth = self._gain + duals @ self._rows[: len(duals)]
        worth[self._stocks] = 0
        best = np.argsort(-worth, kind="stable")[:STOCKS_A_ROUND]
        best = best[worth[best] > WORTH_ADDING]
        if count := len(best):
            low, high = np.full(count, self.mandate.lower), np.full(count, self.mandate.upper)
            self._highs.addCols(count, -self._gain[best], low, high, *_packed(self._rows[:, best].T))
            self._stocks = np.concatenate((self._stocks, best))
        return count > 0

    def _set_objective(self, gain: Vector, theta_gain: float, theta_low: float, theta_high: float) -> None:
        self._gain = gain
        costs = -np.concatenate(([theta_gain], np.zeros(self._first_stock - 1), gain[self._stocks]))
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        self._highs.changeColBounds(0, theta_low, theta_high)

    def _limit_sales(self, holdings: Indices, held: Vector) -> None:
        """weight + sale ≥ held for each holding, and the sales sum to no more than the limit."""
        count = len(holdings)
        rows, sales = np.zeros((count + 1, self.mandate.size)), np.eye(count + 1, count)
        rows[np.arange(count), holdings] = sales[count] = 1
        high = np.append(np.full(count, INFINITY), self.mandate.max_sales)
        self._add_rows(0.0, rows, np.append(held, 0.0), high, sales)

    def _add_rows(self, theta: float, rows: Matrix, low: Vector, high: Vector, sales: Matrix | float = 0.0) -> None:
        block = np.empty((len(rows), self._first_stock + len(self._stocks)))
        block[:, 0] = theta
        block[:, 1 : self._first_stock] = sales
        block[:, self._first_stock :] = rows[:, self._stocks]
        if self._highs.addRows(len(rows), low, high, *_packed(block)) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the returns as coefficients")
        self._rows = np.concatenate((self._rows, rows))


def _packed(block: Matrix) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Vector]:
    """A dense block in HiGHS's compressed form, line by line. HiGHS drops the zeros."""
    lines, width = block.shape
    positions = np.arange(block.size, dtype=np.int32)
    return block.size, np.arange(lines, dtype=np.int32) * width, positions % width, block.ravel()


def highest_gain(mandate: Mandate, gain: Vector, *, second_try: bool = False) -> Vector:
    """The portfolio within the mandate with the highest gain·w."""
    programme = Programme(mandate, second_try=second_try)
    programme.maximise_gain(gain)
    return programme.solve()
