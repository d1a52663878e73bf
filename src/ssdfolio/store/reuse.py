"""Forecasts and portfolios, stored by key as soon as they are computed so that later runs can reuse them."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from ssdfolio.arrays import Matrix
from ssdfolio.engine.decisions import Decision, DecisionId
from ssdfolio.engine.estimates import Estimate, Forecast
from ssdfolio.engine.plan import Decisions
from ssdfolio.schemas import database as db
from ssdfolio.store.database import Store
from ssdfolio.store.runs import Provenance, Run, rows_of

DECISION = [db.portfolios.c[field.name] for field in fields(Decision) if field.name != "stale"]
_ESTIMATE = [db.forecasts.c[field.name] for field in fields(Estimate)]
_KEYS_PER_QUERY = 5000  # databases limit the parameters of one statement


def find_decisions(connection: sa.Connection, keys: Mapping[DecisionId, str]) -> Decisions:
    rows = _latest(connection, DECISION, keys.values())
    return {id: Decision(**rows[key]) for id, key in keys.items() if key in rows}


def find_estimates(connection: sa.Connection, keys: Iterable[str]) -> dict[str, Estimate]:
    return {key: Estimate(**row) for key, row in _latest(connection, _ESTIMATE, keys).items()}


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
    decisions: Decisions,
    forced: Callable[[str], bool] | None = None,
) -> Decisions:
    """Store forecasts and decisions, and return the decisions with their ids. No stored row is ever changed.

    What is there already under the same key is not stored twice, unless its month is `forced`.
    """
    with store.writing() as connection:
        fitted = {} if forced else _latest(connection, _ESTIMATE, (forecast.estimate.key for forecast in forecasts))
        rows = [
            {**vars(forecast.estimate), "covariance": _triangle(forecast.covariance)}
            for forecast in forecasts
            if forecast.estimate.key not in fitted
        ]
        _add(connection, db.forecasts, rows, made_by)

        keys = [decision.key for decision in decisions.values()]
        existing = _latest(connection, DECISION, keys)
        new = {
            decision.key: {column.name: getattr(decision, column.name) for column in DECISION if column.name != "id"}
            for id, decision in decisions.items()
            if (forced and forced(id.month)) or existing.get(decision.key, {}).get("weights") != decision.weights
        }
        _add(connection, db.portfolios, list(new.values()), made_by)
        ids = _latest(connection, [db.portfolios.c.key, db.portfolios.c.id], keys)  # no other writer came between
    stored = existing | new
    return {id: Decision(**stored[decision.key] | ids[decision.key]) for id, decision in decisions.items()}


def decisions_of(store: Store, run: Run) -> Decisions:
    with store.reading() as connection:
        return decisions_in(connection, db.decisions, rows_of(run.id, "decisions"))


def decisions_in(connection: sa.Connection, uses: sa.Table, which: sa.ColumnElement[bool]) -> Decisions:
    """Read the portfolios that the rows `which` of the table `uses` point at."""
    query = sa.select(uses.c.window, uses.c.strategy, uses.c.date, *DECISION).join_from(uses, db.portfolios)
    return {
        DecisionId(window, strategy, pd.Timestamp(date)): Decision(*decision)
        for window, strategy, date, *decision in connection.execute(query.where(which))
    }


def _latest(
    connection: sa.Connection, columns: Sequence[sa.Column[Any]], keys: Iterable[str]
) -> dict[str, dict[str, Any]]:
    """Read `columns` from the newest row of each key. A key that has no row is left out."""
    wanted = list(keys)
    batches = (wanted[start : start + _KEYS_PER_QUERY] for start in range(0, len(wanted), _KEYS_PER_QUERY))
    rows = (row for batch in batches for row in connection.execute(_by_keys(*columns), {"keys": batch}).mappings())
    return {row["key"]: dict(row) for row in rows}


@cache
def _by_keys(*columns: sa.Column[Any]) -> sa.Select[Any]:
    table = columns[0].table
    return sa.select(*columns).where(table.c.key.in_(sa.bindparam("keys", expanding=True))).order_by(table.c.id)


def _add(connection: sa.Connection, table: sa.Table, rows: Collection[Mapping[str, Any]], made_by: Provenance) -> None:
    def stored(value: object) -> object:
        return None if isinstance(value, float) and math.isnan(value) else value

    if rows:
        values = [{name: stored(value) for name, value in row.items()} | vars(made_by) for row in rows]
        connection.execute(table.insert(), values)


def _triangle(covariance: Matrix) -> bytes:
    return covariance[np.tril_indices(len(covariance))].astype("<f8").tobytes()
