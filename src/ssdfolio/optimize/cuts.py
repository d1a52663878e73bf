"""The constraints that are too many or too curved to write as rows, each as a source of cuts."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.constraints import PERCENT, VIOLATION, Cuts, cut
from ssdfolio.optimize.dominance import masses_of, semivariance_peaks, tail_means

# Cuts only close in on a curved limit from outside, so they aim at one that is tighter by this much.
INSIDE = 1e-7


def deviations(returns: Matrix, probabilities: Vector | None, scale: float = 1.0, ddof: int = 0) -> Matrix:
    """Return a matrix A, with no more rows than columns, such that |Aw|² is `scale` × the variance of returns·w.

    A `ddof` of 1 multiplies that by N / (N − 1), for the sample variance.
    """
    rows = len(returns)
    factor = (returns - np.average(returns, axis=0, weights=probabilities)) * np.sqrt(scale / max(rows - ddof, 1))
    if probabilities is not None:
        factor *= np.sqrt(rows * probabilities)[:, None]
    return np.asarray(np.linalg.qr(factor, mode="r") if len(factor) > factor.shape[1] else factor)


def volatility(returns: Vector, probabilities: Vector | None) -> float:
    """Return the standard deviation under the rows' probabilities."""
    centred = returns - np.average(returns, weights=probabilities)
    return float(np.sqrt(np.average(centred**2, weights=probabilities)))


@dataclass(frozen=True, eq=False)
class NormLimit:
    """|factor·w| + slope × θ ≤ most, where `most` is near 1.

    No u of length 1 makes u·factor·w more than that length, so each such u gives a valid cut.
    """

    factor: Matrix
    most: float
    slope: float = 0.0

    def length(self, weights: Vector) -> float:
        return float(np.linalg.norm(self.factor @ weights))

    def broken(self, weights: Vector, theta: float) -> Cuts | None:
        return self.tangent(weights) if self.length(weights) + self.slope * theta > self.most else None

    def tangent(self, weights: Vector) -> Cuts:
        """Return the cut that `weights` come nearest to breaking."""
        image = self.factor @ weights
        return cut(image @ self.factor / -(np.linalg.norm(image) or 1.0), self.slope, INSIDE - self.most)


class Dominance(ABC):
    """The portfolio's returns x beat the benchmark's y by a margin θ, in percent a row."""

    cone: NormLimit | None = None  # the whole constraint, if it is a single cone

    def __init__(self, scenarios: Matrix, benchmark: Vector, probabilities: Vector | None = None) -> None:
        self.returns = np.multiply(PERCENT, scenarios, order="C")
        self.benchmark = PERCENT * benchmark
        self.probabilities = probabilities
        self.masses = masses_of(probabilities, len(benchmark))
        self.mean = self.masses @ self.returns / len(benchmark)
        self.ordered = np.sort(self.benchmark)

    @property
    def ceiling(self) -> float:
        """No θ is larger, since the mean of x must beat that of y by θ."""
        return float(self.mean.max() - self._benchmark_mean)

    @property
    def _benchmark_mean(self) -> float:
        if self.probabilities is None:
            return float(self.ordered.sum() / len(self.ordered))
        return float(self.probabilities @ self.benchmark)

    @abstractmethod
    def broken(self, weights: Vector, theta: float) -> Cuts | None: ...


