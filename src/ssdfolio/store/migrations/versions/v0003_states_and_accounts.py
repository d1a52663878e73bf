"""Months' states, closed months, the files of orders, named accounts, and the tables relative to the index."""

import datetime as dt
from pathlib import PurePath
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

Row = sa.RowMapping


def upgrade() -> None:
    # Format 0002 kept holds and failures in the table `setbacks`, with their alerts in the column `doubts`.
    runs, revisions, order_lists, stops = map(_rows, ("runs", "revisions", "order_lists", "setbacks"))
    settings = {run["id"]: run["settings"] for run in runs}
    _add_result_tables()
    op.add_column("runs", sa.Column("failure", sa.Text))
    _give_revisions_their_terms(revisions, settings)
    _give_order_lists_their_runs(order_lists, revisions, runs)
    _add_month_states(revisions, stops)
    _add_order_files(_rows("order_lists"), revisions, settings)
    _add_closings(revisions, runs)
    op.drop_column("revisions", "accepted")
    op.drop_column("order_lists", "output")
    op.drop_table("setbacks")


def _table(name: str) -> sa.Table:
    return sa.Table(name, sa.MetaData(), autoload_with=op.get_bind())


def _rows(name: str) -> list[Row]:
    table = _table(name)
    return list(op.get_bind().execute(table.select().order_by(table.c.id)).mappings())


def _columns(kind: Any, names: str, **options: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, **options) for name in names.split()]


def _create_for_studies(name: str, *columns: sa.Column[Any]) -> sa.Table:
    key, study = sa.Column("id", sa.Integer, primary_key=True), sa.Column("study", sa.Text, nullable=False, index=True)
    return op.create_table(name, key, study, *columns)


def _insert(table: sa.Table, rows: list[dict[str, Any]]) -> None:
    for row in rows:
        op.get_bind().execute(table.insert(), row)


def _add_result_tables() -> None:
    text, number, date = sa.Text, sa.Double, sa.Date
    series = [(sa.Integer, "window"), (text, "strategy"), (date, "date")]
    tables: dict[str, list[tuple[Any, str]]] = {
        "active_weights": [*series, (text, "ticker"), (number, "weight benchmark_weight active_weight")],
        "exposures": [*series, (text, "kind name"), (number, "exposure benchmark_exposure active_exposure min max")],
        "nav": [(text, "account"), (date, "date"), (number, "value cash flow return growth")],
        "positions": [(text, "account"), (date, "date"), (text, "ticker"), (number, "shares price value weight")],
        "attribution": [(text, "account month"), (number, "index selection model rules cash fills fees other return")],
        "contributions": [(text, "account month by name"), (number, "gain contribution")],
        "transactions": [
            (text, "account type ticker currency source"),
            (date, "date"),
            (number, "shares price amount fee flow"),
        ],
    }
    for name, groups in tables.items():
        op.create_table(
            name,
            sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id"), primary_key=True),
            sa.Column("position", sa.Integer, primary_key=True),
            *(column for kind, names in groups for column in _columns(kind, names)),
        )
    op.add_column("estimates", sa.Column("model", sa.Text))
    op.execute("UPDATE estimates SET model = ''")


def _give_revisions_their_terms(revisions: list[Row], settings: dict[int, dict[str, Any]]) -> None:
    """Give every revision the costs and lag of its study's latest issue, as the track record did until now."""
    for column in (
        sa.Column("priced", sa.Date),
        sa.Column("cost_bps", sa.Double),
        sa.Column("execution_lag", sa.Integer),
    ):
        op.add_column("revisions", column)
    table = _table("revisions")
    for study, issue in _latest_issues(revisions).items():
        terms = {key: settings[issue["run_id"]].get(key, 0) for key in ("cost_bps", "execution_lag")}
        op.get_bind().execute(table.update().filter_by(study=study), terms)


def _latest_issues(revisions: list[Row]) -> dict[str, Row]:
    """Find the standing revision of each study's latest month."""
    return {issue["study"]: issue for issue in sorted(revisions, key=lambda issue: issue["month"])}


def _give_order_lists_their_runs(order_lists: list[Row], revisions: list[Row], runs: list[Row]) -> None:
    """Give each list the last monthly run that ended before it, since one transaction stored both."""
    op.add_column("order_lists", sa.Column("account", sa.Text))
    op.add_column("order_lists", sa.Column("purpose", sa.Text, nullable=False, server_default="rebalance"))
    op.add_column("order_lists", sa.Column("run_id", sa.Integer))
    table, by_id = _table("order_lists"), {row["id"]: row for row in revisions}
    for row in order_lists:
        issue = by_id[row["revision_id"]]
        monthly = [run for run in runs if (run["study"], run["kind"]) == (issue["study"], "monthly")]
        run_id = max([issue["run_id"], *(run["id"] for run in monthly if run["finished"] <= row["made_at"])])
        op.get_bind().execute(table.update().filter_by(id=row["id"]), {"run_id": run_id})


