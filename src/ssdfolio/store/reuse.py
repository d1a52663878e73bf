"""Work that is kept by key as soon as it is done: forecasts and portfolios. Rows are only ever added."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np
import sqlalchemy as sa

from ssdfolio.arrays import Matrix
from ssdfolio.evaluate.decisions import Decision
from ssdfolio.evaluate.estimates import Estimate, Forecast
from ssdfolio.evaluate.plan import Slot
from ssdfolio.schemas import database as db
from ssdfolio.store.connection import NoStoreError, Store, open_store
from ssdfolio.store.runs import Provenance, Run, current_run

_DECISION = [db.portfolios.c[field.name] for field in fields(Decision) if field.name != "stale"]
_ESTIMATE = [db.forecasts.c[field.name] for field in fields(Estimate)]


def find_decision(connection: sa.Connection, key: str) -> Decision | None:
    row = _latest(connection, _DECISION, [key]).get(key)
    return Decision(**row) if row else None


def find_estimate(connection: sa.Connection, key: str) -> Estimate | None:
    row = _latest(connection, _ESTIMATE, [key]).get(key)
    return Estimate(**row) if row else None


def find_forecast(connection: sa.Connection, key: str) -> Forecast | None:
    if not (row := _latest(connection, [*_ESTIMATE, db.forecasts.c.covariance], [key]).get(key)):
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
    with store.writing() as connection:
        fitted = {} if forced else _latest(connection, _ESTIMATE, [forecast.estimate.key for forecast in forecasts])
        rows = [
            {**vars(forecast.estimate), "covariance": _triangle(forecast.covariance)}
            for forecast in forecasts
            if forecast.estimate.key not in fitted
        ]
        _add(connection, db.forecasts, rows, made_by)

        keys = [decision.key for decision in decisions.values()]
        twins = _latest(connection, _DECISION, keys)
        new = {
            slot: decision
            for slot, decision in decisions.items()
            if slot.month in forced or twins.get(decision.key, {}).get("weights") != decision.weights
        }
        rows = [
            {column.name: getattr(made, column.name) for column in _DECISION if column.name != "id"}
            for made in new.values()
        ]
        _add(connection, db.portfolios, rows, made_by)
        stored = _latest(connection, _DECISION, keys)  # no other writer can have come between
    return {slot: Decision(**stored[decision.key]) for slot, decision in decisions.items()}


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
    connection: sa.Connection, columns: Sequence[sa.Column[Any]], keys: Sequence[str]
) -> dict[str, dict[str, Any]]:
    """The newest row of each of `keys` that the columns' table has."""
    rows = connection.execute(_by_keys(*columns), {"keys": keys}).mappings() if keys else ()
    return {row["key"]: dict(row) for row in rows}


@cache
def _by_keys(*columns: sa.Column[Any]) -> sa.Select[Any]:
    table = columns[0].table
    return sa.select(*columns).where(table.c.key.in_(sa.bindparam("keys", expanding=True))).order_by(table.c.id)


def _add(connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]], made_by: Provenance) -> None:
    def stored(value: object) -> object:
        return None if isinstance(value, float) and math.isnan(value) else value

    if rows:
        values = [{name: stored(value) for name, value in row.items()} | vars(made_by) for row in rows]
        connection.execute(table.insert(), values)


def _triangle(covariance: Matrix) -> bytes:
    return covariance[np.tril_indices(len(covariance))].astype("<f8").tobytes()
