"""The solvers beside plain cutting planes, the textbook LP, skfolio and each other."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from cvxpy.atoms.norm import norm
from cvxpy.atoms.sum_squares import sum_squares
from scipy.optimize import linprog
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk
from threadpoolctl import threadpool_limits

from benchmarks import markets
from benchmarks.harness import DOW, SP421, Comparison, best_in_turn, log_returns, seconds
from ssdfolio import backtest, optimize_ssd
from ssdfolio.arrays import Matrix, Vector
from ssdfolio.optimize.cuts import SecondOrder, ThirdOrder
from ssdfolio.optimize.cutting_planes import CuttingPlanes
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.optimize.problem import Problem
from ssdfolio.optimize.solution import Objective
from ssdfolio.optimize.textbook import textbook_ssd
from ssdfolio.schemas.method import Method
from ssdfolio.strategies import types
from ssdfolio.strategies.ssd import Ssd, Tsd

Window = tuple[Matrix, Vector]

LINPROG_TOLERANCE = 1e-7  # its own, in percent a day; looser than ssdfolio's, which saves it rounds
MEAN_TOLERANCE = 1e-8  # in daily return
ROUNDS = 5  # of each side, in turn; on a shared machine one timing can be a third off
WEIGHT_TOLERANCE = 1e-3  # skfolio and cvxpy stop their solvers sooner


def comparisons() -> list[Comparison]:
    """Times are for one solve, averaged over the windows, except for the backtest."""
    dow, large, members = log_returns(DOW), log_returns(SP421), markets.members()
    with threadpool_limits(1):
        return [
            against_linprog(monthly_windows(*dow, 750), must=18),
            against_linprog(monthly_windows(*large, 750)[::12]),
            against_linprog(monthly_windows(*large, 2500)[::4]),
            against_textbook(monthly_windows(*dow, 250)[-1]),
            against_skfolio(*dow, 750),
            calibrated_against_plain(*members),
            third_order_against_linprog(member_windows(*members)),
            simplex_against_highs(monthly_windows(*large, 750)[::12]),
            tracking_against_clarabel(member_windows(*members), tracking_aversion=67),
            tracking_against_clarabel(member_windows(*members), max_tracking_error=0.02),
        ]


def month_starts(dates: pd.DatetimeIndex, days: int) -> list[int]:
    """The position of each month's first day that has `days` returns before it."""
    return [int(start) for start in np.flatnonzero(~dates.to_period("M").duplicated()) if start >= days]


def monthly_windows(returns: pd.DataFrame, index: pd.Series, days: int) -> list[Window]:
    stocks, benchmark = np.ascontiguousarray(returns), index.to_numpy()
    return [(stocks[end - days : end], benchmark[end - days : end]) for end in month_starts(returns.index, days)]


def one_cut_a_round(returns: Matrix, index: Vector) -> Vector:
    """Solve from scratch, cut off the tail that falls shortest, and repeat."""
    returns, counts = 100 * returns, np.arange(1, len(index) + 1)
    mean, tails = returns.mean(axis=0), np.sort(100 * index).cumsum() / counts
    rows, bounds = np.empty((0, len(mean))), np.empty(0)
    while True:
        weights: Vector = linprog(-mean, -rows, -bounds, np.ones((1, len(mean))), [1]).x
        portfolio = returns @ weights
        order = portfolio.argsort()
        shortfall = tails - portfolio[order].cumsum() / counts
        worst = shortfall.argmax()
        if shortfall[worst] <= LINPROG_TOLERANCE:
            return weights
        rows, bounds = np.vstack((rows, returns[order[: worst + 1]].mean(axis=0))), np.append(bounds, tails[worst])


def against_linprog(windows: list[Window], must: float = 10) -> Comparison:
    answers: list[Vector] = []
    theirs = seconds(lambda: answers.extend(one_cut_a_round(*window) for window in windows), repeats=1)
    for window, weights in zip(windows, answers, strict=True):
        check_optimum(window, weights)
    ours = seconds(lambda: [optimize_ssd(*window) for window in windows])
    days, stocks = windows[0][0].shape
    work = f"SSD, {stocks} × {days}, mean of {len(windows)} windows"
    return Comparison(work, "one cut a round in linprog", ours / len(windows), theirs / len(windows), must)


