"""A function or a skfolio estimator as a strategy."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.optimize.inputs import weights_by_ticker
from ssdfolio.optimize.mandate import mandate_of
from ssdfolio.optimize.problem import Choice, Problem, SolverError
from ssdfolio.optimize.quadratic import closest_allowed
from ssdfolio.optimize.strategies import Strategy
from ssdfolio.schemas.errors import InputError

ROUNDING = 1e-4  # weights off by less, as another library's solver leaves them, are corrected without a mark


def custom_strategy(rule: Any) -> Strategy:
    """A strategy that asks `rule` for each month's weights.

    `rule` is a function of (returns, benchmark) or of returns alone, which gives a Series, dict or array; or a skfolio
    estimator. Weights that are not a long-only, fully invested portfolio are a fault in the rule, and raise
    InputError. Those outside the mandate are moved to the closest within it, and marked.
    """
    if isinstance(rule, type):
        raise InputError(f"{rule.__name__} is a class. Give an instance of it as the strategy: {rule.__name__}().")
    if hasattr(rule, "fit"):
        return Strategy(partial(_from_estimator, rule), uses_benchmark=True)
    if not callable(rule):
        raise InputError(f"{rule!r} is not a strategy. Give a function of the returns, or a skfolio optimiser.")
    takes_benchmark = _takes_benchmark(rule)
    return Strategy(partial(_from_function, rule, takes_benchmark), uses_benchmark=takes_benchmark)


def _takes_benchmark(rule: Callable[..., Any]) -> bool:
    signature = inspect.signature(rule)
    # An optional second argument, as in momentum(returns, days=60), is the rule's own unless its name says otherwise.
    named = list(signature.parameters)[1:2] == ["benchmark"]
    for count in (2, 1) if named else (1, 2):
        try:
            signature.bind(*range(count))
        except TypeError:
            continue
        return count == 2
    raise InputError(
        f"A strategy cannot take {signature}. Write it as a function of (returns, benchmark) or (returns)."
    )


def _window(problem: Problem) -> tuple[pd.DataFrame, pd.Series]:
    """Copies, since the arrays are shared with the other strategies."""
    return (
        pd.DataFrame(problem.scenarios, problem.dates, list(problem.tickers), copy=True),
        pd.Series(problem.benchmark, problem.dates, name="benchmark", copy=True),
    )


def _from_function(rule: Callable[..., Any], takes_benchmark: bool, problem: Problem) -> Choice:
    returns, benchmark = _window(problem)
    return _within_mandate(_portfolio(rule(returns, benchmark) if takes_benchmark else rule(returns), problem), problem)


def _from_estimator(rule: Any, problem: Problem) -> Choice:
    import cvxpy
    from skfolio.exceptions import OptimizationError
    from sklearn import clone
    from sklearn.pipeline import Pipeline

    returns, benchmark = _window(problem)
    if problem.method.scenarios == "log":
        returns, benchmark = np.expm1(returns), np.expm1(benchmark)
    fitted = clone(rule)
    if isinstance(fitted, Pipeline):  # its steps may drop stocks, so their names have to reach the optimiser
        fitted.set_output(transform="pandas")
    try:
        fitted.fit(returns, benchmark)
    except (OptimizationError, cvxpy.SolverError) as error:
        raise SolverError(str(error).rstrip(".")) from error
    optimiser = fitted[-1] if isinstance(fitted, Pipeline) else fitted
    if not hasattr(optimiser, "weights_"):
        raise InputError(f"{type(optimiser).__name__} gives no weights. Use an optimiser from skfolio.optimization.")
    if (weights := optimiser.weights_) is None:
        raise SolverError(str(optimiser.error_).rstrip("."))
    if np.ndim(weights) == 1 and hasattr(optimiser, "feature_names_in_"):
        weights = dict(zip(optimiser.feature_names_in_, weights, strict=True))
    choice = _within_mandate(_portfolio(weights, problem), problem)
    if getattr(optimiser, "fallback_", None) is not None:
        return choice.marked("estimator-fallback", f"The estimator fell back on {optimiser.fallback_}.")
    return choice


def _portfolio(answer: Any, problem: Problem) -> Vector:
    """The rule's answer as weights in the order of the tickers."""
    if not isinstance(answer, Mapping | pd.Series):
        if np.shape(answer) != (len(problem.tickers),):
            raise InputError(
                f"the strategy returned {type(answer).__name__} of shape {np.shape(answer)}. "
                f"Return a Series or dict by ticker, or an array of {len(problem.tickers)} weights."
            )
        answer = dict(zip(problem.tickers, answer, strict=True))
    named = weights_by_ticker(answer, "the strategy", ROUNDING)
    weights = np.array([named.pop(ticker, 0.0) for ticker in problem.tickers])
    if unknown := [ticker for ticker, weight in named.items() if weight]:
        raise InputError(
            f"the strategy chose {unknown[0]}, which is not eligible. Choose among the columns of returns."
        )
    if abs(weights.sum() - 1) > ROUNDING:
        raise InputError(f"the strategy's weights sum to {weights.sum():.6g}. Scale them to sum to 1.")
    return np.asarray(weights / weights.sum())


def _within_mandate(weights: Vector, problem: Problem) -> Choice:
    mandate = mandate_of(problem)
    if not mandate.breaches(weights):
        return Choice(weights)
    choice = Choice(closest_allowed(weights, mandate, second_try=problem.second_try))
    if breaches := mandate.breaches(weights, ROUNDING):
        why = f"The strategy's weights broke {' and '.join(breaches)}, so the closest allowed ones were taken."
        return choice.marked("closest-allowed", why)
    return choice
