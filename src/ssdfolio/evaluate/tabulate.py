"""From a run's decisions to its result tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ssdfolio.evaluate.accounting import Ledger, Period, account, as_traded, index_ledger
from ssdfolio.evaluate.decisions import Decision
from ssdfolio.evaluate.estimates import Estimate, estimate_key
from ssdfolio.evaluate.history import History
from ssdfolio.evaluate.measures import measure
from ssdfolio.evaluate.plan import Plan, Slot
from ssdfolio.evaluate.results import Results
from ssdfolio.evaluate.schedule import Rebalance
from ssdfolio.market import calendars
from ssdfolio.schemas.method import BENCHMARK, TRADING_DAYS, Method
from ssdfolio.schemas.tables import table, weights_table

Row = dict[str, Any]

ROUNDING = 1e-8  # in turnover; the mandate is kept to 1e-9
SLIPPED = "At the prices of the trade, turnover passed max_turnover."


@dataclass(frozen=True)
class _Track:
    """One strategy at one window, over the days from its first trade."""

    window: int
    strategy: str
    days: slice
    months: Sequence[tuple[Rebalance, Decision]]
    ledger: Ledger
    max_turnover: float | None = None

    @property
    def label(self) -> Row:
        return {"window": self.window, "strategy": self.strategy}


def tabulate(
    history: History, method: Method, plan: Plan, decisions: Mapping[Slot, Decision], estimates: Mapping[str, Estimate]
) -> Results:
    """Account for `decisions`, one for every slot of `plan`. `estimates` are by key."""
    tracks = list(_tracks(history, method, plan, decisions))
    rebalances = [rebalance for months in plan.rebalances.values() for rebalance in months]
    daily = table("daily", pd.concat([_daily(history, track) for track in tracks]))
    return Results(
        summary=table("summary", (_summary(history, method, track) for track in tracks)),
        yearly=table("yearly", _yearly(history, daily)),
        daily=daily,
        weights=weights_table(
            [
                (track.window, track.strategy, month.date, made.weights)
                for track in tracks
                for month, made in track.months
            ]
        ),
        decisions=table("decisions", (row for track in tracks for row in _decisions(track))),
        estimates=table(
            "estimates",
            (
                {"window": month.window, "date": month.date, **asdict(estimate)}
                for month in rebalances
                if estimates and (estimate := estimates.get(estimate_key(month)))
            ),
        ),
        exclusions=table(
            "exclusions",
            (
                {"window": month.window, "date": month.date, "ticker": ticker, "reason": reason}
                for month in rebalances
                for ticker, reason in month.exclusions.items()
            ),
        ),
    )


def evaluated_days(history: History, method: Method, rebalances: Sequence[Rebalance]) -> slice:
    """From the first day on which the weights earn to the end of the last rebalance's month."""
    stop = int(history.dates.searchsorted(rebalances[-1].date + pd.offsets.MonthBegin()))
    return slice(min(rebalances[0].row + method.execution_lag, stop), stop)


def _tracks(history: History, method: Method, plan: Plan, decisions: Mapping[Slot, Decision]) -> Iterator[_Track]:
    column = {ticker: number for number, ticker in enumerate(history.returns.columns)}
    for window, rebalances in plan.rebalances.items():
        days = evaluated_days(history, method, rebalances)
        index = index_ledger(history.benchmark.to_numpy(dtype=float)[days], method.accounting)
        yield _Track(window, BENCHMARK, days, (), index)
        trades = [row for month in rebalances if (row := month.row + method.execution_lag) < days.stop]
        returns = as_traded(history.returns.to_numpy(dtype=float)[: days.stop], trades)
        for decider in plan.deciders:
            months = [(month, decisions[Slot(window, decider.name, month.month)]) for month in rebalances]
            periods = []
            for first, stop, (month, decision) in zip(trades, [*trades[1:], days.stop], months, strict=False):
                weights = np.zeros(len(column))
                weights[[column[ticker] for ticker in decision.held]] = list(decision.held.values())
                periods.append(Period(weights, returns[first:stop], month.drift.delisted))
            ledger = account(periods, method.accounting, method.cost_bps)
            yield _Track(window, decider.name, days, months, ledger, method.max_turnover if decider.chained else None)


def _daily(history: History, track: _Track) -> pd.DataFrame:
    dates, returns = history.dates[track.days], track.ledger.returns
    growth, risk_free = np.cumprod(1 + returns), history.daily_risk_free(dates)
    return pd.DataFrame({**track.label, "date": dates, "return": returns, "growth": growth, "risk_free": risk_free})


def _summary(history: History, method: Method, track: _Track) -> Row:
    dates, ledger = history.dates[track.days], track.ledger
    index = index_ledger(history.benchmark.to_numpy(dtype=float)[track.days], method.accounting)
    return {
        **track.label,
        **asdict(measure(ledger.returns, index.returns, history.daily_risk_free(dates))),
        "turnover": ledger.turnover[1:].sum() * TRADING_DAYS / max(len(dates), 1),
        "costs": ledger.paid,
        "fallback_months": sum(decision.status != "optimal" for _, decision in track.months),
        "months": len(track.months),
        "first_day": dates.min(),
        "last_day": dates.max(),
    }


def _yearly(history: History, daily: pd.DataFrame) -> pd.DataFrame:
    days = daily.assign(year=daily["date"].dt.year, factor=1 + daily["return"])
    years = days.groupby(["window", "strategy", "year"], sort=False, as_index=False).agg(
        growth=("factor", "prod"), days=("factor", "size"), first=("date", "min")
    )
    whole = years["days"] == years["year"].map(history.dates.year.value_counts())
    whole &= years["first"].dt.month == 1
    if not _year_is_over(history):
        whole &= years["year"] < history.dates[-1].year
    return years.assign(partial=~whole)


def _year_is_over(history: History) -> bool:
    last = history.dates[-1]
    if last.month < 12:
        return False
    new_year = pd.Timestamp(last.year + 1, 1, 1)
    closing = (
        calendars.previous_session(history.exchange, new_year) if history.exchange else new_year - pd.offsets.BDay()
    )
    return bool(last >= closing)


def _decisions(track: _Track) -> Iterator[Row]:
    for number, (month, decision) in enumerate(track.months):
        traded = number < len(track.ledger.turnover)
        if traded and number and _slipped(track.ledger.turnover[number], track.max_turnover, decision):
            decision = replace(decision, note=" ".join(filter(None, (decision.note, SLIPPED))))
        yield {
            **track.label,
            **vars(decision),
            "date": month.date,
            "stocks": len(decision.weights),
            "turnover": track.ledger.turnover[number] if traded else np.nan,
            "cost": track.ledger.cost[number] if traded else np.nan,
            "revision": 1,
        }


def _slipped(turnover: float, limit: float | None, decision: Decision) -> bool:
    """A decision keeps the limit at the eve's prices, and a lag or a missing price makes it trade at later ones."""
    excused = decision.stale or "forced-turnover" in (decision.fallback or "")
    return limit is not None and turnover > limit + ROUNDING and not excused
