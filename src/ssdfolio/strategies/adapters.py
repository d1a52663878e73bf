"""A function or a skfolio estimator as a strategy."""

import inspect
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from enum import Enum
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ssdfolio.arrays import Vector
from ssdfolio.optimize.errors import SolverError
from ssdfolio.schemas.errors import InputError
from ssdfolio.strategies.answers import forecasts_in_order
from ssdfolio.strategies.base import Answer, Strategy
from ssdfolio.strategies.types import Allocation, Holdings, State, Window

_HOLDINGS = ("holdings", "previous_weights")  # ours, and skfolio's word
_OF_THE_WINDOW = ("benchmark", "features", "benchmark_weights", "expected_returns", "probabilities")
_FOR_THE_INDEX = re.compile(r"bench|index|^(y|b|bm|idx|ix|market|mkt|market_returns?|_.*)$", re.IGNORECASE)


class FunctionStrategy(Strategy):
    """Calls `function(returns, ...)`, with whichever of `benchmark`, `features`, `holdings` and `state` it names."""

    type_name = "function"

    function: Callable[..., Any] = Field(exclude=True)
    options: dict[str, Any] = Field(default_factory=dict)  # its further arguments

    @cached_property
    def _call(self) -> "_Call":
        return _Call(self.function, self.options, (*_OF_THE_WINDOW, "state", *_HOLDINGS))

    @property
    def uses_holdings(self) -> bool:
        return self.max_turnover is not None or not self._call.inputs.keys().isdisjoint(_HOLDINGS)

    @property
    def uses_state(self) -> bool:
        return "state" in self._call.inputs

    @property
    def uses_features(self) -> bool:
        return "features" in self._call.inputs

    @model_validator(mode="after")
    def _can_be_called(self) -> Self:
        if problem := self._call.problem():
            raise ValueError(
                f"a strategy cannot take {problem}. Write it as a function of returns, any of benchmark, features, "
                "holdings and state, and the settings in its table"
            )
        self._call.warn_of_guess()
        return self

    def allocate(self, window: Window, holdings: Holdings | None, state: State) -> Answer:
        held = pd.Series(holdings.weights if holdings else {}, dtype=float, name="weight")
        past = dict.fromkeys(_HOLDINGS, held.reindex(window.tickers, fill_value=0.0)) | {"state": state}
        return self._call(window, past)


class Forecaster:
    """Calls a user's `function(returns, ...)` for the expected returns, with the inputs that it names."""

    def __init__(self, function: Any) -> None:
        if not callable(function) or isinstance(function, type):
            raise InputError(f"expected_returns names {function!r}, which is no function. Name a function of returns.")
        self._call = _Call(function, {}, [name for name in _OF_THE_WINDOW if name != "expected_returns"], guess=False)
        if problem := self._call.problem():
            raise InputError(
                f"expected_returns cannot take {problem}. Write it as a function of returns, and any of benchmark "
                "and features."
            )

    @property
    def uses_features(self) -> bool:
        return "features" in self._call.inputs

    def expected_returns(self, window: Window) -> Vector:
        """Return the function's yearly returns (stocks,), in the window's order."""
        return forecasts_in_order(self._call(window, {}), window.tickers)


class _Call:
    """How to call a user's function: the returns first, and then the inputs that its other arguments name."""

    def __init__(
        self, function: Callable[..., Any], options: Mapping[str, Any], known: Collection[str], *, guess: bool = True
    ) -> None:
        self._function, self._options, self._signature = function, options, inspect.signature(function)
        parameters = list(self._signature.parameters.values())[1:]
        self._required = {parameter.name for parameter in parameters if parameter.default is parameter.empty}
        # What each argument is given. A setting in the table goes before an input of the same name.
        self.inputs = {name: name for name in list(self._signature.parameters)[1:] if name in known}
        self.inputs = {name: kind for name, kind in self.inputs.items() if name not in options.keys() & _OF_THE_WINDOW}
        for second in parameters[:1] if guess and "benchmark" not in self.inputs else ():
            # An optional one, as in momentum(returns, days=60), is the function's own.
            is_positional = second.name in self._required and second.kind <= second.POSITIONAL_OR_KEYWORD
            if is_positional and second.name not in {*self.inputs, *options}:
                self.inputs[second.name] = "benchmark"

    def __call__(self, window: Window, past: Mapping[str, Any]) -> Any:
        arguments = {}
        for name, kind in self.inputs.items():
            if (value := past[kind] if kind in past else _of_window(window, kind)) is not None:
                arguments[name] = value
            elif name in self._required:
                key = "half_life" if kind == "probabilities" else kind
                raise InputError(
                    f"the function takes {name}, but the study sets no {key}. Set it, or drop the argument."
                )
        call = self._bound(window.returns, arguments)
        return self._function(*call.args, **call.kwargs)

    def problem(self) -> str | None:
        """Say why the function cannot be called, if it cannot."""
        try:
            self._bound(None, dict.fromkeys(self.inputs))
        except TypeError as error:
            return f"{self._signature}: {error}"
        return None

    def warn_of_guess(self) -> None:
        """Warn if the index goes to a second argument whose name does not suggest it."""
        for name, kind in self.inputs.items():
            if kind == "benchmark" and not _FOR_THE_INDEX.search(name):
                warnings.warn(
                    f'{getattr(self._function, "__name__", "The strategy")} is given the index\'s returns as "{name}", '
                    "its second argument. If that is meant, name it benchmark. For other data, add it to the study's "
                    "features and take an argument named features.",
                    stacklevel=1,
                )

    def _bound(self, returns: Any, inputs: dict[str, Any]) -> inspect.BoundArguments:
        parameters = self._signature.parameters
        unnamed = [name for name in inputs if parameters[name].kind is inspect.Parameter.POSITIONAL_ONLY]
        return self._signature.bind(returns, *map(inputs.pop, unnamed), **inputs, **self._options)


