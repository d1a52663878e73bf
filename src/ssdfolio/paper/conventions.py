"""What the paper seems to have done, where that is not what it says.

Each convention is an inference: it is here because it gives the published numbers, and docs/paper.md has the
evidence. Some are errors, so nothing outside this package imports them and no study can select them.
"""

from functools import partial

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.problem import Choice, Problem
from ssdfolio.optimize.quadratic import least_quadratic, least_within
from ssdfolio.optimize.strategies import Strategy
from ssdfolio.optimize.variance import capped_mandate, dcc_covariance, min_variance, window_covariance

YEAR = 251  # days; the rolling runs also divide the yearly target by it
STATIC_TARGET_YEAR = 252  # Table 1's 0.12693 is (1 + 0.12 / 252)^251 − 1
STATIC_SSD_CAP = 0.2  # four of Table 8's 2500-day weights are exactly this, and none is higher
LATE_STARTS = {("dax", 1000): "2009-09"}  # the stated rule gives 2009-05; the other three runs follow it


def expected_yearly_return(log_returns: Vector) -> float:
    """Table 1's measure, for which the paper gives no formula."""
    return float((1 + log_returns.mean()) ** YEAR - 1)


def as_scenarios(covariance: Matrix) -> Matrix:
    """cov(Σ): what a solver minimises if it is handed the covariance matrix where it expects a table of returns."""
    return np.cov(covariance, rowvar=False)


def variance_strategies(target_year: int) -> dict[str, Strategy]:
    """The four variance rows as published. The DCC ones are to be given the last in-sample H, not the forecast."""
    return {
        "min-variance": Strategy(partial(_min_variance, dcc=False)),
        "mean-variance": Strategy(partial(_mean_variance, dcc=False, year=target_year), mandate=capped_mandate),
        "dcc-min-variance": Strategy(partial(_min_variance, dcc=True), needs_dcc=True),
        "dcc-mean-variance": Strategy(
            partial(_mean_variance, dcc=True, year=target_year), needs_dcc=True, mandate=capped_mandate
        ),
    }


def _objective(problem: Problem, dcc: bool) -> Matrix:
    return as_scenarios(dcc_covariance(problem) if dcc else window_covariance(problem))


def _min_variance(problem: Problem, dcc: bool) -> Choice:
    return min_variance(problem, _objective(problem, dcc))


def _mean_variance(problem: Problem, dcc: bool, year: int) -> Choice:
    """The mean is held at the target, where the stated method only keeps it from falling below."""
    matrix, yearly = _objective(problem, dcc), year * problem.scenarios.mean(axis=0)
    for target in problem.method.mean_variance_targets:
        if (weights := least_quadratic(matrix, problem.method.mean_variance_cap, yearly, target)) is not None:
            return Choice(weights, target_return=target)
    weights = least_within(matrix, capped_mandate(problem), second_try=problem.second_try)
    return Choice(weights, "fallback", "no-target", "No target can be met exactly.")
