"""The rules that count positions, and so need a choice of stocks.

Each rule has a threshold, and a choice says which stocks may weigh more than that. Once the choice is made, the rule
is linear. While it is open, the rule gives rows on three numbers a stock: its weight, a flag that is 1 if it is
chosen, and its excess over the threshold.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ssdfolio.arrays import Mask, Matrix, Vector
from ssdfolio.optimize.errors import InfeasibleError
from ssdfolio.optimize.rules import ON_LIMIT, Caps, Floors, GroupBound, Rule, Tickers, Violation

Choice = Mapping[float, Mask]  # for each threshold, the stocks that may be above it

HELD = 0.0  # the threshold above which a stock is held


@dataclass(frozen=True)
class ChoiceRows:
    """on_weights·w + on_flags·flags + on_excess·excess ≥ bounds."""

    on_weights: Matrix
    on_flags: Matrix
    on_excess: Matrix
    bounds: Vector


class CountingRule(Rule):
    """A rule on the stocks that weigh more than its threshold."""

    @property
    def threshold(self) -> float:
        return HELD

    @abstractmethod
    def rows(self, size: int) -> ChoiceRows:
        """Return the rule while the choice is open."""

    @abstractmethod
    def given(self, chosen: Mask) -> list[Rule]:
        """Return the linear rules that stand for this one once the choice is made.

        InfeasibleError if it breaks the rule.
        """

    def _capping_the_rest(self, chosen: Mask) -> Caps:
        return Caps(self.name, np.where(chosen, 1.0, self.threshold))


@dataclass(frozen=True, eq=False)
class MaxHoldings(CountingRule):
    """At most `most` stocks are held."""

    most: int

    @property
    def label(self) -> str:
        return f"{self.name} {self.most}"

    def rows(self, size: int) -> ChoiceRows:
        nothing = np.zeros((1, size))
        return ChoiceRows(nothing, -np.ones((1, size)), nothing, np.array([-float(self.most)]))

    def given(self, chosen: Mask) -> list[Rule]:
        if chosen.sum() > self.most:
            raise InfeasibleError("too many stocks are chosen")
        return [self._capping_the_rest(chosen)]

    def violations(self, weights: Vector, tickers: Tickers, tolerance: float) -> Iterator[Violation]:
        if (count := int(np.count_nonzero(weights > tolerance))) > self.most:
            yield Violation(self.name, "count", None, count, self.most, "The number of stocks held", (), ".0f")

    def binding(self, weights: Vector) -> Mask:
        return np.zeros(len(weights), dtype=bool)


@dataclass(frozen=True, eq=False)
class MinPosition(CountingRule):
    """A stock that is held weighs at least `least`."""

    least: float

    @property
    def label(self) -> str:
        return f"{self.name} {self.least:g}"

    def rows(self, size: int) -> ChoiceRows:
        return ChoiceRows(np.eye(size), -self.least * np.eye(size), np.zeros((size, size)), np.zeros(size))

    def given(self, chosen: Mask) -> list[Rule]:
        return [Floors(self.name, np.where(chosen, self.least, 0.0)), self._capping_the_rest(chosen)]

    def violations(self, weights: Vector, tickers: Tickers, tolerance: float) -> Iterator[Violation]:
        floors = Floors(self.name, np.where(weights > tolerance, self.least, 0.0))
        return floors.violations(weights, tickers, tolerance)

    def binding(self, weights: Vector) -> Mask:
        return (weights > 0) & (weights <= self.least + ON_LIMIT)


@dataclass(frozen=True, eq=False)
class Concentration(CountingRule):
    """The weights that are over `above` sum to at most `total`."""

    above: float
    total: float

    @property
    def label(self) -> str:
        return f"{self.name} (above {self.above:g}, total {self.total:g})"

    @property
    def threshold(self) -> float:
        return self.above

    def rows(self, size: int) -> ChoiceRows:
        ones = np.ones((1, size))
        return ChoiceRows(np.zeros((1, size)), -self.above * ones, -ones, np.array([-self.total]))

    def given(self, chosen: Mask) -> list[Rule]:
        large = GroupBound(self.name, "large positions", chosen.astype(float), 0.0, self.total)
        return [large, self._capping_the_rest(chosen)]

    def violations(self, weights: Vector, tickers: Tickers, tolerance: float) -> Iterator[Violation]:
        large = np.flatnonzero(weights > self.above + tolerance).tolist()
        if (total := float(weights[large].sum())) > self.total + tolerance:
            measure = f"The sum of the positions over {100 * self.above:g}%"
            stocks = tuple(tickers[stock] for stock in large)
            yield Violation(self.name, "cap", None, total, self.total, measure, stocks)

    def binding(self, weights: Vector) -> Mask:
        large = weights > self.above + ON_LIMIT
        full = weights[large].sum() >= self.total - ON_LIMIT
        return np.asarray((np.abs(weights - self.above) <= ON_LIMIT) | (large & full))
