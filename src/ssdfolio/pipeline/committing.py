"""Storing a live month. Its weights, orders, states, files to write and message go in one transaction, or none does."""

import datetime as dt
import getpass
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import sqlalchemy as sa

from ssdfolio.engine.decisions import Decision
from ssdfolio.pipeline import homes
from ssdfolio.pipeline.deciding import Decided
from ssdfolio.pipeline.opening import OpenMonth
from ssdfolio.report import live as wording
from ssdfolio.schemas.errors import OperationalError
from ssdfolio.schemas.study import Study
from ssdfolio.store import outbox, record
from ssdfolio.store.connection import open_store
from ssdfolio.store.outbox import Message, OrderFile
from ssdfolio.store.reuse import save_work
from ssdfolio.store.runs import NO_BACKTEST, Run, add_run
from ssdfolio.trading import due
from ssdfolio.trading.account import settings_of
from ssdfolio.trading.alerts import RELEASE, Alert, hold_message
from ssdfolio.trading.month import LiveMonth
from ssdfolio.trading.orders import OrderList
from ssdfolio.trading.proposal import Proposal
from ssdfolio.trading.record import LiveRecord, Revision, StateChange, StoredOrders
from ssdfolio.trading.request import MonthRequest


class OvertakenError(OperationalError):
    """Another run issued weights or orders while this one was deciding."""


@dataclass(frozen=True)
class Committed:
    run: Run
    revision: Revision


def commit(opened: OpenMonth, decided: Decided, proposal: Proposal, run: Run, *, notify: bool) -> Committed:
    """Issue the month, and store the orders of every account that is not held."""
    live, name = decided.live, run.study
    with open_store() as store:
        saved = save_work(store, run.provenance, [], decided.computed)
        with store.writing() as connection:
            if record.version_of_record(connection, name) != live.record.version:
                raise OvertakenError(f'Another run of "{name}" issued weights or orders meanwhile. Run again.')
            run = add_run(connection, replace(run, status=NO_BACKTEST))
            decision = saved.get(live.id, decided.decision)
            revision = live.standing or _add_revision(connection, live, proposal, decision, run)
            lists = [_add_orders(connection, live, revision, run, *item) for item in proposal.orders.items()]
            files = _post_files(connection, live, revision, lists)
            for change in _state_changes(live, proposal, revision, run):
                record.add_change(connection, name, change)
            if notify and _is_news(live, lists, run):
                subject, body = wording.message(proposal, revision, files, live.request.purpose)
                topic = f"{live.month} issued {revision.revision}" + (f" run {run.id}" if live.standing else "")
                outbox.post_message(connection, name, Message(topic, subject, body))
    if opened.study_file:
        homes.note_home(Path(opened.study_file))
    return Committed(run, revision)


def record_due(opened: OpenMonth) -> None:
    """Note that the schedule has begun the month, so that a run that is killed leaves a trace."""
    live = opened.live
    if not live.request.by_hand and (live.month, None) not in live.record.states:
        with open_store() as store, store.writing() as connection:
            if not any(change.month == live.month for change in record.read_changes(connection, live.study.name)):
                record.add_change(connection, live.study.name, StateChange(live.month, "due", _now()), opened.study)


def record_hold(opened: OpenMonth, proposal: Proposal, run: Run, *, notify: bool) -> None:
    """Store a hold on the whole month, or on accounts of an issued month when no orders go out."""
    live = opened.live
    if blocking := proposal.blocking():
        changes = [_hold(live.month, blocking, live.request, run)]
    else:
        changes = list(_stops(live, proposal, run))
    new = [change for change in changes if not _repeats(change, live.record)]
    with open_store() as store, store.writing() as connection:
        for change in new:
            record.add_change(connection, run.study, change, None if change.account else opened.study)
        if notify and new and not live.after_the_fact:
            topic = _topic(live.month, "held", _cause_of(new))
            subject = f"ssdfolio: {run.study} is on hold for {live.month}"
            body = f"{wording.stop_message(proposal)}\n\n{RELEASE}"
            outbox.post_message(connection, run.study, Message(topic, subject, body))


def record_failure(name: str, study: Study | None, month: str, message: str, *, notify: bool) -> None:
    change = StateChange(month, "failed", _now(), message=message)
    with open_store() as store, store.writing() as connection:
        if not _repeats(change, LiveRecord(changes=record.read_changes(connection, name))):
            record.add_change(connection, name, change, study)
        if notify:
            subject = f"ssdfolio: the monthly run of {name} failed"
            outbox.post_message(connection, name, Message(_topic(month, "failed", message), subject, message))


