"""A whole study from Python, with no server and no store."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import pandas as pd

from ssdfolio import environment
from ssdfolio.evaluate.decisions import Decider, Decision
from ssdfolio.evaluate.estimates import Estimate, Forecast, forecast
from ssdfolio.evaluate.frames import checked_membership, checked_rates, checked_returns
from ssdfolio.evaluate.history import History
from ssdfolio.evaluate.plan import Job, Plan, Slot, check_mandates, make_plan
from ssdfolio.evaluate.results import Results
from ssdfolio.evaluate.schedule import schedule
from ssdfolio.evaluate.tabulate import tabulate
from ssdfolio.evaluate.threads import ready_for_threads
from ssdfolio.optimize.custom import custom_strategy
from ssdfolio.optimize.strategies import STRATEGIES, Strategy
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import BENCHMARK, STRATEGY_NAMES, Method


def backtest(
    returns: pd.DataFrame,
    benchmark: pd.Series,
    windows: Iterable[int] = (750, 1000),
    strategies: Iterable[Any] | Mapping[str, Any] = STRATEGY_NAMES,
    *,
    membership: pd.DataFrame | None = None,
    groups: Mapping[str, str] | None = None,
    risk_free: float | pd.Series = 0.0,
    threads: int | None = None,
    **settings: Any,
) -> Results:
    """Rebalance each strategy monthly on rolling windows, and account for what it would have earned.

    Args:
        returns: Daily log returns as fractions, a column a stock. NaN marks a day with no price.
        benchmark: The index's daily log returns, on the same dates.
        windows: How many returns each decision looks back on.
        strategies: Names of built-in strategies, functions `(returns, benchmark) -> weights` or skfolio
            estimators; or a mapping from labels to any of these.
        membership: The columns ticker, start and end, for an index whose members change.
        groups: Each ticker's group, for `group_bounds`.
        risk_free: A yearly rate as a fraction, or a dated series of them.
        threads: How many estimates and solves run at once; one a core by default. Results do not depend on it.
        settings: Any other key of the study file's method, such as `cost_bps` or `max_weight`.
    """
    method = Method.parse({"windows": [windows] if isinstance(windows, int) else list(windows), **settings})
    stocks, index = checked_returns(returns, benchmark)
    spells = checked_membership(membership, stocks.columns)
    history = History(stocks, index, spells, dict({} if groups is None else groups), checked_rates(risk_free))
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}. Give 1 or more.")
    rebalances = schedule(history, method)
    deciders = [Decider(name, rule, method, history.groups) for name, rule in _named(strategies).items()]
    check_mandates(rebalances, deciders)
    plan = make_plan(rebalances, deciders)
    return tabulate(history, method, plan, *execute(plan, threads or environment.threads()))


def execute(plan: Plan, threads: int) -> tuple[dict[Slot, Decision], dict[str, Estimate]]:
    """Do the plan's jobs on a pool of threads."""
    forecasts: dict[str, Future[Forecast]] = {}

    def run(job: Job) -> dict[Slot, Decision]:
        return job.run([forecasts[month.digest].result() for month in job.to_forecast])

    pool = ThreadPoolExecutor(threads)
    with ready_for_threads(plan):
        try:
            jobs = []
            for work in plan.queue():
                if isinstance(work, Job):
                    jobs.append(pool.submit(run, work))
                else:
                    forecasts[work.digest] = pool.submit(forecast, work)
            decisions = {slot: decision for done in jobs for slot, decision in done.result().items()}
        finally:
            pool.shutdown(cancel_futures=True)
    return decisions, {(estimate := done.result().estimate).key: estimate for done in forecasts.values()}


def _named(strategies: Iterable[Any] | Mapping[str, Any]) -> dict[str, Strategy]:
    if isinstance(strategies, Mapping):
        pairs = [(str(label), rule) for label, rule in strategies.items()]
    else:
        rules = (
            list(strategies) if isinstance(strategies, Iterable) and not isinstance(strategies, str) else [strategies]
        )
        pairs = [
            (rule if isinstance(rule, str) else getattr(rule, "__name__", type(rule).__name__), rule) for rule in rules
        ]
    labels = [BENCHMARK, *(label for label, _ in pairs)]
    if not pairs or len(set(labels)) < len(labels):
        raise InputError(
            f'strategies needs at least one entry, each with a label of its own other than "{BENCHMARK}". '
            "Give a mapping from labels to strategies."
        )
    if unknown := [rule for _, rule in pairs if isinstance(rule, str) and rule not in STRATEGIES]:
        raise InputError(f'"{unknown[0]}" is not a strategy. Choose from {", ".join(STRATEGIES)}.')
    return {label: STRATEGIES[rule] if isinstance(rule, str) else custom_strategy(rule) for label, rule in pairs}
