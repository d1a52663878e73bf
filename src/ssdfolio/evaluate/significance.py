"""Tests of a strategy's daily returns against the index's. Each is studentised within every resample."""

import math
from dataclasses import dataclass

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.evaluate.measures import NO_DEVIATION
from ssdfolio.evaluate.resamples import Resamples, p_value
from ssdfolio.optimize.dominance import TOLERANCE
from ssdfolio.schemas.method import TRADING_DAYS

LEVEL = 0.05
# Thresholds lie at these quantiles of both series pooled. At the last, the inequality compares the means.
QUANTILES = np.linspace(0.05, 1, 20)


@dataclass(frozen=True)
class DominanceTests:
    """The p-value of each null hypothesis. Only rejecting the last is evidence that the strategy dominates."""

    dominance_p: float = math.nan  # the strategy dominates the index
    reverse_dominance_p: float = math.nan  # the index dominates the strategy
    non_dominance_p: float = math.nan  # at some threshold, the strategy is no better than the index


@dataclass(frozen=True)
class SharpeInterval:
    """The strategy's yearly Sharpe ratio less the index's. The null hypothesis is that they are equal."""

    sharpe_difference: float = math.nan
    sharpe_low: float = math.nan
    sharpe_high: float = math.nan
    sharpe_p: float = math.nan


@dataclass(frozen=True)
class SuperiorAbility:
    """The null hypothesis is that no strategy has a higher mean return than the index."""

    p: float
    leader: int  # the strategy whose lead has the highest t-ratio, on which the p-value rests


def dominance_tests(strategy: Vector, index: Vector, resamples: Resamples) -> DominanceTests:
    """Test the lead E[(y − index)+] − E[(y − strategy)+], which dominance keeps at 0 or more for every y.

    Dominance is tested by the largest t-ratio against it, resampled as if every lead were 0, which is the case
    hardest to tell from a failure. Non-dominance is rejected only if each lead is significant by itself.
    """
    thresholds = np.quantile(np.concatenate([strategy, index]), QUANTILES)
    daily = np.maximum(thresholds - index[:, None], 0) - np.maximum(thresholds - strategy[:, None], 0)
    ratios, draws = _mean_leads(daily, resamples)
    return DominanceTests(
        dominance_p=p_value(-ratios.min(), -draws.min(axis=1)),
        reverse_dominance_p=p_value(ratios.max(), draws.max(axis=1)),
        non_dominance_p=max(p_value(ratio, column) for ratio, column in zip(ratios, draws.T, strict=True)),
    )


def sharpe_interval(strategy: Vector, index: Vector, resamples: Resamples) -> SharpeInterval:
    """The symmetric bootstrap-t interval for two series of excess returns, with errors by the delta method."""
    pair = np.column_stack([strategy, index])
    if (pair.std(axis=0) <= NO_DEVIATION).any():
        return SharpeInterval()
    if np.abs(strategy - index).max() <= TOLERANCE:
        return SharpeInterval(0.0, 0.0, 0.0, 1.0)
    pair = pair / pair.std(axis=0)
    moments, covariances = resamples.joint_means(np.hstack([pair, pair**2]))
    means, squares, sign = moments[:, :2], moments[:, 2:], np.array([1, -1])
    deviations = np.sqrt(np.maximum(squares - means**2, NO_DEVIATION))
    gradients = np.hstack([sign * squares / deviations**3, -sign * means / (2 * deviations**3)])
    differences = (means / deviations) @ sign
    variances = np.maximum(np.einsum("ri,rij,rj->r", gradients, covariances, gradients), 0)
    ratio, draws = map(np.abs, _studentised(differences, variances))
    reach = np.quantile(draws, 1 - LEVEL, method="inverted_cdf") * math.sqrt(variances[0])
    yearly = math.sqrt(TRADING_DAYS * (1 - 1 / len(pair)))  # by the sample deviation, as in the summary
    difference = differences[0]
    return SharpeInterval(
        yearly * difference, yearly * (difference - reach), yearly * (difference + reach), p_value(float(ratio), draws)
    )


def superior_ability(strategies: Matrix, index: Vector, resamples: Resamples) -> SuperiorAbility:
    """Hansen's SPA test on (days, strategies) returns, with his consistent p-value.

    `arch.bootstrap.SPA` agrees, but draws afresh and takes longer than all the other tests together.
    """
    ratios, draws = _mean_leads(strategies - index[:, None], resamples)
    hopeless = ratios < -math.sqrt(2 * math.log(math.log(len(index))))  # these stay as poor in the resamples
    best = (draws + np.where(hopeless, ratios, 0)).max(axis=1)
    return SuperiorAbility(p_value(max(ratios.max(), 0), np.maximum(best, 0)), int(ratios.argmax()))


def _mean_leads(daily: Matrix, resamples: Resamples) -> tuple[Vector, Matrix]:
    """Studentised means of (days, series) leads. Rounding error is no lead, however steady."""
    return _studentised(*resamples.means(np.where(np.abs(daily) > TOLERANCE, daily, 0)))


def _studentised(estimates: Matrix, variances: Matrix) -> tuple[Vector, Matrix]:
    """The sample's t-ratios, and each resample's measured from the sample."""
    errors = np.maximum(np.sqrt(variances), NO_DEVIATION)
    return estimates[0] / errors[0], (estimates[1:] - estimates[0]) / errors[1:]