def against_textbook(window: Window) -> Comparison:
    days, stocks = window[0].shape
    problem = Problem(tuple(map(str, range(stocks))), *window, Method())
    answers: list[Vector | None] = []
    theirs = seconds(lambda: answers.append(textbook_ssd(problem)), repeats=1)
    check_optimum(window, answers[0])
    ours = seconds(lambda: optimize_ssd(*window), repeats=20)
    return Comparison(f"SSD, {stocks} × {days}", "the textbook LP in cvxpy", ours, theirs, must=1000)


def check_optimum(window: Window, theirs: Vector | None) -> None:
    best = optimize_ssd(*window)
    if theirs is None or not best.dominates or abs(best.mean - (window[0] @ theirs).mean()) > MEAN_TOLERANCE:
        raise AssertionError(f"The two SSD optima differ on a window of shape {window[0].shape}.")


def third_order_afresh(returns: Matrix, index: Vector) -> Vector:
    """ssdfolio's own cuts, with each round solved from scratch. It stops at linprog's tolerance."""
    source, cuts = ThirdOrder(returns, index), np.empty((0, returns.shape[1] + 2))
    while True:
        weights: Vector = linprog(-source.mean, -cuts[:, :-2], cuts[:, -1], np.ones((1, returns.shape[1])), [1]).x
        if (cut := source.broken(weights, -2 * LINPROG_TOLERANCE)) is None:
            return weights
        cuts = np.vstack((cuts, cut))


def member_windows(returns: pd.DataFrame, index: pd.Series) -> list[types.Window]:
    """Simple returns over 250 days, every 18 months, of the stocks that have them all."""
    windows = []
    for end in month_starts(returns.index, 250)[6::18]:
        stocks = np.expm1(returns[end - 250 : end].dropna(axis=1))
        windows.append(types.Window(tuple(stocks), stocks.to_numpy(), np.expm1(index[end - 250 : end].to_numpy())))
    return windows


def third_order_against_linprog(windows: list[types.Window]) -> Comparison:
    answers: list[Vector] = []
    theirs = seconds(lambda: answers.extend(third_order_afresh(one.scenarios, one.benchmark) for one in windows), 1)
    for window, weights in zip(windows, answers, strict=True):
        if abs((window.scenarios @ (Tsd().decide(window).weights - weights)).mean()) > MEAN_TOLERANCE:
            raise AssertionError("The two third-order optima differ.")
    ours, count = seconds(lambda: [Tsd().decide(window) for window in windows]), len(windows)
    work = f"`tsd`, {np.mean([len(window.tickers) for window in windows]):.0f} × 250, mean of {count} windows"
    return Comparison(work, "the same cuts, afresh in linprog", ours / count, theirs / count, must=10)


def simplex_against_highs(windows: list[Window]) -> Comparison:
    """The compiled simplex, against the same cuts in one HiGHS model that stays warm from round to round."""
    mandate = Mandate(tuple(map(str, range(windows[0][0].shape[1]))))

    def means(*, warm: bool) -> list[float]:
        sources = [SecondOrder(*window) for window in windows]
        best = [CuttingPlanes(cuts, warm=warm).maximise(Objective(cuts.mean), mandate) for cuts in sources]
        return [cuts.mean @ solution.weights / 100 for cuts, solution in zip(sources, best, strict=True)]

    np.testing.assert_allclose(means(warm=True), means(warm=False), rtol=0, atol=MEAN_TOLERANCE)
    ours, theirs = (seconds(partial(means, warm=warm)) / len(windows) for warm in (True, False))
    work = f"The SSD simplex, {mandate.size} × {len(windows[0][1])}, mean of {len(windows)} windows"
    return Comparison(work, "the same cuts in a warm HiGHS", ours, theirs, must=5)


