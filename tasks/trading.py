"""The steps of a live month up to its delivery: decide and check, then hold, or commit and deliver."""

from contextlib import suppress

from ssdfolio.pipeline.committing import Committed, commit, record_hold, record_recovery
from ssdfolio.pipeline.deciding import Decided, propose_month
from ssdfolio.pipeline.delivery import write_order_files
from ssdfolio.pipeline.opening import OpenMonth
from ssdfolio.pipeline.reporting import write_stored_report
from ssdfolio.pipeline.status import month_due
from ssdfolio.pipeline.stored import StoredStudy
from ssdfolio.report import live, markdown
from ssdfolio.schemas.errors import InputError, OperationalError
from ssdfolio.schemas.study import Study
from ssdfolio.store.runs import Run
from ssdfolio.tasks.artifacts import show
from ssdfolio.tasks.notify import send_waiting
from ssdfolio.tasks.step import log, step
from ssdfolio.trading.alerts import RELEASE
from ssdfolio.trading.month import is_done
from ssdfolio.trading.proposal import Proposal


def month_that_is_done(study: Study, month: str | None) -> str | None:
    """Return `month` if the schedule has nothing left to do in it. By default it is the one that is due."""
    stored = StoredStudy.read(study.name)
    month = month or month_due(study, stored)
    if not month or not is_done(study, stored.record, month):
        return None
    log().info(f"The weights of {month} are already issued, and stand.")
    return month


@step("decide, make orders and check")
def decide_and_check(opened: OpenMonth) -> tuple[Decided, Proposal]:
    decided, proposal = propose_month(opened)
    for caution in live.cautions(proposal):
        log().warning(caution)
    return decided, proposal


@step("hold")
def hold(opened: OpenMonth, proposal: Proposal, run: Run, block: str | None) -> None:
    record_hold(opened, proposal, run, notify=bool(block))
    send_waiting(run.study, block)
    show_orders(run, proposal)
    refresh_report(run.study)


@step("commit")
def commit_month(opened: OpenMonth, decided: Decided, proposal: Proposal, run: Run, notify: bool) -> Committed:
    committed = commit(opened, decided, proposal, run, notify=notify)
    if not opened.live.standing:
        log().info(f"Issued the weights of {opened.live.month}.")
    return committed


@step("write orders and notify")
def deliver(study: Study, month: str, block: str | None) -> list[str]:
    """Write the files and send the messages that wait. Returns why any file could not be written."""
    delivery = write_order_files(study)
    for line in delivery.done:
        log().info(line)
    if not delivery.failures:
        record_recovery(study.name, month)
    send_waiting(study.name, block)
    return delivery.failures


def show_orders(run: Run, proposal: Proposal) -> None:
    """Show in the UI what went out, what is held, and each named account's state."""
    if proposal.is_stopped:
        show(run, "hold", markdown.parts([*live.stop_message(proposal).splitlines(), RELEASE]))
    if proposal.blocking():
        return
    if (accounts := live.accounts_grid(proposal)).rows:
        show(run, "accounts", markdown.parts([accounts]))
    if proposal.orders or not proposal.is_stopped:
        topic = "orders" if proposal.orders else "portfolio"
        show(run, topic, markdown.parts([*live.cautions(proposal), *live.parts(proposal.issue)]))


def refresh_report(study: str) -> None:
    """Put the live record as it is now above the last backtest. A study with no backtest has no report yet."""
    with suppress(InputError, OperationalError):
        write_stored_report(study)
