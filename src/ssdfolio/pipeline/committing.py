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


class OvertakenError(OperationalError):
    """Another run issued weights or orders while this one was deciding."""


@dataclass(frozen=True)
class Committed:
    run: Run
    revision: Revision
    warnings: Sequence[str] = ()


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
            is_news = not live.standing or any(orders.run_id == run.id and orders.account for orders in lists)
            if notify and is_news and not live.after_the_fact:
                subject, body = wording.message(proposal, revision, files, live.request.purpose)
                topic = f"{live.month} issued {revision.revision}" + (f" run {run.id}" if live.standing else "")
                outbox.post_message(connection, name, Message(topic, subject, body))
    if opened.study_file:
        homes.note_home(Path(opened.study_file))
    return Committed(run, revision, list(_block_warning(live, revision, lists)))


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
    changes = [_hold(live, proposal.blocking(), run)] if proposal.blocking() else list(_stops(live, proposal, run))
    new = [change for change in changes if not _repeats(change, live.record)]
    with open_store() as store, store.writing() as connection:
        for change in new:
            record.add_change(connection, run.study, change, None if change.account else opened.study)
        if notify and new and not live.after_the_fact:
            facts = [
                (found.check, found.ticker, found.date, found.subject)
                for change in new
                for found in change.alerts or ()
            ]
            cause = repr((facts, [change.account for change in new]))
            subject = f"ssdfolio: {run.study} is on hold for {live.month}"
            body = f"{wording.stop_message(proposal)}\n\n{RELEASE}"
            outbox.post_message(connection, run.study, Message(_topic(live.month, "held", cause), subject, body))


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
        own = [
            change
            for change in record.read_changes(connection, name)
            if (change.month, change.account) == (month, None)
        ]
        sound = [change for change in own if change.state != "failed"]
        if sound and own[-1].state == "failed":
            again = StateChange(month, "issued", _now(), revision=sound[-1].revision)
            record.add_change(connection, name, replace(sound[-1], at=_now()) if sound[-1].state == "held" else again)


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
        is_same = all(getattr(last.content, key) == getattr(orders, key) for key in ("orders", "holdings", "day"))
        if is_same and new.replaces(last) and last.revision == new.revision:
            return last
    return record.add_orders(connection, revision, new)


def _post_files(
    connection: sa.Connection, live: LiveMonth, revision: Revision, lists: Sequence[StoredOrders]
) -> dict[str | None, str]:
    """Queue each list's file and the block file, and drop the waiting ones that they outdate. Returns their paths."""
    paths = {orders.account: path for orders in lists if (path := _path_for(live, orders))}
    with_files = (orders for orders in lists if orders.account in paths)
    files = [OrderFile(live.month, revision.revision, paths[orders.account], [orders.id]) for orders in with_files]
    if (block := live.study.rebalance.block_output) and _changes_the_block(lists):
        earlier = {name: live.record.rebalance_orders(revision, name) for name in live.study.account}
        latest = earlier | {orders.account: orders for orders in lists}
        ids = [orders.id for orders in latest.values() if orders]
        files.append(OrderFile(live.month, revision.revision, _in_month(block, live.month), ids, is_block=True))

    replaced = {
        orders.id
        for new in lists
        for orders in live.record.orders_by_account.get(new.account, ())
        if new.replaces(orders)
    }
    for file in outbox.read_files(connection, live.study.name):
        is_outdated = (file.month, file.revision) < (live.month, revision.revision) or not replaced.isdisjoint(
            file.lists
        )
        if file.state == "waiting" and is_outdated:
            outbox.move_file(connection, file, "dropped")
    for file in files:
        outbox.post_file(connection, live.study.name, file)
    return paths


def _path_for(live: LiveMonth, orders: StoredOrders) -> str | None:
    """The account's `output`. Orders between rebalances go beside it, as in orders.raise-2026-11-12.csv."""
    if live.request.output or not (output := settings_of(live.study, orders.account).output):
        return live.request.output
    if orders.purpose != "rebalance":
        output = output.with_stem(f"{output.stem}.{orders.purpose}-{orders.content.trading_day}")
    return _in_month(output, live.month)


def _in_month(path: Path, month: str) -> str:
    return str(path.with_name(path.name.replace("{month}", month)))


def _changes_the_block(lists: Sequence[StoredOrders]) -> bool:
    return any(orders.account and orders.purpose == "rebalance" for orders in lists)


def _block_warning(live: LiveMonth, revision: Revision, lists: Sequence[StoredOrders]) -> Iterator[str]:
    had_orders = any(live.record.rebalance_orders(revision, name) for name in live.study.account)
    if live.study.rebalance.block_output and had_orders and _changes_the_block(lists):
        yield "The block file is written again, for all accounts. If you have traded it, trade only the new orders."


def _state_changes(live: LiveMonth, proposal: Proposal, revision: Revision, run: Run) -> Iterator[StateChange]:
    def issued(account: str | None) -> StateChange:
        change = StateChange(live.month, "issued", _now(), account, revision.revision, data_version=run.data_version)
        if accepted := tuple(found for found in proposal.newly_accepted if found.account == account):
            return replace(change, alerts=accepted, accepted_by=live.request.by or login(), note=live.request.note)
        return change

    if not live.standing and (replaced := live.record.standing.get(live.month)):
        yield StateChange(live.month, "superseded", _now(), revision=replaced.revision, message=revision.reason)
    for change in (*map(issued, dict.fromkeys([None, *proposal.orders])), *_stops(live, proposal, run)):
        if not live.standing or change.accepted_by or not _repeats(change, live.record):
            yield change
    # An account stays due until it has its orders for the revision, whatever else is traded in it.
    is_rebalance = live.request.purpose == "rebalance"
    served = {*proposal.lists, *proposal.failures} if is_rebalance else set()
    for name in live.study.account if not live.standing else filter(None, proposal.orders):
        if name not in served and not live.record.rebalance_orders(revision, name):
            yield StateChange(live.month, "due", _now(), name, revision.revision)


def _stops(live: LiveMonth, proposal: Proposal, run: Run) -> Iterator[StateChange]:
    """The named accounts that get no orders."""
    yield from (_hold(live, proposal.blocking(name), run) for name in proposal.held_accounts)
    for name, reason in proposal.failures.items():
        yield StateChange(live.month, "failed", _now(), name, message=f"{name}: {reason}")


def _hold(live: LiveMonth, alerts: Sequence[Alert], run: Run) -> StateChange:
    return StateChange(
        live.month,
        "held",
        _now(),
        account=alerts[0].account,
        message=hold_message(live.month, alerts),
        alerts=tuple(alerts),
        request=live.request.asked,
        data_version=run.data_version,
    )


def _repeats(change: StateChange, known: LiveRecord) -> bool:
    """Whether the month or account is in that state already, for the same reason."""
    current = known.states.get((change.month, change.account))
    return current is not None and all(
        getattr(current, key) == getattr(change, key) for key in ("state", "revision", "message", "request")
    )


def _topic(month: str, kind: str, cause: str) -> str:
    """One notification is sent a month for each reason, however often the schedule meets it."""
    return f"{month} {kind} {hashlib.sha256(cause.encode()).hexdigest()[:16]}"


def _now() -> dt.datetime:
    return due.now().replace(tzinfo=None)
