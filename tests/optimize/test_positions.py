"""Bounds by stock, the tracking-error limit and the rules on positions."""

import itertools
import re
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from ssdfolio import InputError, SSDOptimization, backtest, optimize_ssd
from ssdfolio.optimize.textbook import mandate_rules, textbook_ssd
from ssdfolio.strategies import variance
from tests.optimize.cases import (
    OPTIMISED,
    decide,
    least_variance,
    market,
    turnover,
    widest_margin,
    with_settings,
)
from tests.simulated import simulated_returns

GROUPS = {f"A{number}": "XYZ"[number % 3] for number in range(8)}
CAPS = {f"A{number}": {"max": 0.3 if number % 4 else 0.8} for number in range(12)}
EVEN = dict.fromkeys(GROUPS, 1 / 8)


def tracking_error(problem, weights):
    return np.sqrt(252) * (problem.scenarios @ weights - problem.benchmark).std(ddof=1)


def mean(problem, weights):
    return (problem.scenarios @ weights).mean()


def lowered(problem, by):
    return replace(problem, benchmark=problem.benchmark - by)


def spread_evenly(returns):
    return np.full(returns.shape[1], 1 / returns.shape[1])


@pytest.mark.parametrize("rule", [*OPTIMISED, spread_evenly])
def test_every_strategy_keeps_the_whole_mandate(rule):
    rules = {"max_holdings": 5, "min_position": 0.12, "max_tracking_error": 0.085, "mean_variance_cap": 0.5}
    bounds = {
        "weight_bounds": {"A0": {"min": 0.15, "max": 0.16}, "A1": {"max": 0}},
        "group_bounds": {"Z": {"min": 0.3}},
    }
    problem = market(60, groups=GROUPS, **rules, **bounds)

    choice = decide(rule, problem)

    weights = choice.weights
    assert choice.status != "failed", choice.note
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert np.count_nonzero(weights) <= 5
    assert weights[weights > 0].min() >= 0.12
    assert (0.15 <= weights[0] <= 0.16, weights[1]) == (True, 0)
    assert weights[[2, 5]].sum() >= 0.3 - 1e-9
    assert tracking_error(problem, weights) <= 0.085 + 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_position_counts_give_the_textbooks_optimum(seed):
    rules = [{"max_holdings": 2}, {"min_position": 0.25}, {"max_holdings": 3, "min_position": 0.2, "max_weight": 0.45}]
    problem = market(12, 8, seed, groups=GROUPS, held=EVEN, max_turnover=0.8 if seed % 2 else None, **rules[seed % 3])
    problem = lowered(problem, 0.001)
    best, theta = textbook_ssd(problem), widest_margin(problem)

    choice, scaled = decide("ssd", problem), decide("ssd-scaled", problem)

    assert (choice.gap, scaled.gap) == (0, 0)
    assert scaled.theta == pytest.approx(theta, abs=1e-8)
    if best is None:
        assert (choice.fallback, choice.theta) == ("ssd-scaled", pytest.approx(theta, abs=1e-8))
    else:
        assert (choice.status, mean(problem, choice.weights)) == (
            "optimal",
            pytest.approx(mean(problem, best), abs=1e-8),
        )


@pytest.mark.parametrize("name", ["ssd", "tsd", "min-variance", "mean-variance"])
@pytest.mark.parametrize("limit", [None, 0.1])
def test_max_holdings_gives_the_best_of_every_choice_of_stocks(name, limit):
    settings = {"max_tracking_error": limit, "mean_variance_cap": 1, "mean_variance_targets": [0.0], "max_weight": 0.6}
    problem = lowered(market(60, 5, seed=4, **settings), 0.004)

    def score(choice):
        portfolio = problem.scenarios @ choice.weights
        return -1e3 * portfolio.var() if "variance" in name else portfolio.mean()

    choices = []
    for left_out in itertools.combinations(problem.tickers, 3):
        try:
            choices.append(
                decide(name, with_settings(problem, weight_bounds={ticker: {"max": 0} for ticker in left_out}))
            )
        except InputError as error:
            assert "max_tracking_error" in str(error)  # noqa: PT017
    choice = decide(name, with_settings(problem, max_holdings=2))

    assert (choice.status, choice.gap) == ("optimal", 0)
    assert score(choice) == pytest.approx(
        max(score(result) for result in choices if result.status == "optimal"), abs=1e-8
    )


