"""The monthly backtests behind Tables 3 to 7 and the figures, by the product's own schedule and accounting."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import pandas as pd
from threadpoolctl import threadpool_limits

from ssdfolio.covariance.dcc import fit_dcc
from ssdfolio.covariance.fit import DccFit
from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.estimates import forecast_of
from ssdfolio.engine.execution import run_on_threads
from ssdfolio.engine.history import History
from ssdfolio.engine.plan import make_plan
from ssdfolio.engine.rebalance import Rebalance
from ssdfolio.evaluate.results import Results
from ssdfolio.evaluate.tabulate import tabulate
from ssdfolio.paper.conventions import LATE_STARTS, YEAR, variance_strategies
from ssdfolio.paper.published import WINDOWS
from ssdfolio.paper.samples import Sample
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import Method
from ssdfolio.schemas.strategies import PAPER_STRATEGIES

COST_BPS = 10
PAPER = Method(windows=WINDOWS, accounting="paper")
ACCOUNT = Method(windows=WINDOWS, accounting="holdings", cost_bps=COST_BPS)


@dataclass(frozen=True)
class Backtests:
    """One market, three ways."""

    as_described: Results
    as_published: Results
    with_costs: Results  # the portfolios as described, in an account that holds them and pays to trade
    last_windows: Mapping[int, pd.DatetimeIndex]
    notes: tuple[str, ...]


def backtests(sample: Sample, threads: int) -> Backtests:
    # The paper screens nothing, and the authors' DAX returns hold prices that stand still for weeks.
    history = History(sample.returns, sample.benchmark, screened=False)
    described = Backtest.of(history, PAPER)
    plan = make_plan(described)
    months = plan.to_forecast
    fits = _fits(history, months, threads)
    forecasts = {month.digest: forecast_of(month, fit, fit.forecast) for month, fit in zip(months, fits, strict=True)}
    decisions = run_on_threads(plan, threads, forecasts).decisions

    changed = variance_strategies(YEAR)
    published = _as_published(history, sample.case.name, changed)
    their_plan = make_plan(published, kept={id: made for id, made in decisions.items() if id.strategy not in changed})
    last = {month.digest: forecast_of(month, fit, fit.last) for month, fit in zip(months, fits, strict=True)}
    their_decisions = run_on_threads(their_plan, threads, last).decisions

    troubles = {
        "DCC fits that fell back on a simpler model": sum(fit.status != "converged" for fit in fits),
        "Months in which no portfolio dominates the index, so that ssd holds ssd-scaled": sum(
            "ssd-scaled" in (decision.fallback or "") for decision in decisions.values()
        ),
        "Portfolios for which the solver failed, so that equal weights stand in": len(
            {id(made) for made in (*decisions.values(), *their_decisions.values()) if made.status == "failed"}
        ),
    }
    return Backtests(
        as_described=tabulate(described, decisions, {}),
        as_published=tabulate(published, their_decisions, {}),
        with_costs=tabulate(replace(described, method=ACCOUNT), decisions, {}),
        last_windows={
            strategy_run.window: history.dates[strategy_run.rebalances[-1].rows]
            for strategy_run in described.strategy_runs
        },
        notes=tuple(f"{trouble}: {count}." for trouble, count in troubles.items() if count),
    )


def _as_published(history: History, case: str, changed: Mapping[str, object]) -> Backtest:
    tables = {name: {"type": strategy} for name, strategy in changed.items()}
    backtest = Backtest.of(history, Method.parse({**PAPER.given, "strategies": PAPER_STRATEGIES, "strategy": tables}))
    strategy_runs = [
        replace(strategy_run, rebalances=[month for month in strategy_run.rebalances if month.month >= start])
        for strategy_run in backtest.strategy_runs
        for start in [LATE_STARTS.get((case, strategy_run.window), "")]
    ]
    return replace(backtest, strategy_runs=strategy_runs)


def _fits(history: History, months: list[Rebalance], threads: int) -> list[DccFit]:
    """Fit DCC to each window.

    One fit a window serves both columns: it holds the forecast and the last in-sample covariance.
    """

    def fit(month: Rebalance) -> DccFit:
        try:
            return fit_dcc(pd.DataFrame(month.returns(history), columns=list(month.tickers)))
        except InputError as error:
            raise InputError(f"the {month.window} days before {month.month}: {error}") from None

    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(fit, months))
