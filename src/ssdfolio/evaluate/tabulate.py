"""From a backtest's decisions to its result tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssdfolio.arrays import Vector
from ssdfolio.engine.accounting import Accountant, Performance
from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.decisions import Decision
from ssdfolio.engine.estimates import Estimate, estimate_key
from ssdfolio.engine.history import History
from ssdfolio.engine.plan import Decisions
from ssdfolio.engine.strategy_run import StrategyRun
from ssdfolio.evaluate.exposures import relative_tables
from ssdfolio.evaluate.measures import measure
from ssdfolio.evaluate.results import Results
from ssdfolio.market import calendars
from ssdfolio.market.frequency import DAILY
from ssdfolio.schemas.method import BENCHMARK
from ssdfolio.schemas.tables import table, weights_table

Row = dict[str, Any]

ROUNDING = 1e-8  # in turnover; the mandate is kept to 1e-9
OVER_THE_LIMIT = "At the prices of the trade, turnover passed max_turnover."


@dataclass(frozen=True)
class _Record:
    """What a strategy run earned; or the index, over a strategy run's rows."""

    strategy_run: StrategyRun
    name: str
    rows: slice  # those that are measured, which are the same for every strategy of a window
    decisions: Sequence[Decision]
    performance: Performance
    index: Vector
    risk_free: Vector

    @property
    def label(self) -> Row:
        return {"window": self.strategy_run.window, "strategy": self.name}


def tabulate(backtest: Backtest, decisions: Decisions, estimates: Mapping[str, Estimate]) -> Results:
    """Account for `decisions`, one for each of the backtest's. `estimates` are by key."""
    history, records = backtest.history, list(_records(backtest, decisions))
    daily = table("daily", pd.concat([_daily(history, record) for record in records]))
    portfolios = [
        (record.strategy_run.window, record.name, rebalance.date, decision.weights)
        for record in records
        for rebalance, decision in zip(record.strategy_run.rebalances, record.decisions, strict=False)
    ]
    active_weights, exposures = relative_tables(backtest, decisions)
    return Results(
        summary=table("summary", (_summary(history, record) for record in records)),
        yearly=table("yearly", _yearly(history, daily)),
        daily=daily,
        weights=weights_table(portfolios),
        decisions=table("decisions", (row for record in records for row in _decisions(history, record))),
        estimates=table("estimates", _estimates(backtest, estimates)).drop_duplicates(
            ["window", "date", "model"], ignore_index=True
        ),
        exclusions=table("exclusions", _exclusions(backtest)),
        halts=table("halts", (row for record in records for row in _halts(history, record))),
        active_weights=active_weights,
        exposures=exposures,
    )


def _records(backtest: Backtest, decisions: Decisions) -> Iterator[_Record]:
    accountant = Accountant(backtest.history, backtest.untradable, backtest.method)
    for strategy_runs in backtest.by_window.values():
        # Under `rebalance_offset` the strategies begin on different rows, and are compared from the latest.
        rows = max((strategy_run.held_rows for strategy_run in strategy_runs), key=lambda held: held.start)
        index = accountant.index(rows)
        risk_free = backtest.history.yearly_risk_free(rows) / strategy_runs[0].periods_per_year
        yield _Record(strategy_runs[0], BENCHMARK, rows, (), index, index.returns, risk_free)
        for strategy_run in strategy_runs:
            made = [decisions[strategy_run.id_of(rebalance)] for rebalance in strategy_run.rebalances]
            trade_rows = [rebalance.row + strategy_run.execution_lag for rebalance in strategy_run.rebalances]
            targets = [(row, decision.held) for row, decision in zip(trade_rows, made, strict=True) if row < rows.stop]
            performance = accountant.performance(targets, rows.stop, backtest.holdings)
            performance = performance.without_first(rows.start - strategy_run.held_rows.start)
            yield _Record(strategy_run, strategy_run.label, rows, made, performance, index.returns, risk_free)


def _daily(history: History, record: _Record) -> pd.DataFrame:
    returns = record.performance.returns
    series = {"return": returns, "growth": np.cumprod(1 + returns), "risk_free": record.risk_free}
    return pd.DataFrame({**record.label, "date": history.dates[record.rows], **series})


