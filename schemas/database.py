"""The tables of the results store. A change here needs a migration in `ssdfolio.store.migrations`."""

from typing import Any

import sqlalchemy as sa

from ssdfolio.schemas.account import ACCOUNT_COLUMNS
from ssdfolio.schemas.tables import COLUMNS, DATE

metadata = sa.MetaData()


def _provenance() -> list[sa.Column[Any]]:
    # No foreign key: work is kept as it is done, and a run that is killed never gets a row in `runs`.
    return [sa.Column(name, sa.Text, nullable=False) for name in ("run_uid", "data_version", "product_version")]


runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("study", sa.Text, nullable=False, index=True),
    sa.Column("kind", sa.Text, nullable=False),  # run, monthly, backfill, trade or restate
    sa.Column("status", sa.Text, nullable=False),  # complete; no-backtest; or rejected by validation
    sa.Column("started", sa.DateTime, nullable=False),  # UTC
    sa.Column("finished", sa.DateTime, nullable=False),
    sa.Column("computed", sa.Integer, nullable=False),  # decisions
    sa.Column("reused", sa.Integer, nullable=False),
    sa.Column("fitted", sa.Integer, nullable=False),  # DCC estimates
    *_provenance(),
    sa.Column("settings", sa.JSON, nullable=False),
    sa.Column("given_keys", sa.JSON),  # the settings that were not left to their defaults
    sa.Column("study_file", sa.Text),  # where they came from, before any flag
    sa.Column("fingerprint", sa.Text),  # of all that went in, by which a repeated run is known
    sa.Column("failure", sa.Text),  # what went wrong after its orders were stored
)