def _of_window(window: Window, name: str) -> pd.DataFrame | pd.Series | None:
    """Return a copy of one input, with its labels. None if the study does not give it."""
    if name == "benchmark":
        return _benchmark(window)
    if (value := getattr(window, name)) is None or isinstance(value, pd.DataFrame | pd.Series):
        return None if value is None else value.copy()
    return pd.Series(value, window.dates if name == "probabilities" else list(window.tickers), name=name, copy=True)


class EstimatorStrategy(Strategy):
    """Fits a copy of a skfolio optimiser or pipeline to simple returns, from the drifted holdings if it needs them."""

    type_name = "estimator"
    uses_expected_returns: ClassVar[bool] = False

    estimator: Any = Field(exclude=True)
    options: dict[str, Any] = Field(default_factory=dict)  # parameters to set on it

    @property
    def uses_holdings(self) -> bool:
        return self.max_turnover is not None or self._trades_from_holdings

    @property
    def uses_state(self) -> bool:
        return False

    @property
    def uses_features(self) -> bool:
        return False

    @property
    def takes_probabilities(self) -> bool:
        return False

    @cached_property
    def _trades_from_holdings(self) -> bool:
        return bool(_needing_weights(self._copy()))

    @model_validator(mode="after")
    def _takes_its_options(self) -> Self:
        self._copy()
        return self

    def allocate(self, window: Window, holdings: Holdings | None, state: State) -> Answer:
        import cvxpy
        from skfolio.exceptions import OptimizationError
        from sklearn.pipeline import Pipeline

        returns, benchmark, fitted = window.returns, _benchmark(window), self._copy()
        if self.scenarios == "log":
            returns, benchmark = np.expm1(returns), np.expm1(benchmark)
        for part in _needing_weights(fitted):
            if holdings:
                part.previous_weights = {ticker: holdings.weights.get(ticker, 0.0) for ticker in window.tickers}
            elif part.previous_weights is None:
                _as_first_purchase(part)
        if isinstance(fitted, Pipeline):  # its steps may drop stocks, so their names have to reach the optimiser
            fitted.set_output(transform="pandas")
        try:
            fitted.fit(returns, None if _splits_the_target(fitted) else benchmark)
        except (OptimizationError, cvxpy.SolverError) as error:
            raise SolverError(str(error).rstrip(".")) from error
        return _allocation_of(fitted[-1] if isinstance(fitted, Pipeline) else fitted)

    def _copy(self) -> Any:
        from sklearn import clone

        copy = clone(self.estimator)
        present = copy.get_params()
        return copy.set_params(**{key: _as_enum(value, present.get(key)) for key, value in self.options.items()})


def _benchmark(window: Window) -> pd.Series:
    return pd.Series(window.benchmark, window.dates, name="benchmark", copy=True)


def _as_first_purchase(optimiser: Any) -> None:
    """Drop what needs earlier weights, since there are none."""
    if hasattr(optimiser, "max_turnover"):
        optimiser.max_turnover = None  # measured from nothing, it would cap each position
    fallbacks = optimiser.fallback if isinstance(optimiser.fallback, list | tuple) else [optimiser.fallback]
    optimiser.fallback = [fallback for fallback in fallbacks if fallback not in (None, "previous_weights")] or None


def _splits_the_target(estimator: Any) -> bool:
    """Return whether it would slice `y` by asset, which fails on an index."""
    from skfolio.optimization import NestedClustersOptimization

    return any(isinstance(part, NestedClustersOptimization) for part in _parts(estimator))


def _parts(estimator: Any) -> list[Any]:
    return [estimator, *estimator.get_params(deep=True).values()]


def _needing_weights(estimator: Any) -> list[Any]:
    return [part for part in _parts(estimator) if getattr(part, "needs_previous_weights", False) is True]


def _as_enum(value: Any, present: Any) -> Any:
    """TOML cannot write `RiskMeasure.CVAR`, so "cvar" stands for it."""
    if not isinstance(present, Enum) or not isinstance(value, str):
        return value
    members: Mapping[str, Enum] = type(present).__members__
    if (name := value.upper().replace("-", "_")) not in members:
        raise ValueError(f'"{value}" is no {type(present).__name__}. Choose from {", ".join(members).lower()}')
    return members[name]


def _allocation_of(optimiser: Any) -> Allocation:
    if not hasattr(optimiser, "weights_"):
        raise InputError(f"{type(optimiser).__name__} gives no weights. Use an optimiser from skfolio.optimization.")
    if (weights := optimiser.weights_) is None:
        raise SolverError(str(optimiser.error_).rstrip("."))
    if np.ndim(weights) == 1 and hasattr(optimiser, "feature_names_in_"):
        weights = pd.Series(weights, optimiser.feature_names_in_)
    if getattr(optimiser, "fallback_", None) is not None:
        return Allocation(weights).marked("estimator-fallback", f"The estimator fell back on {optimiser.fallback_}.")
    return Allocation(weights)