def record_recovery(name: str, month: str) -> None:
    """Put an issued month back in the state that it had before a run failed, now that one has gone through."""
    with open_store() as store, store.writing() as connection:
        changes = record.read_changes(connection, name)
        of_month = [change for change in changes if (change.month, change.account) == (month, None)]
        before = next((change for change in reversed(of_month) if change.state != "failed"), None)
        if before is None or before is of_month[-1]:
            return
        if before.state == "held":
            record.add_change(connection, name, replace(before, at=_now()))
        else:  # without its accepted alerts, which are on record once
            record.add_change(connection, name, StateChange(month, "issued", _now(), revision=before.revision))


def post_problem(name: str, month: str, problem: str) -> None:
    """Leave a message about a step that failed after the orders were stored."""
    subject, body = f"ssdfolio: a later step of {name} failed", f"{problem}\nThe weights and orders of {month} stand."
    with open_store() as store, store.writing() as connection:
        outbox.post_message(connection, name, Message(_topic(month, "problem", problem), subject, body))


def login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container may run under a user with no name
        return "unknown"


def _add_revision(
    connection: sa.Connection, live: LiveMonth, proposal: Proposal, decision: Decision, run: Run
) -> Revision:
    replaced, reason, (window, label) = live.record.standing.get(live.month), live.request.reissue, live.portfolio
    revision = Revision(
        month=live.month,
        revision=replaced.revision + 1 if replaced else 1,
        issued_at=_now(),
        data_version=run.data_version,
        run_id=run.id,
        after_the_fact=live.after_the_fact,
        cost_bps=live.study.cost_bps,
        execution_lag=live.study.execution_lag,
        reason=reason or (f"{label} on a {window}-day window is traded from now on" if replaced else None),
        priced=None if live.after_the_fact else live.day.date(),
        window=window,
        strategy=label,
        holdings=None if live.previous.weights is None else dict(live.previous.weights),
        moves=proposal.moves,
    )
    revision = record.add_revision(connection, run.study, revision)
    record.add_portfolios(connection, revision, run, {live.id: decision})
    if replaced and not reason:  # only the traded portfolio changes, so the others stand
        record.add_portfolios(connection, revision, run, live.record.portfolios[replaced.id])
    return revision


def _add_orders(
    connection: sa.Connection, live: LiveMonth, revision: Revision, run: Run, account: str | None, orders: OrderList
) -> StoredOrders:
    """Store a list, unless the account's last one is the same."""
    new = StoredOrders(
        live.month, revision.revision, *live.portfolio, orders, _now(), account, live.request.purpose, run.id
    )
    for last in live.record.orders_by_account.get(account, [])[-1:]:
        compared = ("orders", "holdings", "leftover", "day")
        is_same = all(getattr(last.content, key) == getattr(orders, key) for key in compared)
        if is_same and new.replaces(last) and last.revision == new.revision:
            return last
    return record.add_orders(connection, revision, new)


def _post_files(
    connection: sa.Connection, live: LiveMonth, revision: Revision, lists: Sequence[StoredOrders]
) -> dict[str | None, str]:
    """Queue each list's file and the block file. Returns the accounts' paths."""
    paths, files = {}, []
    for orders in lists:
        if path := _path_for(live, orders):
            paths[orders.account] = path
            files.append(OrderFile(live.month, revision.revision, path, [orders.id]))
    changes_the_block = any(orders.account and orders.purpose == "rebalance" for orders in lists)
    if (block := live.study.rebalance.block_output) and changes_the_block:
        earlier = {name: live.record.rebalance_orders(revision, name) for name in live.study.account}
        latest = earlier | {orders.account: orders for orders in lists}
        ids = [orders.id for orders in latest.values() if orders]
        files.append(OrderFile(live.month, revision.revision, _in_month(block, live.month), ids, is_block=True))

    _drop_outdated_files(connection, live, revision, lists)
    for file in files:
        outbox.post_file(connection, live.study.name, file)
    return paths


def _drop_outdated_files(
    connection: sa.Connection, live: LiveMonth, revision: Revision, lists: Sequence[StoredOrders]
) -> None:
    """Drop the files that still wait, if they are of an earlier revision or of a list that `lists` replace."""
    by_account = live.record.orders_by_account
    replaced = {old.id for new in lists for old in by_account.get(new.account, ()) if new.replaces(old)}
    for file in outbox.read_files(connection, live.study.name):
        is_earlier = (file.month, file.revision) < (live.month, revision.revision)
        if file.state == "waiting" and (is_earlier or replaced.intersection(file.lists)):
            outbox.move_file(connection, file, "dropped")


