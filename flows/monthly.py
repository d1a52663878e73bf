"""The live month: decide the traded portfolio, make orders, check, commit, deliver. All else comes afterwards."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from prefect import flow
from prefect.client.schemas.objects import State
from prefect.states import Failed

from ssdfolio.flows.afterwards import afterwards
from ssdfolio.flows.naming import MonthField, month_given, run_name
from ssdfolio.flows.steps import load_prices
from ssdfolio.pipeline.committing import Committed, OvertakenError, record_due
from ssdfolio.pipeline.deciding import Decided
from ssdfolio.pipeline.delivery import one_at_a_time
from ssdfolio.pipeline.opening import OpenMonth, open_month, require_own_record
from ssdfolio.pipeline.setup import Prices
from ssdfolio.report.live import stop_message
from ssdfolio.schemas.errors import OperationalError
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.study import Study
from ssdfolio.store.runs import Run
from ssdfolio.store.studies import find_study
from ssdfolio.store.usage import in_use
from ssdfolio.tasks.data import validate_data, write_data_set
from ssdfolio.tasks.notify import HELD, report_failure, report_stale_prices
from ssdfolio.tasks.results import new_run
from ssdfolio.tasks.step import log
from ssdfolio.tasks.trading import commit_month, decide_and_check, deliver, hold, month_that_is_done, show_orders
from ssdfolio.trading.alerts import OnHoldError
from ssdfolio.trading.due import check_schedulable
from ssdfolio.trading.proposal import Proposal
from ssdfolio.trading.request import MonthRequest

_FLOW: dict[str, Any] = {"name": "ssdfolio-monthly", "flow_run_name": run_name, "persist_result": False}


@dataclass
class MonthOutcome:
    """What a live month did. With no `committed`, it is on hold."""

    opened: OpenMonth
    decided: Decided
    proposal: Proposal
    run: Run
    findings: Sequence[Finding]
    committed: Committed | None = None
    unwritten: Sequence[str] = ()  # why each file of orders could not be written


class StoppedError(OnHoldError):
    """A hold, with whatever went out for the other accounts."""

    def __init__(self, message: str, outcome: MonthOutcome | None = None) -> None:
        super().__init__(message)
        self.outcome = outcome


@flow(**_FLOW, on_failure=[report_failure], on_crashed=[report_failure])
def monthly(
    study: str,
    month: MonthField | None = None,
    skip_if_issued: bool = False,
    notify: str | None = None,
    accept: bool = False,
    reissue: str | None = None,
    trading: dict[str, Any] | None = None,
    account: str | None = None,
    note: str | None = None,
    by: str | None = None,
) -> MonthOutcome | State[Any] | None:
    """Refresh the prices, decide the month, check it, and issue its weights and orders or put it on hold.

    Args:
        study: A study file, or the name of a stored study.
        month: The month to issue, as YYYY-MM. Empty means the one that is due, or with accept the one on hold.
        skip_if_issued: Do nothing if the month is issued. The schedule sets this, since it fires on several days.
        notify: A notification block as type/name, for when the study names none or cannot be read.
        accept: Release what is on hold, in spite of the alerts that the hold showed. A newer alert holds it again.
        reissue: A reason to replace the weights of an issued month. The old ones are kept.
        trading: Keys of the study's [rebalance] table to replace, as the flags of `ssdfolio rebalance` do.
        account: Only this account. Empty means every account that has no orders yet.
        note: Why the alerts are accepted. It is kept on the record.
        by: Who accepts them. Empty means the login that the flow runs under.
    """
    request = MonthRequest(
        month=month_given(month),
        reissue=reissue or None,
        trading=trading or {},
        accounts=(account.strip(),) if account and account.strip() else (),
        accept=accept,
        note=note,
        by=by,
        scheduled=not reissue and (skip_if_issued or (accept and not trading and not account)),
    )
    return live_month(study, request, notify)


@flow(**_FLOW, on_failure=[report_stale_prices])
def by_hand(study: str, request: MonthRequest) -> MonthOutcome | State[Any] | None:
    """Run the same month for a person at a terminal, who sees its errors there. It is never deployed."""
    return live_month(study, request, None)


def live_month(reference: str, request: MonthRequest, notify: str | None) -> MonthOutcome | State[Any] | None:
    study = find_study(reference)
    check_schedulable(study)
    require_own_record(reference, study)
    block = study.notify or notify
    with one_at_a_time(study, on_wait=lambda: log().info(f'Waiting for another monthly run of "{study.name}".')):
        outcome = _issue_and_deliver(reference, study, request, block)
    if outcome is None:
        return None

    if outcome.committed:
        show_orders(outcome.run, outcome.proposal)
        computed = outcome.decided.computed
        outcome.run, outcome.findings = afterwards(outcome.opened, outcome.committed, computed, outcome.findings, block)
    _require_written(outcome.unwritten)
    if outcome.proposal.is_stopped:
        message = stop_message(outcome.proposal)
        return Failed(name=HELD, message=message, data=StoppedError(message, outcome))
    return outcome


def _issue_and_deliver(reference: str, study: Study, request: MonthRequest, block: str | None) -> MonthOutcome | None:
    # The schedule fires on several days. Most firings find the month done, and need not read any prices.
    if request.scheduled and not request.accept and _finish_if_done(study, request.month, block):
        return None
    prices = load_prices(study)
    with suppress(OvertakenError):  # by a run on another machine, whose issue stands
        return _issue(reference, study, prices, request, block)
    return _issue(reference, study, prices, request, block)


def _issue(
    reference: str, study: Study, prices: Prices, request: MonthRequest, block: str | None
) -> MonthOutcome | None:
    opened = open_month(reference, study, prices, request)
    live = opened.live
    if live.request.scheduled and _finish_if_done(live.study, live.month, block):
        return None
    with in_use():
        record_due(opened)
        kind = "monthly" if live.request.purpose == "rebalance" else "trade"
        run = new_run(study, kind, write_data_set(live.market), opened.study_file)
        findings = validate_data(live.market, run)
        decided, proposal = decide_and_check(opened)
        outcome = MonthOutcome(opened, decided, proposal, run, findings)  # a dry run stops here

        if proposal.blocking() or (live.standing and proposal.is_stopped and not proposal.orders):
            hold(opened, proposal, run, block)
            return outcome
        outcome.committed = commit_month(opened, decided, proposal, run, notify=bool(block))
        outcome.run = outcome.committed.run
        outcome.unwritten = deliver(live.study, live.month, block)
    return outcome


def _finish_if_done(study: Study, month: str | None, block: str | None) -> bool:
    """If the month is done, deliver whatever an earlier run left waiting."""
    if done := month_that_is_done(study, month):
        _require_written(deliver(study, done, block))
    return done is not None


def _require_written(failures: Sequence[str]) -> None:
    if failures:
        raise OperationalError(f"The orders are stored, but not all their files are written. {' '.join(failures[:3])}")
