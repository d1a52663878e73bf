"""Opening a live month: which month, portfolio and accounts a request is for. A bad one is refused here, unstored."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ssdfolio import environment
from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.history import History, history_of
from ssdfolio.engine.rebalance import Rebalance
from ssdfolio.engine.strategy_run import StrategyRun
from ssdfolio.market import datasets
from ssdfolio.market.market import Market
from ssdfolio.pipeline import homes
from ssdfolio.pipeline.setup import Prices, load_prices, study_file_of
from ssdfolio.pipeline.stored import StoredStudy
from ssdfolio.report.destination import Destinations, check_destination
from ssdfolio.schemas.errors import InputError, OperationalError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.method import checked_month
from ssdfolio.schemas.study import Study
from ssdfolio.schemas.trading import AccountKeys, Trading
from ssdfolio.store.connection import open_store
from ssdfolio.store.runs import read_findings
from ssdfolio.store.studies import is_study_file
from ssdfolio.trading import due
from ssdfolio.trading.account import Account, account_names, settings_of
from ssdfolio.trading.closes import closes_of
from ssdfolio.trading.month import LiveMonth, revision_that_stands, traded_portfolio
from ssdfolio.trading.proposal import open_accounts
from ssdfolio.trading.record import LiveRecord, PortfolioId, Revision, StateChange
from ssdfolio.trading.request import MonthRequest, RequestError


@dataclass(frozen=True)
class OpenMonth:
    reference: str  # as the study was named
    study: Study  # without the request's flags
    study_file: str | None
    stored: StoredStudy
    live: LiveMonth
    accounts: Sequence[Account]
    failures: Mapping[str, str]  # why a named account could not be opened
    warnings: Sequence[str]


def open_month(reference: str, study: Study, prices: Prices, request: MonthRequest) -> OpenMonth:
    """Work out what `request` means today, and read its accounts. It writes nothing, and decides nothing."""
    market, stored = prices.market, StoredStudy.read(study.name)
    record, study_file = stored.record, study_file_of(reference, stored)
    due.check_schedulable(study, market)
    warnings = require_own_record(reference, study, stored)

    due_month = due.due_month(market.calendar, due.now(), study.rebalance_every)
    if holds := _holds_to_accept(request, record):
        if request.by_hand:
            request = _with_its_hold(request, holds, due_month)
        else:
            request = _repeating_its_hold(request, holds, study, market, due_month)
    flagged = with_flags(study, request)
    month = _month(flagged, market, record, request, due_month)
    portfolio, standing = _portfolio(flagged, record, request, month)
    names = _accounts_to_serve(flagged, record, request, standing)
    after_the_fact = month < due_month and request.purpose == "rebalance"
    day, trading_day = _days(market, month, after_the_fact)

    history = history_of(flagged.model_copy(update={"risk_free": 0.0}), market)  # no decision needs a rate
    strategy_run, rebalance = month_of(history, flagged, market, record, month, portfolio)
    live = LiveMonth(
        flagged,
        request,
        month,
        after_the_fact,
        prices.quotes,
        market,
        history,
        strategy_run,
        rebalance,
        record,
        standing,
        day,
    )
    live = _with_earlier_data(live)
    if names:
        closes = closes_of(market, prices.quotes, day, trading_day, live.last_data or live.standing_data)
        live = replace(live, closes=closes)
    unwritable = dict(_unwritable_outputs(flagged, request, names))
    accounts, failures = open_accounts(live, [name for name in names if name not in unwritable])
    warnings += _remarks(live, names, due_month)
    return OpenMonth(reference, study, study_file, stored, live, accounts, {**unwritable, **failures}, warnings)


def preflight(reference: str, study: Study, request: MonthRequest) -> None:
    """Raise the InputError that the flow would, before a server is started for it. Yahoo is not asked twice."""
    due.check_schedulable(study)
    if study.data:
        open_month(reference, study, load_prices(study), request)
    elif request.purpose == "rebalance":
        traded_portfolio(with_flags(study, request))


def require_own_record(reference: str, study: Study, stored: StoredStudy | None = None) -> list[str]:
    """Refuse a home that lacks the study's live record, or has another study's. Returns a warning if it has moved."""
    stored = stored or StoredStudy.read(study.name)
    if is_study_file(reference):
        homes.require_own_home(study.name, Path(reference), stored)
    return homes.require_own_file(study.name, study_file_of(reference, stored), stored)


def findings_before(opened: OpenMonth) -> list[Finding]:
    """Return the findings that the month before was issued with. They are no news."""
    last = opened.live.record.revision_before(opened.live.month)
    if not (runs := [run for run in opened.stored.runs if last and run.id == last.run_id]):
        return []
    with open_store(create=False) as store:
        return read_findings(store, runs[0])


def with_flags(study: Study, request: MonthRequest) -> Study:
    """Return the study with the keys of `[rebalance]` that the request replaces.

    Beside named accounts, `--holdings` or `--cash` stand for one more account, which is then the only one served.
    """
    keys = sorted(request.trading.keys() & AccountKeys.model_fields.keys() - {"hold_threshold"})
    if study.account and keys and (request.accounts or {"holdings", "cash"}.isdisjoint(keys)):
        raise RequestError(
            f'--{keys[0].replace("_", "-")} is not for the accounts that "{study.name}" names. '
            f"Set {keys[0]} in their [account.NAME] tables."
        )
    trading = Trading.parse({**study.rebalance.given, **request.trading}).anchored(Path.cwd())
    if trading.output and not trading.has_account:
        raise InputError("Orders need an account. Give --holdings FILE, --cash X, or both.")
    for output in filter(None, (trading.output, Path(request.output) if request.output else None)):
        check_destination(output, [*study.files, trading.holdings], csv=True)
    return study.model_copy(update={"rebalance": trading})


def month_of(
    history: History, study: Study, market: Market, record: LiveRecord, month: str, portfolio: PortfolioId
) -> tuple[StrategyRun, Rebalance]:
    """Set up one portfolio alone, and find its rebalance in `month`. No other strategy is even loaded.

    It begins with the period before, unless it depends on a past that no issue gives it and that must be replayed.
    """
    upcoming = due.upcoming_day(market, month)
    first, end = study.start and min(study.start, month), study.end and max(study.end, month)

    def from_month(start: str | None) -> StrategyRun:
        method = study.model_copy(update={"start": start, "end": end})
        return Backtest.of(history, method, upcoming, only=portfolio).strategy_runs[0]

    strategy_run = from_month(max(first or "", due.months_later(month, study.rebalance_every, -1)))
    if strategy_run.strategy.path_dependent and not record.issued_before(month, portfolio):
        strategy_run = from_month(first)
    for rebalance in strategy_run.rebalances:
        if rebalance.month == month:
            return strategy_run, rebalance
    later = [rebalance.month for rebalance in strategy_run.rebalances if rebalance.month > month]
    following = f", and the next is in {later[0]}" if later else ""
    raise RequestError(
        f"With a {strategy_run.window}-day window there is no rebalance in {month}{following}. "
        "Choose another --month, or a shorter --window."
    )


def _with_its_hold(request: MonthRequest, holds: Sequence[StateChange], due_month: str) -> MonthRequest:
    """Point an `--accept` at the month that is on hold. Refuse one that would release something else in its place."""
    current = [hold for hold in holds if hold.month >= due_month or request.month]
    if request.purpose != "rebalance" or not current:
        return request
    if not (rebalances := [hold for hold in current if hold.purpose == "rebalance"]):
        if request.reissue:
            return request
        raise RequestError(
            f"What is on hold is `ssdfolio trade --{current[-1].purpose}`. Add --accept to that command, "
            "or leave it out of this one."
        )
    hold = rebalances[-1]
    if (reason := (hold.request or {}).get("reissue")) and request.reissue is None:
        raise RequestError(
            f'What is on hold is a reissue of {hold.month}. To release it, add --reissue "{reason}". '
            "To keep the weights as they were issued, leave out --accept."
        )
    return replace(request, month=hold.month)


def _repeating_its_hold(
    request: MonthRequest, holds: Sequence[StateChange], study: Study, market: Market, due_month: str
) -> MonthRequest:
    """Make an acceptance from the UI ask for what the held run did, in its month."""
    hold = holds[-1]
    was_a_look_back = due.was_past(hold.month, hold.at, market.calendar, study.rebalance_every)
    if hold.month < due_month and not request.month and not was_a_look_back:
        raise RequestError(
            f"{hold.month} is on hold, but {due_month} is due by now, so its orders would be out of date. Run the "
            f"study's monthly deployment for {due_month}, or give the month {hold.month} to issue it after the fact."
        )
    return replace(request.repeating(hold.request or {}), month=hold.month, scheduled=False)


def _holds_to_accept(request: MonthRequest, record: LiveRecord) -> list[StateChange]:
    """List the open holds in the month and the accounts that a request to accept names."""
    in_month = (hold for hold in record.open_holds if request.accept and request.month in (None, hold.month))
    return [hold for hold in in_month if not request.accounts or any(map(hold.concerns, request.accounts))]


def _month(study: Study, market: Market, record: LiveRecord, request: MonthRequest, due_month: str) -> str:
    if request.purpose != "rebalance":
        if not record.latest:
            raise RequestError(f'"{study.name}" has no weights to trade towards yet. Run `ssdfolio rebalance` first.')
        return record.latest.month
    if month := request.month or request.trading.get("month") or (request.by_hand and study.rebalance.month):
        start = due.period_start(pd.Period(checked_month(month), "M"), study.rebalance_every)
        if start != month:
            raise RequestError(
                f'"{study.name}" rebalances every quarter, so there is no rebalance in {month}. Give --month {start}.'
            )
        return month
    if request.by_hand:
        return due.month_to_trade(market, due.now(), study.rebalance_every)
    due.check_open_ended(study)
    return due_month


def _portfolio(
    study: Study, record: LiveRecord, request: MonthRequest, month: str
) -> tuple[PortfolioId, Revision | None]:
    """Return the portfolio to trade, and the revision that it is traded under if no new one is made."""
    if request.purpose != "rebalance":
        standing = record.standing[month]
        if standing.traded:
            study = with_flags(study, MonthRequest(trading={"window": standing.window, "strategy": standing.strategy}))
        return traded_portfolio(study), standing
    portfolio = traded_portfolio(study, insist=request.by_hand or bool(account_names(study)))
    if request.reissue is None:
        _require_one_model(study, record, month, portfolio)
        return portfolio, revision_that_stands(study, record, month, portfolio)
    if not request.reissue.strip():
        raise RequestError("--reissue needs a reason, which is kept with the revision. Give one in quotes.")
    if month not in record.standing:
        raise RequestError(f"{month} has not been issued, so there is nothing to replace. Leave out --reissue.")
    return portfolio, None


def _require_one_model(study: Study, record: LiveRecord, month: str, portfolio: PortfolioId) -> None:
    """Refuse to turn to another portfolio unasked, since that would take back the orders of the named accounts."""
    revision = record.standing.get(month)
    if not revision or revision.traded in (portfolio, None):
        return
    if served := [name for name in study.account if record.rebalance_orders(revision, name)]:
        raise RequestError(
            f"The orders of {listed(served)} for {month} follow {revision.strategy} on a {revision.window}-day window. "
            f"To replace them, pass --reissue REASON. To keep them, give --strategy {revision.strategy} "
            f"--window {revision.window}."
        )


def _accounts_to_serve(
    study: Study, record: LiveRecord, request: MonthRequest, standing: Revision | None
) -> list[str | None]:
    """List the accounts that the request names. By default, a named account that has its orders is left alone."""
    names = account_names(study)
    if unknown := [name for name in request.accounts if name not in names]:
        remedy = f"Give --account one of {listed(list(study.account))}" if study.account else "Leave out --account"
        raise RequestError(f'"{study.name}" has no account "{unknown[0]}". {remedy}.')
    if request.accounts:
        return list(dict.fromkeys(request.accounts))
    if request.purpose != "rebalance" and len(names) != 1:
        remedy = (
            f"Give --account, with one of {listed(list(study.account))}" if names else "Add an [account.NAME] table"
        )
        raise RequestError(f"`ssdfolio trade` needs one account. {remedy}.")
    if request.purpose == "rebalance" and standing:
        holds = _holds_to_accept(request, record)
        released = {hold.account for hold in holds if hold.purpose == "rebalance"}
        return [
            name for name in names if name is None or name in released or not record.rebalance_orders(standing, name)
        ]
    return names


def _days(market: Market, month: str, after_the_fact: bool) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the close that prices the orders, and the day on which they are traded.

    The month that is due trades in the next session, at the latest close. An earlier one trades as it would have.
    """
    dates, first_day = market.returns.index, market.calendar.first_session(pd.Period(month, "M"))
    if after_the_fact:
        return dates[max(dates.searchsorted(pd.Timestamp(month)) - 1, 0)], first_day
    return dates[-1], due.trading_day(market.calendar, month, dates[-1], due.now())