def plain_cuts_in_clarabel(window: types.Window, tracking_aversion: float = 0, max_tracking_error: float = 0) -> Vector:
    """Solve over all the stocks, add the cuts that the answer breaks, and repeat. Tolerances are Clarabel's own."""
    source, weights = SecondOrder(window.scenarios, window.benchmark), cp.Variable(len(window.tickers), nonneg=True)
    excess, rows = source.returns - source.benchmark[:, None], len(window.benchmark)
    active = (excess - excess.mean(axis=0)) / np.sqrt(rows) @ weights
    goal, rules = source.mean @ weights, [weights.sum() == 1]
    if tracking_aversion:
        goal -= tracking_aversion / 100 * sum_squares(active)
    if max_tracking_error:
        rules.append(norm(active) <= 100 * max_tracking_error / np.sqrt(window.periods_per_year * rows / (rows - 1)))
    while True:
        cp.Problem(cp.Maximize(goal), rules).solve(cp.CLARABEL, max_threads=1)  # type: ignore[no-untyped-call]
        if (cuts := source.broken(answer := np.asarray(weights.value), -2 * LINPROG_TOLERANCE)) is None:
            return answer
        rules.append(cuts[:, :-2] @ weights + cuts[:, -1] >= 0)


def tracking_against_clarabel(windows: list[types.Window], **setting: float) -> Comparison:
    strategy, answers = Ssd.parse(setting), list[Vector]()
    theirs = seconds(lambda: answers.extend(plain_cuts_in_clarabel(window, **setting) for window in windows), 1)
    for window, weights in zip(windows, answers, strict=True):
        np.testing.assert_allclose(strategy.decide(window).weights, weights, rtol=0, atol=WEIGHT_TOLERANCE)
    ours, count = seconds(lambda: [strategy.decide(window) for window in windows]), len(windows)
    [(name, value)] = setting.items()
    work = (
        f"`{name}` {value:g}, {np.mean([len(window.tickers) for window in windows]):.0f} × 250, mean of {count} windows"
    )
    return Comparison(work, "plain cuts in Clarabel, all stocks", ours / count, theirs / count, must=5)


def calibrated_against_plain(returns: pd.DataFrame, index: pd.Series) -> Comparison:
    def run(name: str) -> float:
        return seconds(lambda: backtest(returns, index, [250], [name], cost_bps=10, threads=1), 1)

    ours, theirs = best_in_turn(lambda: run("ssd-calibrated"), lambda: run("ssd"), rounds=ROUNDS)
    return Comparison("`ssd-calibrated` backtest, S&P 500 members", "`ssd`", ours, theirs, must=1 / 3)


class MonthlyWalk(WalkForward):  # type: ignore[misc]
    """skfolio's walk on ssdfolio's dates. Its own cannot join calendar months to a window counted in days."""

    def split(self, X: pd.DataFrame, y: Any = None, groups: Any = None) -> Iterator[tuple[Any, Any]]:
        starts = month_starts(X.index, self.train_size)
        for start, end in zip(starts, [*starts[1:], len(X)], strict=True):
            yield np.arange(start - self.train_size, start), np.arange(start, end)


def against_skfolio(returns: pd.DataFrame, index: pd.Series, days: int) -> Comparison:
    def ours() -> Vector:
        weights = backtest(returns, index, windows=[days], strategies=["min-variance"], threads=1).weights
        return np.asarray(weights.pivot(index="date", columns="ticker", values="weight")[returns.columns])

    def theirs() -> Vector:
        return np.array([month.weights for month in cross_val_predict(MeanRisk(), returns, cv=MonthlyWalk(1, days))])

    np.testing.assert_allclose(ours(), theirs(), rtol=0, atol=WEIGHT_TOLERANCE)
    work = f"Rolling min-variance backtest, {returns.shape[1]} × {days}"
    return Comparison(work, "skfolio's walk-forward", seconds(ours), seconds(theirs), must=2)
