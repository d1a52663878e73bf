"""Months' states, closed months, the files of orders, named accounts, and the tables relative to the index."""

from pathlib import PurePath
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

Row = sa.RowMapping


def upgrade() -> None:
    runs, revisions, order_lists, setbacks = map(_rows, ("runs", "revisions", "order_lists", "setbacks"))
    settings = {run["id"]: run["settings"] for run in runs}
    _add_result_tables()
    op.add_column("runs", sa.Column("failure", sa.Text))
    _give_revisions_their_terms(revisions, settings)
    _give_order_lists_their_runs(order_lists, revisions, runs)
    _add_month_states(revisions, setbacks)
    _add_order_files(order_lists, revisions, settings)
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
    for column in (
        sa.Column("priced", sa.Date),
        sa.Column("cost_bps", sa.Double),
        sa.Column("execution_lag", sa.Integer),
    ):
        op.add_column("revisions", column)
    table = _table("revisions")
    for row in revisions:
        terms = {key: settings[row["run_id"]].get(key, 0) for key in ("cost_bps", "execution_lag")}
        op.get_bind().execute(table.update().filter_by(id=row["id"]), terms)


def _give_order_lists_their_runs(order_lists: list[Row], revisions: list[Row], runs: list[Row]) -> None:
    """A list was stored just after its run, in the same transaction."""
    op.add_column("order_lists", sa.Column("account", sa.Text))
    op.add_column("order_lists", sa.Column("purpose", sa.Text, nullable=False, server_default="rebalance"))
    op.add_column("order_lists", sa.Column("run_id", sa.Integer))
    table, by_id = _table("order_lists"), {row["id"]: row for row in revisions}
    for row in order_lists:
        issue = by_id[row["revision_id"]]
        monthly = [run for run in runs if (run["study"], run["kind"]) == (issue["study"], "monthly")]
        run_id = max([issue["run_id"], *(run["id"] for run in monthly if run["finished"] <= row["made_at"])])
        op.get_bind().execute(table.update().filter_by(id=row["id"]), {"run_id": run_id})


def _add_month_states(revisions: list[Row], setbacks: list[Row]) -> None:
    """Replay each study's holds, failures and issues. One that is still open comes last, and so gives the state."""
    table = _create_for_studies(
        "month_states",
        *_columns(sa.Text, "month state", nullable=False),
        sa.Column("at", sa.DateTime, nullable=False),
        sa.Column("revision", sa.Integer),
        *_columns(sa.Text, "account message accepted_by note data_version"),
        *_columns(sa.JSON, "alerts request settings"),
    )

    def stop(row: Row) -> dict[str, Any]:
        kept = {key: row[key] for key in ("study", "month", "at", "message", "data_version", "settings")}
        return kept | {"state": row["kind"], "alerts": row["doubts"]}

    changes = [stop(row) for row in setbacks if row["cleared"]]
    for row in revisions:
        change = {"study": row["study"], "month": row["month"], "at": row["issued_at"]}
        if row["revision"] > 1:
            changes.append(change | {"state": "superseded", "revision": row["revision"] - 1})
        issued = {"state": "issued", "revision": row["revision"], "alerts": row["accepted"]}
        changes.append(change | issued | {"data_version": row["data_version"]})
    _insert(table, changes + [stop(row) for row in setbacks if not row["cleared"]])


def _add_order_files(order_lists: list[Row], revisions: list[Row], settings: dict[int, dict[str, Any]]) -> None:
    """A list that still named its output was waiting. The others went where their revision's settings said."""
    table = _create_for_studies(
        "order_files",
        *_columns(sa.Text, "month path state", nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("lists", sa.JSON, nullable=False),
        sa.Column("is_block", sa.Boolean, nullable=False),
    )
    standing = {row["id"]: row for row in {(row["study"], row["month"]): row for row in revisions}.values()}
    files = []
    for row in (row for row in order_lists if row["revision_id"] in standing):
        issue = standing[row["revision_id"]]
        if output := row["output"] or settings[issue["run_id"]].get("rebalance", {}).get("output"):
            path = PurePath(output).with_name(PurePath(output).name.replace("{month}", issue["month"]))
            file = {"path": str(path), "lists": [row["id"]], "state": "waiting" if row["output"] else "written"}
            files.append({key: issue[key] for key in ("study", "month", "revision")} | file | {"is_block": False})
    _insert(table, files)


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
    latest = {row["study"]: row["month"] for row in sorted(revisions, key=lambda row: row["month"])}
    closings = [
        {"study": study, "run_id": current[study]["id"], "at": current[study]["finished"], "closed_before": month}
        for study, month in latest.items()
    ]
    _insert(table, closings)
