"""Finding and deleting the rows that only a study's superseded runs need."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from ssdfolio.schemas import database as db
from ssdfolio.store.database import Store
from ssdfolio.store.runs import Run, latest_with, runs_of

_IDS_PER_STATEMENT = 5000


@dataclass(frozen=True)
class Surplus:
    """The runs that can be removed, and the work that only they need."""

    runs: list[int]
    portfolios: list[int]
    forecasts: list[int]
    data_versions: list[str]
    flow_runs: list[str]


def surplus(store: Store, study: str, keep: int) -> Surplus:
    """Find the runs to remove: all but the last `keep` complete ones, and those that the live record needs."""
    runs = runs_of(store, study)
    # The latest run stays whatever its status. So does the highest number, which SQLite would give out again.
    kept = {run.id for run in [run for run in runs if run.status == "complete"][-keep:] + runs[-1:]}
    kept.add(max((run.id for run in runs), default=0))
    with store.reading() as connection:
        kept |= _runs_of_the_record(connection, study, runs)
        old = [run for run in runs if run.id not in kept]
        ids = [run.id for run in old]
        versions, flow_runs = needed(connection, without=ids)
        return Surplus(
            ids,
            _portfolios(connection, ids),
            _forecasts(connection, ids),
            sorted({run.data_version for run in old} - versions),
            sorted({run.run_uid for run in old if run.run_uid} - flow_runs),
        )


def needed(connection: sa.Connection, without: Collection[int] = ()) -> tuple[set[str], set[str]]:
    """List the data versions and flow runs that any study still needs once the runs `without` are gone."""
    of_runs = sa.select(db.runs.c.data_version, db.runs.c.run_uid).where(~_among(db.runs.c.id, without))
    of_issues = sa.select(db.portfolios.c.data_version, db.portfolios.c.run_uid).join_from(db.issued, db.portfolios)
    rows = connection.execute(sa.union(of_runs, of_issues)).all()
    versions = connection.scalars(sa.union(_held_versions(), sa.select(db.revisions.c.data_version)))
    return {*versions, *(row[0] for row in rows)}, {row[1] for row in rows}


def _runs_of_the_record(connection: sa.Connection, study: str, runs: list[Run]) -> set[int]:
    """Find the runs that issued weights or orders, hold closed months or the latest figures, or bear on a hold."""
    tables = (db.revisions, db.issued, db.order_lists, db.closings)
    kept = set(connection.scalars(sa.union(*(sa.select(table.c.run_id) for table in tables))))
    kept |= {latest_with(connection, study, name) for name in ("track", "nav")}
    holds = connection.execute(_open_holds(db.month_states.c.at, db.month_states.c.data_version).filter_by(study=study))
    # A hold may have reused decisions of the run before it, and a trial of settings is judged against the first run.
    complete = [run for run in runs if run.status == "complete"]
    for hold in holds:
        before = [run for run in complete if run.started <= hold.at or run.data_version == hold.data_version]
        kept |= {run.id for run in complete[:1] + before[-1:]}
    return kept - {None}


def _open_holds(*columns: sa.Column[Any]) -> sa.Select[Any]:
    """Select the holds that no issue of their month, or of a later one, has followed."""
    hold, later = db.month_states.c, db.month_states.alias().c
    released = sa.exists().where(
        later.study == hold.study,
        later.id > hold.id,
        later.month >= hold.month,
        later.state == "issued",
        later.account.is_not_distinct_from(hold.account),
    )
    return sa.select(*columns).where(hold.state == "held", ~released)


def _held_versions() -> sa.Select[Any]:
    return _open_holds(db.month_states.c.data_version).where(db.month_states.c.data_version.is_not(None))


def _among(column: sa.ColumnElement[int], ids: Collection[int]) -> sa.ColumnElement[bool]:
    """Select `column IN ids`. The ids are written into the statement, since databases limit its parameters."""
    return column.in_(sa.bindparam(None, list(ids), sa.Integer, expanding=True, literal_execute=True))


def _unused(name: str, runs: Collection[int]) -> sa.ColumnElement[bool]:
    """Select the rows of a result table that no run but `runs` uses."""
    place, holder = db.run_tables.c, db.RESULTS[name].c.run_id
    shared = sa.select(place.holder_id).where(place.name == name, ~_among(place.run_id, runs))
    return _among(holder, runs) & holder.not_in(shared)


def _portfolios(connection: sa.Connection, runs: Collection[int]) -> list[int]:
    used, unused = sa.select(db.decisions.c.portfolio_id), _unused("decisions", runs)
    of_holds = sa.select(db.portfolios.c.id).where(db.portfolios.c.data_version.in_(_held_versions()))
    others = used.where(~unused), sa.select(db.issued.c.portfolio_id), of_holds
    return sorted(connection.scalars(sa.except_(used.where(unused), *others)))


def _forecasts(connection: sa.Connection, runs: Collection[int]) -> list[int]:
    """Find the forecasts that only `runs` use. `estimates` has no key, so they are matched by their figures."""
    figures, unused = ("a", "b", "loglik", "mean_correlation"), _unused("estimates", runs)
    used = sa.select(*(db.RESULTS["estimates"].c[name] for name in figures))
    gone = set(map(tuple, connection.execute(sa.except_(used.where(unused), used.where(~unused)))))
    stored = sa.select(db.forecasts.c.id, *(db.forecasts.c[name] for name in figures))
    rows = connection.execute(stored.where(db.forecasts.c.data_version.not_in(_held_versions())))
    return [id for id, *values in rows if tuple(values) in gone]


def delete(store: Store, surplus: Surplus) -> None:
    """Delete the surplus in one transaction. Rows that remaining runs share pass to the first of those runs."""
    place = db.run_tables.c
    with store.writing() as connection:
        new_holders = sa.select(place.name, place.holder_id, sa.func.min(place.run_id)).group_by(
            place.name, place.holder_id
        )
        shared = new_holders.where(_among(place.holder_id, surplus.runs), ~_among(place.run_id, surplus.runs))
        for name, holder, new in connection.execute(shared).all():
            connection.execute(db.RESULTS[name].update().filter_by(run_id=holder).values(run_id=new))
            connection.execute(db.run_tables.update().filter_by(name=name, holder_id=holder).values(holder_id=new))
        for table in (*db.RESULTS.values(), db.run_tables):
            connection.execute(table.delete().where(_among(table.c.run_id, surplus.runs)))
        connection.execute(db.runs.delete().where(_among(db.runs.c.id, surplus.runs)))

        # Without an index, the foreign key would read all of `decisions` for each portfolio.
        connection.exec_driver_sql("CREATE INDEX pruning ON decisions (portfolio_id)")
        for table, ids in ((db.portfolios, surplus.portfolios), (db.forecasts, surplus.forecasts)):
            for batch in _batches(ids):
                connection.execute(table.delete().where(_among(table.c.id, batch)))
        connection.exec_driver_sql("DROP INDEX pruning")
        for version in surplus.data_versions:
            connection.execute(db.validations.delete().filter_by(data_version=version))


def _batches(ids: list[int]) -> Iterator[list[int]]:
    return (ids[start : start + _IDS_PER_STATEMENT] for start in range(0, len(ids), _IDS_PER_STATEMENT))


def compact(store: Store) -> None:
    """Give the space of deleted rows back to the disk."""
    with store.reading() as connection:
        if store.file:
            connection.exec_driver_sql("VACUUM")
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").close()
        else:
            connection.execution_options(isolation_level="AUTOCOMMIT")
            for table in (*db.RESULTS, db.portfolios.name, db.forecasts.name):
                connection.exec_driver_sql(f'VACUUM FULL "{table}"')
