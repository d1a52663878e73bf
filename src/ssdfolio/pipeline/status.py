"""Where each study stands: what is issued, due, held or failed, and how old its data is."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from ssdfolio import environment
from ssdfolio.market import calendars, datasets
from ssdfolio.market.calendars import Calendar
from ssdfolio.pipeline.stored import StoredStudy
from ssdfolio.schemas.errors import OperationalError
from ssdfolio.schemas.study import Study
from ssdfolio.store import outbox
from ssdfolio.store.connection import NoStoreError, open_store
from ssdfolio.store.database import Store
from ssdfolio.store.studies import find_study, stored_study, study_name, study_names
from ssdfolio.trading import due
from ssdfolio.trading.record import LiveRecord, StateChange

State = Literal["issued", "due", "held", "failed", "backtest"]


@dataclass(frozen=True)
class AccountStatus:
    account: str
    state: str
    month: str
    detail: str | None = None


@dataclass(frozen=True)
class Status:
    study: str
    state: State  # "backtest": it has never issued weights or tried to
    standing: str | None = None  # the latest month that is issued
    revision: int | None = None
    due: str | None = None  # the month that is due and not issued
    last_price: dt.date | None = None  # in the data that the latest run read
    data_age_days: int | None = None
    detail: str | None = None
    accounts: Sequence[AccountStatus] = ()
    has_unsent_message: bool = False

    @property
    def needs_attention(self) -> bool:
        return self.state in ("due", "held", "failed") or self.has_unsent_message


def statuses(reference: str | None = None) -> list[Status]:
    """The status of one study, or of every one in the store."""
    with suppress(NoStoreError), open_store(create=False) as store:
        names = study_names(store)
        if reference is None:
            return [_status(store, name) for name in names]
        if (name := study_name(reference, store)) in names:
            return [_status(store, name)]
    return [Status(find_study(reference).name, "backtest", detail="It has not been run.")] if reference else []


def month_due(study: Study, stored: StoredStudy) -> str | None:
    """The month that is due, found without reading the prices. None if the study's calendar is not known."""
    calendar = _calendar(study, stored)
    return due.due_month(calendar, due.now(), study.rebalance_every) if calendar else None


def _calendar(study: Study, stored: StoredStudy) -> Calendar | None:
    """The calendar that the study names, or else the one that its data last had."""
    if not due.is_schedulable(study):
        return None
    if study.exchange:
        return Calendar.of(calendars.checked(study.exchange), study.closed_days)
    with suppress(OperationalError):
        if run := stored.last_run:
            return Calendar.of(datasets.outline(run.data_version, environment.home())[0], study.closed_days)
    return None


def _status(store: Store, name: str) -> Status:
    stored = StoredStudy.read(name)
    record, latest = stored.record, stored.record.latest
    study = record.settings or stored_study(store, name)
    with store.reading() as connection:
        unwritten = [file for file in outbox.read_files(connection, name) if file.state == "waiting"]
        unsent, unsure = (
            [
                message
                for message in outbox.read_messages(connection, name, state)
                if not latest or message.topic >= latest.month
            ]
            for state in ("waiting", "sending")
        )
    is_live = study is not None and not study.end and bool(record.changes)
    month = month_due(study, stored) if study and is_live else None
    overdue = month if month and (not latest or latest.month < month) else None
    # A look back at a past month says nothing about the one that is traded.
    stopped = [change for change in record.stopped if change.month >= (overdue or "") or not latest]
    accounts = list(_accounts(record))

    state, details = _state(stored, overdue, stopped, accounts)
    if unwritten:
        state = "failed" if state == "issued" else state
        details.append(f"The orders are not yet written to {unwritten[-1].path}. Run the month again.")
    details += (f'"{message.subject}" could not be sent, and will be tried again.' for message in unsent)
    details += (
        f'"{message.subject}" was being sent when its run ended, and may not have arrived.' for message in unsure
    )
    if stored.last_run and stored.last_run.failure:
        details.append(f"Run {stored.last_run.id} stored its weights and orders. {stored.last_run.failure}")
    if study and is_live and (calendar := _calendar(study, stored)):
        details += filter(None, [calendar.running_out(due.now().date())])

    last_price = _last_price(stored, stopped)
    age = (due.now().date() - last_price).days if last_price else None
    issued, revision = (latest.month, latest.revision) if latest else (None, None)
    detail = " ".join(details) or None
    return Status(name, state, issued, revision, overdue, last_price, age, detail, accounts, bool(unsent))


def _state(
    stored: StoredStudy, overdue: str | None, stopped: Sequence[StateChange], accounts: Sequence[AccountStatus]
) -> tuple[State, list[str]]:
    if whole := [change for change in stopped if change.account is None]:
        return "held" if whole[-1].state == "held" else "failed", [whole[-1].message or ""]
    details = [f"{overdue} is due and not issued."] if overdue else []
    if stored.runs and (run := stored.runs[-1]).status == "rejected":
        return "failed", [*details, f"Run {run.id} was stopped by validation: see `ssdfolio results STUDY findings`."]
    if overdue:
        return "due", details
    for state in ("held", "failed", "due"):
        if names := [account.account for account in accounts if account.state == state]:
            return state, [f"The weights are issued, but these accounts have no new orders: {', '.join(names)}."]
    return "issued" if stored.record.latest else "backtest", []


def _accounts(record: LiveRecord) -> Iterator[AccountStatus]:
    month = record.latest.month if record.latest else None
    for (own_month, name), change in record.states.items():
        if own_month == month and name is not None:
            yield AccountStatus(name, change.state, change.month, change.message)


def _last_price(stored: StoredStudy, stopped: Sequence[StateChange]) -> dt.date | None:
    versions = [*(run.data_version for run in stored.runs), *filter(None, (hold.data_version for hold in stopped))]
    with suppress(OperationalError):
        return datasets.outline(versions[-1], environment.home())[1] if versions else None
    return None
