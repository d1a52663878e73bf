"""SSD as a skfolio optimiser. Importing this module imports skfolio."""

import inspect
from collections.abc import Mapping
from typing import Any, Literal, Self

import pandas as pd
from numpy.typing import ArrayLike
from skfolio.optimization import BaseOptimization
from sklearn.utils.validation import validate_data

from ssdfolio.api.side_inputs import ByTicker
from ssdfolio.api.ssd import optimize_ssd
from ssdfolio.schemas.errors import InputError


class SSDOptimization(BaseOptimization):  # type: ignore[misc]
    """The long-only portfolio with the highest mean that dominates the benchmark, which is passed as `y`.

    It maximises the mean of x = X·w subject to T_k(x) ≥ T_k(y) for every k, where T_k is the mean of the k worst rows.

    Args:
        max_weight, min_weight, weight_bounds, groups, group_bounds, max_tracking_error, max_holdings, min_position,
            max_active_weight, exposure_bounds, concentration, time_limit: The mandate, as in `optimize_ssd`.
        expected_returns, probabilities, half_life, tracking_aversion, features, benchmark_weights, securities,
            excess_return, tail_scale, method, periods_per_year: As in `optimize_ssd`.
        portfolio_params, fallback, previous_weights, raise_on_failure: As in every skfolio optimiser.

    Attributes:
        weights_: (stocks,) after `fit`.
        dominates_: Whether they dominate `y`. If not they are the closest to doing so, `fallback_` is "ssd-scaled",
            and the predicted portfolio's `fallback_chain` says why.
        certificate_: The evidence for that.
        gap_: Under rules on positions, the share of the objective that the search may have missed.

    Example:
        >>> returns = pd.DataFrame({"A": [-0.04, 0.10], "B": [0.0, 0.01]})
        >>> SSDOptimization().fit(returns, [-0.01, 0.01]).weights_
        array([0.25, 0.75])
    """

    def __init__(
        self,
        max_weight: float = 1.0,
        *,
        min_weight: float = 0.0,
        groups: Mapping[str, str] | None = None,
        group_bounds: Mapping[str, Mapping[str, Any]] | None = None,
        excess_return: float = 0.0,
        tail_scale: float = 1.0,
        method: Literal["cuts", "paper"] = "cuts",
        weight_bounds: Mapping[str, Mapping[str, float]] | None = None,
        max_tracking_error: float | None = None,
        max_holdings: int | None = None,
        min_position: float | None = None,
        time_limit: float = 30.0,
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
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        super().__init__(portfolio_params, fallback, previous_weights, raise_on_failure)
        self.max_weight = max_weight
        self.min_weight = min_weight
        self.groups = groups
        self.group_bounds = group_bounds
        self.excess_return = excess_return
        self.tail_scale = tail_scale
        self.method = method
        self.weight_bounds = weight_bounds
        self.max_tracking_error = max_tracking_error
        self.max_holdings = max_holdings
        self.min_position = min_position
        self.time_limit = time_limit
        self.periods_per_year = periods_per_year
        self.expected_returns = expected_returns
        self.probabilities = probabilities
        self.half_life = half_life
        self.tracking_aversion = tracking_aversion
        self.features = features
        self.benchmark_weights = benchmark_weights
        self.max_active_weight = max_active_weight
        self.exposure_bounds = exposure_bounds
        self.concentration = concentration
        self.securities = securities

    def fit(self, X: pd.DataFrame | ArrayLike, y: pd.Series | ArrayLike | None = None) -> Self:
        """Choose the weights from simple returns `X` (days, stocks) and the benchmark's `y` (days,)."""
        if y is None:
            raise InputError("SSDOptimization needs the benchmark's returns. Pass them as y: fit(X, y).")
        arguments = inspect.signature(optimize_ssd).parameters
        best = optimize_ssd(X, y, **{name: value for name, value in vars(self).items() if name in arguments})
        validate_data(self, X, skip_check_array=True)
        self.weights_ = best.weights.to_numpy(copy=True)
        self.certificate_ = best.certificate
        self.dominates_ = best.dominates
        self.gap_ = best.gap
        if best.fallback:
            self.fallback_ = best.fallback
            self.fallback_chain_ = [(str(self), best.note), (best.fallback, "success")]
        return self
