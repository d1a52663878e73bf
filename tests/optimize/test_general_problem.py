"""Forecasts, probabilities, tracking aversion and limits beside the index, each against a plain statement in cvxpy."""

import re
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from ssdfolio import InputError, SSDOptimization, backtest, optimize_ssd
from ssdfolio.optimize.dominance import certify
from ssdfolio.optimize.textbook import dominance_rules, mandate_rules, mean_less_tracking, textbook_ssd
from tests.optimize.cases import decide, market, with_settings
from tests.simulated import simulated_returns

ROWS, STOCKS = 16, 9
TICKERS = [f"A{number}" for number in range(STOCKS)]
SETTINGS = {
    "tracking_aversion": {"tracking_aversion": 67},
    "max_active_weight": {"max_active_weight": 0.12},
    "exposure_bounds": {"exposure_bounds": {"beta": {"min": 0.95}, "size": {"min": -0.1, "max": 0.1, "active": True}}},
    "group_bounds": {
        "group_bounds": {"X": {"min": -0.05, "max": 0.05, "active": True}, "country:DE": {"min": 0.4, "max": 0.5}}
    },
    "concentration": {"concentration": {"above": 0.12, "total": 0.45}},
    "max_holdings": {"max_holdings": 7},
    "max_tracking_error": {"max_tracking_error": 0.09},
}
INPUTS = ("expected_returns", "probabilities", "stock_costs")
ALONE = [(name,) for name in (*INPUTS, *list(SETTINGS)[:5])]
TOGETHER = [
    ("expected_returns", "probabilities", "tracking_aversion", "stock_costs"),
    ("tracking_aversion", "concentration", "max_holdings"),
    ("probabilities", "max_tracking_error", "exposure_bounds", "concentration"),
    (*INPUTS, *list(SETTINGS)[:5]),
]
CASES = [pytest.param(names, id="+".join(names)) for names in ALONE + TOGETHER]


def general(names, seed=0, lowered_by=0.003, rows=ROWS):
    """A problem with the named settings and inputs."""
    rng = np.random.default_rng(seed)
    settings = {key: value for name in names for key, value in SETTINGS.get(name, {}).items()}
    groups = {ticker: "XYZ"[number % 3] for number, ticker in enumerate(TICKERS)}
    problem = market(rows, STOCKS, seed, groups=groups, cost_aversion=2, mean_variance_cap=1, **settings)
    drawn = {
        "expected_returns": rng.normal(0.1, 0.3, STOCKS),
        "probabilities": rng.dirichlet(np.full(rows, 3.0)),
        "stock_costs": rng.uniform(0, 300, STOCKS),
    }
    return replace(
        problem,
        benchmark=problem.benchmark - lowered_by,
        held=dict(zip(TICKERS, rng.dirichlet(np.ones(STOCKS)), strict=True)) if "stock_costs" in names else None,
        features={"size": rng.normal(size=STOCKS)},
        benchmark_weights=rng.dirichlet(np.full(STOCKS, 20.0)),
        groupings={"country": {ticker: "DE" if number < 4 else "FR" for number, ticker in enumerate(TICKERS)}},
        **{name: value for name, value in drawn.items() if name in names},
    )


def objective(problem, weights):
    """In percent a row."""
    value = mean_less_tracking(problem, weights)
    if problem.stock_costs is None:
        return value
    return value - 100 * 2 / 21 * (problem.stock_costs / 1e4) @ cp.abs(weights - np.array(list(problem.held.values())))


def solved(goal, rules):
    program = cp.Problem(goal, rules)
    options = {"scip_params": {"numerics/feastol": 1e-8}} if program.is_mixed_integer() else {}
    return program.solve(cp.SCIP if options else cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND, **options)


def variance(problem, returns):
    chances = np.full(len(problem.benchmark), 1 / ROWS) if problem.probabilities is None else problem.probabilities
    return cp.sum_squares(cp.multiply(np.sqrt(chances), 100 * (returns - chances @ returns)))


def assert_allowed(problem, weights):
    variable = cp.Variable(STOCKS)
    distance = solved(cp.Minimize(cp.norm1(variable - weights)), mandate_rules(problem, variable))
    assert distance < 1e-6


