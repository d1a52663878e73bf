"""Runs and their result tables. A run is stored whole in one transaction, and never changed."""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import pandas as pd
import sqlalchemy as sa

from ssdfolio.evaluate.results import Results
from ssdfolio.schemas import database as db
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.study import Study
from ssdfolio.schemas.tables import COLUMNS, DATE, RUN_COLUMNS, table, weights_table
from ssdfolio.store.connection import Store


@dataclass(frozen=True)
class Provenance:
    """What made a stored estimate, decision or run."""

    run_uid: str  # the id of the Prefect flow run
    data_version: str
    product_version: str


@dataclass(frozen=True)
class Run(Provenance):
    study: str
    kind: str
    started: dt.datetime  # UTC
    settings: Mapping[str, Any]
    status: str = "complete"
    computed: int = 0
    reused: int = 0
    fitted: int = 0
    finished: dt.datetime | None = None  # this and the id are given by the store
    id: int = 0

    @property
    def provenance(self) -> Provenance:
        return Provenance(self.run_uid, self.data_version, self.product_version)

    @property
    def facts(self) -> dict[str, str]:
        """What a reader of the report needs to find this run again."""
        return {
            "Run": f"{self.id}, started {self.started:%Y-%m-%d %H:%M} UTC",
            "Data version": self.data_version,
            "ssdfolio": self.product_version,
        }

    def as_study(self) -> Study:
        return Study.parse(self.settings, where=f'The stored study "{self.study}"')


def publish(store: Store, run: Run, tables: Mapping[str, pd.DataFrame], issue: str | None = None) -> Run:
    """Store `run` with its tables, and issue the weights of the month `issue` where none are issued yet.

    `tables["decisions"]` carries the further column `portfolio_id`.
    """
    with store.writing() as connection:
        row = {key: value for key, value in asdict(run).items() if key != "id"}
        row["finished"] = dt.datetime.now(dt.UTC).replace(tzinfo=None)
        number: int = connection.execute(db.runs.insert().returning(db.runs.c.id), row).scalar_one()
        for name, frame in tables.items():
            if name == "decisions":
                frame = frame.assign(revision=_revisions(connection, run.study, frame))
            if len(frame):
                connection.execute(
                    db.RESULTS[name].insert(), _records(frame.assign(run_id=number, position=range(len(frame))))
                )
        if issue:
            _issue(connection, run.study, number, issue, tables["decisions"])
    return Run(**row, id=number)


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    def cells(column: pd.Series) -> list[Any]:
        values = column.dt.date if column.dtype == DATE else column
        return list(values.astype(object).where(column.notna(), None))

    names = list(frame.columns)
    return [dict(zip(names, row, strict=True)) for row in zip(*(cells(frame[name]) for name in names), strict=True)]


def _revisions(connection: sa.Connection, study: str, decisions: pd.DataFrame) -> list[int]:
    """Number each month's portfolios in the order in which the study first used them."""
    used = db.decisions.c
    query = sa.select(used.window, used.strategy, used.date, used.portfolio_id, used.revision).distinct()
    earlier: dict[tuple[int, str, str], dict[int, int]] = {}
    for window, strategy, date, portfolio, revision in connection.execute(
        query.join(db.runs).where(db.runs.c.study == study)
    ):
        earlier.setdefault((window, strategy, f"{date:%Y-%m}"), {})[portfolio] = revision
    slots = (earlier.get((row.window, row.strategy, f"{row.date:%Y-%m}"), {}) for row in decisions.itertuples())
    return [
        known.get(portfolio, len(known) + 1) for known, portfolio in zip(slots, decisions["portfolio_id"], strict=True)
    ]


def _issue(connection: sa.Connection, study: str, run: int, month: str, decisions: pd.DataFrame) -> None:
    query = sa.select(db.issued.c.window, db.issued.c.strategy).filter_by(study=study, month=month)
    already = {tuple(row) for row in connection.execute(query)}
    due = decisions.loc[decisions["date"].dt.strftime("%Y-%m") == month, ["window", "strategy", "date", "portfolio_id"]]
    for row in _records(due.assign(study=study, month=month, run_id=run)):
        if (row["window"], row["strategy"]) not in already:
            connection.execute(db.issued.insert(), row)


