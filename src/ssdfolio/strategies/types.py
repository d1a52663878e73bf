"""What a strategy is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.market.frequency import DAILY
from ssdfolio.schemas.errors import InputError

Groupings = Mapping[str, Mapping[str, str]]  # by column of `securities`, and then by ticker
State = dict[str, Any]  # a strategy's own notes from one rebalance to the next: whatever JSON can hold
Status = Literal["optimal", "fallback", "failed"]
Weights = Mapping[str, float]

MONTH_OF_DAYS = DAILY.periods_per_year / 12
BETA = "beta"  # the one exposure that needs no feature


def halving_probabilities(rows: int, half_life: float) -> Vector:
    """Return probabilities that sum to 1 and halve every `half_life` rows back from the last.

    Example:
        >>> (7 * halving_probabilities(3, half_life=1)).round(6).tolist()
        [1.0, 2.0, 4.0]
    """
    likelihood = 0.5 ** (np.arange(rows)[::-1] / half_life)
    return np.asarray(likelihood / likelihood.sum())


@dataclass(frozen=True)
class Window:
    """What is known at the close before a rebalance, of the stocks that are eligible at it. Each row is a scenario.

    Attributes:
        tickers: The eligible stocks.
        scenarios: (rows, stocks) returns, log or simple as the strategy's `scenarios` says. None is missing.
        returns: The same as a DataFrame, by date and ticker. It is a copy.
        benchmark: (rows,) the index's returns, of the same kind.
        dates: (rows,) the date of each row.
        groups: Each ticker's group, where the study gives them.
        forecast: (stocks, stocks) the DCC covariance, for a class that sets `needs_dcc`.
        periods_per_year: Rows in a year.
        horizon: Rows from one rebalance to the next.
        second_try: Set after a solver has failed, to ask for a slower and plainer route.
        probabilities: (rows,) each row's probability under `half_life`. None if the rows are equally likely.
        expected_returns: (stocks,) the yearly returns that the setting of that name gives. None without it.
        features: The latest known value of each feature, as tickers by names, with NaN where a stock has none.
            None if the strategy reads no feature.
        benchmark_weights: The index's weights by ticker, summing to 1 over its members, eligible or not.
        benchmark_features: `features` for those members. None if `features` has them all.
        groupings: The further columns of `securities`, such as {"country": {"SAP.DE": "DE"}}.
        cost_bps: The cost of trading each stock that has one of its own, in place of the study's.

    Example:
        >>> window = Window(("A", "B"), np.array([[0.01, 0.03], [-0.01, 0.01]]), np.array([0.02, 0.0]))
        >>> window.returns.mean().to_dict()
        {'A': 0.0, 'B': 0.02}
    """

    tickers: tuple[str, ...]
    scenarios: Matrix
    benchmark: Vector
    dates: pd.DatetimeIndex | None = None
    groups: Mapping[str, str] = field(default_factory=dict)
    forecast: Matrix | None = None
    periods_per_year: float = DAILY.periods_per_year
    horizon: float = MONTH_OF_DAYS
    second_try: bool = False
    probabilities: Vector | None = None
    expected_returns: Vector | None = None
    features: pd.DataFrame | None = None
    benchmark_weights: pd.Series | None = None
    benchmark_features: pd.DataFrame | None = None
    groupings: Groupings = field(default_factory=dict)
    cost_bps: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def without_rows(
        cls, tickers: tuple[str, ...], groups: Mapping[str, str], groupings: Groupings | None = None
    ) -> Self:
        """Enough to ask a strategy for the rules of its mandate that need no returns and no features."""
        return cls(tickers, np.empty((0, len(tickers))), np.empty(0), groups=groups, groupings=groupings or {})

    @property
    def returns(self) -> pd.DataFrame:
        """A copy of `scenarios`, by date and ticker."""
        return pd.DataFrame(self.scenarios, self.dates, list(self.tickers), copy=True)

    def in_group(self, name: str) -> frozenset[str]:
        """Return the tickers, eligible or not, in a group such as "Banks" or "country:DE"."""
        return tickers_in_group(name, self.groups, self.groupings)

    def exposure(self, name: str) -> Vector:
        """Return the feature `name` (stocks,), in which a stock with no value takes the median of the eligible stocks.

        Unless a feature has that name, "beta" is Cov(stock, index) / Var(index) under the rows' probabilities.
        """
        if self.features is None or name not in self.features:
            if name != BETA:
                raise InputError(f'There is no feature "{name}". Add it to features, or correct the name.')
            return self._betas()
        values = self.features[name].reindex(self.tickers)
        return np.asarray(values.fillna(values.median()), dtype=float)

    def benchmark_exposure(self, name: str) -> float:
        """Return Σ index weight × the feature `name`, over the index's members. The index's own beta is 1."""
        if self.features is None or name not in self.features:
            return 1.0
        if self.benchmark_weights is None:
            raise InputError(f"An active bound on {name} needs benchmark_weights. Name the feature that holds them.")
        of_members = self.features if self.benchmark_features is None else self.benchmark_features
        median = self.features[name].reindex(self.tickers).median()
        return float(of_members[name].reindex(self.benchmark_weights.index).fillna(median) @ self.benchmark_weights)

    def _betas(self) -> Vector:
        rows = len(self.benchmark)
        probabilities = np.full(rows, 1 / rows) if self.probabilities is None else self.probabilities
        deviations = self.benchmark - probabilities @ self.benchmark
        if not (variance := probabilities @ deviations**2):
            raise InputError("The index does not move in the window, so no stock has a beta. Check its prices.")
        return np.asarray((probabilities * deviations) @ self.scenarios / variance)


def tickers_in_group(name: str, groups: Mapping[str, str], groupings: Groupings) -> frozenset[str]:
    """Return the tickers in a group of `groups`, or in a grouping's group named as "column:value"."""
    column, _, value = name.partition(":")
    if value and column in groupings:
        groups, name = groupings[column], value
    return frozenset(ticker for ticker, group in groups.items() if group == name)