@pytest.mark.parametrize("names", CASES)
def test_ssd_reaches_the_textbooks_optimum(names):
    problem, weights = general(names), cp.Variable(STOCKS)
    best = solved(
        cp.Maximize(objective(problem, weights)), dominance_rules(problem, weights) + mandate_rules(problem, weights)
    )

    choice = decide("ssd", problem)

    assert choice.status == "optimal", choice.note
    assert objective(problem, cp.Constant(choice.weights)).value == pytest.approx(best, abs=1e-5)
    assert np.abs(choice.weights - decide("ssd", general(())).weights).max() > 0.01
    assert_allowed(problem, choice.weights)


@pytest.mark.parametrize("names", [CASES[1], *CASES[-4:]])
def test_variance_calibrated_reaches_the_textbooks_optimum(names):
    problem, weights = with_settings(general(names, seed=3), tail_target=1), cp.Variable(STOCKS)
    problem = replace(problem, benchmark=1.15 * problem.benchmark) if len(names) < 9 else problem
    problem = with_settings(problem, exposure_bounds={"beta": {"min": 0.6}} if "exposure_bounds" in names else {})
    allowed = (8 / 9) ** 2 * variance(problem, problem.benchmark).value
    calm = variance(problem, problem.scenarios @ weights) <= allowed
    best = solved(cp.Maximize(objective(problem, weights)), [calm, *mandate_rules(problem, weights)])

    choice = decide("variance-calibrated", problem)

    assert (choice.status, choice.tail_scale) == ("optimal", 8 / 9), choice.note
    assert objective(problem, cp.Constant(choice.weights)).value == pytest.approx(best, abs=1e-5)


def test_variance_calibrated_takes_the_least_variance_where_nothing_is_calm_enough():
    problem = market(60, tail_target=0.1)

    choice = decide("variance-calibrated", problem)

    assert choice.fallback == "least-variance"
    assert choice.weights == pytest.approx(decide("min-variance", problem).weights, abs=1e-4)


@pytest.mark.parametrize("names", [CASES[0], CASES[1], *CASES[4:8], CASES[-1]])
def test_mean_variance_reaches_the_textbooks_optimum(names):
    problem, weights = with_settings(general(names, seed=1), mean_variance_targets=[0.1]), cp.Variable(STOCKS)
    yearly = 2.52 * mean_less_tracking(with_settings(problem, tracking_aversion=0), weights)
    risk = variance(problem, problem.scenarios @ weights)

    choice = decide("mean-variance", problem)

    target = [] if choice.target_return is None else [yearly >= 0.1]
    rules = mandate_rules(problem, weights)
    assert bool(target) == (solved(cp.Maximize(yearly), rules) >= 0.1)
    least = solved(cp.Minimize(risk), rules + target)
    assert variance(problem, problem.scenarios @ choice.weights).value == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("names", [CASES[1], CASES[3], CASES[8]])
