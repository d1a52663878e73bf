"""Work that is kept by key as soon as it is done: validations, forecasts and portfolios. Rows are only ever added."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import sqlalchemy as sa
from pydantic import TypeAdapter

from ssdfolio.evaluate.decisions import Decision
from ssdfolio.evaluate.estimates import Estimate, Forecast
from ssdfolio.evaluate.plan import Slot
from ssdfolio.schemas import database as db
from ssdfolio.schemas.findings import Finding
from ssdfolio.store.connection import NoStoreError, Store, open_store
from ssdfolio.store.runs import Provenance, Run, current_run

_FINDINGS = TypeAdapter(tuple[Finding, ...])
_DECISION = [db.portfolios.c[field.name] for field in fields(Decision) if field.name != "stale"]
_ESTIMATE = [db.forecasts.c[field.name] for field in fields(Estimate)]


def find_validation(store: Store, data_version: str, suite_version: int) -> tuple[Finding, ...] | None:
    query = sa.select(db.validations.c.findings).filter_by(data_version=data_version, suite_version=suite_version)
    with store.reading() as connection:
        found = connection.scalar(query)
    return None if found is None else _FINDINGS.validate_python(found)


def save_validation(store: Store, data_version: str, suite_version: int, findings: Sequence[Finding]) -> None:
    key = {"data_version": data_version, "suite_version": suite_version}
    with store.writing() as connection:
        if not connection.execute(db.validations.select().filter_by(**key)).first():
            connection.execute(
                db.validations.insert(), {**key, "findings": _FINDINGS.dump_python(tuple(findings), mode="json")}
            )


def find_decision(connection: sa.Connection, key: str) -> Decision | None:
    row = _latest(connection, db.portfolios, _DECISION, key)
    return Decision(**row) if row else None


def find_estimate(connection: sa.Connection, key: str) -> Estimate | None:
    row = _latest(connection, db.forecasts, _ESTIMATE, key)
    return Estimate(**row) if row else None


def find_forecast(connection: sa.Connection, key: str) -> Forecast | None:
    if not (row := _latest(connection, db.forecasts, [*_ESTIMATE, db.forecasts.c.covariance], key)):
        return None
    triangle = np.frombuffer(row.pop("covariance"), "<f8")
    stocks = math.isqrt(2 * len(triangle))
    covariance = np.empty((stocks, stocks))
    covariance[np.tril_indices(stocks)] = covariance.T[np.tril_indices(stocks)] = triangle
    return Forecast(Estimate(**row), covariance)


def save_work(
    store: Store,
    made_by: Provenance,
    forecasts: Sequence[Forecast],
    decisions: Mapping[Slot, Decision],
    forced: Collection[str] = (),
) -> dict[Slot, Decision]:
    """Keep the work, and give back the decisions as stored.

    What another run stored under the same key meanwhile is not stored twice, unless its month is among `forced`.
    """
    saved = {}
    with store.writing() as connection:
        for forecast in forecasts:
            if forced or not find_estimate(connection, forecast.estimate.key):
                triangle = forecast.covariance[np.tril_indices(len(forecast.covariance))].astype("<f8").tobytes()
                _add(connection, db.forecasts, {**asdict(forecast.estimate), "covariance": triangle}, made_by)
        for slot, decision in decisions.items():
            twin = None if slot.month in forced else find_decision(connection, decision.key)
            if twin and twin.weights == decision.weights:
                saved[slot] = twin
            else:
                row = {column.name: getattr(decision, column.name) for column in _DECISION if column.name != "id"}
                saved[slot] = replace(decision, id=_add(connection, db.portfolios, row, made_by))
    return saved


def decisions_so_far(study: str) -> tuple[dict[Slot, Decision], dict[Slot, Decision]]:
    """The decisions of the study's current run, and those ever issued. It creates no store."""
    try:
        with open_store(create=False) as store:
            run = current_run(store, study)
            return decisions_of(store, run) if run else {}, issued_decisions(store, study)
    except NoStoreError:
        return {}, {}


def decisions_of(store: Store, run: Run) -> dict[Slot, Decision]:
    return _slotted(store, db.decisions, db.decisions.c.run_id == run.id)


def issued_decisions(store: Store, study: str) -> dict[Slot, Decision]:
    return _slotted(store, db.issued, db.issued.c.study == study)


def _slotted(store: Store, uses: sa.Table, which: sa.ColumnElement[bool]) -> dict[Slot, Decision]:
    query = sa.select(uses.c.window, uses.c.strategy, uses.c.date, *_DECISION).join_from(uses, db.portfolios)
    with store.reading() as connection:
        return {
            Slot(window, strategy, f"{date:%Y-%m}"): Decision(*decision)
            for window, strategy, date, *decision in connection.execute(query.where(which))
        }


def _latest(
    connection: sa.Connection, table: sa.Table, columns: Sequence[sa.ColumnElement[Any]], key: str
) -> dict[str, Any]:
    query = sa.select(*columns).where(table.c.key == key).order_by(table.c.id.desc()).limit(1)
    return dict(connection.execute(query).mappings().first() or {})


def _add(connection: sa.Connection, table: sa.Table, row: Mapping[str, Any], made_by: Provenance) -> int:
    values = {name: None if isinstance(value, float) and math.isnan(value) else value for name, value in row.items()}
    number: int = connection.execute(table.insert().returning(table.c.id), {**values, **asdict(made_by)}).scalar_one()
    return number