@pytest.mark.parametrize("seed", [7, 12])
def test_dust_in_the_account_does_not_hide_the_best_choice_of_stocks(seed):
    dust = 10 ** np.random.default_rng(seed).uniform(-9, -7, 9)
    held = np.append(dust, np.array([0.5, 0.3, 0.2]) * (1 - dust.sum()))
    account = {f"A{number}": weight for number, weight in enumerate(held)}
    problem = lowered(market(20, 12, seed, held=account, max_weight=0.35, cost_bps=10, cost_aversion=3), 0.003)

    def score(**rules):
        choice = decide("ssd-scaled", with_settings(problem, **rules))
        return 21 * choice.theta - 3 * 0.001 * np.abs(choice.weights - held).sum()

    choices = itertools.combinations(problem.tickers, 9)
    best = max(score(weight_bounds={ticker: {"max": 0} for ticker in left_out}) for left_out in choices)

    assert score(max_holdings=3, min_position=0.1) == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("name", ["ssd", "ssd-scaled", "min-variance"])
def test_a_search_cut_short_keeps_the_mandate_and_records_a_true_gap(name):
    problem = lowered(market(60, 12, max_holdings=2, weight_bounds=CAPS), 0.01)

    short, full = decide(name, with_settings(problem, time_limit=1e-9)), decide(name, problem)

    scores = {"ssd": lambda x, _: x.mean(), "ssd-scaled": lambda _, theta: theta, "min-variance": lambda x, _: -x.var()}
    found, best = (scores[name](problem.scenarios @ result.weights, result.theta) for result in (short, full))
    assert (short.status, short.fallback, full.gap) == ("fallback", "time-limit", 0)
    assert np.count_nonzero(short.weights) <= 2
    assert float(re.findall(r"gap of ([\d.]+)%", short.note)[0]) == pytest.approx(100 * short.gap, rel=0.01)
    assert min((best - found) / max(abs(best), abs(found)), 1) <= short.gap + 1e-12 <= 1 + 1e-12


@pytest.mark.parametrize(("seed", "stocks"), [(0, 10), (1, 10), (2, 40), (3, 150)])
def test_a_tracking_error_limit_gives_the_textbooks_optimum(seed, stocks):
    problem = lowered(market(25, stocks, seed, max_tracking_error=0.05), 0.004 if stocks == 10 else -0.001)
    covariance = np.cov(problem.scenarios.T)

    ssd, calm = decide("ssd", problem), decide("min-variance", problem)

    assert tracking_error(problem, ssd.weights) == pytest.approx(0.05, rel=1e-6)
    assert mean(problem, ssd.weights) == pytest.approx(mean(problem, textbook_ssd(problem, cp.CLARABEL)), abs=5e-9)
    assert calm.weights @ covariance @ calm.weights == pytest.approx(least_variance(problem, covariance), rel=1e-5)


@pytest.mark.parametrize("name", ["ssd", "min-variance", spread_evenly])
@pytest.mark.parametrize("rule", [{"max_holdings": 3}, {"max_tracking_error": 0.07}])
def test_turnover_gives_way_to_the_other_rules_by_the_least(name, rule):
    held = {"A0": 0.7, "A1": 0.1, "A2": 0.1, "A3": 0.06, "A4": 0.04}
    problem, weights = market(60, held=held, max_turnover=0.02, **rule), cp.Variable(8)
    trade = cp.norm1(weights - np.array([*held.values(), 0, 0, 0])) / 2
    least = cp.Problem(cp.Minimize(trade), mandate_rules(replace(problem, held=None), weights))

    choice = decide(name, problem)

    assert choice.status == "fallback", choice.note
    assert choice.fallback.endswith("forced-turnover")
    assert turnover(problem, choice.weights) == pytest.approx(least.solve(), abs=2e-5)


def test_a_search_cut_short_does_not_call_a_trade_forced_or_a_target_out_of_reach():
    held = {"A0": 0.3, "A1": 0.25, "A2": 0.2, "A3": 0.15, "A4": 0.1}
    rules = {"max_holdings": 3, "max_tracking_error": 0.1, "mean_variance_targets": [0.99], "mean_variance_cap": 1}
    problem = market(60, held=held, max_turnover=0.02, **rules)

    short, full = (decide("mean-variance", with_settings(problem, time_limit=limit)).note for limit in (1e-9, 30))

    assert all(claim in full and claim not in short for claim in ("needs turnover", "out of reach")), (short, full)
    assert "A longer time_limit may find less" in short


