"""`optimize_ssd`: one SSD portfolio from a table of returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssdfolio.api.inputs import aligned_returns, checked_holdings
from ssdfolio.api.side_inputs import (
    ByTicker,
    costs_and_groupings,
    feature_table,
    index_weights,
    row_probabilities,
    series_by_ticker,
    stock_costs,
    yearly_forecasts,
)
from ssdfolio.market.frequency import DAILY, frequency_of
from ssdfolio.optimize.dominance import Certificate, certify
from ssdfolio.schemas.errors import InputError, OperationalError
from ssdfolio.schemas.settings import Bounds
from ssdfolio.strategies.clashes import check_names
from ssdfolio.strategies.ssd import Ssd
from ssdfolio.strategies.types import Holdings, Status, Window


@dataclass(frozen=True)
class SSDPortfolio:
    """The weights that `optimize_ssd` chose, and the evidence for them.

    Attributes:
        weights: By ticker, zeros included.
        mean: The mean return a row, over the scenarios and under their probabilities.
        status: "optimal", or "fallback" if `fallback` is set.
        dominates: Whether the weights dominate the benchmark, rechecked with no solver.
        certificate: The evidence for that, against the benchmark as given, without any safety margin.
        fallback: "ssd-scaled" where no allowed portfolio dominates. None if the problem was solved as stated.
        note: Why there was a fallback, in a sentence.
        gap: Under rules on positions, the share of the objective that the search may have missed.
    """

    weights: pd.Series
    mean: float
    certificate: Certificate
    fallback: str | None = None
    note: str | None = None
    gap: float | None = None

    @property
    def status(self) -> Status:
        """Whether the problem was solved as stated."""
        return "fallback" if self.fallback else "optimal"

    @property
    def dominates(self) -> bool:
        """Whether the portfolio dominates the benchmark over the scenarios."""
        return self.certificate.dominates


def optimize_ssd(
    returns: pd.DataFrame | ArrayLike,
    benchmark: pd.Series | ArrayLike,
    max_weight: float = 1.0,
    *,
    min_weight: float = 0.0,
    exclude: Iterable[str] = (),
    groups: Mapping[str, str] | None = None,
    group_bounds: Mapping[str, Bounds | Mapping[str, Any]] | None = None,
    held: Mapping[str, float] | pd.Series | None = None,
    max_turnover: float | None = None,
    excess_return: float = 0.0,
    tail_scale: float = 1.0,
    method: Literal["cuts", "paper"] = "cuts",
    weight_bounds: Mapping[str, Bounds | Mapping[str, float]] | None = None,
    max_tracking_error: float | None = None,
    max_holdings: int | None = None,
    min_position: float | None = None,
    time_limit: float = 30.0,
    cost_bps: float | ByTicker = 0.0,
    cost_aversion: float = 0.0,
    periods_per_year: float | None = None,
    expected_returns: ByTicker | str | None = None,
    probabilities: ArrayLike | None = None,
    half_life: float | None = None,
    tracking_aversion: float = 0.0,
    features: pd.DataFrame | None = None,
    benchmark_weights: ByTicker | str | None = None,
    max_active_weight: float | None = None,
    exposure_bounds: Mapping[str, Mapping[str, Any]] | None = None,
    concentration: Mapping[str, float] | None = None,
    securities: pd.DataFrame | None = None,
) -> SSDPortfolio:
    """Return the long-only portfolio with the highest mean among those that dominate `benchmark` in the second order.

    With x = returns·w and y the benchmark, it maximises E[x] − `tracking_aversion` × Var(x − y), less any costs,
    subject to E[(t − x)+] ≤ E[(t − y)+] for every t. That is the model of Dentcheva and Ruszczyński (2006), as Fidan
    Keçeci, Kuzmenko and Uryasev (2016) apply it to indices. Where no allowed portfolio dominates, the closest one is
    returned, with `fallback` set.

    Args:
        returns: (rows, stocks) returns as fractions. Each row is a scenario. Only in simple returns is x
            what the portfolio would have earned.
        benchmark: (rows,) the index's returns, of the same kind and on the same dates.
        max_weight: The cap on the weight of any stock.
        min_weight: The floor under the weight of every stock.
        exclude: Stocks that are not held.
        groups: Each ticker's group.
        group_bounds: Such as {"Banks": {"min": 0.05, "max": 0.2}}. With "active": True, less the index's weight.
        held: Today's weights, for `max_turnover` and `cost_aversion`.
        max_turnover: The cap on one-way turnover, which is half of Σ|w − held|.
        excess_return: Dominate an index that earns this much more a year.
        tail_scale: Dominate an index whose distances from its mean are multiplied by this.
        method: "paper" takes the paper's slower algorithm to the same optimum.
        weight_bounds: By ticker, such as {"KO": {"min": 0.02, "max": 0.05}}.
        max_tracking_error: The cap on the yearly standard deviation of x − y.
        max_holdings: The most stocks that are held.
        min_position: The lowest weight of a stock that is held.
        time_limit: Seconds for the search under those two rules and `concentration`.
        cost_bps: The cost of trading, in basis points of Σ|w − held|: one number, or a Series by ticker.
        cost_aversion: How many times over that cost is weighed against a month's mean return.
        periods_per_year: Rows in a year. By default 252, or 52 or 12 if the dates of `returns` say so.
        expected_returns: Yearly, as a Series by ticker or the name of a feature. They replace the mean in the
            objective alone.
        probabilities: (rows,) of each scenario, summing to 1. By default all are equally likely.
        half_life: In place of `probabilities`: they halve every so many rows back from the last.
        tracking_aversion: The weight of Var(x − y) against the mean.
        features: Side data, as tickers by names.
        benchmark_weights: The index's weights, as a Series by ticker or the name of a feature. They are scaled to sum
            to 1, and may name members that `returns` lacks.
        max_active_weight: The cap on |w − index weight|.
        exposure_bounds: On Σ w × feature, such as {"beta": {"min": 0.85}, "size": {"max": 0.2, "active": True}}.
        concentration: Such as {"above": 0.05, "total": 0.4}: the positions over 5% sum to at most 40%.
        securities: By ticker: a column `cost_bps`, and groupings for bounds on groups such as "country:DE".

    Raises:
        InputError: The returns are unsound, or no portfolio meets the mandate.

    Example:
        >>> best = optimize_ssd(pd.DataFrame({"A": [-0.04, 0.10], "B": [0.0, 0.01]}), [-0.01, 0.01])
        >>> best.weights.round(6).to_dict(), best.dominates
        ({'A': 0.25, 'B': 0.75}, True)
    """
    columns, scenarios, index = aligned_returns(returns, benchmark)
    costs, groupings = costs_and_groupings(securities)
    has_stock_costs = isinstance(cost_bps, Mapping | pd.Series | np.ndarray | list | tuple)
    settings = {
        "min_weight": min_weight,
        "max_weight": max_weight,
        "exclude": [exclude] if isinstance(exclude, str) else [str(ticker) for ticker in exclude],
        "weight_bounds": _by_text(weight_bounds),
        "group_bounds": group_bounds or None,
        "max_turnover": max_turnover,
        "max_tracking_error": max_tracking_error,
        "max_holdings": max_holdings,
        "min_position": min_position,
        "time_limit": time_limit,
        "max_active_weight": max_active_weight,
        "exposure_bounds": exposure_bounds or None,
        "concentration": concentration,
        "tracking_aversion": tracking_aversion,
        "cost_bps": 0.0 if has_stock_costs else cost_bps,
        "stock_costs": has_stock_costs or bool(costs),
        "cost_aversion": cost_aversion,
        "ssd_excess_return": excess_return,
        "ssd_tail_scale": tail_scale,
        "ssd_method": method,
    }
    strategy = Ssd.parse({key: value for key, value in settings.items() if value is not None}, "optimize_ssd")
    tickers, groups = list(map(str, columns.tolist())), _by_text(groups)
    check_names(strategy, tickers, groups, groupings)
    eligible = (
        tuple(ticker for ticker in tickers if ticker not in strategy.exclude) if strategy.exclude else tuple(tickers)
    )
    kept = np.isin(tickers, eligible) if strategy.exclude else slice(None)
    dates = returns.index if isinstance(returns, pd.DataFrame) else pd.RangeIndex(len(index))
    needs_a_year = excess_return or max_tracking_error or cost_aversion or expected_returns is not None
    yearly = _periods_per_year(periods_per_year, dates if needs_a_year else None)
    chances = row_probabilities(probabilities, half_life, dates)
    if chances is not None:  # a row that cannot happen is no scenario
        scenarios, index, chances = scenarios[chances > 0], index[chances > 0], chances[chances > 0]
    features = feature_table(features, strategy.exposure_bounds, eligible)
    if has_stock_costs:
        costs = stock_costs(series_by_ticker(cost_bps, "cost_bps", tickers, None), eligible)
    window = Window(
        eligible,
        scenarios[:, kept],
        index,
        groups=groups,
        periods_per_year=yearly,
        horizon=max(yearly / 12, 1.0),
        probabilities=chances,
        features=features,
        groupings=groupings,
        cost_bps=costs,
    )
    if expected_returns is not None:
        forecasts = series_by_ticker(expected_returns, "expected_returns", tickers, features)
        window = replace(window, expected_returns=yearly_forecasts(forecasts, eligible))
    if benchmark_weights is not None:
        members = series_by_ticker(benchmark_weights, "benchmark_weights", tickers, features)
        window = replace(window, benchmark_weights=index_weights(members, tickers))

    allocation = strategy.decide(window, _holdings(held, strategy))

    if allocation.status == "failed":
        raise OperationalError(f"optimize_ssd: {allocation.note} Check that the returns are daily fractions.")
    weights = np.zeros(len(tickers))
    weights[kept] = allocation.weights
    portfolio = scenarios @ weights
    return SSDPortfolio(
        pd.Series(weights, columns, name="weight", copy=False),
        float(portfolio.mean() if chances is None else chances @ portfolio),
        certify(portfolio, index, chances),
        allocation.fallback,
        allocation.note,
        allocation.gap,
    )


def _by_text(by_ticker: Any) -> Any:
    """Return a mapping with its keys as text.

    Columns may be numbered. What is no mapping is left for the settings to refuse.
    """
    if by_ticker is None:
        return {}
    return {str(ticker): value for ticker, value in by_ticker.items()} if hasattr(by_ticker, "items") else by_ticker


def _periods_per_year(given: float | None, dates: object) -> float:
    if given is None:
        return (frequency_of(dates.sort_values()) if isinstance(dates, pd.DatetimeIndex) else DAILY).periods_per_year
    if not 0 < given <= 366:
        raise InputError(f"periods_per_year is {given}. Give the number of rows in a year, such as 252 or 52.")
    return given


def _holdings(held: Mapping[str, float] | pd.Series | None, strategy: Ssd) -> Holdings | None:
    if held is None and strategy.max_turnover is not None:
        raise InputError("max_turnover needs `held`, the weights to trade from. Give them, or leave the limit out.")
    return Holdings(checked_holdings(held, "held")) if held is not None and strategy.uses_holdings else None
