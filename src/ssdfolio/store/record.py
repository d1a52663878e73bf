"""Reading and adding to the permanent record of a live study. No row of it is ever changed."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import cache
from typing import Any, TypeVar

import sqlalchemy as sa
from pydantic import TypeAdapter

from ssdfolio.engine.plan import Decisions
from ssdfolio.schemas import database as db
from ssdfolio.schemas.study import Study
from ssdfolio.store.reuse import decisions_in
from ssdfolio.store.runs import Run
from ssdfolio.trading.record import Closing, LiveRecord, Revision, StateChange, StoredOrders

T = TypeVar("T")

_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


def read_record(connection: sa.Connection, study: str, up_to_run: int | None = None) -> LiveRecord:
    """Read the whole record, or its revisions and orders as they stood after run `up_to_run`."""
    issued_by_then = sa.true() if up_to_run is None else db.revisions.c.run_id <= up_to_run
    made_by_then = sa.true() if up_to_run is None else sa.func.coalesce(db.order_lists.c.run_id, 0) <= up_to_run
    of_study = (db.revisions.c.study == study) & issued_by_then
    revisions = _read(connection, Revision, db.revisions.select().where(of_study).order_by(db.revisions.c.id))
    of_study &= db.revisions.c.id <= max((revision.id for revision in revisions), default=0)  # none that came since
    orders = sa.select(db.order_lists, db.revisions.c.month, db.revisions.c.revision).join(db.revisions)
    issued = db.issued.c
    issuers = (
        sa.select(issued.revision_id, issued.window, issued.strategy, issued.run_id).join(db.revisions).where(of_study)
    )
    record = LiveRecord(
        revisions,
        {issue.id: decisions_in(connection, db.issued, db.issued.c.revision_id == issue.id) for issue in revisions},
        _read(connection, StoredOrders, orders.where(of_study, made_by_then).order_by(db.order_lists.c.id)),
        read_changes(connection, study),
        read_closings(connection, study),
        issuing_runs={(id, (window, label)): run for id, window, label, run in connection.execute(issuers)},
    )
    if not record.latest:
        return record
    run = Run(**connection.execute(db.runs.select().filter_by(id=record.latest.run_id)).mappings().one())
    return replace(record, settings=run.as_study())


def read_changes(connection: sa.Connection, study: str) -> tuple[StateChange, ...]:
    columns = [column for column in db.month_states.c if column.name != "settings"]
    return _read(connection, StateChange, sa.select(*columns).filter_by(study=study).order_by(db.month_states.c.id))


def read_closings(connection: sa.Connection, study: str) -> tuple[Closing, ...]:
    return _read(connection, Closing, db.closings.select().filter_by(study=study).order_by(db.closings.c.id))


def version_of_record(connection: sa.Connection, study: str) -> tuple[int, int]:
    """Count the study's revisions and order lists. The counts change whenever weights or orders are issued."""
    revisions = sa.select(sa.func.count()).select_from(db.revisions).where(db.revisions.c.study == study)
    return connection.scalar(revisions) or 0, connection.scalar(revisions.join(db.order_lists)) or 0


def add_revision(connection: sa.Connection, study: str, revision: Revision) -> Revision:
    return replace(revision, id=_add(connection, db.revisions, revision, study=study))


def add_portfolios(connection: sa.Connection, revision: Revision, run: Run, decisions: Decisions) -> None:
    """Issue stored `decisions` in `revision`. A portfolio that it has already stays as it is."""
    taken = {id[:2] for id in decisions_in(connection, db.issued, db.issued.c.revision_id == revision.id)}
    rows = [
        {**id._asdict(), "revision_id": revision.id, "run_id": run.id, "portfolio_id": decision.id}
        for id, decision in decisions.items()
        if id[:2] not in taken
    ]
    if rows:
        connection.execute(db.issued.insert(), rows)


def add_orders(connection: sa.Connection, revision: Revision, orders: StoredOrders) -> StoredOrders:
    return replace(orders, id=_add(connection, db.order_lists, orders, revision_id=revision.id))


def add_change(connection: sa.Connection, study: str, change: StateChange, settings: Study | None = None) -> None:
    """Record a change of state. `settings` let a study that has no run yet be found by its name."""
    given = settings and settings.model_dump(mode="json", exclude_unset=True)
    _add(connection, db.month_states, change, study=study, settings=given)


def add_closing(connection: sa.Connection, study: str, closing: Closing) -> None:
    _add(connection, db.closings, closing, study=study)


def settings_by_study(connection: sa.Connection) -> dict[str, dict[str, Any] | None]:
    """Read the latest settings stored with a month's state, for each study that has ever opened a month."""
    states = db.month_states.c
    query = sa.select(states.study, states.settings).where(states.account.is_(None)).order_by(states.id)
    rows = connection.execute(query).all()
    return dict.fromkeys(name for name, _ in rows) | {name: settings for name, settings in rows if settings}


def _read(connection: sa.Connection, kind: type[T], query: sa.Select[Any]) -> tuple[T, ...]:
    return tuple(_adapter(kind).validate_python(dict(row)) for row in connection.execute(query).mappings())


def _add(connection: sa.Connection, table: sa.Table, entry: Any, **others: Any) -> int:
    """Insert the fields of a dataclass that `table` has a column for, and return the row's id."""
    as_json = _adapter(type(entry)).dump_python(entry, mode="json")
    names = (field.name for field in fields(entry) if field.name in table.c and field.name != "id")
    row = {name: as_json[name] if isinstance(table.c[name].type, sa.JSON) else getattr(entry, name) for name in names}
    number: int = connection.execute(table.insert().returning(table.c.id), row | others).scalar_one()
    return number
