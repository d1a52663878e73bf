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
from ssdfolio.trading.record import StateChange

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
    """Return the status of one study, or of every one in the store."""
    with suppress(NoStoreError), open_store(create=False) as store:
        names = study_names(store)
        if reference is None:
            return [_status(store, name) for name in names]
        if (name := study_name(reference, store)) in names:
            return [_status(store, name)]
    return [Status(find_study(reference).name, "backtest", detail="It has not been run.")] if reference else []


def month_due(study: Study, stored: StoredStudy) -> str | None:
    """Return the month that is due, found without reading the prices. None if the study's calendar is not known."""
    calendar = _calendar(study, stored)
    return due.due_month(calendar, due.now(), study.rebalance_every) if calendar else None


def _calendar(study: Study, stored: StoredStudy) -> Calendar | None:
    """Return the calendar that the study names, or else the one that its data last had."""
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
    calendar, overdue = None, None
    if study and not study.end and record.changes and (calendar := _calendar(study, stored)):
        month = due.due_month(calendar, due.now(), study.rebalance_every)
        overdue = month if not latest or latest.month < month else None
    # A look back at a past month says nothing about the one that is traded.
    stopped = [change for change in record.stopped if change.month >= (overdue or "") or not latest]
    accounts, undelivered = list(_accounts(stored)), _Undelivered.read(store, name, latest.month if latest else "")

    state, details = _state(stored, overdue, stopped, accounts)
    if undelivered.files and state == "issued":
        state = "failed"
    details += undelivered.sentences()
    if stored.last_run and stored.last_run.failure:
        details.append(f"Run {stored.last_run.id} stored its weights and orders. {stored.last_run.failure}")
    if calendar and (warning := calendar.running_out(due.now().date())):
        details.append(warning)

    last_price = _last_price(stored, stopped)
    return Status(
        study=name,
        state=state,
        standing=latest.month if latest else None,
        revision=latest.revision if latest else None,
        due=overdue,
        last_price=last_price,
        data_age_days=(due.now().date() - last_price).days if last_price else None,
        detail=" ".join(details) or None,
        accounts=accounts,
        has_unsent_message=bool(undelivered.unsent),
    )


@dataclass(frozen=True)
class _Undelivered:
    """The files and the messages that are stored, and have not gone out."""

    files: Sequence[outbox.OrderFile]
    unsent: Sequence[outbox.Message]
    interrupted: Sequence[outbox.Message]  # their sender was killed

    @classmethod
    def read(cls, store: Store, study: str, since: str) -> "_Undelivered":
        """Read them, without the messages about months before `since`."""
        with store.reading() as connection:

            def messages(state: outbox.MessageState) -> list[outbox.Message]:
                return [message for message in outbox.read_messages(connection, study, state) if message.topic >= since]

            files = [file for file in outbox.read_files(connection, study) if file.state == "waiting"]
            return cls(files, messages("waiting"), messages("sending"))

    def sentences(self) -> Iterator[str]:
        if self.files:
            yield (
                f"The orders are not yet written to {self.files[-1].path}. Run the month again; "
                "if you give a named account another output, with --account NAME."
            )
        for message in self.unsent:
            yield f'"{message.subject}" could not be sent, and will be tried again.'
        for message in self.interrupted:
            yield f'"{message.subject}" was being sent when its run ended, and may not have arrived.'


def _state(
    stored: StoredStudy, overdue: str | None, stopped: Sequence[StateChange], accounts: Sequence[AccountStatus]
) -> tuple[State, list[str]]:
    """Return the study's state, and the sentences that explain it."""
    if whole := [change for change in stopped if change.account is None]:
        return "held" if whole[-1].state == "held" else "failed", [whole[-1].message or ""]
    details = [f"{overdue} is due and not issued."] if overdue else []
    if stored.runs and (run := stored.runs[-1]).status == "rejected":
        return "failed", [*details, f"Run {run.id} was stopped by validation: see `ssdfolio results STUDY findings`."]
    if overdue:
        return "due", details
    if not (latest := stored.record.latest):
        return "backtest", []
    for state in ("held", "failed", "due"):
        if names := [account.account for account in accounts if account.state == state]:
            details.append(f"The weights are issued, but these accounts have no new orders: {', '.join(names)}.")
            if served := [name for name in names if stored.record.rebalance_orders(latest, name)]:
                details.append(f"To give up the last request for {', '.join(served)}, run `ssdfolio rebalance`.")
            return state, details
    return "issued", []


def _accounts(stored: StoredStudy) -> Iterator[AccountStatus]:
    """Yield each account's state in the latest issued month, unless a later live run no longer had that account."""
    latest, live_runs = stored.record.latest, [run for run in stored.runs if run.kind in ("monthly", "trade")]
    if not latest or not live_runs:
        return
    last_run = live_runs[-1]
    for (month, name), change in stored.record.states.items():
        has_left = name not in last_run.settings.get("account", {}) and change.at < last_run.started
        if month == latest.month and name is not None and not has_left:
            yield AccountStatus(name, change.state, change.month, change.message)


def _last_price(stored: StoredStudy, stopped: Sequence[StateChange]) -> dt.date | None:
    versions = [*(run.data_version for run in stored.runs), *filter(None, (hold.data_version for hold in stopped))]
    with suppress(OperationalError):
        return datasets.outline(versions[-1], environment.home())[1] if versions else None
    return None