def _add_month_states(revisions: list[Row], stops: list[Row]) -> None:
    """Replay each study's issues, holds and failures in time. One that is still open comes last, as the state."""
    table = _create_for_studies(
        "month_states",
        *_columns(sa.Text, "month state", nullable=False),
        sa.Column("at", sa.DateTime, nullable=False),
        sa.Column("revision", sa.Integer),
        *_columns(sa.Text, "account message accepted_by note data_version"),
        *_columns(sa.JSON, "alerts request settings"),
    )

    changes = [_stopped(stop) for stop in stops if stop["cleared"]]
    for issue in revisions:
        if issue["revision"] > 1:
            superseded = {"state": "superseded", "revision": issue["revision"] - 1, "message": issue["reason"]}
            changes.append({"study": issue["study"], "month": issue["month"], "at": issue["issued_at"]} | superseded)
        changes.append(_issued(issue, issue["issued_at"]) | {"alerts": issue["accepted"]})
    changes.sort(key=lambda change: change["at"])

    # A month that was stopped after its issue, and then cleared, is issued again.
    standing = _standing(revisions)
    for month, last in {(change["study"], change["month"]): change for change in changes}.items():
        if month in standing and (last["state"], last.get("revision")) != ("issued", standing[month]["revision"]):
            changes.append(_issued(standing[month], last["at"]))
    changes.sort(key=lambda change: change["at"])
    _insert(table, changes + [_stopped(stop) for stop in stops if not stop["cleared"]])


def _standing(revisions: list[Row]) -> dict[tuple[str, str], Row]:
    return {(issue["study"], issue["month"]): issue for issue in revisions}


def _stopped(stop: Row) -> dict[str, Any]:
    kept = {key: stop[key] for key in ("study", "month", "at", "message", "data_version", "settings")}
    return kept | {"state": stop["kind"], "alerts": stop["doubts"]}


def _issued(issue: Row, at: dt.datetime) -> dict[str, Any]:
    return {key: issue[key] for key in ("study", "month", "revision", "data_version")} | {"state": "issued", "at": at}


def _add_order_files(order_lists: list[Row], revisions: list[Row], settings: dict[int, dict[str, Any]]) -> None:
    """Record the file of each list of a standing revision. With none for the others, no old file is renamed.

    A list that still names its output was not written. Any other went where its run's settings said.
    """
    table = _create_for_studies(
        "order_files",
        *_columns(sa.Text, "month path state", nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("lists", sa.JSON, nullable=False),
        sa.Column("is_block", sa.Boolean, nullable=False),
    )
    standing = {issue["id"]: issue for issue in _standing(revisions).values()}
    lists = [(orders, standing[orders["revision_id"]]) for orders in order_lists if orders["revision_id"] in standing]
    files = []
    for place, (orders, issue) in enumerate(lists):
        if not (output := orders["output"] or settings[orders["run_id"]].get("rebalance", {}).get("output")):
            continue
        path = PurePath(output).with_name(PurePath(output).name.replace("{month}", issue["month"]))
        is_outdated = any(_outdates(*later, orders, issue) for later in lists[place + 1 :])
        state = "written" if not orders["output"] else "dropped" if is_outdated else "waiting"
        file = {"path": str(path), "lists": [orders["id"]], "state": state, "is_block": False}
        files.append({key: issue[key] for key in ("study", "month", "revision")} | file)
    _insert(table, files)


def _outdates(later: Row, later_issue: Row, orders: Row, issue: Row) -> bool:
    """Whether the list `later` is for a later month than `orders`, or was made in its place."""
    replaces = all(later[key] == orders[key] for key in ("revision_id", "window", "strategy"))
    return replaces or (later_issue["study"] == issue["study"] and later_issue["month"] > issue["month"])


def _add_closings(revisions: list[Row], runs: list[Row]) -> None:
    """Every month before a study's latest closes with the figures that its current run shows."""
    table = _create_for_studies(
        "closings",
        sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id"), nullable=False),
        sa.Column("at", sa.DateTime, nullable=False),
        sa.Column("closed_before", sa.Text, nullable=False),
        sa.Column("accounts", sa.JSON),
        *_columns(sa.Text, "restated_from reason restated_by"),
        sa.Column("cost_bps", sa.Double),
    )
    complete = sorted((run for run in runs if run["status"] == "complete"), key=lambda run: run["started"])
    current = {run["study"]: run for run in complete}
    latest = {study: issue["month"] for study, issue in _latest_issues(revisions).items()}
    closings = [
        {"study": study, "run_id": current[study]["id"], "at": current[study]["finished"], "closed_before": month}
        for study, month in latest.items()
    ]
    _insert(table, closings)
