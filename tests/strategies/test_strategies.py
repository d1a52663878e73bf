import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from ssdfolio import backtest
from ssdfolio.optimize import cone, conic, cutting_planes, linear, warm_start
from ssdfolio.schemas.strategies import BUILT_IN
from ssdfolio.strategies.base import Optimiser
from ssdfolio.strategies.catalogue import TYPES
from ssdfolio.strategies.types import Allocation
from tests.optimize.cases import OPTIMISED, assert_mandate_kept, decide, market, with_mandate, with_settings
from tests.simulated import simulated_returns


@pytest.fixture
def first_tries_fail(monkeypatch):
    monkeypatch.setattr(warm_start, "pivot_to_optimum", lambda *_: -1)
    monkeypatch.setitem(linear.OPTIONS, "simplex_iteration_limit", 0)
    monkeypatch.setitem(conic.OPTIONS, "CLARABEL", {"max_iter": 1})


@pytest.fixture
def both_tries_fail(monkeypatch, first_tries_fail):
    monkeypatch.setitem(linear.SECOND_TRY_OPTIONS, "simplex_iteration_limit", 0)
    monkeypatch.setitem(conic.OPTIONS, "HIGHS", {"qp_iteration_limit": 0})
    monkeypatch.setitem(cone.OPTIONS, "max_iter", 1)


def test_the_table_has_the_strategies_that_a_study_may_name():
    assert tuple(TYPES) == BUILT_IN


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("max_weight", 0.15),
        ("covariance", "ledoit-wolf"),
        ("mean_variance_targets", (0.2,)),
        ("mean_variance_cap", 0.5),
        ("ssd_excess_return", 0.05),
        ("ssd_tail_scale", 0.9),
        ("tail_target", 1.0),
    ],
)
def test_a_strategy_lists_exactly_the_settings_that_move_it(name, setting, value):
    """Stored decisions are reused when the listed settings are unchanged."""
    problem, strategy = market(stocks=12, seed=1), name

    before, after = decide(strategy, problem), decide(strategy, with_settings(problem, **{setting: value}))

    assert (before.weights.tolist() != after.weights.tolist()) == (setting in TYPES[name].model_fields)


@pytest.mark.parametrize("name", OPTIMISED)
def test_a_second_try_reaches_the_same_portfolio_and_is_recorded(name, request):
    problem = market(stocks=12, mean_variance_targets=(0.0,))
    expected = decide(name, problem)
    request.getfixturevalue("first_tries_fail")

    choice = decide(name, problem)

    assert (choice.status, choice.fallback) == ("fallback", "second-try")
    assert "limit" in choice.note
    assert choice.weights == pytest.approx(expected.weights, abs=1e-5)


@pytest.mark.parametrize("name", OPTIMISED)
@pytest.mark.usefixtures("both_tries_fail")
def test_with_no_answer_the_mandate_is_still_kept(name):
    problem = market(stocks=12, groups={"A0": "Oil"}, group_bounds={"Oil": {"min": 0.15}})

    choice = decide(name, problem)

    assert (choice.status, choice.fallback) == ("failed", "equal-weight")
    assert choice.weights == pytest.approx([0.15] + [0.85 / 11] * 11)
    assert choice.note.startswith("Both tries failed")


@pytest.mark.usefixtures("both_tries_fail")
def test_with_no_answer_known_holdings_are_kept():
    choice = decide("ssd", market(stocks=4, held={"A0": 0.7, "A3": 0.3}, max_turnover=0.3))

    assert (choice.status, choice.fallback, choice.weights.tolist()) == ("failed", "hold", [0.7, 0, 0, 0.3])


@pytest.mark.usefixtures("both_tries_fail")
def test_failures_never_end_a_backtest():
    result = backtest(*simulated_returns(200), windows=[100], strategies=["min-variance", "ssd", "equal-weight"])

    status = result.decisions.groupby("strategy").status.agg(set)
    growth = result.summary.set_index("strategy").total_growth
    assert status["min-variance"] == status["ssd"] == {"failed"}
    assert growth["ssd"] == growth["min-variance"] == pytest.approx(growth["equal-weight"])


def test_cutting_planes_that_do_not_converge_are_a_failure(monkeypatch):
    monkeypatch.setattr(cutting_planes, "MAX_ROUNDS", 0)

    assert "did not converge" in decide("ssd", market()).note


@pytest.mark.parametrize("forecast", [None, np.full((8, 8), np.nan)])
def test_a_missing_forecast_is_a_failure(forecast):
    assert decide("dcc-min-variance", replace(market(), forecast=forecast)).status == "failed"


@pytest.mark.parametrize("answer", [[0.9, 0.1, 0, 0], [0.2, 0.2, 0.2, 0.2], [np.nan] * 4])
def test_an_answer_outside_the_mandate_is_not_believed(answer):
    problem = market(stocks=4, max_weight=0.5)

    class Faulty(Optimiser):
        def optimise(self, window, mandate, holdings, state):
            return Allocation(np.array(answer))

    choice = decide(Faulty, problem)

    assert choice.status == "failed"
    assert "the answer broke" in choice.note
    assert_mandate_kept(problem, choice.weights)


def test_weights_are_the_same_to_the_bit_in_any_order_and_on_any_thread():
    problems = [market(150, stocks, seed) for stocks in (12, 60) for seed in range(3)]
    problems += [with_mandate(problem, seed) for seed, problem in enumerate(problems)]
    jobs = [(name, problem) for problem in problems for name in OPTIMISED]

    def weights(job):
        return decide(*job).weights.tobytes()

    in_order = list(map(weights, jobs))
    conic._compiled.cache_clear()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(weights, reversed(jobs))) == in_order[::-1]


def test_the_table_imports_no_heavy_library():
    code = (
        "import sys, ssdfolio.strategies.catalogue; print(*{'cvxpy', 'numba', 'sklearn', 'skfolio'} & set(sys.modules))"
    )

    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
