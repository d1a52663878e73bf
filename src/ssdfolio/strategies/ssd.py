"""The strategies that aim to dominate the index."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from ssdfolio.arrays import Vector
from ssdfolio.market.frequency import DAILY, MONTHLY, WEEKLY
from ssdfolio.optimize.constraints import PERCENT
from ssdfolio.optimize.cuts import Dominance, SecondOrder, ThirdOrder, deviations
from ssdfolio.optimize.cutting_planes import CuttingPlanes
from ssdfolio.optimize.dominance import TOLERANCE, dominates_third_order, tail_shortfall
from ssdfolio.optimize.errors import SolverError
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.paper_algorithm import PartialMoments
from ssdfolio.optimize.positions import maximise
from ssdfolio.optimize.solution import Objective, Solution
from ssdfolio.schemas.settings import ObjectiveSettings, SafetyMarginSettings
from ssdfolio.strategies.base import Optimiser
from ssdfolio.strategies.explanation import priced_explanation
from ssdfolio.strategies.mandates import mandate_of
from ssdfolio.strategies.types import Allocation, Holdings, State, Window

BASIS_POINT = 1e-4
# Where nothing dominates, a unit of shortfall costs this many units of mean return under `tracking_aversion`.
SHORTFALL_CHARGE = 10.0


class Dominating(ObjectiveSettings, Optimiser):
    """Maximise H × (the mean or the margin θ, less `tracking_aversion` × Var(x − y)) − `cost_aversion` × the cost.

    H is the number of rows to the next rebalance, and the cost is Σ `cost_bps` / 10,000 × |w − drifted weights|. The
    first purchase has no cost term. Where the mean is maximised and nothing dominates, the answer is the portfolio
    with the largest θ, whatever it costs to trade to; or with `tracking_aversion`, the whole objective is kept and
    the shortfall is charged for.
    """

    uses_expected_returns: ClassVar[bool] = True
    maximises_margin: ClassVar[bool] = False
    closest: ClassVar[str] = "ssd-scaled"  # the name of the fallback
    taken: ClassVar[str] = "the closest"  # and what its note calls it

    cost_bps: float = Field(0.0, ge=0, le=1000, description="The study's own cost of trading, in basis points.")
    stock_costs: bool = Field(False, description="Set by the engine where some stocks have a cost of their own.")

    @property
    def uses_holdings(self) -> bool:
        return super().uses_holdings or self._weighs_costs

    @property
    def identity(self) -> tuple[str, int, dict[str, Any]]:
        name, version, settings = super().identity
        idle = () if self._weighs_costs else ("cost_bps", "cost_aversion", "stock_costs")
        return name, version, {key: value for key, value in settings.items() if key not in idle}

    @property
    def _weighs_costs(self) -> bool:
        return self.cost_aversion > 0 and (self.cost_bps > 0 or self.stock_costs)

    def mandate(self, window: Window, holdings: Holdings | None) -> Mandate:
        costs = self._weighs_costs or (self.cost_aversion > 0 and bool(window.cost_bps))
        return mandate_of(self, window, holdings, costs=costs)

    def benchmark(self, window: Window, holdings: Holdings | None, state: State) -> Vector:
        """Return the returns to dominate."""
        return window.benchmark

    def dominance(self, window: Window, benchmark: Vector) -> Dominance:
        """Return the constraint, as the solvers read it."""
        return SecondOrder(window.scenarios, benchmark, window.probabilities)

    def certifies(self, portfolio: Vector, benchmark: Vector, probabilities: Vector | None, theta: float) -> bool:
        """Return whether the constraint holds with a margin of `theta`, from the returns alone."""
        return bool(tail_shortfall(portfolio, benchmark, probabilities).max() + theta <= TOLERANCE)

    def optimise(self, window: Window, mandate: Mandate, holdings: Holdings | None, state: State) -> Allocation:
        benchmark = self.benchmark(window, holdings, state)
        best = self._solve(window, mandate, benchmark)[1]
        by_margin = self.maximises_margin or not best.dominates
        theta = best.theta / PERCENT if by_margin else None
        if not self.certifies(window.scenarios @ best.weights, benchmark, window.probabilities, theta or 0.0):
            raise SolverError("the answer failed its certificate of dominance")
        allocation = Allocation(best.weights, theta=theta, gap=best.gap)
        if self.maximises_margin or best.dominates:
            return allocation
        return allocation.marked(self.closest, self._why_short(window, benchmark, best))

    def explain(self, window: Window, holdings: Holdings | None = None, state: State | None = None) -> pd.DataFrame:
        benchmark, mandate = self.benchmark(window, holdings, dict(state or {})), self.mandate(window, holdings)
        dominance = self.dominance(window, benchmark)
        try:
            objective, best = self._solve(window, mandate, benchmark)
        except SolverError:
            return super().explain(window, holdings, state)
        best = replace(best, weights=mandate.tidy(best.weights))
        return priced_explanation(window, mandate, objective, best, lambda cut: self._tail_name(window, dominance, cut))

    def _solve(self, window: Window, mandate: Mandate, benchmark: Vector) -> tuple[Objective, Solution]:
        """Return the best portfolio, and the objective that it is the best for."""
        dominance = self.dominance(window, benchmark)
        objective = self._objective(window, mandate, dominance)
        planes = CuttingPlanes(dominance, warm=not isinstance(dominance, PartialMoments), second_try=window.second_try)
        best = maximise(planes, objective, mandate)
        if objective.margin or best.dominates:
            return objective, best
        if objective.risk is None:
            return Objective(np.zeros(mandate.size), margin=True), best
        charged = objective.charging(SHORTFALL_CHARGE)
        return charged, search_from(best, planes, charged, mandate)

    def _objective(self, window: Window, mandate: Mandate, dominance: Dominance) -> Objective:
        """Return the objective in percent a row."""
        if self.maximises_margin:
            gain = np.zeros(mandate.size)
        elif window.expected_returns is None:
            gain = dominance.mean
        else:
            gain = PERCENT * window.expected_returns / window.periods_per_year
        cost_bps: float | Vector = self.cost_bps
        if window.cost_bps:
            cost_bps = np.array([window.cost_bps.get(ticker, self.cost_bps) for ticker in window.tickers], dtype=float)
        cost = 0.0 if mandate.held is None else PERCENT * (self.cost_aversion * cost_bps * BASIS_POINT) / window.horizon
        risk = None
        if self.tracking_aversion:
            active = window.scenarios - window.benchmark[:, None]
            risk = deviations(active, window.probabilities, PERCENT * self.tracking_aversion)
        return Objective(gain, cost, self.maximises_margin, risk)

    def _why_short(self, window: Window, benchmark: Vector, best: Solution) -> str:
        none = "No portfolio that was found in time" if best.gap else "No allowed portfolio"
        margin = " with the safety margin" if (benchmark != window.benchmark).any() else ""
        taken = "the one taken" if self.tracking_aversion else self.taken
        shortfall = f"{-best.theta / PERCENT / BASIS_POINT:.3g} bp a {row_unit(window)}"
        why = f"{none} dominates the index{margin}; {taken} falls short by {shortfall}."
        if margin and self.certifies(window.scenarios @ best.weights, window.benchmark, window.probabilities, 0.0):
            why += " It still dominates the index itself."
        return why

    def _tail_name(self, window: Window, dominance: Dominance, cut: Vector) -> str:
        if not isinstance(dominance, SecondOrder) or window.probabilities is not None:
            return "dominance"
        rows = int(np.abs(dominance.tails + cut[-1]).argmin()) + 1
        if rows == len(dominance.tails):
            return "dominance in the mean"
        return f"dominance in the worst {row_unit(window) if rows == 1 else f'{rows} {row_unit(window)}s'}"


class Ssd(SafetyMarginSettings, Dominating):
    """The highest mean with T_k(x) ≥ T_k(y) for every k, where T_k is the mean of the k worst returns.

    x is the portfolio and y the index. It is the model of Fidan Keçeci, Kuzmenko and Uryasev.

    Args:
        ssd_tail_scale: Scales the distance of each y from their mean.
        ssd_excess_return: A yearly return that is added to y.
        ssd_method: "paper" takes the paper's slower algorithm to the same optimum.
        cost_aversion: How many times over `cost_bps` is weighed against the mean.
        tracking_aversion: The weight of Var(x − y) against the mean.

    Example:
        >>> window = Window(("A", "B"), np.array([[-0.04, 0.0], [0.10, 0.01]]), np.array([-0.01, 0.01]))
        >>> Ssd().decide(window).weights
        array([0.25, 0.75])
    """

    type_name = "ssd"

    def benchmark(self, window: Window, holdings: Holdings | None, state: State) -> Vector:
        return narrowed(window, self.ssd_tail_scale) + self.ssd_excess_return / window.periods_per_year

    def dominance(self, window: Window, benchmark: Vector) -> Dominance:
        kind = PartialMoments if self.ssd_method == "paper" else SecondOrder
        return kind(window.scenarios, benchmark, window.probabilities)


class SsdScaled(Dominating):
    """The largest θ with T_k(x) ≥ T_k(y) + θ for every k: the model of Fábián, Mitra, Roman and Zverovich.

    Args:
        cost_aversion: How many times over `cost_bps` is weighed against θ.
        tracking_aversion: The weight of Var(x − y) against θ.

    Example:
        >>> window = Window(("A", "B"), np.array([[-0.04, 0.0], [0.10, 0.01]]), np.array([-0.01, 0.01]))
        >>> round(SsdScaled().decide(window).theta, 6)
        0.006923
    """

    type_name = "ssd-scaled"
    maximises_margin = True
    uses_expected_returns = False


class SsdUnscaled(Dominating):
    """The largest θ with (k/N)(T_k(x) − T_k(y)) ≥ θ for every k: the model of Roman, Mitra and Zverovich.

    Args:
        cost_aversion: How many times over `cost_bps` is weighed against θ.
        tracking_aversion: The weight of Var(x − y) against θ.

    Example:
        >>> window = Window(("A", "B"), np.array([[-0.04, 0.0], [0.10, 0.01]]), np.array([-0.01, 0.01]))
        >>> round(SsdUnscaled().decide(window).theta, 6)
        0.005
    """

    type_name = "ssd-unscaled"
    maximises_margin = True
    uses_expected_returns = False

    @property
    def takes_probabilities(self) -> bool:
        return False  # its θ is defined by the step of 1/N from one tail to the next

    def dominance(self, window: Window, benchmark: Vector) -> Dominance:
        return SecondOrder(window.scenarios, benchmark, scaled=False)

    def certifies(self, portfolio: Vector, benchmark: Vector, probabilities: Vector | None, theta: float) -> bool:
        shares = np.arange(1, len(benchmark) + 1) / len(benchmark)
        return bool((shares * tail_shortfall(portfolio, benchmark)).max() + theta <= TOLERANCE)


class Tsd(Dominating):
    """The highest mean that dominates the index in the third order, exactly.

    That is: mean x ≥ mean y, and Σ(t − x)+² ≤ Σ(t − y)+² for every real t. It allows all that `Ssd` does, and more.

    Args:
        cost_aversion: How many times over `cost_bps` is weighed against the mean.
        tracking_aversion: The weight of Var(x − y) against the mean.

    Example:
        >>> returns, index = np.array([[-1, 0], [-1, 0], [8, 0]]) / 100, np.array([-1, 0, 1]) / 100
        >>> window = Window(("A", "B"), returns, index)
        >>> [round(float(kind().decide(window).weights[0]), 2) for kind in (Ssd, Tsd)]
        [0.5, 0.58]
    """

    type_name = "tsd"
    closest = "tsd-closest"

    def dominance(self, window: Window, benchmark: Vector) -> Dominance:
        return ThirdOrder(window.scenarios, benchmark, window.probabilities)

    def certifies(self, portfolio: Vector, benchmark: Vector, probabilities: Vector | None, theta: float) -> bool:
        return dominates_third_order(portfolio - theta, benchmark, probabilities)

    def _tail_name(self, window: Window, dominance: Dominance, cut: Vector) -> str:
        return "third-order dominance"


def search_from(known: Solution, planes: CuttingPlanes, objective: Objective, mandate: Mandate) -> Solution:
    """Return the best for a further objective, where `known` is an allowed portfolio.

    Any gap of that one carries over.
    """
    within = mandate if mandate.example is None else replace(mandate, example=known.weights)
    found = maximise(planes, objective, within)
    return replace(found, gap=max(found.gap or 0.0, known.gap)) if known.gap else found


def narrowed(window: Window, scale: float) -> Vector:
    """Return the index's returns, with each one's distance from their mean multiplied by `scale`."""
    returns = window.benchmark
    if scale == 1:
        return returns
    return np.asarray(returns - (1 - scale) * (returns - np.average(returns, weights=window.probabilities)))


def row_unit(window: Window) -> str:
    """Return the word for one row: day, week or month."""
    frequencies = (DAILY, WEEKLY, MONTHLY)
    return min(frequencies, key=lambda frequency: abs(frequency.periods_per_year - window.periods_per_year)).unit
