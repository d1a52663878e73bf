"""Tests of strategies' returns against the index's and each other's. Each is studentised within every resample.

Any other series may stand in for the index.
"""

import math
from dataclasses import dataclass

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.evaluate.resamples import Resamples, p_value
from ssdfolio.optimize.dominance import TOLERANCE

LEVEL = 0.05
TAIL = 0.05  # the tail loss is the mean loss in this share of the rows, as is the summary's `cvar`
# Thresholds lie at these quantiles of both series pooled. At the last, the inequality compares the means.
QUANTILES = np.linspace(TAIL, 1, 20)
WIDEST_FACTOR = 10  # where one crisis holds every tail row, many resamples have none, and the interval has no bounds
# The tail of overlapping returns is a handful of episodes. An interval at `LEVEL` missed the true ratio in 7% to 9% of
# simulated markets of two to five years, so it is taken at half that level.
OVERLAPPING_TAIL_LEVEL = LEVEL / 2
CONSTANT = 1e-14  # a constant series has a standard deviation of rounding error, not 0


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
class TailInterval:
    """The strategy's tail loss over the index's. Below 1, its tail is the smaller."""

    tail_ratio: float = math.nan
    tail_ratio_low: float = math.nan
    tail_ratio_high: float = math.nan


@dataclass(frozen=True)
class SuperiorAbility:
    """For each strategy, the null hypothesis is that it is no better than the index."""

    adjusted: Vector  # (strategies,) p-values that allow for all the others
    best: int  # the strategy with the highest t-ratio

    @property
    def p(self) -> float:
        """Of the null hypothesis that none is better."""
        return float(self.adjusted[self.best])


def dominance_tests(strategy: Vector, index: Vector, resamples: Resamples) -> DominanceTests:
    """Test the slack E[(y − index)+] − E[(y − strategy)+], which dominance keeps at 0 or more for every y.

    Dominance is tested by the largest t-ratio against it, resampled as if every slack were 0, which is the case
    hardest to tell from a failure. Non-dominance is rejected only if each slack is significant by itself.
    """
    thresholds = np.quantile(np.concatenate([strategy, index]), QUANTILES)
    slack = np.maximum(thresholds - index[:, None], 0) - np.maximum(thresholds - strategy[:, None], 0)
    ratios, draws = _t_ratios(slack, resamples)
    return DominanceTests(
        dominance_p=p_value(-ratios.min(), -draws.min(axis=1)),
        reverse_dominance_p=p_value(ratios.max(), draws.max(axis=1)),
        non_dominance_p=max(p_value(ratio, column) for ratio, column in zip(ratios, draws.T, strict=True)),
    )


def sharpe_interval(strategy: Vector, index: Vector, resamples: Resamples, periods_per_year: float) -> SharpeInterval:
    """Return the symmetric bootstrap-t interval for two series of excess returns, with errors by the delta method."""
    pair = np.column_stack([strategy, index])
    if (pair.std(axis=0) <= CONSTANT).any():
        return SharpeInterval()
    if np.abs(strategy - index).max() <= TOLERANCE:
        return SharpeInterval(0.0, 0.0, 0.0, 1.0)
    pair = pair / pair.std(axis=0)
    moments, covariances = resamples.joint_means(np.hstack([pair, pair**2]))
    means, squares, sign = moments[:, :2], moments[:, 2:], np.array([1, -1])
    volatilities = np.sqrt(np.maximum(squares - means**2, CONSTANT))
    gradients = np.hstack([sign * squares / volatilities**3, -sign * means / (2 * volatilities**3)])
    differences = (means / volatilities) @ sign
    difference, (reach, p) = differences[0], _bootstrap_t(differences, gradients, covariances)
    yearly = math.sqrt(periods_per_year * (1 - 1 / len(pair)))  # dividing by N − 1, as the summary does
    return SharpeInterval(yearly * difference, yearly * (difference - reach), yearly * (difference + reach), p)


def tail_ratio(strategy: Vector, index: Vector) -> float:
    """Return the strategy's tail loss over the index's; NaN if the index has none."""
    own, of_index = _tail_losses(np.column_stack([strategy, index])).mean(axis=0)
    return float(own / of_index) if of_index > TOLERANCE else math.nan


def tail_interval(strategy: Vector, index: Vector, resamples: Resamples, overlapping: bool = False) -> TailInterval:
    """Return the `tail_ratio`, with the symmetric bootstrap-t interval of its logarithm."""
    ratio = tail_ratio(strategy, index)
    losses, covariances = resamples.joint_means(_tail_losses(np.column_stack([strategy, index])))
    if losses.min() <= TOLERANCE:  # as for cash, whose worst rows are no loss
        return TailInterval(ratio)
    sign = np.array([1, -1])
    level = OVERLAPPING_TAIL_LEVEL if overlapping else LEVEL
    reach, _ = _bootstrap_t(np.log(losses) @ sign, sign / losses, covariances, level)
    if reach > math.log(WIDEST_FACTOR):
        return TailInterval(ratio)
    return TailInterval(ratio, ratio * math.exp(-reach), ratio * math.exp(reach))


