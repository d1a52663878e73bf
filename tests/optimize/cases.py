"""Seeded problems, and reference answers that share no code with the solvers under test."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd

from ssdfolio.optimize.problem import Problem
from ssdfolio.optimize.textbook import mandate_rules
from ssdfolio.schemas.method import Method
from ssdfolio.schemas.strategies import BUILT_IN, StrategySpec
from ssdfolio.strategies.catalogue import NamedStrategy
from ssdfolio.strategies.types import Holdings, Window
from tests.simulated import simulated_returns

OPTIMISED = tuple(name for name in BUILT_IN if name != "equal-weight")
KINDS = ("plain", "ties", "duplicates", "unbeatable", "index-is-a-stock", "index-is-the-average", "cash")


def strategy_of(rule, problem):
    """A built-in name, function, estimator or class, under the problem's settings."""
    return NamedStrategy(StrategySpec("tested", rule, (20,)), problem.method.given).strategy


def given(problem):
    """The window and the holdings."""
    window = Window(problem.tickers, problem.scenarios, problem.benchmark, None, problem.groups, problem.forecast)
    costs = () if problem.stock_costs is None else zip(problem.tickers, problem.stock_costs, strict=True)
    index = problem.benchmark_weights
    window = replace(
        window,
        probabilities=problem.probabilities,
        expected_returns=problem.expected_returns,
        features=pd.DataFrame(problem.features, list(problem.tickers)) if problem.features else None,
        benchmark_weights=None if index is None else pd.Series(index, list(problem.tickers)),
        groupings=problem.groupings,
        cost_bps=dict(costs),
    )
    return window, None if problem.held is None else Holdings(problem.held)


def decide(rule, problem, second_try=False):
    window, holdings = given(problem)
    return strategy_of(rule, problem).decide(replace(window, second_try=second_try), holdings)


def mandate_of(problem):
    return strategy_of("ssd", problem).mandate(*given(problem))


def problem_of(returns, benchmark=None, groups=None, held=None, **settings):
    """Stocks named A0, A1, ..., with a forecast that weighs the later days more."""
    scenarios = np.asarray(returns, dtype=float)
    days, stocks = scenarios.shape
    recent = scenarios * np.linspace(0.5, 1.5, days)[:, None]
    return Problem(
        tuple(f"A{number}" for number in range(stocks)),
        scenarios,
        scenarios.mean(axis=1) if benchmark is None else np.asarray(benchmark, dtype=float),
        Method(**settings),
        groups or {},
        forecast=recent.T @ recent / days,
        held=held,
    )


def market(days=250, stocks=8, seed=0, **arguments):
    return problem_of(*simulated_returns(days, stocks, seed), **arguments)


