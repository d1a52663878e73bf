"""Tables 1 and 2: one portfolio of each kind from all the days, and how long it takes."""

import timeit
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from ssdfolio.covariance.dcc import fit_dcc
from ssdfolio.optimize.problem import Problem
from ssdfolio.optimize.strategies import STRATEGIES, Strategy, decide
from ssdfolio.paper.conventions import STATIC_SSD_CAP, STATIC_TARGET_YEAR, expected_yearly_return, variance_strategies
from ssdfolio.paper.samples import Sample
from ssdfolio.schemas.errors import OperationalError
from ssdfolio.schemas.method import BENCHMARK, Method

TIMINGS = 3  # the least is kept, since the first also compiles the problem


def expected_returns(sample: Sample) -> pd.DataFrame:
    """Table 1: a row a strategy, with the columns as_described and as_published."""
    fit, problem = fit_dcc(sample.returns), _problem(sample)
    described = _returns(STRATEGIES, replace(problem, forecast=fit.forecast.to_numpy()))
    varied = _returns(variance_strategies(STATIC_TARGET_YEAR), replace(problem, forecast=fit.last.to_numpy()))
    capped = _returns({"ssd": STRATEGIES["ssd"]}, replace(problem, method=Method(max_weight=STATIC_SSD_CAP)))
    return pd.DataFrame({"as_described": described, "as_published": described | varied | capped})


def solving_times(sample: Sample) -> pd.DataFrame:
    """Table 2, with two rows more: the paper's own SSD algorithm, and the DCC fit. In seconds on the clock."""
    problem = _problem(sample)
    work = {name: partial(decide, STRATEGIES[name], problem) for name in ("ssd", "min-variance", "mean-variance")}
    steps: dict[str, Callable[[], object]] = {
        **work,
        "ssd, the paper's algorithm": partial(
            decide, STRATEGIES["ssd"], replace(problem, method=Method(ssd_method="paper"))
        ),
        "DCC fit": partial(fit_dcc, sample.returns),
    }
    seconds = [min(timeit.repeat(step, number=1, repeat=TIMINGS)) for step in steps.values()]
    return pd.DataFrame({"strategy": list(steps), "our_loading": sample.loading_seconds, "our_solving": seconds})


def _problem(sample: Sample) -> Problem:
    return Problem(tuple(sample.returns), sample.returns.to_numpy(), sample.benchmark.to_numpy(), Method())


def _returns(strategies: Mapping[str, Strategy], problem: Problem) -> dict[str, float]:
    returns = {BENCHMARK: expected_yearly_return(problem.benchmark)}
    for name, strategy in strategies.items():
        choice = decide(strategy, problem)
        if choice.status == "failed":
            raise OperationalError(f"Table 1, {name}: {choice.note} Look for faults in the data with `ssdfolio check`.")
        returns[name] = expected_yearly_return(problem.scenarios @ choice.weights)
    return returns