class SecondOrder(Dominance):
    """T_k(x) ≥ T_k(y) + θ for each k, where T_k is the mean of the k worst rows; if not `scaled`, + θN/k.

    Any k rows average no less than the k worst, so "these k rows average at least T_k(y) + θ" is a valid cut, and
    one sort finds the rows that break it most. With unequal rows, T_k(y) is y's mean in the tail that is as likely as
    those k rows are.
    """

    def __init__(
        self, scenarios: Matrix, benchmark: Vector, probabilities: Vector | None = None, *, scaled: bool = True
    ) -> None:
        super().__init__(scenarios, benchmark, probabilities)
        self._counts = counts = np.arange(1.0, len(benchmark) + 1)
        self.tails = self.ordered.cumsum() / counts  # if the rows are equally likely
        self.slopes = np.ones(len(benchmark)) if scaled else len(benchmark) / counts

    def broken(self, weights: Vector, theta: float) -> Cuts | None:
        portfolio = self.returns @ weights
        if self.probabilities is None:
            sizes, tails, totals = self._counts, self.tails, np.sort(portfolio).cumsum()
        else:
            order = portfolio.argsort(kind="stable")
            sizes, totals = self.masses[order].cumsum(), (self.masses * portfolio)[order].cumsum()
            tails = tail_means(self.benchmark, self.masses, sizes)
        shortfall = tails + self.slopes * theta - totals / sizes
        if shortfall.max() <= VIOLATION:
            return None
        # The deepest cut among the tails of 1 row, of 2, of 3 or 4, of 5 to 8 and so on. More cuts save rounds.
        bands = np.split(np.arange(len(shortfall)), 2 ** np.arange((len(shortfall) - 1).bit_length()))
        deepest = [worst for band in bands if shortfall[worst := band[shortfall[band].argmax()]] > VIOLATION]
        rows = portfolio.argsort(kind="stable")[: deepest[-1] + 1]
        sums = (self.masses[rows, None] * self.returns[rows]).cumsum(axis=0)[deepest]
        return np.column_stack((sums / sizes[deepest, None], -self.slopes[deepest], -tails[deepest]))


class Anchored(SecondOrder):
    """`SecondOrder`, and whatever θ is, x also dominates `anchor`."""

    def __init__(self, scenarios: Matrix, benchmark: Vector, probabilities: Vector | None, anchor: Vector) -> None:
        super().__init__(scenarios, benchmark, probabilities)
        self._anchor = SecondOrder(scenarios, anchor, probabilities)
        self._anchor.slopes = np.zeros(len(anchor))

    def broken(self, weights: Vector, theta: float) -> Cuts | None:
        cuts = super().broken(weights, theta)
        return self._anchor.broken(weights, theta) if cuts is None else cuts


class ThirdOrder(Dominance):
    """x − θ has a mean of at least y's, and S_x(t) ≤ S_y(t) for every real t, where S_x(t) = Σ(t − x)+².

    √S_x(t) is the length of (t − x)+, which is at least u·(t − x) for any u ≥ 0 of length 1. So u·(t − x) ≤ √S_y(t)
    is a valid cut, and it is broken most by the u that points along (t − x)+. Sums weigh each row by its mass.
    """

    def broken(self, weights: Vector, theta: float) -> Cuts | None:
        portfolio, masses = self.returns @ weights - theta, self.masses
        if masses @ portfolio / len(masses) < self._benchmark_mean - VIOLATION:
            return cut(self.mean, 1.0, self._benchmark_mean)
        if portfolio[worst := portfolio.argmin()] < self.ordered[0] - VIOLATION:
            return cut(self.returns[worst], 1.0, self.ordered[0])
        thresholds, own, allowed = semivariance_peaks(portfolio + VIOLATION, self.benchmark, masses)
        excess = np.sqrt(own) - np.sqrt(allowed)
        if excess[worst := excess.argmax()] <= 0:
            return None
        depths = np.maximum(thresholds[worst] - portfolio, 0)
        shares = masses * depths
        bound = thresholds[worst] - np.sqrt(allowed[worst] * (shares @ depths)) / shares.sum()
        return cut(shares @ self.returns / shares.sum(), 1.0, bound)


class LowerVolatility(Dominance):
    """sd(x) + θ ≤ sd(y). It stands in for dominance in the control, and the largest θ is the least variance."""

    cone: NormLimit

    def __init__(self, scenarios: Matrix, benchmark: Vector, probabilities: Vector | None = None) -> None:
        super().__init__(scenarios, benchmark, probabilities)
        most = volatility(self.benchmark, probabilities)
        self.cone = NormLimit(deviations(self.returns, probabilities), most, slope=1.0)

    @property
    def ceiling(self) -> float:
        return self.cone.most

    def broken(self, weights: Vector, theta: float) -> Cuts | None:
        return self.cone.broken(weights, theta)
