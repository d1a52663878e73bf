"""What `rebalance` and `trade` share: running a request, or previewing it, and printing what came of it."""

from collections.abc import Sequence

from ssdfolio.cli.outcome import print_parts, tell_findings
from ssdfolio.cli.output import tell
from ssdfolio.pipeline.opening import OpenMonth, findings_before, preflight, require_own_record
from ssdfolio.report import live
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding
from ssdfolio.store.studies import find_study
from ssdfolio.trading.alerts import OnHoldError
from ssdfolio.trading.proposal import Proposal
from ssdfolio.trading.request import MonthRequest


def run_request(reference: str, request: MonthRequest, *, dry_run: bool) -> None:
    if (request.note or request.by) and not request.accept:
        raise InputError("--note and --by say why and by whom a hold is accepted. Add --accept, or leave them out.")
    if dry_run:
        _preview(reference, request)
    else:
        _issue(reference, request)


def _issue(reference: str, request: MonthRequest) -> None:
    from ssdfolio.local_server.session import prefect_session

    require_own_record(reference, study := find_study(reference))  # before a server is started in a wrong home
    with prefect_session(tell, check=lambda: preflight(reference, study, request)):
        from ssdfolio.flows.monthly import MonthOutcome, StoppedError, by_hand

        try:
            outcome = by_hand(reference, request)
        except StoppedError as stopped:
            if stopped.outcome and stopped.outcome.committed:
                _print(stopped.outcome.opened, stopped.outcome.findings, stopped.outcome.proposal)
            raise
    assert isinstance(outcome, MonthOutcome), "only a scheduled run skips a month"
    _print(outcome.opened, outcome.findings, outcome.proposal)


def _preview(reference: str, request: MonthRequest) -> None:
    from ssdfolio.pipeline.deciding import dry_run

    opened, findings, proposal = dry_run(reference, find_study(reference), request)
    tell("This is a dry run: nothing is stored, issued, written or sent.")
    for caution in live.cautions(proposal):
        tell(caution, "yellow")
    if not proposal.blocking() and (proposal.orders or not (proposal.is_stopped and opened.live.standing)):
        _print(opened, findings, proposal)
    if proposal.is_stopped:
        raise OnHoldError(live.stop_message(proposal))


def _print(opened: OpenMonth, findings: Sequence[Finding], proposal: Proposal) -> None:
    is_rebalance = opened.live.request.purpose == "rebalance"
    print_parts(live.parts(proposal.issue) if is_rebalance else live.orders_parts(proposal.orders))
    is_listed_already = len(proposal.orders) > live.ACCOUNTS_NAMED and not proposal.is_stopped
    if len((accounts := live.accounts_grid(proposal)).rows) > 1 and not is_listed_already:
        print_parts([accounts])
    tell_findings(findings, known=findings_before(opened))