def test_a_users_weights_keep_their_largest_positions():
    choice = decide(lambda returns: [0.4, 0.1, 0.3, 0.2], market(stocks=4, max_holdings=2))

    assert choice.weights == pytest.approx([0.55, 0, 0.45, 0], abs=1e-8)
    assert "broke max_holdings" in choice.note


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_holdings": 3, "max_weight": 0.2}, "max_holdings 3 and max_weight 0.2 invest only 60%"),
        ({"max_holdings": 3, "min_weight": 0.01}, "min_weight 0.01 holds 8 stocks, but max_holdings is 3"),
        ({"min_position": 0.4, "max_weight": 0.45, "max_holdings": 6}, "meets max_weight 0.45 and min_position 0.4."),
        ({"min_position": 0.4, "max_weight": 0.3}, "min_position 0.4 is above max_weight 0.3"),
        (
            {"max_holdings": 2, "max_weight": 0.9, "group_bounds": {name: {"min": 0.1} for name in "XYZ"}},
            "meets group_bounds and max_holdings 2.",
        ),
        ({"weight_bounds": {"A1": {"min": 0.3}}, "max_weight": 0.2}, "weight_bounds 0.3 is above max_weight 0.2"),
        ({"weight_bounds": {"A1": {"min": 0.6}, "A2": {"min": 0.5}}}, "weight_bounds on 8 stocks needs 110%"),
        ({"weight_bounds": {"A1": {"min": 0.01, "max": 0.02}}, "min_position": 0.05}, "weight_bounds and min_position"),
        ({"max_tracking_error": 0.01}, "meets max_tracking_error 0.01. The least tracking error is"),
        ({"max_tracking_error": 0.07, "max_holdings": 1}, "meets max_holdings 1 and max_tracking_error 0.07."),
        ({"weight_bounds": {"a1": {"max": 0.1}}}, 'weight_bounds names a1, which the data lacks. Did you mean "A1"?'),
        ({"weight_bounds": {"A1": {"min": 0.1}}, "exclude": ["A1"]}, "a min for A1, which exclude names"),
    ],
)  # fmt: skip
def test_an_impossible_mandate_names_the_rules_that_clash(settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        optimize_ssd(*simulated_returns(60, 8), groups=GROUPS, **settings)


def test_the_advice_on_tracking_error_works():
    returns = simulated_returns(60, 8)
    with pytest.raises(InputError) as refusal:
        optimize_ssd(*returns, max_tracking_error=0.01)

    assert optimize_ssd(*returns, max_tracking_error=float(re.findall(r"to ([\d.]+) or", str(refusal.value))[0]))


def test_a_floor_on_a_stock_that_cannot_be_held_is_lifted_on_record():
    returns, index = simulated_returns(150)
    returns.iloc[:40, 0] = np.nan

    result = backtest(returns, index, [60], ["min-variance"], weight_bounds={"A0": {"min": 0.5}})

    floors = result.weights.query("ticker == 'A0' and weight > 0").set_index("date").weight
    lifted = result.decisions.set_index("date").fallback.eq("floor-lifted")
    assert floors.index.equals(lifted.index[~lifted])
    assert (floors.min(), lifted.iloc[0]) == (0.5, True)


def test_without_scip_a_variance_strategy_says_what_to_install(monkeypatch):
    monkeypatch.setattr(variance, "has_solver", lambda: False)

    with pytest.raises(InputError, match=re.escape("ssdfolio[scip]")):
        backtest(*simulated_returns(100), [60], ["ssd", "min-variance"], max_holdings=2)


def test_the_estimator_passes_the_rules_on_and_counts_a_year_from_the_dates():
    returns, index = simulated_returns(stocks=8, dates=pd.date_range("2020-01-03", periods=60, freq="W-FRI"))
    rules = {"max_holdings": 4, "min_position": 0.1, "max_tracking_error": 0.036, "weight_bounds": {"A2": {"min": 0.2}}}

    weights = SSDOptimization(**rules).fit(returns, index - 0.004).weights_

    assert np.count_nonzero(weights) <= 4
    assert (weights[weights > 0].min() >= 0.1, weights[2] >= 0.2) == (True, True)
    assert np.sqrt(52) * (returns @ weights - index).std() == pytest.approx(0.036, rel=1e-6)


def test_ctrl_c_inside_scip_stops_the_run_and_is_no_time_limit(monkeypatch):
    import pyscipopt
    from pyscipopt import scip

    class Interrupted(pyscipopt.Model):
        def getStatus(self):
            return "userinterrupt"

    monkeypatch.setattr(scip, "Model", Interrupted)

    with pytest.raises(KeyboardInterrupt):
        decide("min-variance", market(60, max_holdings=2))