portfolios = sa.Table(
    "portfolios",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("key", sa.Text, nullable=False, index=True),
    *_provenance(),
    sa.Column("weights", sa.JSON, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("fallback", sa.Text),
    sa.Column("note", sa.Text),
    sa.Column("target_return", sa.Double),
    sa.Column("mean_return", sa.Double, nullable=False),
    sa.Column("dominates", sa.Boolean, nullable=False),
    sa.Column("least_slack", sa.Double, nullable=False),
    sa.Column("binding", sa.Integer, nullable=False),
    sa.Column("margin", sa.Double, nullable=False),
    sa.Column("dominates_simple", sa.Boolean),
    *(sa.Column(name, sa.Double) for name in ("margin_simple", "tail_scale", "theta", "gap")),
    sa.Column("state", sa.JSON),
)

forecasts = sa.Table(
    "forecasts",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("key", sa.Text, nullable=False, index=True),
    *_provenance(),
    sa.Column("estimator", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("note", sa.Text),
    *(sa.Column(name, sa.Double) for name in ("a", "b", "loglik", "mean_correlation", "mean_volatility")),
    sa.Column("covariance", sa.LargeBinary, nullable=False),  # the lower triangle by rows, little-endian doubles
)

validations = sa.Table(
    "validations",
    metadata,
    sa.Column("data_version", sa.Text, primary_key=True),
    sa.Column("suite_version", sa.Integer, primary_key=True),
    sa.Column("findings", sa.JSON, nullable=False),
)

# Where each of a run's result tables lies: among its own rows, or those of an earlier run that had an equal table.
run_tables = sa.Table(
    "run_tables",
    metadata,
    sa.Column("run_id", sa.ForeignKey("runs.id"), primary_key=True),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("holder_id", sa.ForeignKey("runs.id"), nullable=False),
)

revisions = sa.Table(
    "revisions",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("study", sa.Text, nullable=False),
    sa.Column("month", sa.Text, nullable=False),
    sa.Column("revision", sa.Integer, nullable=False),  # from 1; a month's last one stands
    sa.Column("issued_at", sa.DateTime, nullable=False),
    sa.Column("data_version", sa.Text, nullable=False),
    sa.Column("run_id", sa.ForeignKey("runs.id"), nullable=False),
    sa.Column("after_the_fact", sa.Boolean, nullable=False),
    sa.Column("reason", sa.Text),
    sa.Column("priced", sa.Date),  # the close that it counts from
    sa.Column("cost_bps", sa.Double),
    sa.Column("execution_lag", sa.Integer),
    sa.Column("window", sa.Integer),  # this and the rest are of the traded portfolio
    sa.Column("strategy", sa.Text),
    sa.Column("holdings", sa.JSON),
    sa.Column("moves", sa.JSON),
    sa.UniqueConstraint("study", "month", "revision"),
)

issued = sa.Table(
    "issued_portfolios",
    metadata,
    sa.Column("revision_id", sa.ForeignKey("revisions.id"), primary_key=True),
    sa.Column("window", sa.Integer, primary_key=True),
    sa.Column("strategy", sa.Text, primary_key=True),
    sa.Column("date", sa.Date, nullable=False),
    sa.Column("run_id", sa.ForeignKey("runs.id"), nullable=False),
    sa.Column("portfolio_id", sa.ForeignKey("portfolios.id"), nullable=False),
)

order_lists = sa.Table(
    "order_lists",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("revision_id", sa.ForeignKey("revisions.id"), nullable=False),
    sa.Column("made_at", sa.DateTime, nullable=False),
    sa.Column("window", sa.Integer, nullable=False),
    sa.Column("strategy", sa.Text, nullable=False),
    sa.Column("content", sa.JSON, nullable=False),  # an `OrderList`: the account, the orders and their totals
    sa.Column("account", sa.Text),  # null for the account under [rebalance]
    sa.Column("purpose", sa.Text, nullable=False, server_default="rebalance"),  # rebalance, raise or invest
    sa.Column("run_id", sa.Integer),
)

month_states = sa.Table(  # only ever added to; the latest row gives the state of its month or account
    "month_states",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("study", sa.Text, nullable=False, index=True),
    sa.Column("month", sa.Text, nullable=False),
    sa.Column("account", sa.Text),  # null for the month as a whole
    sa.Column("state", sa.Text, nullable=False),  # due, held, failed, issued or superseded
    sa.Column("at", sa.DateTime, nullable=False),
    sa.Column("revision", sa.Integer),
    sa.Column("message", sa.Text),
    sa.Column("alerts", sa.JSON),
    sa.Column("accepted_by", sa.Text),
    sa.Column("note", sa.Text),
    sa.Column("request", sa.JSON),
    sa.Column("data_version", sa.Text),
    sa.Column("settings", sa.JSON),  # a study may be held before it has any run
)

closings = sa.Table(  # the latest row says which months are closed, and which run holds their rows
    "closings",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("study", sa.Text, nullable=False, index=True),
    sa.Column("run_id", sa.ForeignKey("runs.id"), nullable=False),
    sa.Column("at", sa.DateTime, nullable=False),
    sa.Column("closed_before", sa.Text, nullable=False),
    sa.Column("accounts", sa.JSON),
    sa.Column("restated_from", sa.Text),
    sa.Column("reason", sa.Text),
    sa.Column("restated_by", sa.Text),
    sa.Column("cost_bps", sa.Double),
)

order_files = sa.Table(  # added in the transaction that stores their orders, and written after it
    "order_files",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("study", sa.Text, nullable=False, index=True),
    sa.Column("month", sa.Text, nullable=False),
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Column("path", sa.Text, nullable=False),
    sa.Column("lists", sa.JSON, nullable=False),  # the ids of its order lists
    sa.Column("is_block", sa.Boolean, nullable=False),
    sa.Column("state", sa.Text, nullable=False),  # waiting, written, dropped or withdrawn
)

messages = sa.Table(  # stored in the transaction of their event, and sent after it
    "messages",
    metadata,
    sa.Column("study", sa.Text, primary_key=True),
    sa.Column("topic", sa.Text, primary_key=True),  # one message is sent for each
    sa.Column("subject", sa.Text, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Column("at", sa.DateTime, nullable=False),
    sa.Column("state", sa.Text, nullable=False),  # waiting, sending or sent
)

_TYPES: dict[str, Any] = {
    "int64": sa.Integer,
    "float64": sa.Double,
    "str": sa.Text,
    "bool": sa.Boolean,
    "boolean": sa.Boolean,
    DATE: sa.Date,
}

# Each run's result tables. `weights` is read through `decisions`, and an account's `returns` follow from its `nav`.
RESULTS = {
    name: sa.Table(
        name,
        metadata,
        sa.Column("run_id", sa.ForeignKey("runs.id"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        *(sa.Column(column, _TYPES[kind]) for column, kind in columns.items()),
    )
    for name, columns in (COLUMNS | ACCOUNT_COLUMNS).items()
    if name not in ("weights", "returns")
}
decisions = RESULTS["decisions"]
decisions.append_column(sa.Column("portfolio_id", sa.ForeignKey("portfolios.id"), nullable=False))
