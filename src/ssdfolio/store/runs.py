"""Runs and their result tables. A backtest is stored whole in one transaction, and never changed.

A live month's run is added with its orders, and gets its tables afterwards.
"""

import datetime as dt
import hashlib
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

import ssdfolio
from ssdfolio.evaluate.results import Results
from ssdfolio.schemas import database as db
from ssdfolio.schemas.account import ACCOUNT_COLUMNS
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.study import Study
from ssdfolio.schemas.tables import COLUMNS, RUN_COLUMNS, table, weights_table
from ssdfolio.store.bulk import insert_frame
from ssdfolio.store.database import Store

NO_BACKTEST = "no-backtest"  # the status of a run that made orders or a restatement, and has no backtest's tables


@dataclass(frozen=True)
class Provenance:
    """What made a stored estimate, decision or run."""

    run_uid: str  # the id of the Prefect flow run; for a repeated run, of the one that did the work
    data_version: str
    product_version: str


@dataclass(frozen=True)
class Run(Provenance):
    study: str
    kind: str
    started: dt.datetime  # UTC
    settings: Mapping[str, Any]
    given_keys: Sequence[str] | None = None
    study_file: str | None = None
    fingerprint: str | None = None
    status: str = "complete"
    computed: int = 0
    reused: int = 0
    fitted: int = 0
    failure: str | None = None  # what went wrong after its orders were stored
    finished: dt.datetime | None = None  # this and the id are given by the store
    id: int = 0

    @classmethod
    def of(cls, study: Study, kind: str, data_version: str, study_file: str | None) -> "Run":
        """A run of `study` that starts now, outside any flow."""
        started, settings = dt.datetime.now(dt.UTC).replace(tzinfo=None), study.model_dump(mode="json")
        made_by = "", data_version, ssdfolio.__version__
        return cls(*made_by, study.name, kind, started, settings, list(study.given), study_file)

    @property
    def provenance(self) -> Provenance:
        return Provenance(self.run_uid, self.data_version, self.product_version)

    @property
    def facts(self) -> dict[str, str]:
        """The facts that let a reader of the report find this run again."""
        return {
            "Run": f"{self.id}, started {self.started:%Y-%m-%d %H:%M} UTC",
            "Data version": self.data_version,
            "ssdfolio": self.product_version,
        }

    def as_study(self) -> Study:
        given = {key: self.settings[key] for key in self.given_keys or self.settings}
        return Study.parse(given, where=f'The stored study "{self.study}"')


def publish(connection: sa.Connection, run: Run, tables: Mapping[str, pd.DataFrame]) -> Run:
    """Store `run` with its tables, or finish it if it has a row already. A study's equal tables share their rows.

    `tables["decisions"]` carries the further column `portfolio_id`.
    """
    run = update_run(connection, run) if run.id else add_run(connection, run)
    for name, frame in tables.items():
        if name == "decisions":
            frame = frame.assign(revision=_revisions(connection, run.study, frame))
        digest = hashlib.sha256(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes()).hexdigest()
        place = db.run_tables.c
        equal = sa.select(place.holder_id).join(db.runs, db.runs.c.id == place.run_id)
        holder = connection.scalar(
            equal.where(db.runs.c.study == run.study, place.name == name, place.digest == digest)
        )
        if holder is None and len(frame):
            insert_frame(connection, db.RESULTS[name], frame.assign(run_id=run.id, position=np.arange(len(frame))))
        row = {"run_id": run.id, "name": name, "digest": digest, "holder_id": holder or run.id}
        connection.execute(db.run_tables.insert(), row)
    return run


def publish_again(connection: sa.Connection, run: Run, earlier: Run) -> Run:
    """Store `run` as a repeat of the run before it. It shares the tables of `earlier`, and its `changes` is empty."""
    run, place = publish(connection, replace(run, id=0), {"changes": table("changes", [])}), db.run_tables.c
    shared = sa.select(sa.literal(run.id), place.name, place.digest, place.holder_id)
    shared = shared.where(place.run_id == earlier.id, place.name != "changes")
    connection.execute(db.run_tables.insert().from_select(["run_id", "name", "digest", "holder_id"], shared))
    return run


def add_run(connection: sa.Connection, run: Run) -> Run:
    row = {key: value for key, value in asdict(run).items() if key != "id"}
    row["finished"] = dt.datetime.now(dt.UTC).replace(tzinfo=None)
    return Run(**row, id=connection.execute(db.runs.insert().returning(db.runs.c.id), row).scalar_one())


def update_run(connection: sa.Connection, run: Run) -> Run:
    run = replace(run, finished=dt.datetime.now(dt.UTC).replace(tzinfo=None))
    outcome = {key: getattr(run, key) for key in ("status", "computed", "reused", "fitted", "failure", "finished")}
    connection.execute(db.runs.update().filter_by(id=run.id), outcome)
    return run


def rows_of(run_id: int, name: str) -> sa.ColumnElement[bool]:
    """Select a run's rows of the result table `name`."""
    holder = sa.select(db.run_tables.c.holder_id).filter_by(run_id=run_id, name=name).scalar_subquery()
    return db.RESULTS[name].c.run_id == sa.func.coalesce(holder, run_id)


def latest_with(connection: sa.Connection, study: str, name: str) -> int | None:
    """Find the number of the study's last run that stored the table `name`."""
    query = sa.select(sa.func.max(db.runs.c.id)).join(db.run_tables, db.runs.c.id == db.run_tables.c.run_id)
    number: int | None = connection.scalar(query.where(db.runs.c.study == study, db.run_tables.c.name == name))
    return number