def small_problem(seed, **settings):
    """A few days and stocks, of each awkward kind in turn."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    days, stocks = rng.integers(3, 18), rng.integers(2, 9)
    factor = rng.normal(0, 0.01, days)
    returns = factor[:, None] * rng.uniform(0.3, 1.2, stocks) + rng.normal(0.002, 0.008, (days, stocks))
    index = factor + rng.normal(0, 0.006, days)
    if kind == "ties":
        returns, index = returns.round(2), index.round(2)
    elif kind == "duplicates":
        returns[:, -1] = returns[:, 0]
    elif kind == "unbeatable":
        index = returns.max(axis=1) + 0.001
    elif kind == "index-is-a-stock":
        index = returns[:, 0].copy()
    elif kind == "index-is-the-average":
        index = returns.mean(axis=1)
    elif kind == "cash":
        returns[:, 0] = 0
    return problem_of(returns, index, **settings)


def with_mandate(problem, seed):
    """A random mandate that some portfolio meets, though not always within the turnover limit."""
    rng, tickers = np.random.default_rng([seed, 1]), problem.tickers
    allowed = rng.dirichlet(np.full(len(tickers), 2.0))
    groups = {ticker: f"G{rng.integers(3)}" for ticker in tickers}
    settings = {"mean_variance_cap": 1.0, "group_bounds": {}}
    if rng.random() < 0.4:
        settings["min_weight"] = allowed.min() * rng.choice([0.5, 1])
    if rng.random() < 0.6:
        settings["max_weight"] = min(allowed.max() * rng.choice([1, 1.3]), 1)
    for group in sorted(set(groups.values())):
        total, width = allowed[[groups[ticker] == group for ticker in tickers]].sum(), rng.choice([0, 0.05, 0.2])
        if rng.random() < 0.4:
            settings["group_bounds"][group] = {"min": np.clip(total - width, 0, 1), "max": min(total + width, 1)}
    held = None
    if rng.random() < 0.6:
        settings["max_turnover"] = rng.choice([0, 0.05, 0.2, 0.5])
        names = [*tickers, *rng.choice(["GONE", "cash"], rng.integers(2))]
        shares = rng.dirichlet(np.ones(len(names))) * (rng.random(len(names)) < 0.8)
        shares[0] += 1 - shares.sum()
        held = {name: max(share, 0) for name, share in zip(names, shares, strict=True) if name != "cash"}
    return replace(problem, method=Method(**settings), groups=groups, held=held)


def with_settings(problem, **settings):
    return replace(problem, method=Method(**problem.method.given | settings))


def turnover(problem, weights):
    new = dict(zip(problem.tickers, weights, strict=True))
    return sum(abs(new.get(ticker, 0) - problem.held.get(ticker, 0)) for ticker in new | problem.held) / 2


def least_turnover(problem):
    weights = cp.Variable(len(problem.tickers))
    trade = cp.norm1(weights - np.array([problem.held.get(ticker, 0) for ticker in problem.tickers]))
    cp.Problem(cp.Minimize(trade), mandate_rules(replace(problem, held=None), weights)).solve(cp.HIGHS)
    return turnover(problem, weights.value)


def attainable(problem):
    """The same problem, with a turnover limit that cannot be kept raised to the least that can."""
    if problem.held is None:
        return problem
    return with_settings(problem, max_turnover=max(problem.method.max_turnover, least_turnover(problem)))


def assert_mandate_kept(problem, weights):
    variable = cp.Variable(len(weights), value=weights)
    assert weights.min() >= 0
    assert max(np.max(rule.violation()) for rule in mandate_rules(problem, variable)) <= 1e-9


def margin(problem, weights):
    """The least excess, over k, of the mean of the portfolio's k worst days over the index's."""
    portfolio, index = sorted(problem.scenarios @ weights), sorted(problem.benchmark)
    return min((sum(portfolio[:k]) - sum(index[:k])) / k for k in range(1, len(index) + 1))


def widest_margin(problem):
    """θ by one linear programme that states every tail in full."""
    weights, theta, index = cp.Variable(len(problem.tickers)), cp.Variable(), np.sort(100 * problem.benchmark)
    counts = np.arange(1, len(index) + 1)
    edges, portfolio = cp.Variable(len(index)), 100 * problem.scenarios @ weights
    below = cp.Variable((len(index), len(index)), nonneg=True)
    rules = [
        below >= edges[:, None] - portfolio[None, :],
        edges - below.sum(axis=1) / counts >= index.cumsum() / counts + theta,  # Rockafellar and Uryasev
        *mandate_rules(problem, weights),
    ]
    return cp.Problem(cp.Maximize(theta), rules).solve(cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND) / 100


def least_variance(problem, covariance, target=None):
    """The least w'Σw by a plain statement over all stocks, with a yearly mean of at least `target`."""
    weights = cp.Variable(len(problem.tickers))
    rules = mandate_rules(problem, weights)
    if target is not None:
        rules.append(252 * problem.scenarios.mean(axis=0) @ weights >= target)
    risk = cp.quad_form(weights, cp.psd_wrap(1e4 * covariance))
    return cp.Problem(cp.Minimize(risk), rules).solve(cp.CLARABEL) / 1e4
