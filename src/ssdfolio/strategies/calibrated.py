"""SSD with a safety margin that it learns from its own results, and the control that limits variance instead."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ssdfolio.arrays import Vector
from ssdfolio.optimize.constraints import PERCENT
from ssdfolio.optimize.cuts import Anchored, Dominance, LowerVolatility, SecondOrder, volatility
from ssdfolio.optimize.cutting_planes import CuttingPlanes
from ssdfolio.optimize.dominance import TOLERANCE
from ssdfolio.optimize.errors import InfeasibleError
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.solution import Objective, Solution
from ssdfolio.schemas.settings import CalibrationSettings
from ssdfolio.strategies.ssd import Dominating, narrowed, search_from
from ssdfolio.strategies.types import Allocation, Holdings, State, Window

# As shares of `tail_target`, so 0.8 and 0.3 at its default. Out of sample, risk comes out a tenth or more above the
# window's, and twice as high with 82 stocks on 52 rows. The floor only stops the scale from winding down for ever.
FIRST_SCALE = 8 / 9
LEAST_SCALE = 1 / 3
STEP = 0.15  # of each miss, in logs: a month's ratio is noisy, so the scale remembers about seven
FEWEST_ROWS = 12  # for a ratio of standard deviations; shorter periods are pooled until they have this many
LEEWAY = 1e-5  # in percent a row: the least shortfall leaves a single portfolio, which rounding would cut off


class Calibrated(CalibrationSettings, Dominating):
    """A model set against an index whose distances from its mean are scaled by s, with s learnt from its own past.

    An optimiser picks the stocks whose window happened to be calm, so its risk comes out higher than it looked. After
    each period s ← s × (`tail_target` / ρ)^0.15, where ρ is the standard deviation of what the portfolio earned over
    that of the index. s starts at 8/9 of the target, and stays between a third of the target and 1.
    """

    scenarios: Literal["log", "simple"] = Field("simple", description="The kind of return that is optimised.")
    cost_aversion: float = Field(5.0, ge=0, le=1000, description="How many times over it weighs `cost_bps`.")

    @property
    def uses_state(self) -> bool:
        return True

    def benchmark(self, window: Window, holdings: Holdings | None, state: State) -> Vector:
        state |= self._learnt(holdings or Holdings({}), state)
        return narrowed(window, state["scale"])

    def optimise(self, window: Window, mandate: Mandate, holdings: Holdings | None, state: State) -> Allocation:
        return replace(super().optimise(window, mandate, holdings, state), tail_scale=state["scale"])

    def _learnt(self, holdings: Holdings, state: State) -> State:
        """Return the scale, and the returns of the portfolio and of the index that it has not yet learnt from."""
        scale = state.get("scale", FIRST_SCALE * self.tail_target)
        own, index = (
            np.append(state.get("own", ()), holdings.returns),
            np.append(state.get("index", ()), holdings.benchmark),
        )
        if len(own) < FEWEST_ROWS:
            return {"scale": scale, "own": own.tolist(), "index": index.tolist()}
        if own.std() > 0 and index.std() > 0:
            scale *= float(self.tail_target * index.std() / own.std()) ** STEP
        return {"scale": min(max(scale, LEAST_SCALE * self.tail_target), 1.0), "own": [], "index": []}


class SsdCalibrated(Calibrated):
    """`Ssd` against an index whose distances from its mean are scaled by s, with s learnt from its own past.

    After each period s ← s × (`tail_target` / ρ)^0.15, where ρ is the standard deviation of what the portfolio earned
    over that of the index. s starts at 8/9 of the target, and stays between a third of the target and 1.

    Where nothing dominates so narrow an index, it takes the largest θ among the portfolios that dominate the index
    itself; or if there are none, among those that come closest to it.

    Args:
        tail_target: The ρ to aim at.
        cost_aversion: How many times over `cost_bps` is weighed against the mean.
        tracking_aversion: The weight of Var(x − y) against the mean.

    Example:
        >>> window = Window(("A", "B"), np.array([[-0.04, 0.0], [0.10, 0.01]]), np.array([-0.01, 0.01]))
        >>> first = SsdCalibrated().decide(window)
        >>> index = np.array([-0.01, 0.01] * 10)
        >>> second = SsdCalibrated().decide(window, Holdings({"A": 0.2, "B": 0.8}, 1.2 * index, index), first.state)
        >>> round(first.tail_scale, 3), round(second.tail_scale, 3)
        (0.8, 0.766)
    """

    type_name = "ssd-calibrated"
    version = 2
    taken = "the one taken"

    def _solve(self, window: Window, mandate: Mandate, benchmark: Vector) -> tuple[Objective, Solution]:
        """Against a very narrow index, the largest θ alone is fitted to the worst row and gives up the other tails."""
        objective, best = super()._solve(window, mandate, benchmark)
        scenarios, index, probabilities = window.scenarios, window.benchmark, window.probabilities
        if best.dominates or self.certifies(scenarios @ best.weights, index, probabilities, 0.0):
            return objective, best

        def planes(dominance: Dominance) -> CuttingPlanes:
            return CuttingPlanes(dominance, second_try=window.second_try)

        largest_margin = Objective(np.zeros(mandate.size), margin=True)
        plain = search_from(best, planes(SecondOrder(scenarios, index, probabilities)), largest_margin, mandate)
        if not plain.dominates and objective.risk is not None:
            return objective, best  # the least shortfall would leave nothing for the other terms to choose from
        anchor = index + (0.0 if plain.dominates else (plain.theta - LEEWAY) / PERCENT)
        with suppress(InfeasibleError):  # the index is dominated with nothing to spare
            best = search_from(plain, planes(Anchored(scenarios, benchmark, probabilities, anchor)), objective, mandate)
        return objective, best

    def _tail_name(self, window: Window, dominance: Dominance, cut: Vector) -> str:
        return super()._tail_name(window, dominance, cut) if cut[-2] else "dominance of the index itself"


class VarianceCalibrated(Calibrated):
    """The control for `SsdCalibrated`: the same objective and calibration, with sd(x) ≤ s × sd(y) for dominance.

    Where no allowed portfolio is so calm, it takes the least variance.

    Args:
        tail_target: The ratio of the portfolio's standard deviation to the index's that it aims at, out of sample.
        cost_aversion: How many times over `cost_bps` is weighed against the mean.
        tracking_aversion: The weight of Var(x − y) against the mean.

    Example:
        >>> window = Window(("A", "B"), np.array([[-0.01, 0.0], [0.03, 0.0]]), np.array([-0.01, 0.01]))
        >>> VarianceCalibrated().decide(window).weights.round(4)
        array([0.4, 0.6])
    """

    type_name = "variance-calibrated"
    closest = "least-variance"

    def dominance(self, window: Window, benchmark: Vector) -> Dominance:
        return LowerVolatility(window.scenarios, benchmark, window.probabilities)

    def certifies(self, portfolio: Vector, benchmark: Vector, probabilities: Vector | None, theta: float) -> bool:
        return volatility(portfolio, probabilities) + theta <= volatility(benchmark, probabilities) + TOLERANCE

    def explain(self, window: Window, holdings: Holdings | None = None, state: State | None = None) -> pd.DataFrame:
        return super().explain(window, holdings, state).assign(tail_return=np.nan)

    def _why_short(self, window: Window, benchmark: Vector, best: Solution) -> str:
        none = "No portfolio that was found in time" if best.gap else "No allowed portfolio"
        taken = "the one taken" if self.tracking_aversion else "the least variance"
        allowed, own = (
            math.sqrt(window.periods_per_year) * volatility(returns, window.probabilities)
            for returns in (benchmark, window.scenarios @ best.weights)
        )
        return f"{none} has a volatility as low as {allowed:.2%} a year; {taken} has {own:.2%}."

    def _tail_name(self, window: Window, dominance: Dominance, cut: Vector) -> str:
        return "the limit on volatility"