def superior_ability(excess: Matrix, resamples: Resamples) -> SuperiorAbility:
    """Hansen's SPA test that no column of (rows, strategies) `excess` returns has a mean above 0.

    The p-value is his consistent one. Romano and Wolf's StepM then drops the best and tests the rest, which gives each
    strategy its own. arch has both, but draws afresh for each step and takes longer than all the other tests together.
    """
    ratios, draws = _t_ratios(excess, resamples)
    hopeless = ratios < -math.sqrt(2 * math.log(math.log(len(excess))))  # these stay as poor in the resamples
    order = np.argsort(-ratios, kind="stable")
    largest = _largest_from_here((draws + np.where(hopeless, ratios, 0))[:, order])
    return SuperiorAbility(_stepwise_p(ratios[order], np.maximum(largest, 0))[order.argsort()], int(order[0]))


def confidence_set(returns: Matrix, resamples: Resamples) -> Vector:
    """Return, for each column of (rows, strategies) `returns`, the p-value that its mean is the highest.

    This is the model confidence set of Hansen, Lunde and Nason, by the range statistic: while some pair's means differ
    significantly, the worse of the pair that differs most is dropped. arch's `MCS` agrees, but holds draws ×
    strategies² numbers and searches them all at each step.
    """
    means, covariances = next(resamples.joint_batches(returns))
    (behind,) = _pair_ratios(means, covariances)
    order, ranges = [], []
    for _ in behind:
        worst = int(behind.max(axis=1).argmax())
        order.append(worst)
        ranges.append(behind[worst].max())
        behind[worst] = behind[:, worst] = -np.inf
    _, *draws = (
        np.triu(np.abs(_pair_ratios(drawn - means[:, order], spread))).max(axis=2)
        for drawn, spread in resamples.joint_batches(returns[:, order])
    )
    return _stepwise_p(np.array(ranges), _largest_from_here(np.vstack(draws)))[np.argsort(order)]


def _tail_losses(returns: Matrix) -> Matrix:
    """Return v + (loss − v)+ / `TAIL` in each row, with v the value at risk. A column's mean is its tail loss (CVaR).

    An error in v moves that mean only in the second order, so it can be resampled like any other.
    """
    at_risk = -np.quantile(returns, TAIL, axis=0, method="inverted_cdf")
    return np.asarray(at_risk + np.maximum(-returns - at_risk, 0) / TAIL)


def _pair_ratios(means: Matrix, covariances: Matrix) -> Matrix:
    """Return, for each draw, the t-ratios by which series i is behind series j. Copies of one series tie."""
    variances = np.einsum("rii->ri", covariances)
    errors = np.sqrt(np.maximum(variances[:, :, None] + variances[:, None, :] - 2 * covariances, TOLERANCE**2))
    gaps = means[:, None, :] - means[:, :, None]
    return np.asarray(np.where(np.abs(gaps) > CONSTANT, gaps, 0) / errors)


def _largest_from_here(draws: Matrix) -> Matrix:
    """Return, for each step, each draw's largest statistic among the columns that are still in."""
    return np.maximum.accumulate(draws[:, ::-1], axis=1)[:, ::-1]


def _stepwise_p(statistics: Vector, draws: Matrix) -> Vector:
    """Return the stepwise p-values.

    A step is reached only if those before it rejected, so its p-value is at least theirs.
    """
    return np.maximum.accumulate([p_value(*step) for step in zip(statistics, draws.T, strict=True)])


def _bootstrap_t(
    estimates: Vector, gradients: Matrix, covariances: Matrix, level: float = LEVEL
) -> tuple[float, float]:
    """Half the width of the interval round a smooth function of means, and the p-value that it is 0."""
    variances = np.maximum(np.einsum("ri,rij,rj->r", gradients, covariances, gradients), 0)
    ratio, draws = map(np.abs, _studentised(estimates, variances))
    reach = np.quantile(draws, 1 - level, method="inverted_cdf") * math.sqrt(variances[0])
    return float(reach), p_value(float(ratio), draws)


def _t_ratios(differences: Matrix, resamples: Resamples) -> tuple[Vector, Matrix]:
    """Studentised means of (rows, series) `differences`. Rounding error is no difference, however steady."""
    return _studentised(*resamples.means(np.where(np.abs(differences) > TOLERANCE, differences, 0)))


def _studentised(estimates: Matrix, variances: Matrix) -> tuple[Vector, Matrix]:
    """Return the sample's t-ratios, and each resample's measured from the sample."""
    errors = np.maximum(np.sqrt(variances), CONSTANT)
    return estimates[0] / errors[0], (estimates[1:] - estimates[0]) / errors[1:]
