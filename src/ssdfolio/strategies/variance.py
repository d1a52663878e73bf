"""The strategies that minimise variance, with or without a target return."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from ssdfolio.arrays import Matrix
from ssdfolio.covariance.sample import ledoit_wolf, sample_covariance
from ssdfolio.optimize.cuts import deviations
from ssdfolio.optimize.errors import SolverError
from ssdfolio.optimize.integer_quadratic import has_solver, least_with_positions
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.positions import highest_gain, search_for_gain
from ssdfolio.optimize.quadratic import Target, least_within
from ssdfolio.optimize.rules import Caps
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.settings import CovarianceSettings, TargetSettings
from ssdfolio.strategies.base import Optimiser
from ssdfolio.strategies.mandates import mandate_of
from ssdfolio.strategies.types import Allocation, Holdings, State, Window


class LeastVariance(Optimiser):
    """Minimise w'Σw within the mandate."""

    @abstractmethod
    def risk_model(self, window: Window) -> Matrix:
        """Return Σ, (stocks, stocks)."""

    @model_validator(mode="after")
    def _has_its_solver(self) -> Self:
        if (self.max_holdings or self.min_position or self.concentration) and not has_solver():
            raise ValueError(
                "a variance strategy needs the solver SCIP for max_holdings, min_position and concentration. Install "
                "it with pip install 'ssdfolio[scip]', or set them only in the tables of other strategies"
            )
        return self

    def optimise(self, window: Window, mandate: Mandate, holdings: Holdings | None, state: State) -> Allocation:
        return self._least(window, mandate, None)

    def _least(self, window: Window, mandate: Mandate, target: Target | None) -> Allocation:
        covariance = self.risk_model(window)
        if not mandate.counting:
            return Allocation(least_within(covariance, mandate, target, second_try=window.second_try))
        weights, gap = least_with_positions(covariance, mandate, target, second_try=window.second_try)
        return Allocation(weights, gap=gap)


class TargetReturn(TargetSettings, LeastVariance):
    """Minimise w'Σw under a cap, with a yearly mean of at least the first target that is within reach."""

    uses_expected_returns: ClassVar[bool] = True

    def mandate(self, window: Window, holdings: Holdings | None) -> Mandate:
        """Return the mandate, with the cap of mean-variance.

        A cap that the user chose is as hard as any rule. The default gives way, as on fewer than five stocks.
        """
        cap, size = self.mean_variance_cap, len(window.tickers)
        try:
            return mandate_of(self, window, holdings, cap=Caps("mean_variance_cap", np.full(size, cap), cap))
        except InputError:
            if cap != TargetSettings().mean_variance_cap:
                raise
        mandate = super().mandate(window, holdings)
        why = f"No allowed portfolio keeps the default mean_variance_cap of {cap:g}, so only max_weight applied."
        return replace(mandate, concessions={"cap-lifted": why, **mandate.concessions})

    def optimise(self, window: Window, mandate: Mandate, holdings: Holdings | None, state: State) -> Allocation:
        targets, yearly = self.mean_variance_targets, window.expected_returns
        if yearly is None:
            yearly = window.periods_per_year * np.average(window.scenarios, axis=0, weights=window.probabilities)
        best = search_for_gain(mandate, yearly, second_try=window.second_try) if mandate.counting else None
        reach = yearly @ (best.weights if best else highest_gain(mandate, yearly, second_try=window.second_try))
        target = next((target for target in targets if target <= reach), None)
        allocation = self._least(window, mandate, None if target is None else Target(yearly, target))
        allocation = replace(allocation, target_return=target)
        if not targets or target == targets[0]:
            return allocation
        name, used = ("no-target", "none") if target is None else ("lower-target", f"{100 * target:g}%")
        missed = "was not reached within time_limit (at best" if best and best.gap else "is out of reach (at most"
        note = f"The target of {100 * targets[0]:g}% a year {missed} {reach:.2%}), so {used} was used."
        return allocation.marked(name, note)


class MinVariance(CovarianceSettings, LeastVariance):
    """Minimise w'Σw, where Σ is the covariance of the window's returns.

    Args:
        covariance: "sample", or "ledoit-wolf" to shrink it towards a multiple of the identity.

    Example:
        >>> returns = np.array([[1, 2], [1, -2], [-1, 2], [-1, -2]]) / 100
        >>> MinVariance().decide(Window(("A", "B"), returns, returns.mean(axis=1))).weights.round(6)
        array([0.8, 0.2])
    """

    type_name = "min-variance"

    @property
    def takes_probabilities(self) -> bool:
        return self.covariance == "sample"  # the rule for shrinkage assumes equal rows

    def risk_model(self, window: Window) -> Matrix:
        if window.probabilities is not None:
            factor = deviations(window.scenarios, window.probabilities)
            return factor.T @ factor
        return (ledoit_wolf if self.covariance == "ledoit-wolf" else sample_covariance)(window.scenarios)


class DccMinVariance(LeastVariance):
    """Minimise w'Σw, where Σ is the DCC-GARCH forecast of one row's covariance: the window's `forecast`."""

    type_name = "dcc-min-variance"
    needs_dcc = True

    @property
    def takes_probabilities(self) -> bool:
        return False  # the DCC model weighs the past by its own rule

    def risk_model(self, window: Window) -> Matrix:
        if window.forecast is None:
            raise SolverError("there is no DCC forecast")
        return window.forecast


class MeanVariance(TargetReturn, MinVariance):
    """`MinVariance` subject to periods_per_year × mean·w ≥ a target, and w ≤ a cap.

    Args:
        mean_variance_targets: Yearly targets. The first within reach is used, and none if none is.
        mean_variance_cap: The most in one stock.

    Example:
        >>> returns = np.array([[1, 3], [1, -1], [-1, 3], [-1, -1]]) / 100
        >>> window = Window(("A", "B"), returns, returns.mean(axis=1), periods_per_year=12)
        >>> MeanVariance(mean_variance_targets=[0.06], mean_variance_cap=1).decide(window).weights.round(6)
        array([0.5, 0.5])
    """

    type_name = "mean-variance"


class DccMeanVariance(TargetReturn, DccMinVariance):
    """`MeanVariance`, with Σ the DCC-GARCH forecast of one row's covariance."""

    type_name = "dcc-mean-variance"