def _revisions(connection: sa.Connection, study: str, decisions: pd.DataFrame) -> list[int]:
    """Number each rebalance's portfolios in the order in which the study first used them."""
    used = db.decisions.c
    query = sa.select(used.window, used.strategy, used.date, used.portfolio_id, used.revision).distinct()
    earlier: dict[tuple[object, ...], dict[int, int]] = {}
    for *id, portfolio, revision in connection.execute(query.join(db.runs).where(db.runs.c.study == study)):
        earlier.setdefault(tuple(id), {})[portfolio] = revision
    ids = zip(decisions["window"], decisions["strategy"], decisions["date"].dt.date, strict=True)
    known = (earlier.get(id, {}) for id in ids)
    return [
        numbers.get(portfolio, max(numbers.values(), default=0) + 1)
        for numbers, portfolio in zip(known, decisions["portfolio_id"], strict=True)
    ]


def studies_run(store: Store) -> list[str]:
    with store.reading() as connection:
        return sorted(connection.scalars(sa.select(db.runs.c.study).distinct()))


def runs_of(store: Store, study: str) -> list[Run]:
    """List the study's runs in the order they started, so that a slow run never displaces a later one."""
    with store.reading() as connection:
        rows = connection.execute(db.runs.select().filter_by(study=study).order_by(db.runs.c.started, db.runs.c.id))
        return [Run(**row) for row in rows.mappings()]


def current_run(store: Store, study: str) -> Run | None:
    return next((run for run in reversed(runs_of(store, study)) if run.status == "complete"), None)


def find_run(store: Store, study: str, number: int | None = None, *, or_rejected: bool = False) -> Run:
    """Find the study's run `number`, or its current one. With `or_rejected`, it may have any status."""
    runs = runs_of(store, study)
    if not runs:
        names = ", ".join(studies_run(store)) or "none"
        raise InputError(f'No study named "{study}" is stored (stored: {names}). Run it first with `ssdfolio run`.')
    if number is not None and not (runs := [run for run in runs if run.id == number]):
        raise InputError(f'"{study}" has no run {number}. `ssdfolio results STUDY runs` lists them.')
    if usable := [run for run in runs if or_rejected or run.status == "complete"]:
        return usable[-1]
    if runs[-1].status == NO_BACKTEST:
        cause = f": {runs[-1].failure}" if runs[-1].failure else "."
        raise InputError(f'Run {runs[-1].id} of "{study}" has no backtest{cause} `ssdfolio run` makes one.')
    raise InputError(
        f'Run {runs[-1].id} of "{study}" was stopped by validation, so it has no results. '
        "See why with `ssdfolio results STUDY findings`, repair the data and run again."
    )


def run_numbered(store: Store, study: str, number: int | None) -> Run:
    """Find the study's run `number` whatever its status, or with no number its latest."""
    return find_run(store, study, number, or_rejected=True)


def read_table(store: Store, run: Run, name: str) -> pd.DataFrame:
    with store.reading() as connection:
        if name != "weights":
            return read_rows(connection, run.id, name)
        made = db.decisions.c
        query = sa.select(made.window, made.strategy, made.date, db.portfolios.c.weights).join(db.portfolios)
        return weights_table(
            connection.execute(query.where(rows_of(run.id, "decisions")).order_by(made.position)).all()
        )


def read_rows(
    connection: sa.Connection, run_id: int | None, name: str, except_accounts: Collection[str] = ()
) -> pd.DataFrame:
    """Read a run's stored table `name`, with its types. It is empty where there is no run."""
    columns, stored = (COLUMNS | ACCOUNT_COLUMNS)[name], db.RESULTS[name].c
    query = sa.select(*(stored[column] for column in columns)).order_by(stored.position)
    query = query.where(stored.account.not_in(list(except_accounts))) if except_accounts else query
    rows = connection.execute(query.where(rows_of(run_id, name))).all() if run_id else []
    return pd.DataFrame(map(tuple, rows), columns=list(columns)).astype(columns)


def read_results(store: Store, run: Run, without: Collection[str] = ()) -> Results:
    """Read a run's backtest, leaving the tables named in `without` empty."""
    names = (field.name for field in fields(Results))
    return Results(**{name: table(name, []) if name in without else read_table(store, run, name) for name in names})


def read_findings(store: Store, run: Run) -> list[Finding]:
    stored = db.RESULTS["findings"].c
    query = sa.select(*(stored[field.name] for field in fields(Finding))).where(rows_of(run.id, "findings"))
    with store.reading() as connection:
        return [Finding(*row) for row in connection.execute(query.order_by(stored.position))]


def read_runs(store: Store, study: str, number: int | None = None) -> pd.DataFrame:
    """Make the table `runs`: a row for each of the study's runs, or for run `number`, with its settings as JSON."""
    current = current_run(store, study)
    frame = pd.DataFrame(
        {**vars(run), "run": run.id, "current": run == current, "settings": json.dumps(run.settings)}
        for run in runs_of(store, study)
        if number in (None, run.id)
    )
    times = {name: frame[name].dt.strftime("%Y-%m-%dT%H:%M:%SZ") for name in ("started", "finished")}
    return frame.assign(**times)[list(RUN_COLUMNS)]