def _with_earlier_data(live: LiveMonth) -> LiveMonth:
    """Add the data sets of the month before and of this month's own revision, which today's data is compared with."""
    before, own = live.record.revision_before(live.month), live.record.standing.get(live.month)
    compared_with, data, fault = live.standing or before, {}, None
    for revision in filter(None, (before, own)):
        try:
            data[revision.id] = datasets.read(revision.data_version, environment.home())
        except OperationalError as error:
            fault = str(error) if revision == compared_with else fault
    last_data, standing_data = (data.get(revision.id) if revision else None for revision in (before, own))
    return replace(live, last_data=last_data, standing_data=standing_data, data_fault=fault)


def _unwritable_outputs(study: Study, request: MonthRequest, names: Sequence[str | None]) -> Iterator[tuple[str, str]]:
    """Yield each named account whose file cannot be written, with the reason. A bad block file refuses the run."""
    destinations = Destinations(study.files)
    if names and study.rebalance.block_output and request.purpose == "rebalance":
        destinations.check(study.rebalance.block_output, csv=True, key="block_output")
    for name in names:
        try:
            if name is not None and (output := settings_of(study, name).output):
                destinations.check(output, csv=True, key="output")
        except InputError as error:
            yield str(name), str(error)


def _remarks(live: LiveMonth, names: Sequence[str | None], due_month: str) -> Iterator[str]:
    study, month = live.study, live.month
    if study.account and not names:
        yield f"Every account has its orders for {month}, and they stand. To make one's again, give --account NAME."
    if given_up := live.requests_given_up:
        yield f"What was held or had failed for {listed(given_up)} is given up. The earlier orders stand."
    if live.request.purpose != "rebalance" and month < due_month:
        yield f"{due_month} is due and not issued, so these orders go towards the weights of {month}."
    if not (study.start or month) <= month <= (study.end or month):
        yield (
            f"{month} is outside the study's start and end, so this run's tables reach as far as that month. "
            "`ssdfolio run` brings back the study's own range."
        )
