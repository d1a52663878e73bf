"""One portfolio problem, stated in full, for the textbook solvers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.schemas.method import Method


@dataclass(frozen=True)
class Problem:
    """One choice among the eligible stocks."""

    tickers: tuple[str, ...]
    scenarios: Matrix  # (rows, stocks), finite
    benchmark: Vector  # (rows,), returns of the same kind
    method: Method
    groups: Mapping[str, str] = field(default_factory=dict)  # ticker to group
    forecast: Matrix | None = None  # (stocks, stocks), the DCC forecast of one row's covariance
    held: Mapping[str, float] | None = None  # drifted weights; what they lack of 1 is cash
    probabilities: Vector | None = None  # (rows,), by default all alike
    expected_returns: Vector | None = None  # (stocks,), yearly
    features: Mapping[str, Vector] = field(default_factory=dict)  # (stocks,) by name
    benchmark_weights: Vector | None = None  # (stocks,), summing to 1
    groupings: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by column, and then by ticker
    stock_costs: Vector | None = None  # (stocks,), in basis points
