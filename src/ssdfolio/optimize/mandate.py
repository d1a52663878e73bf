"""The portfolios that are allowed at one rebalance: a list of rules, and what follows from them together."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Self, TypeVar

import numpy as np

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.constraints import LinearForm
from ssdfolio.optimize.counting import Choice, CountingRule
from ssdfolio.optimize.errors import InfeasibleError, SolverError
from ssdfolio.optimize.linear import OPTIONS, LinearProgram
from ssdfolio.optimize.rules import (
    TOLERANCE,
    Caps,
    ExposureBound,
    Floors,
    GroupBound,
    Rule,
    TrackingLimit,
    TurnoverLimit,
    Violation,
    sales,
)

__all__ = ["ROUNDING", "TOLERANCE", "Mandate"]

SomeRule = TypeVar("SomeRule", bound=Rule)

ROUNDING = 1e-12  # 49 × (1 / 49) is below 1 in floating point


@dataclass(frozen=True, eq=False)
class Mandate:
    """Weights of at least 0 that sum to 1 and keep every rule."""

    tickers: tuple[str, ...]
    rules: tuple[Rule, ...] = ()
    held: Vector | None = None  # (stocks,), where trading is limited or costs money
    max_turnover: float | None = None  # as it was set; it becomes a rule once there are holdings to trade from
    time_limit: float = math.inf  # seconds for one search over the choice of stocks
    example: Vector | None = None  # an allowed portfolio, where one is hard to find
    concessions: dict[str, str] = field(default_factory=dict)  # what had to give way, by label, and why

    @property
    def size(self) -> int:
        return len(self.tickers)

    def vector(self, weights: Mapping[str, float]) -> Vector:
        """Return the weights of this mandate's stocks, in order."""
        return np.array([weights.get(ticker, 0.0) for ticker in self.tickers], dtype=float)

    def violations(self, weights: Vector, tolerance: float = TOLERANCE) -> list[Violation]:
        """Return every way in which `weights` break a rule. They may sum to less than 1, and the rest is cash."""
        return [violation for rule in self.rules for violation in rule.violations(weights, self.tickers, tolerance)]

    def breaches(self, weights: Vector, tolerance: float = TOLERANCE) -> list[str]:
        """Return the names of the rules that `weights` break, full investment among them."""
        names = [] if abs(weights.sum() - 1) <= tolerance else ["full investment"]
        if weights.min() < -tolerance:
            names.append("min_weight")
        names += [rule.name for rule in self.rules if any(rule.violations(weights, self.tickers, tolerance))]
        return list(dict.fromkeys(names))

    def of_kind(self, kind: type[SomeRule]) -> list[SomeRule]:
        return [rule for rule in self.rules if isinstance(rule, kind)]

    def adding(self, *rules: Rule) -> Self:
        return replace(self, rules=(*self.rules, *rules), example=None)

    def without(self, *kinds: type) -> Self:
        rules = tuple(rule for rule in self.rules if not isinstance(rule, kinds))
        return self if len(rules) == len(self.rules) else replace(self, rules=rules)

    @cached_property
    def low(self) -> Vector:
        """Each stock's highest floor."""
        if not (floors := self.of_kind(Floors)):
            return np.zeros(self.size)
        low = reduce(np.maximum, (rule.limits for rule in floors), np.zeros(self.size))
        return np.where(low <= self.high + ROUNDING, np.minimum(low, self.high), low)  # 0.15 − 0.05 is not quite 0.1

    @cached_property
    def high(self) -> Vector:
        """Each stock's lowest cap."""
        return reduce(np.minimum, (rule.limits for rule in self.of_kind(Caps)), np.ones(self.size))

    @cached_property
    def tracking(self) -> TrackingLimit | None:
        """The tightest limit on the tracking error."""
        return min(self.of_kind(TrackingLimit), key=lambda limit: limit.most, default=None)

    @cached_property
    def counting(self) -> list[CountingRule]:
        """The rules that need a choice of stocks."""
        return [rule for rule in self.rules if isinstance(rule, CountingRule)]

    @cached_property
    def max_sales(self) -> float:
        return min((limit.max_sales for limit in self.of_kind(TurnoverLimit)), default=math.inf)

    @cached_property
    def disjoint_groups(self) -> list[GroupBound]:
        """Groups that share no stock. Questions about those have a closed form, and need no solver."""
        groups, taken = [], np.zeros(self.size)
        for group in self.of_kind(GroupBound):
            if not taken @ group.loadings:
                groups.append(group)
                taken = taken + group.loadings
        return groups

    @property
    def convex(self) -> Self:
        """This mandate without the rules that count positions."""
        return self.without(CountingRule)

    @property
    def linear(self) -> Self:
        """This mandate with only its linear rules."""
        return self.without(CountingRule, TrackingLimit)

    @cached_property
    def linear_form(self) -> LinearForm:
        """The linear rules as solvers read them. The rows are those of groups and exposures, and then of sales."""
        stocks, low, high, kept = np.arange(self.size), self.low, self.high, np.zeros(self.size)
        rows, bounds = self._rows
        if self.held is not None:
            most_kept = self.held.clip(low, high)
            split = most_kept > low
            stocks, bought = np.append(stocks, stocks[split]), np.zeros(split.sum())
            high = np.append(np.where(split, most_kept, high), (high - most_kept)[split])
            low, kept, rows = np.append(low, bought), np.append(split, bought), rows[:, stocks]
            if self.max_sales < math.inf:
                least_kept = most_kept[split].sum() - (self.max_sales - self.sales(most_kept))
                rows, bounds = np.vstack((rows, kept)), np.append(bounds, least_kept)
        return LinearForm(stocks, low, high, kept, rows, bounds)

    def sales(self, weights: Vector) -> float:
        """Return the share of wealth sold out of the eligible stocks to reach `weights`."""
        return 0.0 if self.held is None else sales(self.held, weights)

    def choice_of(self, weights: Vector) -> Choice:
        """Return the stocks that `weights` put above each threshold."""
        return {rule.threshold: weights > rule.threshold + TOLERANCE for rule in self.counting}

    def given(self, choice: Choice) -> Self:
        """Return this mandate once the stocks are chosen for some thresholds.

        InfeasibleError if the bounds rule that out.
        """
        rules: list[Rule] = []
        for rule in self.rules:
            if isinstance(rule, CountingRule) and rule.threshold in choice:
                rules += rule.given(choice[rule.threshold])
            else:
                rules.append(rule)
        return replace(self, rules=tuple(rules), example=None).with_room()

    def with_room(self) -> Self:
        """Return this mandate. InfeasibleError if its bounds on stocks and disjoint groups leave no portfolio."""
        _, least, most = self._totals(self.low, self.high)
        if max((self.low - self.high).max(), (least - most).max(), least.sum() - 1, 1 - most.sum()) > ROUNDING:
            raise InfeasibleError("no portfolio meets the bounds")
        return self

    def nearby(self, weights: Vector) -> Vector:
        """Move `weights` within the linear rules. With no turnover limit, that is by the least trade."""
        wanted = self._fit(weights, self.low, self.high)
        if self.held is None or self.sales(wanted) <= self.max_sales + ROUNDING:
            return wanted
        idle = self._fit(self.held, self.low, self.high)
        if (least := self.sales(idle)) >= self.max_sales:
            return idle
        return idle + (self.max_sales - least) / (self.sales(wanted) - least) * (wanted - idle)

    def tidy(self, weights: Vector, dust: float = 1e-11) -> Vector:
        """Return a solver's `weights`, with those within `dust` of a bound or of the holding put exactly on it."""
        if self.counting:
            return self.given(self.choice_of(weights)).tidy(weights, dust)
        low, high = self.low.copy(), self.high.copy()
        for level in (None if self.held is None else self.held.clip(low, high), self.high, self.low):
            if level is not None:
                close = np.abs(weights - level) <= dust
                low[close] = high[close] = level[close]
        with suppress(SolverError):
            if not self.breaches(tidied := self._fit(weights, low, high)):
                return tidied
        return self.nearby(weights)

    @cached_property
    def _rows(self) -> tuple[Matrix, Vector]:
        """The bounds on groups and exposures, as rows·w ≥ bounds."""
        if not (parts := [rule.rows() for rule in self.of_kind(ExposureBound)]):
            return np.empty((0, self.size)), np.empty(0)
        return np.vstack([rows for rows, _ in parts]), np.concatenate([bounds for _, bounds in parts])

    def _fit(self, weights: Vector, low: Vector, high: Vector) -> Vector:
        """Move `weights` by the least trade to within `low`, `high` and the bounds on groups and exposures."""
        fitted = self._fit_disjoint_groups(weights, low, high)
        rows, bounds = self._rows
        if not len(rows) or (rows @ fitted >= bounds - TOLERANCE / 10).all():
            return fitted
        rules = (Floors("low", low), Caps("high", high), *self.of_kind(ExposureBound))
        form = Mandate(self.tickers, rules, held=weights).linear_form
        program = LinearProgram(form, OPTIONS)
        program.maximise(form.kept)
        return program.solve()[0].clip(low, high)

    def _fit_disjoint_groups(self, weights: Vector, low: Vector, high: Vector) -> Vector:
        """Bring the stocks within their bounds, then the groups, then the sum to 1."""
        if not self.disjoint_groups:
            return _spread(weights, low, high, 1.0)
        weights = weights.clip(low, high)
        parts, least, most = self._totals(low, high)
        for part, total in zip(parts > 0, _spread(parts @ weights, least, most, 1.0), strict=True):
            weights[part] = _spread(weights[part], low[part], high[part], total)
        return weights

    def _totals(self, low: Vector, high: Vector) -> tuple[Matrix, Vector, Vector]:
        """Return the members of each disjoint group and then of none, and the bounds on the weight of each."""
        groups = self.disjoint_groups
        members = np.reshape([group.loadings for group in groups], (-1, self.size))
        parts = np.vstack([members, 1 - members.sum(axis=0)])
        least, most = [*(group.low for group in groups), 0], [*(group.high for group in groups), 1]
        return parts, np.maximum(parts @ low, least), np.minimum(parts @ high, most)


def _spread(values: Vector, low: Vector, high: Vector, total: float) -> Vector:
    """Return `values` clipped to their bounds, then moved towards `total` in proportion to the room that each has."""
    values = np.minimum(np.maximum(values, low), high)
    gap = total - values.sum()
    if abs(gap) <= 1e-15 or not (room := (high if gap > 0 else low) - values).any():
        return values
    return np.asarray((values + room * (gap / room.sum())).clip(low, high))
