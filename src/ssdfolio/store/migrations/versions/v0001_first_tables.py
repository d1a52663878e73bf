"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "forecasts",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("run_uid", sa.Text(), nullable=False),
        sa.Column("data_version", sa.Text(), nullable=False),
        sa.Column("product_version", sa.Text(), nullable=False),
        sa.Column("estimator", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("note", sa.Text()),
        sa.Column("a", sa.Double()),
        sa.Column("b", sa.Double()),
        sa.Column("loglik", sa.Double()),
        sa.Column("mean_correlation", sa.Double()),
        sa.Column("mean_volatility", sa.Double()),
        sa.Column("covariance", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_forecasts_key"), "forecasts", ["key"], unique=False)
    op.create_table(
        "portfolios",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("run_uid", sa.Text(), nullable=False),
        sa.Column("data_version", sa.Text(), nullable=False),
        sa.Column("product_version", sa.Text(), nullable=False),
        sa.Column("weights", sa.JSON(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("fallback", sa.Text()),
        sa.Column("note", sa.Text()),
        sa.Column("target_return", sa.Double()),
        sa.Column("mean_return", sa.Double(), nullable=False),
        sa.Column("dominates", sa.Boolean(), nullable=False),
        sa.Column("least_slack", sa.Double(), nullable=False),
        sa.Column("binding", sa.Integer(), nullable=False),
        sa.Column("margin", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_portfolios_key"), "portfolios", ["key"], unique=False)
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("study", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("started", sa.DateTime(), nullable=False),
        sa.Column("finished", sa.DateTime(), nullable=False),
        sa.Column("computed", sa.Integer(), nullable=False),
        sa.Column("reused", sa.Integer(), nullable=False),
        sa.Column("fitted", sa.Integer(), nullable=False),
        sa.Column("run_uid", sa.Text(), nullable=False),
        sa.Column("data_version", sa.Text(), nullable=False),
        sa.Column("product_version", sa.Text(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_runs_study"), "runs", ["study"], unique=False)
    op.create_table(
        "validations",
        sa.Column("data_version", sa.Text(), nullable=False),
        sa.Column("suite_version", sa.Integer(), nullable=False),
        sa.Column("findings", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("data_version", "suite_version"),
    )
    op.create_table(
        "changes",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("window", sa.Integer()),
        sa.Column("strategy", sa.Text()),
        sa.Column("date", sa.Date()),
        sa.Column("change", sa.Text()),
        sa.Column("distance", sa.Double()),
        sa.Column("ticker", sa.Text()),
        sa.Column("before", sa.Double()),
        sa.Column("after", sa.Double()),
        sa.ForeignKeyConstraint(
            ["run_id"],
            ["runs.id"],
        ),
        sa.PrimaryKeyConstraint("run_id", "position"),
    )
    op.create_table(
        "daily",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("window", sa.Integer()),
        sa.Column("strategy", sa.Text()),
        sa.Column("date", sa.Date()),
        sa.Column("return", sa.Double()),
        sa.Column("growth", sa.Double()),
        sa.Column("risk_free", sa.Double()),
        sa.ForeignKeyConstraint(
            ["run_id"],
            ["runs.id"],
        ),
        sa.PrimaryKeyConstraint("run_id", "position"),
    )
    op.create_table(
        "decisions",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("window", sa.Integer()),
        sa.Column("strategy", sa.Text()),
        sa.Column("date", sa.Date()),
        sa.Column("status", sa.Text()),
        sa.Column("fallback", sa.Text()),
        sa.Column("note", sa.Text()),
        sa.Column("target_return", sa.Double()),
        sa.Column("mean_return", sa.Double()),
        sa.Column("dominates", sa.Boolean()),
        sa.Column("least_slack", sa.Double()),
        sa.Column("binding", sa.Integer()),
        sa.Column("margin", sa.Double()),
        sa.Column("stocks", sa.Integer()),
        sa.Column("turnover", sa.Double()),
        sa.Column("cost", sa.Double()),
        sa.Column("stale", sa.Boolean()),
        sa.Column("revision", sa.Integer()),
        sa.Column("key", sa.Text()),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["portfolio_id"],
            ["portfolios.id"],
        ),
        sa.ForeignKeyConstraint(
            ["run_id"],
            ["runs.id"],
        ),
        sa.PrimaryKeyConstraint("run_id", "position"),
    )
    op.create_table(
        "estimates",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("window", sa.Integer()),
        sa.Column("date", sa.Date()),
        sa.Column("estimator", sa.Text()),
        sa.Column("status", sa.Text()),
        sa.Column("note", sa.Text()),
        sa.Column("a", sa.Double()),
        sa.Column("b", sa.Double()),
        sa.Column("loglik", sa.Double()),
        sa.Column("mean_correlation", sa.Double()),
        sa.Column("mean_volatility", sa.Double()),
        sa.ForeignKeyConstraint(
            ["run_id"],
            ["runs.id"],
        ),
        sa.PrimaryKeyConstraint("run_id", "position"),
    )
    op.create_table(
        "exclusions",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("window", sa.Integer()),
        sa.Column("date", sa.Date()),
        sa.Column("ticker", sa.Text()),
        sa.Column("reason", sa.Text()),
        sa.ForeignKeyConstraint(
            ["run_id"],
            ["runs.id"],
        ),
        sa.PrimaryKeyConstraint("run_id", "position"),
    )
    op.create_table(
        "findings",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("severity", sa.Text()),
        sa.Column("check", sa.Text()),
        sa.Column("ticker", sa.Text()),
        sa.Column("date", sa.Date()),
        sa.Column("message", sa.Text()),
        sa.ForeignKeyConstraint(
            ["run_id"],
            ["runs.id"],
        ),
        sa.PrimaryKeyConstraint("run_id", "position"),
    )
    op.create_table(
        "issued",
        sa.Column("study", sa.Text(), nullable=False),
        sa.Column("month", sa.Text(), nullable=False),
        sa.Column("window", sa.Integer(), nullable=False),
        sa.Column("strategy", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["portfolio_id"],
            ["portfolios.id"],
        ),
        sa.ForeignKeyConstraint(
            ["run_id"],
            ["runs.id"],
        ),
        sa.PrimaryKeyConstraint("study", "month", "window", "strategy"),
    )
    op.create_table(
        "summary",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("window", sa.Integer()),
        sa.Column("strategy", sa.Text()),
        sa.Column("total_growth", sa.Double()),
        sa.Column("sharpe", sa.Double()),
        sa.Column("annual_growth_rate", sa.Double()),
        sa.Column("volatility", sa.Double()),
        sa.Column("sortino", sa.Double()),
        sa.Column("max_drawdown", sa.Double()),
        sa.Column("cvar", sa.Double()),
        sa.Column("tracking_error", sa.Double()),
        sa.Column("turnover", sa.Double()),
        sa.Column("costs", sa.Double()),
        sa.Column("fallback_months", sa.Integer()),
        sa.Column("months", sa.Integer()),
        sa.Column("first_day", sa.Date()),
        sa.Column("last_day", sa.Date()),
        sa.ForeignKeyConstraint(
            ["run_id"],
            ["runs.id"],
        ),
        sa.PrimaryKeyConstraint("run_id", "position"),
    )
    op.create_table(
        "yearly",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("window", sa.Integer()),
        sa.Column("strategy", sa.Text()),
        sa.Column("year", sa.Integer()),
        sa.Column("growth", sa.Double()),
        sa.Column("partial", sa.Boolean()),
        sa.ForeignKeyConstraint(
            ["run_id"],
            ["runs.id"],
        ),
        sa.PrimaryKeyConstraint("run_id", "position"),
    )