def study_names(store: Store) -> list[str]:
    with store.reading() as connection:
        return sorted(connection.scalars(sa.select(db.runs.c.study).distinct()))


def runs_of(store: Store, study: str) -> list[Run]:
    """Oldest first, by the time they started: a slow run never displaces one that began after it."""
    with store.reading() as connection:
        rows = connection.execute(db.runs.select().filter_by(study=study).order_by(db.runs.c.started, db.runs.c.id))
        return [Run(**row) for row in rows.mappings()]


def current_run(store: Store, study: str) -> Run | None:
    return next((run for run in reversed(runs_of(store, study)) if run.status == "complete"), None)


def find_run(store: Store, study: str, number: int | None = None, *, or_rejected: bool = False) -> Run:
    """The study's run `number`, or its current one. With `or_rejected`, the latest of either status."""
    runs = runs_of(store, study)
    if not runs:
        names = ", ".join(study_names(store)) or "none"
        raise InputError(f'No study named "{study}" is stored (stored: {names}). Run it first with `ssdfolio run`.')
    if number is not None and not (runs := [run for run in runs if run.id == number]):
        raise InputError(f'"{study}" has no run {number}. `ssdfolio results STUDY runs` lists them.')
    if not (usable := [run for run in runs if or_rejected or run.status == "complete"]):
        raise InputError(
            f'Run {runs[-1].id} of "{study}" was stopped by validation, so it has no results. '
            "See why with `ssdfolio results STUDY findings`, mend the data and run again."
        )
    return usable[-1]


def read_table(store: Store, run: Run, name: str) -> pd.DataFrame:
    with store.reading() as connection:
        if name == "weights":
            made = db.decisions.c
            query = sa.select(made.window, made.strategy, made.date, db.portfolios.c.weights).join(db.portfolios)
            return weights_table(connection.execute(query.where(made.run_id == run.id).order_by(made.position)).all())
        stored = db.RESULTS[name].c
        query = sa.select(*(stored[column] for column in COLUMNS[name])).where(stored.run_id == run.id)
        rows = connection.execute(query.order_by(stored.position))
        return table(name, pd.DataFrame(map(tuple, rows), columns=list(COLUMNS[name])))


def read_results(store: Store, run: Run) -> Results:
    return Results(**{field.name: read_table(store, run, field.name) for field in fields(Results)})


def read_findings(store: Store, run: Run) -> list[Finding]:
    stored = db.RESULTS["findings"].c
    query = sa.select(*(stored[field.name] for field in fields(Finding))).where(stored.run_id == run.id)
    with store.reading() as connection:
        return [Finding(*row) for row in connection.execute(query.order_by(stored.position))]


def read_runs(store: Store, study: str, number: int | None = None) -> pd.DataFrame:
    """A row for each of the study's runs, or for run `number`, with its settings as JSON."""
    current = current_run(store, study)
    frame = pd.DataFrame(
        {**vars(run), "run": run.id, "current": run == current, "settings": json.dumps(run.settings)}
        for run in runs_of(store, study)
        if number in (None, run.id)
    )
    times = {name: frame[name].dt.strftime("%Y-%m-%dT%H:%M:%SZ") for name in ("started", "finished")}
    return frame.assign(**times)[list(RUN_COLUMNS)]


def read_issued(store: Store, study: str) -> pd.DataFrame:
    """The `weights` table of everything ever issued, with the run that issued it."""
    given = db.issued.c
    query = sa.select(given.window, given.strategy, given.date, db.portfolios.c.weights, given.run_id).join(
        db.portfolios
    )
    with store.reading() as connection:
        rows = connection.execute(
            query.where(given.study == study).order_by(given.date, given.window, given.strategy)
        ).all()
    return weights_table([row[:4] for row in rows]).assign(run=[row.run_id for row in rows for _ in row.weights])
