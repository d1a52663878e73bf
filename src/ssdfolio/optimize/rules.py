"""The convex rules of a mandate. Each one checks a portfolio, names itself, and gives solvers its bounds or rows."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ssdfolio.arrays import Mask, Matrix, Vector
from ssdfolio.optimize.constraints import Cuts, cut
from ssdfolio.optimize.cuts import INSIDE, NormLimit, deviations

Tickers = Sequence[str]
Kind = Literal["cap", "floor", "turnover", "count", "tracking"]

TOLERANCE = 1e-9  # of wealth: a dollar in a billion, and ten times the solvers' own tolerance
ON_LIMIT = 1e-6  # this near a limit, a portfolio sits on it


@dataclass(frozen=True)
class Violation:
    """One way in which a portfolio breaks a rule."""

    rule: str  # the setting, such as "max_weight"
    kind: Kind  # "cap" is an upper limit on a stock, a group, an exposure or the large positions
    subject: str | None  # the ticker, group or feature
    value: float
    limit: float
    measure: str  # what `value` is, in words
    stocks: tuple[str, ...] = ()  # those that count towards `value`
    number_format: str = ".2%"

    @property
    def excess(self) -> float:
        return abs(self.value - self.limit)

    @property
    def sentence(self) -> str:
        value, limit = (format(number, self.number_format) for number in (self.value, self.limit))
        side, verb = ("below", "asks for") if self.kind == "floor" else ("above", "allows")
        return f"{self.measure} is {value}, {'just ' * (value == limit)}{side} the {limit} that {self.rule} {verb}."


@dataclass(frozen=True, eq=False)
class Rule(ABC):
    """One rule of a mandate, for the stocks of one window."""

    name: str  # the setting that it comes from

    @property
    def label(self) -> str:
        """The setting, with its value if that is one number."""
        return self.name

    @abstractmethod
    def violations(self, weights: Vector, tickers: Tickers, tolerance: float) -> Iterator[Violation]:
        """Return how `weights` break this rule, from its definition. What they lack of 1 is cash."""

    @abstractmethod
    def binding(self, weights: Vector) -> Mask:
        """Return the stocks that this rule holds in place."""


@dataclass(frozen=True, eq=False)
class StockBound(Rule):
    """A bound on the weight of each stock."""

    limits: Vector
    setting: float | None = None  # the one number from which all the limits follow

    @property
    def label(self) -> str:
        return self.name if self.setting is None else f"{self.name} {self.setting:g}"

    def _violations(self, kind: Kind, broken: Mask, weights: Vector, tickers: Tickers) -> Iterator[Violation]:
        for stock in broken.nonzero()[0].tolist():
            ticker, weight, limit = tickers[stock], float(weights[stock]), float(self.limits[stock])
            yield Violation(self.name, kind, ticker, weight, limit, f"The weight of {ticker}", (ticker,))


class Floors(StockBound):
    """w ≥ limits."""

    def violations(self, weights: Vector, tickers: Tickers, tolerance: float) -> Iterator[Violation]:
        return self._violations("floor", weights < self.limits - tolerance, weights, tickers)

    def binding(self, weights: Vector) -> Mask:
        return (self.limits > 0) & (weights <= self.limits + ON_LIMIT)


class Caps(StockBound):
    """w ≤ limits."""

    def violations(self, weights: Vector, tickers: Tickers, tolerance: float) -> Iterator[Violation]:
        return self._violations("cap", weights > self.limits + tolerance, weights, tickers)

    def binding(self, weights: Vector) -> Mask:
        return (self.limits < 1) & (weights >= self.limits - ON_LIMIT)


@dataclass(frozen=True, eq=False)
class ExposureBound(Rule):
    """least ≤ loadings·w − of_index ≤ most."""

    subject: str
    loadings: Vector
    least: float = -math.inf
    most: float = math.inf
    of_index: float | None = None  # the index's own exposure, if the bounds are active

    @property
    def low(self) -> float:
        return self.least + (self.of_index or 0.0)

    @property
    def high(self) -> float:
        return self.most + (self.of_index or 0.0)

    @property
    def bounds_in_words(self) -> str:
        """The bounds that some portfolio breaks."""
        sides = [f"min {self.least:g}"] if self.low > self.loadings.min() else []
        sides += [f"max {self.most:g}"] if self.high < self.loadings.max() else []
        beside = "" if self.of_index is None else f" from the index's {self.of_index:.4g}"
        return f'"{self.subject}" {", ".join(sides)}{beside}'

    @cached_property
    def unit(self) -> float:
        """A feature may be in any unit, so rows and tolerances are measured in its largest value."""
        return float(np.abs(self.loadings).max()) or 1.0

    def rows(self) -> tuple[Matrix, Vector]:
        """Return the rule as rows·w ≥ bounds."""
        rows, bounds = np.array((self.loadings, -self.loadings)), np.array((self.low, -self.high))
        bounded = np.isfinite(bounds)
        return rows[bounded] / self.unit, bounds[bounded] / self.unit

    def violations(self, weights: Vector, tickers: Tickers, tolerance: float) -> Iterator[Violation]:
        value = float(self.loadings @ weights) - (self.of_index or 0.0)
        if self.least - tolerance * self.unit <= value <= self.most + tolerance * self.unit:
            return
        kind: Kind = "floor" if value < self.least else "cap"
        limit = self.least if kind == "floor" else self.most
        stocks = tuple(tickers[stock] for stock in np.flatnonzero(self.loadings > 0).tolist())
        measure, number_format = self._wording("" if self.of_index is None else "active ")
        yield Violation(self.name, kind, self.subject, value, limit, measure, stocks, number_format)

    def binding(self, weights: Vector) -> Mask:
        exposure = self.loadings @ weights
        return np.asarray((weights > 0) & (min(exposure - self.low, self.high - exposure) <= ON_LIMIT * self.unit))

    def _wording(self, active: str) -> tuple[str, str]:
        return f"The {active}exposure to {self.subject}", ".4g"


class GroupBound(ExposureBound):
    """An `ExposureBound` whose loadings are 1 for the members of a group, and 0 for the rest."""

    def binding(self, weights: Vector) -> Mask:
        total = self.loadings @ weights
        reached = (self.low > 0 and total <= self.low + ON_LIMIT) or (self.high < 1 and total >= self.high - ON_LIMIT)
        return np.asarray((self.loadings > 0) & reached)

    def _wording(self, active: str) -> tuple[str, str]:
        return f'The {active}weight of "{self.subject}"', ".2%"


@dataclass(frozen=True, eq=False)
class TurnoverLimit(Rule):
    """Sales out of the eligible stocks are at most `max_sales`.

    Purchases equal sales plus cash, so one-way turnover is those sales, the sales of other stocks, and half the cash.
    """

    held: Vector
    max_sales: float
    unavoidable: float  # the last two terms

    @property
    def label(self) -> str:
        return f"{self.name} {self.max_sales + self.unavoidable:g}"

    def violations(self, weights: Vector, tickers: Tickers, tolerance: float) -> Iterator[Violation]:
        if (sold := sales(self.held, weights)) > self.max_sales + tolerance:
            turnover, limit = sold + self.unavoidable, self.max_sales + self.unavoidable
            yield Violation(self.name, "turnover", None, turnover, limit, "Turnover")

    def is_reached(self, weights: Vector) -> bool:
        return sales(self.held, weights) >= self.max_sales - ON_LIMIT

    def binding(self, weights: Vector) -> Mask:
        return np.asarray((weights > 0) & (np.abs(weights - self.held) <= ON_LIMIT) & self.is_reached(weights))


@dataclass(frozen=True, eq=False)
class TrackingLimit(Rule):
    """The yearly sample standard deviation of the portfolio's return less the index's is at most `most`."""

    scenarios: Matrix
    benchmark: Vector
    probabilities: Vector | None
    periods_per_year: float
    most: float

    @property
    def label(self) -> str:
        return f"{self.name} {self.most:g}"

    @cached_property
    def active(self) -> Matrix:
        """A matrix A such that |Aw| is the tracking error of weights that sum to 1."""
        return deviations(self.scenarios - self.benchmark[:, None], self.probabilities, self.periods_per_year, ddof=1)

    @cached_property
    def cone(self) -> NormLimit:
        """The rule as conic solvers read it."""
        return NormLimit(self.active / self.most, 1.0)

    def broken(self, weights: Vector, theta: float) -> Cuts | None:
        """Return the rule as linear solvers read it: the tangent that `weights` break, if there is one."""
        distances = self.active @ weights
        if (error := np.linalg.norm(distances)) <= self.most:
            return None
        return cut(distances @ self.active / (-error * self.most), 0.0, INSIDE - 1)

    @staticmethod
    def is_tangent(cuts: Cuts) -> Mask:
        """Return which of `cuts` come from a limit of this kind."""
        return np.asarray((cuts[:, -2] == 0) & (cuts[:, -1] == 1 - INSIDE))

    def error(self, weights: Vector) -> float:
        excess = self.scenarios @ weights - self.benchmark
        return float(np.linalg.norm(deviations(excess[:, None], self.probabilities, self.periods_per_year, ddof=1)))

    def violations(self, weights: Vector, tickers: Tickers, tolerance: float) -> Iterator[Violation]:
        if (error := self.error(weights)) > self.most + tolerance:
            yield Violation(self.name, "tracking", None, error, self.most, "The tracking error")

    def binding(self, weights: Vector) -> Mask:
        return np.asarray((weights > 0) & (self.error(weights) >= self.most - ON_LIMIT))


def sales(held: Vector, weights: Vector) -> float:
    """Return the share of wealth that is sold on the way from `held` to `weights`."""
    return float(np.maximum(held - weights, 0).sum())
