import re

import numpy as np
import pandas as pd
import pytest
from skfolio.optimization import (
    BenchmarkTracker,
    EqualWeighted,
    InverseVolatility,
    MeanRisk,
    NestedClustersOptimization,
)
from skfolio.pre_selection import SelectKExtremes
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from ssdfolio import InputError, SSDOptimization, backtest, optimize_ssd
from tests.optimize.cases import (
    assert_mandate_kept,
    attainable,
    decide,
    market,
    problem_of,
    small_problem,
    with_mandate,
)
from tests.simulated import simulated_returns


def chosen(rule, problem=None):
    return decide(rule, problem or market(stocks=3))


@pytest.mark.parametrize(
    "answer",
    [{"A2": 0.75, "A0": 0.25}, pd.Series({"A2": 0.75, "A1": 0, "A0": 0.25}), [0.25, 0, 0.75], [0.25, -1e-9, 0.75]],
)
def test_a_function_may_answer_by_ticker_or_by_position(answer):
    choice = chosen(lambda returns: answer)

    assert (choice.status, choice.weights.tolist()) == ("optimal", [0.25, 0, 0.75])


def test_a_function_gets_the_benchmark_only_if_it_asks():
    problem, seen = market(stocks=3), []

    chosen(lambda returns, index: seen.append(index.tolist()) or {"A0": 1}, problem)
    chosen(lambda returns, benchmark=None: seen.append(benchmark.tolist()) or {"A0": 1}, problem)
    chosen(lambda returns, days=60: seen.append(days) or {"A0": 1}, problem)

    assert seen == [problem.benchmark.tolist(), problem.benchmark.tolist(), 60]


def test_a_function_cannot_alter_the_window_for_the_others():
    def vandal(returns, benchmark):
        returns.iloc[:] = benchmark.iloc[:] = 0
        return {"A0": 1}

    problem = market(stocks=3)
    chosen(vandal, problem)

    assert problem.scenarios.all()
    assert problem.benchmark.all()


def test_weights_outside_the_mandate_move_to_the_closest_within_it():
    choice = chosen(lambda returns: [0.7, 0.2, 0.1], market(stocks=3, max_weight=0.5))

    assert choice.weights == pytest.approx([0.5, 0.3, 0.2], abs=1e-8)
    assert (choice.status, choice.fallback) == ("fallback", "closest-allowed")
    assert "broke max_weight" in choice.note


@pytest.mark.parametrize("seed", range(20))
def test_a_function_is_held_to_every_mandate(seed):
    problem = with_mandate(small_problem(seed), seed)

    choice = chosen(lambda returns: {returns.mean().idxmax(): 1}, problem)

    assert choice.status != "failed"
    assert_mandate_kept(attainable(problem), choice.weights)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda returns: [0.5, 0.5], "returned list of shape (2,)"),
        (lambda returns: None, "returned NoneType"),
        (lambda returns: [0.5, 0.2, 0.1], "sum to 0.8"),
        (lambda returns: [1.5, -0.5, 0], "gives A1 a weight of -0.5"),
        (lambda returns: {"A0": np.nan}, "gives A0 a weight of nan"),
        (lambda returns: {"B9": 1}, "chose B9, which is not eligible"),
        (lambda: [1, 0, 0], "cannot take ()"),
        (Pipeline, "Give an instance"),
        (StandardScaler(), "StandardScaler gives no weights"),
        (7, "7 is not a strategy"),
    ],
)
def test_a_faulty_rule_is_refused(rule, message):
    with pytest.raises(InputError, match=re.escape(message)):
        chosen(rule)


@pytest.mark.parametrize(("scenarios", "simple"), [("log", np.expm1), ("simple", np.asarray)])
def test_an_estimator_is_fitted_as_a_copy_on_simple_returns(scenarios, simple):
    problem, estimator = market(stocks=3, scenarios=scenarios), InverseVolatility()
    inverse = 1 / simple(problem.scenarios).std(axis=0)

    assert chosen(estimator, problem).weights == pytest.approx(inverse / inverse.sum(), abs=1e-12)
    assert not hasattr(estimator, "weights_")


@pytest.mark.filterwarnings("ignore:The covariance matrix is not positive definite")
def test_an_estimator_gets_the_benchmark():
    returns = market(stocks=3).scenarios
    problem = problem_of(returns, returns @ [0.2, 0.3, 0.5], scenarios="simple")

    assert chosen(BenchmarkTracker(), problem).weights == pytest.approx([0.2, 0.3, 0.5], abs=1e-4)


def test_a_pipeline_may_drop_stocks():
    problem = market(stocks=4, scenarios="simple")
    sharpe = problem.scenarios.mean(axis=0) / problem.scenarios.std(axis=0)

    weights = chosen(make_pipeline(SelectKExtremes(k=2), EqualWeighted()), problem).weights

    assert weights.tolist() == np.where(sharpe > np.median(sharpe), 0.5, 0).tolist()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("options", "status", "fallback"),
    [
        ({}, "failed", "equal-weight"),
        ({"raise_on_failure": False}, "failed", "equal-weight"),
        ({"fallback": InverseVolatility()}, "fallback", "estimator-fallback"),
    ],
)
def test_an_estimator_that_fails_is_recorded(options, status, fallback):
    choice = chosen(MeanRisk(min_return=1.0, **options))

    assert (choice.status, choice.fallback) == (status, fallback)


def test_the_skfolio_optimiser_is_the_built_in_strategy():
    problem = market(scenarios="simple")

    assert chosen(SSDOptimization(), problem).weights == pytest.approx(decide("ssd", problem).weights)


def test_functions_and_estimators_run_in_a_backtest_beside_the_built_in_ones():
    rules = {"equal-weight": "equal-weight", "function": lambda returns: np.full(6, 1 / 6), "skfolio": EqualWeighted()}

    summary = backtest(*simulated_returns(200), windows=[100], strategies=rules).summary.set_index("strategy")

    assert summary.total_growth[list(rules)].tolist() == pytest.approx([summary.total_growth["equal-weight"]] * 3)


def test_a_second_argument_that_does_not_sound_like_the_index_still_gets_it_with_a_warning():
    problem, seen = market(stocks=3), []

    with pytest.warns(UserWarning, match='index\'s returns as "market_caps"'):
        chosen(lambda returns, market_caps: seen.append(market_caps.tolist()) or {"A0": 1}, problem)

    assert seen == [problem.benchmark.tolist()]


def test_a_function_may_return_the_answer_of_optimize_ssd_with_its_status():
    def out_of_reach(returns, benchmark):
        return optimize_ssd(returns, benchmark + 0.05)

    choice = chosen(out_of_reach)

    assert (choice.status, choice.fallback) == ("fallback", "ssd-scaled")
    assert "falls short" in choice.note


def test_nested_clusters_are_fitted_without_the_index():
    problem = market(stocks=8, scenarios="simple")

    alone = NestedClustersOptimization().fit(problem.scenarios).weights_

    assert chosen(NestedClustersOptimization(), problem).weights == pytest.approx(alone, abs=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_estimator_that_falls_back_on_previous_weights_survives_the_first_purchase():
    hopeless = MeanRisk(min_return=1.0, fallback="previous_weights")

    decisions = backtest(*simulated_returns(140), [100], [hopeless]).decisions

    assert decisions["fallback"].tolist() == ["equal-weight", "estimator-fallback"]
    assert decisions["turnover"][1] == pytest.approx(0, abs=1e-9)
