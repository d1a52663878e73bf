"""Runs the Great Expectations suites on a market, and turns each failure into a finding."""

import logging
import os
import threading
import warnings
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from ssdfolio.environment import TELEMETRY_OFF
from ssdfolio.market import validation_tables as tables
from ssdfolio.market.actions.renames import likely_renames
from ssdfolio.market.actions.table import spin_off_hint
from ssdfolio.market.benchmark import is_equal_weight
from ssdfolio.market.calendars import Calendar, exchange_of_symbol
from ssdfolio.market.delistings import DELISTING
from ssdfolio.market.frequency import DAILY, Frequency
from ssdfolio.market.market import Market
from ssdfolio.market.repair.series import percent
from ssdfolio.schemas.currencies import DECLARE_ONE
from ssdfolio.schemas.errors import OperationalError, listed
from ssdfolio.schemas.expectations import SUITE_VERSION, Rule, Table, rules
from ssdfolio.schemas.findings import Finding, gravest_first

__all__ = ["SUITE_VERSION", "validate"]

_SEVERITIES = {"error": "critical", "warning": "warning", "note": "info"}
_OTHER_DAYS_NAMED = 6
_CLOSES_APART = pd.Timedelta(hours=3)  # Europe closes within 1 hour, and over 3 before New York
_ONE_AT_A_TIME = threading.Lock()  # Great Expectations keeps its current context in a global


def validate(market: Market) -> tuple[Finding, ...]:
    """Return what the suites find, errors first: one finding for each rule and ticker. An error should stop the run."""
    if market.returns.empty:
        return (Finding("error", "empty", "there are no returns. Give prices for two days or more."),)
    with _ONE_AT_A_TIME:
        suites = _Suites(market.frequency)
        findings = list(suites.run("columns", tables.columns(market)))
        if not findings:  # the other tables take the types for granted
            findings += suites.run("days", tables.days(market))
            if not (market.benchmark.empty or is_equal_weight(market)):  # that has no faults but the stocks'
                findings += suites.run("index", tables.index(market))
            findings += suites.run("tickers", tables.tickers(market))
            for batch in tables.returns(market):
                findings += suites.run("returns", batch)
            findings += _across_stocks(market, findings)
    return tuple(gravest_first(sorted(findings, key=lambda finding: finding.check)))


def _across_stocks(market: Market, found: Sequence[Finding]) -> list[Finding]:
    """Return what shows only between stocks: a likely rename, mixed currencies, and closes at different hours."""
    ended = [finding.ticker or "" for finding in market.findings if finding.check == DELISTING]
    closes = market.raw_close.loc[:, market.raw_close.columns.isin(market.returns.columns)]
    findings = [] if closes.empty else list(likely_renames(closes, ended))
    if market.unconverted_currencies and not any(finding.check == "currencies" for finding in found):
        message = (
            f"the tickers' exchanges quote in {listed(market.unconverted_currencies)}, and no currency is declared. "
            f"The returns lack the exchange rates', and orders are refused. {DECLARE_ONE}"
        )
        findings.append(Finding("warning", "currencies", message))
    return findings + _closes_apart(market)


def _closes_apart(market: Market) -> list[Finding]:
    """Warn of exchanges that close hours apart. The index counts only where its own exchange is known."""
    in_use, index = set(map(market.calendar_of, market.returns.columns)), str(market.benchmark.name)
    if code := market.securities.exchanges.get(index) or exchange_of_symbol(index):
        in_use.add(Calendar.of(code, market.closed_days, own=code == market.exchange))
    calendars = {calendar for calendar in in_use if calendar.recorded_until}
    if len(calendars) < 2 or market.frequency is not DAILY:
        return []
    closes = sorted((calendar.closes_on(market.returns.index[-1].date()), calendar.exchange) for calendar in calendars)
    (earliest, first), (latest, last) = closes[0], closes[-1]
    if latest - earliest < _CLOSES_APART:
        return []
    message = (
        f"{first} closes {(latest - earliest) / pd.Timedelta(hours=1):g} hours before {last}, so one shock falls on "
        "different days. That understates daily correlations and flatters the tails of a portfolio that holds both. "
        "Check the result on weekly data."
    )
    return [Finding("warning", "closes-apart", message)]


class _Suites:
    def __init__(self, frequency: Frequency) -> None:
        self._rules, self._unit = rules(frequency), frequency.unit
        os.environ.setdefault("GX_ANALYTICS_ENABLED", TELEMETRY_OFF["GX_ANALYTICS_ENABLED"])
        _import_great_expectations()
        import great_expectations as gx
        from great_expectations.data_context.types import base

        config = base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(),
            progress_bars=base.ProgressBarsConfig(globally=False),
        )
        self._gx: Any = gx
        source = self._gx.get_context(mode="ephemeral", project_config=config).data_sources.add_pandas("market")
        self._batches = source.add_dataframe_asset("table").add_batch_definition_whole_dataframe("whole")

    def run(self, name: Table, table: pd.DataFrame) -> Iterator[Finding]:
        chosen = [rule for rule in self._rules if rule.table == name]
        expectations = [
            getattr(self._gx.expectations, rule.expectation)(
                column=rule.column, severity=_SEVERITIES[rule.severity], meta={"rule": place}, **rule.arguments
            )
            for place, rule in enumerate(chosen)
        ]
        outcome = self._batches.get_batch({"dataframe": table}).validate(
            self._gx.ExpectationSuite(name, expectations),
            result_format={"result_format": "COMPLETE", "return_unexpected_index_query": False},
        )
        results = {result.expectation_config.meta["rule"]: result for result in outcome.results}
        reported: dict[str, set[int]] = {}
        for place, rule in enumerate(chosen):
            if results[place].success:
                continue
            # An expectation that raised has failed too, but names no rows.
            if not (rows := results[place].result.get("unexpected_index_list")):
                raise OperationalError(
                    f"Great Expectations could not run the check {rule.check} on {rule.column}. "
                    "Install the release of it that constraints.txt names."
                )
            graver = reported.setdefault(rule.check, set())  # a row that failed a stricter rule is named once
            yield from _findings(rule, table.loc[[row for row in rows if row not in graver]], self._unit)
            graver.update(rows)


def _findings(rule: Rule, failed: pd.DataFrame, unit: str) -> Iterator[Finding]:
    if rule.column in ("gap_before", "absent_before", "hole_before"):
        failed = failed.assign(date=failed["gap_start"])
    for ticker, rows in failed.groupby("ticker", dropna=False, sort=False):
        sizes = rows[rule.column]
        worst = int(np.argmax(sizes.abs().fillna(0))) if pd.api.types.is_numeric_dtype(sizes) else 0
        facts = rows.iloc[worst].to_dict()
        days: Sequence[Any] = list(rows["date"].dt.date) if "date" in rows else [None]
        facts |= {"date": days[worst], "percent": percent(facts[rule.column]) if rule.column == "move" else ""}
        facts["spin_off"] = f" {spin_off_hint(ticker, days[worst])}" if facts.get("move", 0) < 0 else ""
        message = rule.message.format(**facts, unit=unit)
        if others := [str(day) for day in dict.fromkeys(days) if day != days[worst]]:
            message += f" Likewise on {listed(others, _OTHER_DAYS_NAMED)}."
        yield Finding(rule.severity, rule.check, message, None if pd.isna(ticker) else ticker, days[worst])


def _import_great_expectations() -> None:
    """Import it, and undo its sending of every later warning of the process to a silent logger."""
    showing = warnings.showwarning
    import_module("great_expectations")
    if warnings.showwarning is not showing:
        logging.captureWarnings(False)
