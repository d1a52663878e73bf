"""The tables of the results store. A change here needs a migration in `ssdfolio.store.migrations`."""

from typing import Any

import sqlalchemy as sa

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
    sa.Column("kind", sa.Text, nullable=False),  # run, monthly or backfill
    sa.Column("status", sa.Text, nullable=False),  # complete, or rejected by validation
    sa.Column("started", sa.DateTime, nullable=False),  # UTC
    sa.Column("finished", sa.DateTime, nullable=False),
    sa.Column("computed", sa.Integer, nullable=False),  # decisions
    sa.Column("reused", sa.Integer, nullable=False),
    sa.Column("fitted", sa.Integer, nullable=False),  # DCC estimates
    *_provenance(),
    sa.Column("settings", sa.JSON, nullable=False),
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

issued = sa.Table(
    "issued",
    metadata,
    sa.Column("study", sa.Text, primary_key=True),
    sa.Column("month", sa.Text, primary_key=True),
    sa.Column("window", sa.Integer, primary_key=True),
    sa.Column("strategy", sa.Text, primary_key=True),
    sa.Column("date", sa.Date, nullable=False),
    sa.Column("run_id", sa.ForeignKey("runs.id"), nullable=False),
    sa.Column("portfolio_id", sa.ForeignKey("portfolios.id"), nullable=False),
)

_TYPES: dict[str, Any] = {"int64": sa.Integer, "float64": sa.Double, "str": sa.Text, "bool": sa.Boolean, DATE: sa.Date}

# Each run's result tables. Its weights are not copied: `decisions` points at `portfolios`.
RESULTS = {
    name: sa.Table(
        name,
        metadata,
        sa.Column("run_id", sa.ForeignKey("runs.id"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        *(sa.Column(column, _TYPES[kind]) for column, kind in columns.items()),
    )
    for name, columns in COLUMNS.items()
    if name != "weights"
}
decisions = RESULTS["decisions"]
decisions.append_column(sa.Column("portfolio_id", sa.ForeignKey("portfolios.id"), nullable=False))