def test_ssd_scaled_reaches_the_textbooks_optimum(names):
    problem = replace(general(names), expected_returns=np.zeros(STOCKS))
    weights, theta = cp.Variable(STOCKS), cp.Variable()
    rules = dominance_rules(problem, weights, theta) + mandate_rules(problem, weights)
    best = solved(cp.Maximize(theta + objective(problem, weights)), rules)

    choice = decide("ssd-scaled", problem)

    assert 100 * choice.theta + objective(problem, cp.Constant(choice.weights)).value == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("ssd", {}),
        ("ssd", {"ssd_method": "paper"}),
        ("ssd", {"ssd_tail_scale": 0.5}),
        ("tsd", {}),
        ("ssd-calibrated", {}),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_row_that_is_twice_as_likely_counts_as_two_rows(name, settings, seed):
    problem, copies = market(30, seed=seed, **settings), np.random.default_rng(seed).integers(1, 4, 30)
    repeated = replace(
        problem, scenarios=problem.scenarios.repeat(copies, axis=0), benchmark=problem.benchmark.repeat(copies)
    )

    weighted, plain = decide(name, replace(problem, probabilities=copies / copies.sum())), decide(name, repeated)

    assert weighted.fallback == plain.fallback
    assert weighted.weights == pytest.approx(plain.weights, abs=1e-4 if name == "tsd" else 1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_the_certificate_counts_a_row_that_is_twice_as_likely_as_two_rows(seed):
    rng = np.random.default_rng(seed)
    own, index, copies = rng.normal(0.004, 0.008, 20), rng.normal(0, 0.01, 20), rng.integers(1, 5, 20)

    weighted, plain = certify(own, index, copies / copies.sum()), certify(own.repeat(copies), index.repeat(copies))

    assert (weighted.margin, weighted.least_slack) == pytest.approx((plain.margin, plain.least_slack), abs=1e-15)


@pytest.mark.parametrize(
    ("name", "settings"),
    [("ssd-unscaled", {}), ("min-variance", {"covariance": "ledoit-wolf"}), ("dcc-min-variance", {})],
)
def test_a_model_for_equal_rows_refuses_probabilities(name, settings):
    with pytest.raises(InputError, match="cannot take rows of unequal probability"):
        decide(name, with_settings(general(["probabilities"]), **settings))


def test_the_fallback_keeps_the_cost_and_tracking_terms():
    problem = general(["tracking_aversion", "stock_costs"], lowered_by=-0.01)
    weights, theta = cp.Variable(STOCKS), cp.Variable()
    rules = dominance_rules(problem, weights, theta) + mandate_rules(problem, weights)
    solved(cp.Maximize(objective(problem, weights) + 10 * theta), rules)

    choice = decide("ssd", problem)

    assert choice.fallback == "ssd-scaled"
    assert choice.weights == pytest.approx(weights.value, abs=1e-3)
    assert 100 * choice.theta == pytest.approx(theta.value, abs=1e-4)


def test_the_working_set_misses_no_stock_among_many():
    problem = market(30, 200, seed=2, tracking_aversion=67, max_weight=0.04, max_tracking_error=0.02)

    choice = decide("ssd", problem)

    ours, theirs = (
        mean_less_tracking(problem, cp.Constant(w)) for w in (choice.weights, textbook_ssd(problem, cp.CLARABEL))
    )
    assert (choice.status, ours.value) == ("optimal", pytest.approx(theirs.value, abs=1e-6))


@pytest.mark.parametrize("names", [CASES[4], CASES[5], CASES[6], CASES[7]])
def test_a_users_weights_move_to_the_nearest_that_keep_the_rules(names):
    problem, weights = general(names), cp.Variable(STOCKS)
    wanted = np.array([0.4, 0.3, 0.15, 0.1, 0.05, 0, 0, 0, 0])
    solved(cp.Minimize(cp.sum_squares(100 * (weights - wanted))), mandate_rules(problem, weights))

    choice = decide(lambda returns: wanted, problem)

    assert choice.weights == pytest.approx(weights.value, abs=1e-4)
    assert f"broke {names[0]}," in choice.note


def test_optimize_ssd_and_the_estimator_take_every_input_by_ticker():
    problem = general((*INPUTS[:2], *list(SETTINGS)[:5]))
    returns = pd.DataFrame(problem.scenarios, columns=TICKERS)
    arguments = {key: value for name in list(SETTINGS)[:5] for key, value in SETTINGS[name].items()} | {
        "groups": problem.groups,
        "probabilities": problem.probabilities,
        "expected_returns": pd.Series(problem.expected_returns, TICKERS)[::-1],
        "benchmark_weights": pd.Series(500 * problem.benchmark_weights, TICKERS)[::-1],
        "features": pd.DataFrame(problem.features, TICKERS)[::-1],
        "securities": pd.DataFrame(problem.groupings),
    }

    best = optimize_ssd(returns, problem.benchmark, **arguments)

    assert best.weights.to_numpy() == pytest.approx(decide("ssd", problem).weights, abs=1e-6)
    assert best.mean == pytest.approx(problem.probabilities @ problem.scenarios @ best.weights)
    assert (best.status, best.dominates) == ("optimal", True)
    assert SSDOptimization(**arguments).fit(returns, problem.benchmark).weights_.tolist() == best.weights.tolist()


def test_optimize_ssd_takes_costs_by_stock():
    problem = general(["stock_costs"])
    costs = dict(zip(TICKERS, problem.stock_costs, strict=True))
    returns = pd.DataFrame(problem.scenarios, columns=TICKERS)

    best = optimize_ssd(returns, problem.benchmark, held=problem.held, cost_bps=costs, cost_aversion=2)

    assert best.weights.to_numpy() == pytest.approx(decide("ssd", problem).weights)


def test_a_row_that_cannot_happen_binds_nothing():
    returns, index = simulated_returns(40)

    best = optimize_ssd(returns, index, probabilities=[0] * 15 + [0.04] * 25)

    assert best.weights.to_numpy() == pytest.approx(optimize_ssd(returns[15:], index[15:]).weights.to_numpy())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"probabilities": np.ones(40)}, "probabilities sums to 40"),
        ({"probabilities": [0.5, 0.5]}, "probabilities has shape (2,), and returns 40 rows"),
        ({"probabilities": np.full(40, np.nan)}, "probabilities has the value nan"),
        ({"expected_returns": {"A0": 0.1, "A1": 0.2}}, "expected_returns has no finite value for A2"),
        ({"expected_returns": "value"}, 'expected_returns names "value", which is no column of features'),
        ({"max_active_weight": 0.1}, "max_active_weight needs the index's weights"),
        ({"benchmark_weights": {"KO": 1}}, "benchmark_weights gives no weight to any column"),
        ({"exposure_bounds": {"size": {"max": 1}}}, 'exposure_bounds names "size", which is no column'),
        ({"exposure_bounds": {"beta": {"active": True}}}, "it bounds nothing"),
        ({"group_bounds": {"X": {"min": -0.1}}}, "add active = true"),
        ({"concentration": {"above": 0.4, "total": 0.05}}, "above 0.4 is more than total 0.05"),
        ({"exposure_bounds": {"beta": {"min": 3}}}, 'exposure_bounds. Loosen it. The bounds at fault: "beta" min 3.'),
        (
            {"concentration": {"above": 0.05, "total": 0.4}, "max_weight": 0.5},
            "meets concentration (above 0.05, total 0.4). Loosen it.",
        ),
        (
            {"benchmark_weights": [6, 1, 1, 1], "max_active_weight": 0.1, "max_weight": 0.5},
            "max_active_weight 0.1 needs at least 56.67% in A0, but max_weight 0.5 allows only 50.00%",
        ),
        (
            {
                "groups": {"A0": "Banks", "A1": "Oil", "A2": "Oil", "A3": "Oil"},
                "securities": pd.DataFrame({"ticker": ["A0", "A1", "A2", "A3"], "country": ["DE", "DE", "FR", "FR"]}),
                "group_bounds": {"Banks": {"min": 0.5}, "country:DE": {"max": 0.3}, "country:FR": {"min": 0.1}},
            },
            'The bounds at fault: "Banks" min 0.5; "country:DE" max 0.3.',
        ),
    ],
)  # fmt: skip
def test_bad_inputs_and_clashes_are_named(arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        optimize_ssd(*simulated_returns(40, 4), **arguments)


def test_a_large_member_that_cannot_be_held_is_on_record():
    returns, index = simulated_returns(40, 4)

    best = optimize_ssd(returns, index - 0.01, benchmark_weights=[1, 1, 1, 1], max_active_weight=0.1, exclude=["A0"])

    assert (best.fallback, best.weights.max() <= 0.35 + 1e-9) == ("floor-lifted", True)
    assert "max_active_weight sets a min for A0" in best.note


def test_a_backtest_decides_as_optimize_ssd_does_on_the_same_window():
    returns, index = simulated_returns(90, STOCKS)
    rng = np.random.default_rng(0)
    features = pd.DataFrame({"value": rng.normal(0.1, 0.3, STOCKS), "caps": rng.uniform(1, 2, STOCKS)}, TICKERS)
    settings = {
        "expected_returns": "value",
        "benchmark_weights": "caps",
        "half_life": 30,
        "securities": pd.DataFrame({"country": ["DE"] * 4 + ["FR"] * 5}, TICKERS),
        "group_bounds": {"country:DE": {"min": -0.02, "max": 0.02, "active": True}},
        **SETTINGS["tracking_aversion"] | SETTINGS["max_active_weight"] | SETTINGS["concentration"],
    }

    result = backtest(returns, index, [60], ["ssd"], features=dict(features.items()), **settings)

    decision = result.decisions.iloc[0]
    rows = returns.index[returns.index < decision["date"]][-60:]
    best = optimize_ssd(returns.loc[rows], index[rows], features=features, **settings)
    weights = result.weights[result.weights["date"] == decision["date"]].set_index("ticker")["weight"]
    assert weights.reindex(TICKERS, fill_value=0).to_numpy() == pytest.approx(best.weights.to_numpy(), abs=1e-6)
    assert decision["margin"] == pytest.approx(best.certificate.margin, abs=1e-9)


def test_forecasts_in_percent_are_warned_of():
    with pytest.warns(UserWarning, match="0.08 for 8%"):
        optimize_ssd(*simulated_returns(40, 4), expected_returns=[4, 6, 8, 10])
