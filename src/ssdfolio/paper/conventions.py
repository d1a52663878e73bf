"""What the paper seems to have done, where that is not what it says.

Each convention is an inference: it is here because it gives the published numbers, and docs/paper.md has the
evidence. Some are errors, so nothing outside this package imports them and no study can select them.
"""

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.quadratic import least_quadratic, least_within
from ssdfolio.strategies.types import Allocation, Holdings, State, Window
from ssdfolio.strategies.variance import DccMinVariance, LeastVariance, MinVariance, TargetReturn

YEAR = 251  # days; the rolling runs also divide the yearly target by it
STATIC_TARGET_YEAR = 252  # Table 1's 0.12693 is (1 + 0.12 / 252)^251 − 1
STATIC_SSD_CAP = 0.2  # four of Table 8's 2500-day weights are exactly this, and none is higher
LATE_STARTS = {("dax", 1000): "2009-09"}  # the stated rule gives 2009-05; the other three runs follow it


def expected_yearly_return(log_returns: Vector) -> float:
    """Table 1's measure, for which the paper gives no formula."""
    return float((1 + log_returns.mean()) ** YEAR - 1)


def as_scenarios(covariance: Matrix) -> Matrix:
    """Return cov(Σ), which a solver minimises if it is handed the covariance matrix as a table of returns."""
    return np.cov(covariance, rowvar=False)


def variance_strategies(target_year: int) -> dict[str, LeastVariance]:
    """Return the four variance rows as published.

    The DCC ones are to be given the last in-sample H, not the forecast.
    """
    return {
        "min-variance": _MinVariance(),
        "mean-variance": _MeanVariance(year=target_year),
        "dcc-min-variance": _DccMinVariance(),
        "dcc-mean-variance": _DccMeanVariance(year=target_year),
    }


class _MinVariance(MinVariance):
    def risk_model(self, window: Window) -> Matrix:
        return as_scenarios(super().risk_model(window))


class _DccMinVariance(DccMinVariance):
    def risk_model(self, window: Window) -> Matrix:
        return as_scenarios(super().risk_model(window))


class _ExactTarget(TargetReturn):
    """The mean is held at the target, where the stated method only keeps it from falling below."""

    year: int

    def optimise(self, window: Window, mandate: Mandate, holdings: Holdings | None, state: State) -> Allocation:
        matrix, yearly = self.risk_model(window), self.year * window.scenarios.mean(axis=0)
        for target in self.mean_variance_targets:
            if (weights := least_quadratic(matrix, self.mean_variance_cap, yearly, target)) is not None:
                return Allocation(weights, target_return=target)
        weights = least_within(matrix, mandate, second_try=window.second_try)
        return Allocation(weights, "fallback", "no-target", "No target can be met exactly.")


class _MeanVariance(_ExactTarget, _MinVariance):
    pass


class _DccMeanVariance(_ExactTarget, _DccMinVariance):
    pass