@dataclass(frozen=True)
class Holdings:
    """The portfolio just before a rebalance.

    Attributes:
        weights: Drifted weights by ticker. They may name stocks that are no longer eligible, which must be sold.
            What they lack of 1 is cash.
        returns: The portfolio's simple returns in each row since it was bought, before costs. Empty unless the
            strategy `uses_state` and made the previous decision.
        benchmark: The index's simple returns in the same rows.

    Example:
        >>> 1 - sum(Holdings({"A": 0.5, "B": 0.25}).weights.values())  # the cash
        0.25
    """

    weights: Weights
    returns: Vector = field(default_factory=lambda: np.empty(0))
    benchmark: Vector = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class Allocation:
    """A strategy's answer, and how it came about.

    Attributes:
        weights: (stocks,) in the order of the window's tickers, at least 0 and summing to 1.
        status: "optimal", or how it falls short. "failed" means that no solver gave an answer, and that the weights
            only keep the mandate.
        fallback: A short name for what was done instead, such as "ssd-scaled".
        note: Why, in a sentence.
        target_return: The yearly target that mean-variance met.
        tail_scale: The scale of the index's tails, where the strategy learns it.
        theta: The objective, where it is a margin over the index.
        gap: The share of the objective that a search may have missed, if it was cut short.
        state: The strategy's state, as it left it.

    Example:
        >>> answer = Allocation(np.array([0.5, 0.5])).marked("no-signal", "The signal was missing.")
        >>> answer.status, answer.fallback
        ('fallback', 'no-signal')
    """

    weights: Vector
    status: Status = "optimal"
    fallback: str | None = None
    note: str | None = None
    target_return: float | None = None
    tail_scale: float | None = None
    theta: float | None = None
    gap: float | None = None
    state: State | None = None

    def marked(self, name: str, why: str | None) -> Self:
        """Return the same weights, with one more fallback on record. Several names are joined by "+"."""
        return replace(
            self.noting(why),
            status="failed" if self.status == "failed" else "fallback",
            fallback=f"{self.fallback}+{name}" if self.fallback else name,
        )

    def noting(self, note: str | None) -> Self:
        return replace(self, note=" ".join(filter(None, (self.note, note))) or None)
