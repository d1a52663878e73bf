"""The monthly backtests behind Tables 3 to 7 and the figures, by the product's own schedule and accounting."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import pandas as pd
from threadpoolctl import threadpool_limits

from ssdfolio.arrays import Matrix
from ssdfolio.covariance.dcc import fit_dcc
from ssdfolio.covariance.fit import DccFit
from ssdfolio.evaluate.backtest import execute
from ssdfolio.evaluate.decisions import Decider
from ssdfolio.evaluate.history import History
from ssdfolio.evaluate.plan import make_plan
from ssdfolio.evaluate.results import Results
from ssdfolio.evaluate.schedule import Rebalance, schedule
from ssdfolio.evaluate.tabulate import tabulate
from ssdfolio.market.universe import Universe
from ssdfolio.optimize.problem import Choice, Problem
from ssdfolio.optimize.strategies import STRATEGIES, Strategy
from ssdfolio.paper.conventions import LATE_STARTS, YEAR, variance_strategies
from ssdfolio.paper.published import WINDOWS
from ssdfolio.paper.samples import Sample
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import Method

COST_BPS = 10
PAPER = Method(windows=WINDOWS, accounting="paper")
ACCOUNT = Method(windows=WINDOWS, accounting="holdings", cost_bps=COST_BPS)

Span = tuple[pd.Timestamp, pd.Timestamp]  # a window's first and last day


@dataclass(frozen=True)
class Backtests:
    """One market, three ways."""

    as_described: Results
    as_published: Results
    with_costs: Results  # the portfolios as described, in an account that holds them and pays to trade
    last_windows: Mapping[int, pd.DatetimeIndex]
    notes: tuple[str, ...]


class _EveryStock(Universe):
    """The paper screens nothing, and the authors' DAX returns hold prices that stand still for weeks."""

    def exclusions(self, row: int, window: int, date: pd.Timestamp) -> dict[str, str]:
        return {}


def backtests(sample: Sample, threads: int) -> Backtests:
    history = History(sample.returns, sample.benchmark)
    months = schedule(history, PAPER, universe=_EveryStock(history.returns))
    fits = _fits([month for run in months.values() for month in run], threads)

    plan = make_plan(months, _deciders(STRATEGIES, lambda span: fits[span].forecast.to_numpy()))
    decisions, _ = execute(plan, threads)

    starts = {window: LATE_STARTS.get((sample.case.name, window), "") for window in months}
    later = {window: [month for month in run if month.month >= starts[window]] for window, run in months.items()}
    changed = variance_strategies(YEAR)
    their_plan = make_plan(
        later,
        _deciders(STRATEGIES | changed, lambda span: fits[span].last.to_numpy()),
        kept={slot: decision for slot, decision in decisions.items() if slot.strategy not in changed},
    )
    their_decisions = {**their_plan.reused, **execute(their_plan, threads)[0]}

    troubles = {
        "DCC fits that fell back on a simpler model": sum(fit.status != "converged" for fit in fits.values()),
        "Months in which no portfolio dominates the index, so that ssd holds ssd-scaled": sum(
            "ssd-scaled" in (decision.fallback or "") for decision in decisions.values()
        ),
        "Portfolios for which the solver failed, so that equal weights stand in": len(
            {id(made) for made in (*decisions.values(), *their_decisions.values()) if made.status == "failed"}
        ),
    }
    return Backtests(
        as_described=tabulate(history, PAPER, plan, decisions, {}),
        as_published=tabulate(history, PAPER, their_plan, their_decisions, {}),
        with_costs=tabulate(history, ACCOUNT, plan, decisions, {}),
        last_windows={window: run[-1].days for window, run in months.items()},
        notes=tuple(f"{trouble}: {count}." for trouble, count in troubles.items() if count),
    )


def _fits(months: Sequence[Rebalance], threads: int) -> dict[Span, DccFit]:
    """One fit a window serves both columns: it holds the forecast and the last in-sample covariance."""

    def fit(month: Rebalance) -> DccFit:
        try:
            return fit_dcc(pd.DataFrame(month.returns, columns=list(month.tickers)))
        except InputError as error:
            raise InputError(f"the {month.window} days before {month.month}: {error}") from None

    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        return dict(zip((_span(month.days) for month in months), pool.map(fit, months), strict=True))


def _span(days: pd.DatetimeIndex) -> Span:
    return days[0], days[-1]


def _deciders(strategies: Mapping[str, Strategy], covariance: Callable[[Span], Matrix]) -> list[Decider]:
    """The DCC strategies look up their matrix, so the plan fits nothing itself."""

    def supplied(strategy: Strategy) -> Strategy:
        def choose(problem: Problem) -> Choice:
            return strategy.choose(replace(problem, forecast=covariance(_span(problem.dates))))

        return replace(strategy, choose=choose, needs_dcc=False) if strategy.needs_dcc else strategy

    return [Decider(name, supplied(strategy), PAPER, {}) for name, strategy in strategies.items()]