def _path_for(live: LiveMonth, orders: StoredOrders) -> str | None:
    """Name a list's file. Orders between rebalances go beside the account's, as in orders.raise-2026-11-12.csv."""
    if live.request.output:
        return _in_month(Path(live.request.output), live.month)
    if not (output := settings_of(live.study, orders.account).output):
        return None
    if orders.purpose != "rebalance":
        output = output.with_stem(f"{output.stem}.{orders.purpose}-{orders.content.trading_day}")
    return _in_month(output, live.month)


def _in_month(path: Path, month: str) -> str:
    return str(path.with_name(path.name.replace("{month}", month)))


def _state_changes(live: LiveMonth, proposal: Proposal, revision: Revision, run: Run) -> Iterator[StateChange]:
    """Yield the states that a commit puts the month and its accounts in, but for those that they are in already."""

    def issued(account: str | None) -> StateChange:
        change = StateChange(live.month, "issued", _now(), account, revision.revision, data_version=run.data_version)
        if accepted := tuple(found for found in proposal.newly_accepted if found.account == account):
            return replace(change, alerts=accepted, accepted_by=live.request.by or login(), note=live.request.note)
        return change

    is_new_revision = live.standing is None
    if is_new_revision and (replaced := live.record.standing.get(live.month)):
        yield StateChange(live.month, "superseded", _now(), revision=replaced.revision, message=revision.reason)
    in_order = dict.fromkeys([None, *proposal.orders, *live.requests_given_up])  # None is the month itself
    for change in (*map(issued, in_order), *_stops(live, proposal, run)):
        if is_new_revision or change.accepted_by or not _repeats(change, live.record):
            yield change

    # An account stays due until it has its orders for the revision, whatever else is traded in it.
    served = {*proposal.lists, *proposal.failures} if live.request.purpose == "rebalance" else set()
    for name in live.study.account if is_new_revision else filter(None, proposal.orders):
        if name not in served and not live.record.rebalance_orders(revision, name):
            yield StateChange(live.month, "due", _now(), name, revision.revision)


def _is_news(live: LiveMonth, lists: Sequence[StoredOrders], run: Run) -> bool:
    """Say whether a commit is notified: any revision, and any new list but one that a person remakes at a terminal."""
    if live.after_the_fact:
        return False
    is_remade_by_hand = live.request.by_hand and live.request.purpose == "rebalance"
    new_lists = (orders for orders in lists if orders.run_id == run.id)
    return live.standing is None or any(orders.account or not is_remade_by_hand for orders in new_lists)


def _stops(live: LiveMonth, proposal: Proposal, run: Run) -> Iterator[StateChange]:
    """Yield the state of each named account that gets no orders."""
    # The revision and the other accounts' orders have gone out, so releasing an account must not ask for them again.
    held = tuple(proposal.held_accounts)
    remaining = replace(live.request, reissue=None, accounts=held if live.request.accounts else ())
    yield from (_hold(live.month, proposal.blocking(name), remaining, run) for name in held)
    for name, reason in proposal.failures.items():
        yield StateChange(live.month, "failed", _now(), name, message=f"{name}: {reason}")


def _hold(month: str, alerts: Sequence[Alert], request: MonthRequest, run: Run) -> StateChange:
    return StateChange(
        month,
        "held",
        _now(),
        account=alerts[0].account,
        message=hold_message(month, alerts),
        alerts=tuple(alerts),
        request=request.asked,
        data_version=run.data_version,
    )


def _repeats(change: StateChange, known: LiveRecord) -> bool:
    """Say whether the month or account is in that state already, for the same reason."""
    current = known.states.get((change.month, change.account))
    return current is not None and all(
        getattr(current, key) == getattr(change, key) for key in ("state", "revision", "message", "request")
    )


def _cause_of(stops: Sequence[StateChange]) -> str:
    """Tell one reason for a hold from another, without the sizes, which change with each day's prices."""
    alerts = (found for change in stops for found in change.alerts or ())
    facts = [(found.check, found.ticker, found.date, found.subject) for found in alerts]
    return repr((facts, [change.account for change in stops]))


def _topic(month: str, kind: str, cause: str) -> str:
    """Name a message so that one is sent a month for each reason, however often the schedule meets it."""
    return f"{month} {kind} {hashlib.sha256(cause.encode()).hexdigest()[:16]}"


def _now() -> dt.datetime:
    return due.now().replace(tzinfo=None)