def _summary(history: History, record: _Record) -> Row:
    dates, performance, yearly = (
        history.dates[record.rows],
        record.performance,
        record.strategy_run.periods_per_year,
    )
    return {
        **record.label,
        **asdict(measure(performance.returns, record.index, record.risk_free, yearly)),
        "turnover": performance.turnover[1:].sum() * yearly / max(len(dates), 1),
        "costs": performance.paid,
        "fallback_months": sum(decision.status != "optimal" for decision in record.decisions),
        "months": len(record.decisions),
        "first_day": dates.min(),
        "last_day": dates.max(),
    }


def _yearly(history: History, daily: pd.DataFrame) -> pd.DataFrame:
    rows = daily.assign(year=daily["date"].dt.year, factor=1 + daily["return"])
    years = rows.groupby(["window", "strategy", "year"], sort=False, as_index=False).agg(
        growth=("factor", "prod"), rows=("factor", "size"), first=("date", "min")
    )
    whole = years["rows"] == years["year"].map(history.dates.year.value_counts())
    whole &= years["first"].dt.month == 1
    if not _year_is_over(history):
        whole &= years["year"] < history.dates[-1].year
    return years.assign(partial=~whole)


def _year_is_over(history: History) -> bool:
    last = history.dates[-1]
    new_year = pd.Timestamp(last.year + 1, 1, 1)
    if last.month < 12 or history.frequency.unit == "month":
        return bool(last.month == 12)
    if history.frequency != DAILY:
        return bool(last >= new_year - pd.Timedelta(weeks=1))
    exchange = history.exchange or calendars.WEEKDAYS
    return bool(last >= calendars.previous_session(exchange, new_year))


def _decisions(history: History, record: _Record) -> Iterator[Row]:
    strategy_run, performance = record.strategy_run, record.performance
    limit = getattr(strategy_run.strategy, "max_turnover", None)
    for number, (rebalance, decision) in enumerate(zip(strategy_run.rebalances, record.decisions, strict=False)):
        turnover, cost = (
            (performance.turnover[number], performance.cost[number])
            if number < len(performance.cost)
            else (np.nan,) * 2
        )
        notes = [decision.note] + [
            f"{halt.ticker} could not be traded and stayed at {halt.weight:.1%}, so the other weights were scaled."
            for halt in performance.halts
            if halt.event == "halted" and halt.row == rebalance.row + strategy_run.execution_lag
        ]
        notes += [finding.message for finding in strategy_run.feature_findings(history, rebalance)]
        # The limit is kept at the previous close, and a lag or a missing price makes the trade at later ones.
        excused = decision.stale or "forced-turnover" in (decision.fallback or "")
        if number and limit is not None and turnover > limit + ROUNDING and not excused:
            notes.append(OVER_THE_LIMIT)
        yield {
            **record.label,
            **vars(decision),
            "date": rebalance.date,
            "note": " ".join(filter(None, notes)) or None,
            "scenarios": strategy_run.strategy.scenarios,
            "stocks": len(decision.weights),
            "turnover": turnover,
            "cost": cost,
            "revision": 1,
        }


def _estimates(backtest: Backtest, estimates: Mapping[str, Estimate]) -> Iterator[Row]:
    for strategy_run in backtest.strategy_runs:
        scale = np.sqrt(strategy_run.periods_per_year / DAILY.periods_per_year)
        for rebalance in strategy_run.rebalances if strategy_run.strategy.needs_dcc else ():
            if estimate := estimates.get(estimate_key(rebalance)):
                model = ",".join(f"{name}={str(value).lower()}" for name, value in rebalance.dcc.changes.items())
                row = {"window": strategy_run.window, "date": rebalance.date, "model": model, **vars(estimate)}
                yield row | {"mean_volatility": scale * (estimate.mean_volatility or np.nan)}


def _exclusions(backtest: Backtest) -> Iterator[Row]:
    """Return the exclusions by the study's own `exclude`, where some strategy keeps it."""
    for window, strategy_runs in backtest.by_window.items():
        strategy_run = min(
            strategy_runs, key=lambda strategy_run: strategy_run.strategy.exclude != backtest.method.exclude
        )
        for rebalance in strategy_run.rebalances:
            for ticker, reason in rebalance.exclusions.items():
                yield {"window": window, "date": rebalance.date, "ticker": ticker, "reason": reason}


def _halts(history: History, record: _Record) -> Iterator[Row]:
    for halt in record.performance.halts:
        yield {**record.label, **halt._asdict(), "date": history.dates[halt.row], "return": halt.outcome}
